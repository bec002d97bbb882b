"""A verdict as a run stores it, and in words."""

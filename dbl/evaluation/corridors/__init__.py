"""Candidates grouped by street and direction, and ranked."""

"""A street study as tables, as a brief and in words."""

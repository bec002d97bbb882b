"""The options for one street, and what each does along it."""

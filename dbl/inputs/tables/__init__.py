"""The one way to read a table, and the one reader of dates and times."""

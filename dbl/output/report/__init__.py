"""The HTML report: one file, with its map, charts and tables inside it."""

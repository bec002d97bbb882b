"""Users' files into the parts of a scenario: a folder for each format, and for each part."""

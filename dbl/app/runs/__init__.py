"""One run in one folder: its context, and the search or enumeration that fills it."""

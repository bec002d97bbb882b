"""GTFS feeds: files, calendars and timetables."""

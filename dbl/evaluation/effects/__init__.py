"""What a plan changes, by link, bus line, lane and kind of traveller."""

"""From timetables and observations to the evidence that a scenario holds."""

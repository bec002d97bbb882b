"""What was measured: bus times and positions, speeds, traffic counts and bus loads."""

"""The paths between zones, and drivers' choice among them."""

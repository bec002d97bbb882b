"""The level of traffic, and the fit of a scenario to counts and bus times."""

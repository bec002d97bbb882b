"""A large network's lanes, each simulated in the district that it affects."""

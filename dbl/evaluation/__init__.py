"""What a plan is worth, over draws of what is not known of the city. Numbers only."""

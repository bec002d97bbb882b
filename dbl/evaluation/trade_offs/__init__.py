"""Plans that trade one aim against another, and the order in which to build."""

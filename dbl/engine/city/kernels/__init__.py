"""The compiled rules of the city model. Each works on a vector of runs at once."""

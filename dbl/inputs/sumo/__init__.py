"""A SUMO model: its files, and the roads, signals, buses and trips that they describe."""

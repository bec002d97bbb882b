"""Stop times and vehicle positions into the times that buses took between stops."""

"""From options to a scenario. `build.py` has the steps in order."""

# The simulation on the grid with twice the routes. Keys: see grid7.yaml.
defaults:
  - grid7
  - _self_

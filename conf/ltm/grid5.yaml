# The simulation on the paper's small grid. Keys: see grid7.yaml.
defaults:
  - grid7
  - _self_

# The paper's demand on its small grid. Keys: see grid7.yaml.
defaults:
  - grid7
  - _self_

trips_per_hour: 28000

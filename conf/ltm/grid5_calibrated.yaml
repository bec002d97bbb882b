# The small grid with its own fit to the paper's all-lanes effects, from
# `dbl task=calibrate network=grid5`. Its optimum is not trivial. Keys: see grid7.yaml.
defaults:
  - grid7
  - _self_

theta: 0.01409
beta_in: 0.002571
beta_out: 0.001229
bus_constant: 0.1558

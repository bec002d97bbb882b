# The small grid with its own fit to the paper's all-lanes effects, from
# `dbl task=calibrate network=grid5`. Its optimum is not trivial. Keys: see grid7.yaml.
defaults:
  - grid7
  - _self_

theta: 0.01403
beta_in: 0.002582
beta_out: 0.001539
bus_constant: 0.4321

# The small grid with its own fit to the paper's all-lanes effects, under which its optimum
# is not trivial: see docs/paper.md. Keys: see grid7.yaml.
defaults:
  - grid7
  - _self_

theta: 0.01432
beta_in: 0.002604
beta_out: 0.001112
bus_constant: 0.03313

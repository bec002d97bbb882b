# Optimise the gain on the plan's worst days. The keys are explained in none.yaml.
defaults:
  - none
  - _self_

measure: tail

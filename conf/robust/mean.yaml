# Optimise the mean gain over several days. The keys are explained in none.yaml.
defaults:
  - none
  - _self_

measure: mean

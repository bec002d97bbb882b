# Optimise the expected gain, over the days and over what we do not know. See docs/uncertainty.md.
# The other keys are explained in none.yaml.
defaults:
  - none
  - _self_

measure: expected
check_draws: 256
corridor_draws: 48

# Standard deviations of the log of a factor. null goes by whether the input was assumed or given.
unknowns:
  level: null    # on all trips: 0.3 in a city if synthetic, before counts narrow it; 0.04 if given
  pattern: null  # on each origin, destination and pair: 0.85 in a city if synthetic, with its routes; 0.05 from a trip table
  loads: null    # on all lines' riders from outside, and again on each: 0.35 if assumed, 0.1 if given
  signals: null  # on the cycle, and each signal's split and offset: 0.1 if assumed, 0 if given
  routes: null   # on ltm.theta: 0.25
  friction: null # on ltm.friction_removed, in shares and not as a factor: 0.25

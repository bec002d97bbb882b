# The city's simulation, over the period in which a SUMO model's traffic departs.
defaults:
  - city
  - _self_

window_start_s: null            # null: when the traffic starts, or at network.start
horizon_s: null                 # null: when it ends, after an hour at most, or at network.end

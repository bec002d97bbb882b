# Fit the choice parameters to the effects of building every lane, and write them as an ltm config.
_target_: dbl.app.tasks.calibrate.Calibrate
name: calibrate
parameters: [theta, beta_in, beta_out, bus_constant]  # the ltm keys that may move
max_trials: 500             # sets of values to try; each takes two evaluations

targets:                    # null leaves one out; the defaults are the paper's
  bus_share_percent: null   # of trips, with no new lane
  shift_points: 6           # rise of that share under all lanes
  car_time_percent: 12      # change of the mean car trip under all lanes
  bus_time_percent: -25     # change of the mean bus ride
  total_time_percent: -5    # change of the hours in cars and buses

tolerances:                 # a target is met within this; the fit counts misses in these units
  bus_share_percent: 1
  shift_points: 1.5
  car_time_percent: 4
  bus_time_percent: 6
  total_time_percent: 3

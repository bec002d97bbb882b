# Fit the model to the timetable, and to whatever network.observed holds. See docs/demand.md.
_target_: dbl.calibration.options.FitOptions
enabled: true
kept_out: 0.2      # the share of the observations that is kept out at a time, to measure the error
seed: 0            # of that choice
rounds: 4          # of estimating the flows and simulating them
tolerance: 0.25    # a larger error on those kept out makes the fit poor, and widens the draws
max_delay_s: 180   # counts may not make cars queue for much longer than this on one link; observed times may

# Fit the model to the timetable, and to whatever network.observed holds. See docs/fit.md.
_target_: dbl.calibration.options.FitOptions
enabled: true
kept_out: 0.2      # the share of the observations that is kept out at first, to measure the error
seed: 0            # of that choice
rounds: 8          # most steps, each checked by simulation; half as many follow with all observations
tolerance: 0.25    # a larger error on those kept out makes the fit poor, and widens the draws
max_delay_s: 180   # the fit avoids holding cars for longer than this on any one link

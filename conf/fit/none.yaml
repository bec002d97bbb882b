# Fit no times. Counts then set only the level of demand.
_target_: dbl.calibration.options.FitOptions
enabled: false

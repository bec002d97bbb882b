# Optimise for the one day that the inputs describe. See docs/planning.md.
# Every report checks its plan on other days, so all keys but the first three apply here too.
_target_: dbl.analysis.robust.Robustness
measure: none  # none, mean or tail; robust=mean and robust=tail set it
draws: 8  # days on which a robust search evaluates each plan
tail: 0.25  # for robust=tail, the share of those days, the plan's worst, that counts
check_draws: 16  # other days, on which the final plan's gain and its interval are measured
od_spread: 0.1  # standard deviation of the log of each origin's, destination's and pair's factor
level_spread: 0.05  # total demand varies evenly by up to this share, either way
offsets: true  # dispatch each line at a random moment within its headway
seed: 0  # of the draws; apart from the search's seed, so that all searches solve one problem

# Optimise for the one day that the inputs describe. See docs/uncertainty.md.
# Every search checks its plan on other draws, so all keys but the first three apply here too.
_target_: dbl.evaluation.draws.Robustness
measure: none  # none, expected, mean or tail; the group's other files set it
draws: 8  # fixed draws on which a robust search evaluates each plan, unless it is noise-aware
tail: 0.25  # for robust=tail, the share of those draws, the plan's worst, that counts
drivers: both  # city model: who must gain for `pays`, drivers on `fixed` routes, `rerouted` ones, or `both`
check_draws: 16  # other draws, on which the final plan's gain and its interval are measured
corridor_draws: 16  # others again, on which each corridor is ranked
jam_share: 0.01  # a draw that only the plan gridlocks costs at least this share of today's hours
seed: 0  # of the draws; apart from the search's seed, so that all searches meet one check
edge_elasticity: -0.5  # of trips across the edge to their whole time, for a figure beside the verdict; 0 skips it

# From day to day
od_spread: 0.1  # standard deviation of the log of each origin's, destination's and pair's factor
level_spread: 0.05  # total demand varies evenly by up to this share, either way
offsets: true  # start at a random moment of the timetable, with each bus a little early or late

unknowns: null  # what we only assumed, which expected.yaml varies too

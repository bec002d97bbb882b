# The paper's demand: a constant for every pair of zones, plus a uniform random part.
_target_: dbl.scenario.grid.UniformDemand
trips_per_hour: 48800         # person trips by both modes, at the peak
seed: 0                       # of the random part; apart from the search's seed
random_share: 0.2             # mean of the random part, as a share of the constant
profile: [[0, 0], [900, 1]]   # [time in s, factor] points; the factor stays level after the last

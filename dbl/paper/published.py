"""What the paper reports, the only typed-in results. Tables mark them [P].

Bayrak and Guler, Transportation Research Record, doi:10.1177/03611981221148490. All are from its
running text.
"""

from dbl.research.calibration import Target

# Table 1, in percent, and the lanes whose effect is near zero
LANE_EFFECT_RANGE = (-3.39, 4.60)
STEADY_LANES = ("1", "4", "5", "8", "9", "12", "13", "16")

# Table 2. The tolerances are ours.
ALL_LANES = {
    "shift_points": Target(6, 1.5),
    "car_time_percent": Target(12, 4),
    "bus_time_percent": Target(-25, 6),
    "total_time_percent": Target(-5, 3),
}

# Table 3
_POPULATION = {"generations": 100, "population": 80, "children": 40, "tournament": 2}
PARAMETERS: dict[str, dict[str, float]] = {
    "ga1": {**_POPULATION, "mutation": 0.05},
    "ga2": {**_POPULATION, "mutation": 0.05, "patience": 10},
    "boa": {**_POPULATION},
    "pbil": {"generations": 100, "population": 40},
}

# Table 4 and Figure 4: the best and worst hours, and who holds the ends of the ranking
GAS, LEARNERS = ("GA1", "GA2"), ("BOA", "PBIL")
HOURS = {GAS: (1594, 1673), LEARNERS: (1578, 1600)}
BEST_HOURS = HOURS[LEARNERS][0]
RUNS = 120
RANKING = (("worst", 9, ("GA1",)), ("worst", 45, GAS), ("best", 20, LEARNERS))

# Table 5
BEST_SHIFT_POINTS = 3

# Figure 6
HAMMING = {"GA1": 0.79, "GA2": 0.71, "BOA": 0.45, "PBIL": 0.51}

# Table 6: unique evaluations of GA2 and BOA over GA1's, and of PBIL over theirs
UNIQUE_OVER_GA1, UNIQUE_PBIL_OVER = 3, 2.04

HOURS_A_RUN, CORES = 4, 12

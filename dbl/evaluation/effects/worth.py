"""What each lane is worth with the rest of a plan in place, and which lanes it depends on."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dbl.arrays import Floats
from dbl.evaluation.memory import CachedEvaluator, Plan, PlanEvaluator, flipped
from dbl.scenario import Scenario
from dbl.scenario.candidates import exclusions
from dbl.search.rivals import Rivals

# Lanes with no bus line in common count as this much further apart.
NO_SHARED_LINE_M = 300.0


@dataclass(frozen=True)
class Worth:
    """`hours[i]` is the objective without lane i less that with it; NaN if it was not measured.

    A candidate outside the plan is measured in place of those that it excludes.
    `synergy[i, j]`, for i < j in the plan, is how much of either lane's worth goes when the other
    is removed. It is negative for lanes that stand in for each other. `gridlock[i]` says that the
    plan jams with lane i changed, so that `hours[i]` holds the penalty.
    """

    hours: Floats
    gridlock: NDArray[np.bool_]
    synergy: dict[tuple[int, int], float]

    def partners(self, lane: int) -> list[tuple[int, float]]:
        """The lanes tested together with this one, the strongest effect first."""
        found = [(sum(pair) - lane, hours) for pair, hours in self.synergy.items() if lane in pair]
        return sorted(found, key=lambda partner: -abs(partner[1]))


def lane_worth(
    evaluator: PlanEvaluator, scenario: Scenario, plan: Plan, extra_evaluations: int
) -> Worth:
    """Remove each lane of the plan in turn, then spend up to `extra_evaluations` on the rest.

    Pairs of lanes come first, the closest first. Candidates outside the plan get up to a quarter
    of the allowance, and whatever the pairs leave, those with the most buses first.
    """
    cache = CachedEvaluator.of(evaluator)
    flow = np.array(scenario.transit.buses_per_s(len(scenario.roads.links)))
    outside = sorted(
        np.flatnonzero(~plan).tolist(),
        key=lambda lane: -flow[list(scenario.candidates[lane].links)].max(),
    )
    reserved = min(len(outside), extra_evaluations // 4)
    pairs = closest_pairs(scenario, plan)[: extra_evaluations - reserved]
    lanes = np.flatnonzero(plan).tolist() + outside[: extra_evaluations - len(pairs)]

    changed = Rivals(exclusions(scenario.candidates)).flips(plan, np.array(lanes, dtype=np.intp))
    whole, *singles = cache.outcomes([plan, *changed])
    hours = np.full(len(plan), np.nan)
    gridlock = np.zeros(len(plan), dtype=bool)
    for lane, outcome in zip(lanes, singles, strict=True):
        rise = outcome.objective - whole.objective
        hours[lane] = rise if plan[lane] else -rise
        gridlock[lane] = outcome.gridlock
    doubles = cache.outcomes([flipped(plan, pair) for pair in pairs])
    synergy = {
        (i, j): float(hours[i] + hours[j] - (outcome.objective - whole.objective))
        for (i, j), outcome in zip(pairs, doubles, strict=True)
        if not (outcome.gridlock or gridlock[i] or gridlock[j] or whole.gridlock)
    }
    return Worth(hours, gridlock, synergy)


def closest_pairs(scenario: Scenario, plan: Plan) -> list[tuple[int, int]]:
    """All pairs of the plan's lanes: each lane with its nearest, then with its second nearest..."""
    lanes = np.flatnonzero(plan).tolist()
    if len(lanes) < 2:
        return []
    roads = scenario.roads
    centres = []
    served = np.zeros((len(lanes), len(scenario.transit.lines)))
    for row, lane in enumerate(lanes):
        links = scenario.candidates[lane].links
        centres.append(np.mean([point for link in links for point in roads.geometry(link)], axis=0))
        served[row] = [not set(links).isdisjoint(line.links) for line in scenario.transit.lines]
    apart = cdist(centres, centres) + NO_SHARED_LINE_M * (served @ served.T == 0)
    np.fill_diagonal(apart, np.inf)
    rank = apart.argsort(axis=1, kind="stable").argsort(axis=1)
    rank = np.minimum(rank, rank.T)
    order = sorted(combinations(range(len(lanes)), 2), key=lambda pair: (rank[pair], apart[pair]))
    return [(lanes[a], lanes[b]) for a, b in order]

"""The order in which to build a plan's lanes, so that the gain comes as early as it can."""

from collections.abc import Callable

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.memory import CachedEvaluator, Plan, PlanEvaluator, flipped

# Each step measures again only this many lanes, those that looked best when last measured.
SHORTLIST = 5
SWAP_PASSES = 3
SHORTEST_KM = 0.001


def build_order(evaluator: PlanEvaluator, plan: Plan, base: Plan, km: Floats) -> list[int]:
    """Order the lanes that `plan` adds to `base`, for the most hours saved while they are built.

    Building up greedily misses lanes that only work together, and taking apart greedily misses
    the best start. So both are tried, and the better is improved by swapping neighbours.
    """
    cache = CachedEvaluator.of(evaluator)
    lanes = np.flatnonzero(plan & ~base).tolist()
    km = np.maximum(km, SHORTEST_KM)

    def burden(order: list[int]) -> float:
        """The objective summed over the works, if building time goes by length."""
        return float(cache([flipped(base, order[:n]) for n in range(len(order))]) @ km[order])

    order = min(_greedy(cache, base, lanes, km), _greedy(cache, plan, lanes, km)[::-1], key=burden)
    for _ in range(SWAP_PASSES):
        for n in range(len(order) - 1):
            swapped = [*order[:n], order[n + 1], order[n], *order[n + 2 :]]
            order = min(order, swapped, key=burden)
    return order


def _greedy(cache: CachedEvaluator, start: Plan, lanes: list[int], km: Floats) -> list[int]:
    """Flip all `lanes` one by one, each time the one that leaves the least objective per km."""
    plan, order = start, []
    rise = dict.fromkeys(lanes, 0.0)
    shortlist = lanes
    while rise:
        now, *values = cache([plan, *(flipped(plan, [lane]) for lane in shortlist)])
        for lane, value in zip(shortlist, values, strict=True):
            rise[lane] = (value - now) / km[lane]
        best = min(shortlist, key=rise.__getitem__)
        order.append(best)
        plan = flipped(plan, [best])
        del rise[best]
        shortlist = sorted(rise, key=rise.__getitem__)[:SHORTLIST]
    return order


def split_stages(
    order: list[int], base: Plan, km: Floats, count: int, can_open: Callable[[Plan], bool]
) -> list[list[int]]:
    """Cut an order into up to `count` stages of like length, after one for the lanes of `base`.

    A stage runs on until the lanes built so far `can_open`, that is, break no constraint.
    """
    forced = np.flatnonzero(base).tolist()
    built_km = np.cumsum(km[order])
    targets = np.linspace(0, km[order].sum(), count + 1)[1:-1]
    ends = {int(np.abs(built_km - target).argmin()) + 1 for target in targets if order}
    stages, stage, due = [], forced, bool(forced)
    for done, lane in enumerate(order):
        due = due or done in ends
        if due and can_open(flipped(base, order[:done])):
            stages.append(stage)
            stage, due = [], False
        stage.append(lane)
    return [*stages, stage] if stage else stages

"""Trade-offs: hours saved against lane-km, and car time against bus time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.results import Outcome, counted_gain
from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.evaluation.memory import CachedEvaluator, Plan, percent_change
from dbl.evaluation.verdict.held_out import HeldOut
from dbl.search import Budget, Noise, Problem
from dbl.search.cache import as_text
from dbl.search.problem import BUDGET_TOLERANCE

Plans = NDArray[np.bool_]

# As a share of the plot's side.
CLOSEST_POINTS = 0.02


@dataclass(frozen=True)
class Point:
    """A plan set against the city as it is. The percentages are changes in the time of a trip.

    `held_out` is its mean gain on draws that chose nothing, and the 95% interval of that.
    `outcomes` are the 10th and 90th percentiles on those draws, and `chance` that of a gain.
    """

    plan: str
    lane_km: float
    hours_saved: float
    car_percent: float
    bus_percent: float
    held_out: tuple[float, ...] | None = None
    outcomes: tuple[float, ...] | None = None
    chance: float | None = None
    verdict: str | None = None


# Each front is the two figures of a point that it wants small.
Aims = Callable[[Point], tuple[float, float]]
FRONTS: dict[str, Aims] = {
    "length": lambda point: (round(point.lane_km, 6), -point.hours_saved),
    "modes": lambda point: (point.car_percent, point.bus_percent),
}


def mode_changes(today: Outcome, outcome: Outcome) -> tuple[float, float]:
    """The percent change in the time of a car trip, and of a bus ride."""
    return (
        percent_change(car_hours(today, today), car_hours(outcome, today)),
        percent_change(bus_hours(today, today), bus_hours(outcome, today)),
    )


def balanced_loss(weight: float, jam_share: float, today: Outcome, outcome: Outcome) -> float:
    """What `Frontier.favouring_buses` minimises, on one draw and scaled to the size of hours."""
    percent = float(np.dot(mode_changes(today, outcome), (1 - weight, weight)))
    return -counted_gain(today, outcome, -percent / 100 * today.total_hours, jam_share)


def checked_point(point: Point, check: HeldOut, replace_figures: bool) -> Point:
    """The point with its out-of-sample gain, which may also take the place of its own figures."""
    gain = check.gain
    if replace_figures:
        point = Point(
            point.plan, point.lane_km, gain.mean, *mode_changes(check.today, check.planned)
        )
    return replace(
        point,
        held_out=gain.interval,
        outcomes=gain.range,
        chance=gain.chance,
        verdict=check.verdict,
    )


def non_dominated(costs: Floats) -> list[int]:
    """The rows of two costs that no other row beats in one without losing in the other.

    They come by rising first cost. Of equal rows, the first is kept.
    """
    front: list[int] = []
    for row in np.lexsort((costs[:, 1], costs[:, 0])).tolist():
        if not front or costs[row, 1] < costs[front[-1], 1]:
            front.append(row)
    return front


def spread_out(costs: Floats, count: int) -> list[int]:
    """Up to `count` rows of a front: its ends, then always the row furthest from those taken.

    Rows are left out that a plot, with today at its origin, could not tell from one already taken.
    """
    if len(costs) <= 2:
        return list(range(len(costs)))
    extent = np.ptp([*costs, (0, 0)], axis=0)
    steps = np.linalg.norm(np.diff(costs, axis=0) / extent, axis=1)
    along = np.concatenate([[0], np.cumsum(steps)])
    taken = [0, len(costs) - 1]
    while len(taken) < count:
        gaps = np.abs(along[:, None] - along[taken]).min(axis=1)
        if gaps.max() < CLOSEST_POINTS:
            break
        taken.append(int(gaps.argmax()))
    return sorted(taken)


class Frontier:
    """Draws both fronts from every plan in a cache, whichever search tried it.

    `problem` must evaluate through `cache`. `jams` runs a plan on past the horizon.
    """

    def __init__(
        self, cache: CachedEvaluator, problem: Problem, km: Floats, jams: Callable[[Plan], bool]
    ) -> None:
        self._cache, self._problem, self._km, self._jams = cache, problem, km, jams
        self._jammed: dict[bytes, bool] = {}
        self._points: dict[bytes, Point] = {}
        self._today = cache.outcomes([np.zeros_like(problem.base), problem.base])[0]

    def point(self, plan: Plan) -> Point:
        key = plan.tobytes()
        if key not in self._points:
            outcome = self._cache.outcome(plan)
            self._points[key] = Point(
                as_text(plan[np.newaxis])[0],
                float(self._km[plan].sum()),
                self._today.objective - outcome.objective,
                *mode_changes(self._today, outcome),
            )
        return self._points[key]

    def within_km(self, km: float) -> Problem:
        """The problem under a tighter budget, starting from the best plan known to fit it."""
        budgets = (*self._problem.budgets, Budget("budget_km", self._km, km))
        front = self._front(FRONTS["length"])
        return replace(self._problem, budgets=budgets, starts=front[front @ self._km <= km][-1:])

    def favouring_buses(self, weight: float, noise: Noise | None = None) -> Problem:
        """The problem of cutting `weight` x bus time + (1 - `weight`) x car time, in percent."""

        def weighted(plans: Plans) -> Floats:
            outcomes = self._cache.outcomes(plans)
            changes = np.reshape(
                [mode_changes(self._today, outcome) for outcome in outcomes], (-1, 2)
            )
            # The objective's own penalty keeps jammed plans in order, and behind all others.
            jams = [outcome.objective + 100 if outcome.gridlock else 0 for outcome in outcomes]
            return changes @ (1 - weight, weight) + jams

        def evaluate(plans: Plans) -> Floats:
            if self._problem.cap is None:
                return weighted(plans)
            return np.column_stack([weighted(plans), self._problem.evaluate(plans)[:, 1]])

        front = self._front(FRONTS["modes"])
        starts = front[np.argsort(weighted(front))[:1]]
        return replace(self._problem, evaluate=evaluate, fingerprint="", starts=starts, noise=noise)

    def polish(self, evaluations: int, rng: np.random.Generator, batch: int = 16) -> None:
        """Pareto local search: try plans one lane away from those on either front."""
        limit = len(self._cache) + evaluations
        free, _ = self._problem.reduced()
        while len(free) and len(self._cache) < limit:
            parents = np.concatenate([self._front(aims) for aims in FRONTS.values()])
            if not len(parents):
                return
            children = np.concatenate([self._problem.rivals.flips(plan, free) for plan in parents])
            new = [plan for plan in children[self._allowed(children)] if plan not in self._cache]
            if not new:
                return
            count = min(batch, limit - len(self._cache))
            self._cache.outcomes([new[index] for index in rng.permutation(len(new))[:count]])

    def can_open(self, plan: Plan) -> bool:
        """Whether a plan keeps every constraint, and drains without gridlock."""
        key = plan.tobytes()
        if key not in self._jammed:
            self._jammed[key] = self._jams(plan)
        return self.keeps(plan)

    def keeps(self, plan: Plan, _: Outcome | None = None) -> bool:
        """As `can_open`, without the cost of looking for a jam past the horizon."""
        return bool(self._feasible(plan[np.newaxis])[0])

    def best(self) -> Plan | None:
        """The feasible plan that saves most."""
        plans = self._front(FRONTS["length"])
        return plans[-1] if len(plans) else None

    def points(self, name: str, count: int) -> list[Point]:
        """Up to `count` points of the front `name`, spread along it."""
        aims = FRONTS[name]
        while True:
            plans = self._front(aims)
            points = [self.point(plan) for plan in plans]
            taken = spread_out(np.array([aims(point) for point in points]), count)
            if all(self.can_open(plans[index]) for index in taken):
                return [points[index] for index in taken]

    def _front(self, aims: Aims) -> Plans:
        plans = self._cache.plans()
        # Where two plans tie, the shorter one stands for both.
        plans = plans[np.argsort(plans @ self._km, kind="stable")]
        plans = plans[self._feasible(plans)]
        costs = np.array([aims(self.point(plan)) for plan in plans]).reshape(-1, 2)
        return plans[non_dominated(costs)]

    def _allowed(self, plans: Plans) -> Plans:
        """The constraints that need no evaluation."""
        problem = self._problem
        allowed = np.asarray(plans[:, list(problem.forced)].all(axis=1))
        allowed &= ~plans[:, list(problem.forbidden)].any(axis=1)
        allowed &= np.array(list(map(problem.buildable, plans)), dtype=bool)
        for budget in problem.budgets:
            allowed &= plans @ budget.costs <= budget.limit * (1 + BUDGET_TOLERANCE)
        return allowed

    def _feasible(self, plans: Plans) -> Plans:
        feasible = self._allowed(plans)
        feasible &= [not outcome.gridlock for outcome in self._cache.outcomes(plans)]
        feasible &= [not self._jammed.get(plan.tobytes()) for plan in plans]
        if self._problem.cap is not None:
            feasible &= self._problem.evaluate(plans)[:, 1] <= 0
        return feasible

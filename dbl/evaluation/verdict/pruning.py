"""Drop the lanes of a plan that are worth too little to build."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dbl.engine.results import Outcome
from dbl.errors import require_range
from dbl.evaluation.memory import CachedEvaluator, Plan, PlanEvaluator, flipped

PAPER_ALGORITHMS = ("ga1", "ga2", "boa", "pbil")

Feasible = Callable[[Plan, Outcome], bool]


@dataclass(frozen=True)
class Pruning:
    """The `prune` config group."""

    enabled: bool | None = None
    min_hours: float = 0.1
    stretch_hours: float = 0.2

    def __post_init__(self) -> None:
        require_range("prune.min_hours", self.min_hours, 0)
        require_range("prune.stretch_hours", self.stretch_hours, 0)

    def applies_to(self, algorithm: str) -> bool:
        return algorithm not in PAPER_ALGORITHMS if self.enabled is None else self.enabled

    def min_hours_for(self, algorithm: str) -> float | None:
        """What a lane must save to stay in this algorithm's plan. None: every lane stays."""
        return self.min_hours if self.applies_to(algorithm) else None


@dataclass(frozen=True)
class Pruned:
    """`cost_hours` is how far the objective rose. It is negative if the dropped lanes did harm."""

    plan: Plan
    dropped: tuple[int, ...]
    min_hours: float
    cost_hours: float
    evaluations: int


def prune(
    evaluator: PlanEvaluator,
    plan: Plan,
    min_hours: float,
    forced: Plan | None = None,
    feasible: Feasible = lambda plan, outcome: True,
) -> Pruned:
    """Remove lanes until each one left is forced, needed, or worth at least `min_hours`.

    A lane is needed if the plan without it is not `feasible`, or gridlocks. Lanes go one at a
    time, the least valuable first, and each is measured again just before it goes: two lanes that
    stand in for each other both look worthless until one is gone.
    """
    cache = CachedEvaluator.of(evaluator)
    known = len(cache)
    free = np.ones(len(plan), dtype=bool) if forced is None else ~forced

    def acceptable(trial: Plan, current: Plan) -> bool:
        outcome, before = cache.outcomes([trial, current])
        jams = outcome.gridlock and not before.gridlock
        cheap = outcome.objective - before.objective < min_hours
        return cheap and not jams and feasible(trial, outcome)

    kept = plan.copy()
    while True:
        start = kept
        lanes = np.flatnonzero(start & free).tolist()
        trials = [flipped(start, [lane]) for lane in lanes]
        for index in np.argsort(cache(trials), kind="stable"):
            trial = flipped(kept, [lanes[index]])
            if acceptable(trials[index], start) and acceptable(trial, kept):
                kept = trial
        if kept is start:
            break
    # Lanes that prop each other up can each pass the test while the whole is worth nothing.
    if acceptable(kept & ~free, kept):
        kept = kept & ~free
    before, after = cache([plan, kept])
    dropped = tuple(np.flatnonzero(plan & ~kept).tolist())
    return Pruned(kept, dropped, min_hours, float(after - before), len(cache) - known)

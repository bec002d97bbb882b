"""What a search reports, as it goes and at its end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dbl.arrays import Floats
from dbl.search.space import Bits


@dataclass(frozen=True, eq=False)
class Generation:
    """The state after a generation; the first has `number` 1.

    Until a feasible plan is seen, `best_plan` is None and `best_value` infinite. `progress` runs
    from 0 to 1. `replayed` says that a resumed run has needed no new evaluation so far.
    """

    number: int
    best_value: float
    best_plan: Bits | None
    unique_evaluations: int
    improved: bool
    progress: float
    replayed: bool


class History(list[Generation]):
    """The generations so far of a search that may take `limit` evaluations and `generations`."""

    def __init__(
        self,
        limit: int | None,
        generations: int | None,
        callbacks: Sequence[Callable[[Generation], None]],
    ) -> None:
        self._limit, self._generations = limit or math.inf, generations or math.inf
        self._callbacks = callbacks

    def report(
        self,
        value: float,
        plan: Bits | None,
        evaluations: int,
        improved: bool,
        last: bool,
        replayed: bool = False,
    ) -> None:
        """Add a generation, and tell the callbacks. The first has nothing to improve on."""
        number = len(self) + 1
        done = 1.0 if last else max(number / self._generations, evaluations / self._limit)
        improved = improved and number > 1
        self.append(Generation(number, value, plan, evaluations, improved, done, replayed))
        for callback in self._callbacks:
            callback(self[-1])


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best feasible plan, and every distinct plan in the order of its evaluation.

    `stopped` is generations, max_evaluations, exhausted (no plan is left), stalled (the
    algorithm only repeats itself) or finished (it asked for nothing more). A noise-aware search
    lists only its last plan, and its values are estimates.
    """

    plan: Bits
    value: float
    history: tuple[Generation, ...]
    plans: Bits
    values: Floats
    feasible: Bits
    stopped: str
    noise_aware: bool = False

    @property
    def unique_evaluations(self) -> int:
        return self.history[-1].unique_evaluations

    @property
    def improving_generations(self) -> int:
        """Generations that beat an earlier best."""
        return sum(generation.improved for generation in self.history)

    @property
    def best_generation(self) -> int:
        """The generation that found the final best."""
        best = self.plan.tobytes()
        return next(
            g.number
            for g in self.history
            if g.best_plan is not None and g.best_plan.tobytes() == best
        )

    def ranked(self) -> Bits:
        """The feasible plans, best first."""
        return self.plans[self.feasible][self.values[self.feasible].argsort(kind="stable")]

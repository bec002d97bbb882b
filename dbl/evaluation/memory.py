"""A memory of evaluated plans, so that no analysis pays for the same plan twice."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.arrays import Floats
from dbl.engine.results import Outcome, Trace
from dbl.search.cache import EvaluationCache, as_text

Plan = NDArray[np.bool_]


class PlanEvaluator(Protocol):
    """Whatever scores a batch of plans: an `Evaluator`, or one over many draws."""

    def __call__(self, plans: ArrayLike) -> Floats: ...

    def outcomes(self, plans: ArrayLike) -> list[Outcome]: ...

    def trace(self, plan: ArrayLike, frame_s: float = 60) -> Trace: ...


class CachedEvaluator:
    """An evaluator with a cache. `len` is the number of different plans that it was asked for."""

    def __init__(
        self, evaluator: PlanEvaluator, store: EvaluationCache[Outcome] | None = None
    ) -> None:
        self._evaluator = evaluator
        self._store = EvaluationCache[Outcome]() if store is None else store
        # A store that was read from a file holds more, which must not change a resumed run.
        self._asked: dict[bytes, None] = {}

    @classmethod
    def of(cls, evaluator: PlanEvaluator) -> "CachedEvaluator":
        return evaluator if isinstance(evaluator, CachedEvaluator) else cls(evaluator)

    def __len__(self) -> int:
        return len(self._asked)

    def __contains__(self, plan: Plan) -> bool:
        return plan.tobytes() in self._asked

    def __call__(self, plans: ArrayLike) -> Floats:
        return np.array([outcome.objective for outcome in self.outcomes(plans)])

    def outcomes(self, plans: ArrayLike) -> list[Outcome]:
        rows = np.asarray(plans, dtype=bool)
        found = self._store.fetch(as_text(rows), rows, self._evaluator.outcomes)
        self._asked.update(dict.fromkeys(row.tobytes() for row in rows))
        return found

    def outcome(self, plan: Plan) -> Outcome:
        return self.outcomes([plan])[0]

    def trace(self, plan: ArrayLike, frame_s: float = 60) -> Trace:
        return self._evaluator.trace(plan, frame_s)

    def plans(self) -> NDArray[np.bool_]:
        """Every plan evaluated so far, in order."""
        return np.array([np.frombuffer(key, dtype=bool) for key in self._asked])


def flipped(plan: Plan, lanes: Iterable[int]) -> Plan:
    """A copy of the plan with each of these lanes added if absent, and removed if present."""
    changed = plan.copy()
    changed[list(lanes)] ^= True
    return changed


def percent_change(before: float, after: float) -> float:
    return 100 * (after - before) / before if before else 0.0

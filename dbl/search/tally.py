"""The different plans that one search has asked for, and the best of them."""

import math

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.search.cache import as_text
from dbl.search.log import EvaluationLog, Score
from dbl.search.problem import Problem
from dbl.search.space import Bits


class Tally:
    """Counts a plan against `limit` the first time that it is asked for, stored or not."""

    def __init__(self, problem: Problem, log: EvaluationLog, limit: int | None) -> None:
        self._problem, self._log, self._limit = problem, log, limit
        self.scores: dict[str, Score] = {}
        self.best_plan: Bits | None = None
        self.best_value = math.inf
        self.replaying = True

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def full(self) -> bool:
        return len(self) == self._limit

    def score(self, plans: Bits) -> Floats:
        """Rows of (value, excess) for the plans before the first that would pass the limit."""
        keys = as_text(plans)
        new: dict[str, int] = {}
        for row, key in enumerate(keys):
            if key not in self.scores and key not in new:
                if len(self) + len(new) == self._limit:
                    del keys[row:]
                    break
                new[key] = row
        rows = list(new.values())
        scores = self._log.fetch(list(new), plans[rows], self._evaluate)
        self.scores.update(zip(new, scores, strict=True))
        for row, (value, excess) in zip(rows, scores, strict=True):
            if excess <= 0 and value < self.best_value:
                self.best_plan, self.best_value = plans[row].copy(), value
        return np.array([self.scores[key] for key in keys]).reshape(-1, 2)

    def table(self) -> tuple[Bits, Floats, Bits]:
        """Every plan in order, its value, and whether it is feasible."""
        digits = np.frombuffer("".join(self.scores).encode(), dtype=np.uint8)
        values, excess = np.array(list(self.scores.values())).T
        return digits.reshape(len(self), self._problem.size) == ord("1"), values, excess <= 0

    def _evaluate(self, plans: Bits) -> list[Score]:
        self.replaying = False
        scores = np.asarray(self._problem.evaluate(plans), dtype=np.float64)
        require(np.isfinite(scores).all(), "an evaluation gave a value that is not finite")
        if self._problem.cap is None:
            return [(value, 0.0) for value in scores.tolist()]
        return [(value, excess) for value, excess in scores.tolist()]

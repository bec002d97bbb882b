"""Finished searches on one problem, set side by side. Lower values are better."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from dbl.arrays import Floats
from dbl.evaluation.statistics import RankTest, rank_tests

# Plans that mirror each other differ by rounding alone.
TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Attempt:
    """One run: the best plan that it found, and the best value and plans tried by generation."""

    group: str
    seed: int
    plan: NDArray[np.bool_]
    value: float
    unique_evaluations: int
    improving_generations: int
    best_generation: int
    best_so_far: Sequence[float]
    evaluations_so_far: Sequence[float]

    def reaches(self, value: float) -> bool:
        return self.value <= value + TIE * abs(value)


@dataclass(frozen=True, eq=False)
class Comparison:
    attempts: tuple[Attempt, ...]

    @cached_property
    def groups(self) -> dict[str, list[Attempt]]:
        groups: dict[str, list[Attempt]] = {}
        for attempt in self.attempts:
            groups.setdefault(attempt.group, []).append(attempt)
        return groups

    @cached_property
    def ranked(self) -> list[Attempt]:
        """Best first. Ties go by seed, so that they favour no group."""
        return sorted(self.attempts, key=lambda attempt: (attempt.value, attempt.seed))

    def measure(self, name: str) -> dict[str, Floats]:
        """One field of every attempt, by group."""
        return {
            group: np.array([getattr(attempt, name) for attempt in attempts], dtype=float)
            for group, attempts in self.groups.items()
        }

    def tests(self) -> list[RankTest]:
        return rank_tests(self.measure("value"))

    def best_distinct(self, count: int = 3) -> list[Attempt]:
        """The first attempt to hold each of the best different plans."""
        first: dict[bytes, Attempt] = {}
        for attempt in self.ranked:
            first.setdefault(attempt.plan.tobytes(), attempt)
        return list(first.values())[:count]

    def hits(self, group: str, value: float) -> int:
        return sum(attempt.reaches(value) for attempt in self.groups[group])

    def plans(self, group: str) -> NDArray[np.bool_]:
        return np.array([attempt.plan for attempt in self.groups[group]])

    def spread(self, group: str, metric: str = "hamming") -> float:
        """The mean distance between a group's plans; NaN for a single run.

        The lanes that differ are a share of all candidates (hamming), or of those in either
        plan (jaccard).
        """
        plans = self.plans(group)
        return float(pdist(plans, metric).mean()) if len(plans) > 1 and plans.size else np.nan

    def band(self, group: str, by_evaluations: bool = False) -> tuple[Floats, Floats]:
        """Steps, and the quartiles (3 x steps) of the best value so far.

        A run that has ended keeps its last value. Quartiles are NaN until every run has a value.
        """
        attempts = self.groups[group]
        clocks = [
            np.array(a.evaluations_so_far if by_evaluations else range(1, len(a.best_so_far) + 1))
            for a in attempts
        ]
        steps = np.unique(np.concatenate(clocks)).astype(float)
        curves = np.array(
            [
                np.array([np.nan, *attempt.best_so_far], float)[clock.searchsorted(steps, "right")]
                for attempt, clock in zip(attempts, clocks, strict=True)
            ]
        )
        curves[np.isinf(curves)] = np.nan
        return steps, np.quantile(curves, [0.25, 0.5, 0.75], axis=0)

"""Confidence intervals and rank tests for samples of independent runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class RankTest:
    """A two-sided Mann-Whitney test, with Holm's correction over all the pairs tested.

    `first_wins` is Vargha and Delaney's A12: the chance that a run of `first` is lower than one
    of `second`, ties counting half. `shift` is the median of first minus second over all pairs.
    """

    first: str
    second: str
    first_wins: float
    shift: float
    p: float
    p_holm: float

    @property
    def winner(self) -> str | None:
        if self.p_holm >= 1 - CONFIDENCE:
            return None
        return self.first if self.first_wins > 0.5 else self.second


def mean_interval(values: ArrayLike) -> tuple[float, float]:
    """Student's interval for the mean; NaN for a single value."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return math.nan, math.nan
    half = stats.t.ppf((1 + CONFIDENCE) / 2, len(sample) - 1) * stats.sem(sample)
    return float(sample.mean() - half), float(sample.mean() + half)


def difference_interval(
    first: ArrayLike, second: ArrayLike, confidence: float = CONFIDENCE
) -> tuple[float, float]:
    """Welch's interval for the mean of `first` less that of `second`; NaN for a single value."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if min(len(a), len(b)) < 2:
        return math.nan, math.nan
    gap, half = float(a.mean() - b.mean()), 0.0
    if (parts := np.array([x.var(ddof=1) / len(x) for x in (a, b)])).any():
        freedom = parts.sum() ** 2 / (parts**2 / [len(a) - 1, len(b) - 1]).sum()
        half = float(stats.t.ppf((1 + confidence) / 2, freedom) * np.sqrt(parts.sum()))
    return gap - half, gap + half


def equivalent(first: ArrayLike, second: ArrayLike, margin: float) -> bool | None:
    """Two one-sided tests of whether the means lie within `margin` of each other.

    False if they are shown to lie further apart, and None if the samples show neither.
    """
    low, high = difference_interval(first, second, 2 * CONFIDENCE - 1)
    if -margin < low and high < margin:
        return True
    return False if low > margin or high < -margin else None


def rate_interval(hits: int, trials: int) -> tuple[float, float]:
    """Wilson's interval for a rate."""
    low, high = stats.binomtest(hits, trials).proportion_ci(CONFIDENCE, method="wilson")
    return float(low), float(high)


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjust p-values so that the chance of any false finding stays at the chosen level."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return np.minimum(adjusted, 1)


def rank_tests(samples: Mapping[str, ArrayLike]) -> list[RankTest]:
    """Test every pair of samples. Lower values are better."""
    found = []
    for first, second in combinations(samples, 2):
        a, b = np.asarray(samples[first], dtype=float), np.asarray(samples[second], dtype=float)
        gaps = a[:, None] - b[None, :]
        wins = float(np.mean(gaps < 0) + np.mean(gaps == 0) / 2)
        p = float(stats.mannwhitneyu(a, b).pvalue) if gaps.any() else 1.0
        found.append((first, second, wins, float(np.median(gaps)), p))
    adjusted = holm([row[-1] for row in found])
    return [RankTest(*row, float(p)) for row, p in zip(found, adjusted, strict=True)]

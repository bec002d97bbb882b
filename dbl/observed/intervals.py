"""Intervals for a change between two ranges of dates, by resampling whole days.

Buses of one day share its weather and its traffic, so the day is the unit and the bus is not.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dbl.arrays import Floats
from dbl.inputs.tracks.hops import Ints

RESAMPLES = 500
# With fewer days on either side there is no interval.
FEWEST_DAYS = 3
# A resample's quantile is one of at most this many of the observed times.
_LEVELS = 200


class Estimate(NamedTuple):
    """A value with its 95% interval, which is NaN if there are too few days."""

    value: float
    low: float
    high: float


class Resamples:
    """The days of one range, drawn again and again with replacement.

    Its methods return the observed value first, and then that of each resample. All use the same
    resamples, so a lane and its control can be compared day by day.
    """

    def __init__(self, days: Ints, random: np.random.Generator) -> None:
        self._days, count = np.unique(days), len(np.unique(days))
        drawn = random.multinomial(count, np.full(count, 1 / count), RESAMPLES)
        self._weights = np.vstack([np.ones(count), drawn])

    def quantiles(self, days: Ints, seconds: Floats, shares: tuple[float, ...]) -> list[Floats]:
        levels = np.sort(seconds)
        levels = np.unique(levels[np.linspace(0, len(levels) - 1, _LEVELS).round().astype(int)])
        counts = np.zeros((len(self._days), len(levels)))
        np.add.at(counts, (np.searchsorted(self._days, days), np.searchsorted(levels, seconds)), 1)
        below = self._weights @ counts.cumsum(axis=1)
        found = []
        for share in shares:
            values = levels[(below >= share * below[:, -1:]).argmax(axis=1)]
            values[below[:, -1] == 0] = np.nan
            values[0] = np.quantile(seconds, share)
            found.append(values)
        return found

    def mean(self, days: Ints, totals: Floats, counts: Floats) -> Floats:
        weights = self._weights[:, np.searchsorted(self._days, days)]
        with np.errstate(invalid="ignore"):
            return (weights @ totals) / (weights @ counts)


def estimate(values: Floats, days_before: int, days_after: int) -> Estimate:
    """Student's interval around the observed value, with the spread of the resampled ones."""
    days = np.array([days_before, days_after])
    if days.min() < FEWEST_DAYS or np.isnan(values[0]):
        return Estimate(float(values[0]), np.nan, np.nan)
    # Resampling n days understates the variance by (n - 1) / n. The degrees of freedom are Welch's.
    variance = np.nanvar(values[1:]) * (1 / (days - 1)).sum() / (1 / days).sum()
    freedom = (1 / days).sum() ** 2 / (1 / days**2 / (days - 1)).sum()
    margin = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return Estimate(float(values[0]), float(values[0] - margin), float(values[0] + margin))

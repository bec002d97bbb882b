"""Times between stops, pooled over any number of runs in bounded memory, and cleaned."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tracks.hops import (
    LONGEST_HOP_S,
    OUTLIER_FACTOR,
    OUTLIER_S,
    Ints,
    possible,
    quietest_hours,
)
from dbl.scenario import Stop

Pair = tuple[int, int]

_WINDOW = 24


class Pooled(NamedTuple):
    seconds: float
    spread_s: float
    runs: int
    free_seconds: float | None


class Pool(NamedTuple):
    """`hops` is by pair of stops. A stop paired with itself holds the stand there.

    With `other_days`, the times are not of the kind of day that was asked for.
    """

    hops: dict[Pair, Pooled]
    quiet_hours: list[int]
    other_days: bool = False


class Tally:
    """A histogram of whole seconds for each pair of stops, kind of day and hour.

    `dropped` counts what was left out, by its cause.
    """

    def __init__(self, stops: tuple[Stop, ...], window: tuple[int, int]) -> None:
        self.dropped: Counter[str] = Counter()
        self._window = window
        self._xy = np.array([(stop.x, stop.y) for stop in stops]).reshape(-1, 2)
        self._shape = (2, len(stops), len(stops), _WINDOW + 1, LONGEST_HOP_S + 1)
        self._keys: Ints = np.zeros(0, np.int64)
        self._runs: NDArray[Any] = np.zeros(0)

    def add(
        self, first: Ints, last: Ints, at_s: Floats, seconds: Floats, step_s: float = 0
    ) -> None:
        """`at_s` is local time since 1970, and `step_s` what rounding may have taken off."""
        straight_m = np.hypot(*(self._xy[first] - self._xy[last]).T)
        kept = possible(seconds, straight_m, step_s, self.dropped)
        start_s, end_s = self._window
        slot = np.where((at_s - start_s) % DAY_S < end_s - start_s, _WINDOW, at_s % DAY_S // 3600)
        # The first day of 1970 was a Thursday. A window past midnight belongs to the day before.
        weekend = (np.where(slot == _WINDOW, at_s - start_s, at_s) // DAY_S + 3) % 7 >= 5
        parts = [
            each[kept].astype(np.int64) for each in (weekend, first, last, slot, seconds.round())
        ]
        keys = np.concatenate([self._keys, np.ravel_multi_index(parts, self._shape)])
        self._keys, at = np.unique(keys, return_inverse=True)
        self._runs = np.bincount(at, np.concatenate([self._runs, np.ones(kept.sum())]))

    def pool(self, weekend: bool | None = False) -> Pool:
        """The window's times, on days of the kind asked for if there are any. None is any day."""
        if not len(self._keys):
            return Pool({}, [])
        kind, first, last, slot, seconds = np.unravel_index(self._keys, self._shape)
        runs = self._runs.copy()
        alike = weekend is None or bool((slot[kind == weekend] == _WINDOW).any())
        if alike and weekend is not None:
            other = kind != weekend
            cause = "times on weekdays" if weekend else "times at weekends"
            self.dropped[cause] += int(runs[other & (first != last)].sum())
            runs[other] = 0
        group = np.unique(self._keys // self._shape[-1], return_inverse=True)[1]
        outlier = seconds > OUTLIER_FACTOR * _medians(group, seconds, runs)[group] + OUTLIER_S
        self.dropped["outliers"] += int(runs[outlier].sum())
        runs[outlier] = 0
        pairs, pair = np.unique(np.column_stack([first, last]), axis=0, return_inverse=True)
        pair = pair.ravel()

        def mean(values: Floats | Ints, weights: Floats) -> Floats:
            total = np.bincount(pair, weights)
            return np.bincount(pair, weights * values) / np.where(total > 0, total, np.nan)

        usual_s = np.nan_to_num(mean(seconds, runs))[pair]
        moving = runs * (first != last)
        by_hour = (np.bincount(slot, moving * each, _WINDOW + 1) for each in (1, seconds, usual_s))
        quiet = quietest_hours(*by_hour)
        inside = runs * (slot == _WINDOW)
        mean_s, free_s = mean(seconds, inside), mean(seconds, runs * np.isin(slot, quiet))
        counts = np.bincount(pair, inside)
        variance = mean((seconds - mean_s[pair]) ** 2, inside) * counts / np.maximum(counts - 1, 1)
        hops = {
            (int(pairs[n, 0]), int(pairs[n, 1])): Pooled(
                float(mean_s[n]),
                float(np.sqrt(variance[n])),
                int(counts[n]),
                None if np.isnan(free_s[n]) else float(free_s[n]),
            )
            for n in np.flatnonzero(counts)
        }
        return Pool(hops, quiet, bool(hops) and not alike)


def _medians(group: Ints, seconds: Ints, runs: Floats) -> Ints:
    """Each group's weighted median. Rows are sorted by group, and then by seconds."""
    totals = np.bincount(group, runs)
    return seconds[np.searchsorted(runs.cumsum(), totals.cumsum() - totals / 2)]

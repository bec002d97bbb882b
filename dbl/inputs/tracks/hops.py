"""A hop is one bus's passage from one stop to the next at which it was seen."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.observations.stream import Label, Rows

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

LONGEST_HOP_S = 1800
FASTEST_M_S = 35.0
# After this long with no record, a trip's id stands for another journey, such as the next day's.
JOURNEY_GAP_S = 2 * LONGEST_HOP_S
# A time above this multiple of the median, plus the margin, is a layover or a breakdown.
OUTLIER_FACTOR, OUTLIER_S = 3, 120
# The quietest hours are sought among these: an hour at midday is no free flow.
NIGHT_HOURS = (*range(19, 24), *range(7))


class Hops(NamedTuple):
    """A batch of hops, with a journey's hops together and in order."""

    labels: list[Label]
    label: NDArray[np.int32]  # The index in `labels`.
    opens: Mask  # Whether the hop is the first of its journey.
    first: Ints  # The stop that the bus left.
    last: Ints  # The stop that it reached.
    at_s: Floats  # When it left, in local seconds since 1970.
    seconds: Floats
    stand_s: Floats  # How long it then stood at the last stop, or NaN.
    load: Floats  # The riders aboard, or NaN.
    length_m: Floats  # NaN if the source does not say.
    layover: Mask  # Whether `seconds` may hold the wait at a terminal.
    path: Ints  # The path on which positions were matched, or -1.
    with_stand: bool  # Whether `seconds` includes the stand at one of the two stops.
    step_s: float  # The step of the clock, or the usual time between positions.

    def select(self, kept: Mask) -> "Hops":
        """A journey that loses its first hop is opened by the next."""
        journey = np.cumsum(self.opens)[kept]
        chosen = Hops._make(own[kept] if isinstance(own, np.ndarray) else own for own in self)
        return chosen._replace(opens=np.diff(journey, prepend=-1) > 0)


def run_starts(rows: Rows) -> Mask:
    """The rows at which a vehicle begins another trip, or comes back after a long break."""
    starts = np.ones(len(rows.run), bool)
    starts[1:] = (rows.run[1:] != rows.run[:-1]) | (np.diff(rows.label) != 0)
    starts[1:] |= np.diff(rows.seconds) > JOURNEY_GAP_S
    return starts


def possible(
    seconds: Floats, straight_m: Floats, step_s: float, dropped: Counter[str] | None = None
) -> Mask:
    """The times that a bus can have driven. `step_s` is what rounding may have taken off them."""
    too_fast = (seconds < 0) | (straight_m > FASTEST_M_S * (seconds + step_s))
    if dropped is not None:
        dropped["times that no bus could make"] += int(too_fast.sum())
        dropped["outliers"] += int((seconds > LONGEST_HOP_S).sum())
    return ~too_fast & (seconds <= LONGEST_HOP_S)


def quietest_hours(buses: NDArray[Any], taken_s: NDArray[Any], usual_s: NDArray[Any]) -> list[int]:
    """The fastest hours, which together hold half of the night's hops.

    Each array has a sum for every hour of the day. `usual_s` is what the hour's hops take on
    average over the whole day. The hours are chosen once for all stretches, since each stretch's
    own best hour would be partly luck.
    """
    hours = sorted((h for h in NIGHT_HOURS if usual_s[h]), key=lambda h: taken_s[h] / usual_s[h])
    before = buses[hours].cumsum() - buses[hours]
    return sorted(h for h, n in zip(hours, before, strict=True) if n < buses[hours].sum() / 2)


def clock_step(times_s: Floats) -> float:
    """The coarsest step of the clock on which nine in ten of the times lie."""
    known = times_s[~np.isnan(times_s)]
    steps = (step for step in (60, 30, 15, 10) if len(known) and (known % step == 0).mean() >= 0.9)
    return float(next(steps, 1))


def compiled(function: Callable[..., Any]) -> Any:
    """Numba's compiled form, cached on disk wherever a cache can be written."""
    from numba import njit

    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:
        return njit(nogil=True)(function)

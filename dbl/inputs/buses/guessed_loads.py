"""The riders from outside on a bus, where nobody counted them."""

import math
from collections.abc import Sequence
from datetime import date

from dbl.scenario import Line, Note, Transit

# Operators add buses as riders grow, but less than in proportion, so frequent routes run fuller.
# Over a whole day, a local bus carried 10.7 riders in England outside London and 18.7 in London
# (Department for Transport, 2019/20). The rule gives 11 at two buses an hour, and 20 at six.
_HOURLY_ROUTE_LOAD = 8.0
# Past this many buses an hour they are full, and more riders only bring more buses.
_FULL_PER_HOUR = 12.0
_PEAK_FACTOR = 1.5
_PEAKS_H = ((6.5, 9.5), (15.5, 18.5))


def guess_load(
    line: Line, route: Sequence[Line], outside: float, day: date, window: tuple[int, int]
) -> float:
    """`route` holds its route's lines, and `outside` is the share of its stops beyond the area."""
    buses = (sum(3600 / each.headway_s for each in route if k in each.links) for k in line.links)
    per_hour = min(max(1, *buses), _FULL_PER_HOUR)
    hour = sum(window) / 7200
    peak = day.weekday() < 5 and any(first <= hour <= last for first, last in _PEAKS_H)
    return round(_HOURLY_ROUTE_LOAD * math.sqrt(per_hour) * outside * _PEAK_FACTOR**peak, 1)


def guess_notes(transit: Transit) -> list[Note]:
    guessed = [line for line in transit.lines if line.load_assumed]
    if not guessed:
        return []
    buses = sum(1 / line.headway_s for line in guessed)
    mean = sum(line.through_load / line.headway_s for line in guessed) / buses
    text = (
        f"The riders from outside the area on {len(guessed):,} of {len(transit.lines):,} lines are "
        f"estimated from frequency and stops, at {mean:.0f} a bus on average: network.ridership or "
        "network.observed gives real loads."
    )
    return [Note("caveat", text)]

"""Pooled times between stops, joined into stretches of lines that the model can be held to.

The model's calls stand at the ends of links, so a single hop may be far from its real length.
Hops are joined until the two lengths agree, and until the clock's rounding matters little.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from dbl.arrays import Floats
from dbl.inputs.evidence.tally import Pair, Pooled
from dbl.scenario import Line, Roads, RunTime, Transit

# Calls stand at the ends of links, and not where the stops do. A stretch must be about as long in
# the model as on the street.
_LENGTH_TOLERANCE = 0.3


class Way(NamedTuple):
    """A line's path, and how far along it each call is made and each stop really stands."""

    path: shapely.LineString
    call_m: Floats
    stop_m: Floats


def way_of(line: Line, transit: Transit, roads: Roads) -> Way:
    shapes = [roads.geometry(link) for link in line.links]
    path = shapely.LineString([point for shape in shapes for point in shape])
    ends_m = np.cumsum([0.0, *(shapely.LineString(shape).length for shape in shapes)])
    stop_m = []
    for call in line.calls:
        stop = shapely.Point(transit.stops[call.stop].x, transit.stops[call.stop].y)
        low, high = ends_m[np.clip([call.position - 1, call.position + 1], 0, len(shapes))]
        near = substring(path, low, high)
        at_m = low + (near.project(stop) if near.length else 0.0)
        # A stop may lie beyond an end of the path.
        beyond = int(at_m >= ends_m[-1] - 1e-6) - int(at_m <= 0)
        stop_m.append(at_m + beyond * near.distance(stop))
    call_m = np.array([ends_m[call.position] - (call.back_m or 0) for call in line.calls])
    return Way(path, call_m, np.maximum.accumulate(np.array(stop_m)))


class _Hop(NamedTuple):
    first: int
    last: int
    pooled: Pooled


class Stretches:
    """Gives each pair of neighbouring stops to one running time at most: the first to ask."""

    def __init__(self, transit: Transit, roads: Roads) -> None:
        self.transit = transit
        self.ways = [way_of(line, transit, roads) for line in transit.lines]
        self.taken: set[Pair] = set()

    def served(self) -> set[Pair]:
        """The pairs of stops that some line serves in that order."""
        stops = [[call.stop for call in line.calls] for line in self.transit.lines]
        return {(a, b) for own in stops for n, a in enumerate(own) for b in own[n + 1 :] if a != b}

    def join(
        self, hops: dict[Pair, Pooled], source: str, dwell: bool, step_s: float, least_m: float = 1
    ) -> list[RunTime]:
        """Hops are joined until they run `least_m`. The most frequent lines choose first."""
        lines, found = self.transit.lines, []
        for number in sorted(range(len(lines)), key=lambda n: lines[n].headway_s):
            stops, way = [call.stop for call in lines[number].calls], self.ways[number]
            for run in list(self._runs(stops, hops)):
                for chain in _chains(run, way, least_m):
                    first, last = chain[0].first, chain[-1].last
                    self.taken.update(pairwise(stops[first : last + 1]))
                    stands = [hops.get((stops[hop.first],) * 2) for hop in chain[1:] if not dwell]
                    total = _sum([hop.pooled for hop in chain], list(filter(None, stands)))
                    length_m = round(float(way.stop_m[last] - way.stop_m[first]), 1)
                    rest = (total.runs, total.spread_s, dwell, source, step_s, length_m)
                    found.append(
                        RunTime(number, first, last, total.seconds, total.free_seconds, *rest)
                    )
        return sorted(found, key=lambda each: (each.line, each.from_call))

    def _runs(self, stops: list[int], hops: dict[Pair, Pooled]) -> Iterator[list[_Hop]]:
        """Unbroken series of hops, each from a call to the next one that was timed."""
        run: list[_Hop] = []
        first = 0
        while first < len(stops):
            timed = (
                n
                for n in range(first + 1, len(stops))
                if stops[n] != stops[first] and (stops[first], stops[n]) in hops
            )
            last = next(timed, None)
            if last is None or self.taken.intersection(pairwise(stops[first : last + 1])):
                yield run
                run, first = [], first + 1
            else:
                run.append(_Hop(first, last, hops[stops[first], stops[last]]))
                first = last


def _chains(run: list[_Hop], way: Way, least_m: float) -> list[list[_Hop]]:
    def sound(chain: list[_Hop], least_m: float) -> bool:
        first, last = chain[0].first, chain[-1].last
        model_m, street_m = (each[last] - each[first] for each in (way.call_m, way.stop_m))
        alike = abs(model_m - street_m) <= _LENGTH_TOLERANCE * max(model_m, street_m)
        return alike and model_m >= least_m and any(hop.pooled.seconds for hop in chain)

    chains: list[list[_Hop]] = []
    rest: list[_Hop] = []
    for hop in run:
        if sound(rest := [*rest, hop], least_m):
            chains.append(rest)
            rest = []
    if rest and chains and sound(chains[-1] + rest, least_m):
        chains[-1] += rest
    return chains


def _sum(hops: Sequence[Pooled], stands: Sequence[Pooled]) -> Pooled:
    """The spread is that of independent parts."""
    parts = [*hops, *stands]
    free = [part.free_seconds for part in parts if part.free_seconds is not None]
    free_s = round(math.fsum(free), 2) if len(free) == len(parts) else 0.0
    return Pooled(
        round(sum(part.seconds for part in parts), 2),
        round(math.hypot(*(part.spread_s for part in parts)), 2),
        min(hop.runs for hop in hops),
        free_s or None,
    )


def stretch_count(times: Sequence[RunTime]) -> str:
    return f"{len(times):,} stretch{'es' * (len(times) != 1)}"


def slowdown(times: Sequence[RunTime]) -> float | None:
    """The window's bus-hours over the same runs' in the quietest hours, where both are known."""
    both = [(t.runs * t.seconds, t.runs * t.free_seconds) for t in times if t.free_seconds]
    return sum(a for a, _ in both) / sum(b for _, b in both) if both else None


def comparison(times: Sequence[RunTime], quiet_hours: Sequence[int]) -> str:
    """A sentence on the window against the quietest hours, or none."""
    if (ratio := slowdown(times)) is None:
        return ""
    hours = ", ".join(f"{hour:02}:00" for hour in quiet_hours)
    return (
        f" On {sum(bool(t.free_seconds) for t in times):,} of them, buses take {ratio:.2f} times "
        f"as long as in the quietest hours (from {hours})."
    )

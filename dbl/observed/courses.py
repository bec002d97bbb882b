"""The order in which a service calls at its stops, from the hops that were seen."""

from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import combinations
from typing import Any

Pair = tuple[int, int]
# A pair of stops with under this share of the busiest pair's buses is no part of a course.
RARE_SHARE = 0.05


def courses_of(hops: Any) -> dict[int, list[list[int]]]:
    """For each service, its main course as a list of stops, and then those of its branches.

    `hops` has a row for each `service`, `first` and `last`, with its `buses` and how many of them
    it `opens` the journey of.
    """
    courses: dict[int, list[list[int]]] = {}
    for service, own in hops.groupby("service"):
        own = own[own.buses >= RARE_SHARE * own.buses.max()]
        buses = dict(zip(zip(own["first"], own["last"], strict=True), own.buses, strict=True))
        start = own.groupby("first").opens.sum().idxmax()
        found = courses[service] = []
        while buses:
            found.append(_heaviest(_without_cycles(buses, start)))
            covered = set(combinations(found[-1], 2))
            buses = {pair: count for pair, count in buses.items() if pair not in covered}
    return courses


def _without_cycles(buses: dict[Pair, int], start: int) -> dict[Pair, int]:
    """A loop is cut where its buses most often `start`, and any other cycle at its rarest hop."""
    reach: dict[int, set[int]] = defaultdict(set)
    kept = {}
    for first, last in sorted(buses, key=lambda pair: (pair[1] == start, -buses[pair])):
        if first not in reach[last]:
            kept[first, last], onward = buses[first, last], reach[last] | {last}
            reach[first] |= onward
            for ahead in reach.values():
                if first in ahead:
                    ahead |= onward
    return kept


def _heaviest(buses: dict[Pair, int]) -> list[int]:
    """The series of stops whose hops were seen most often in all."""
    before: dict[int, list[int]] = defaultdict(list)
    for first, last in buses:
        before[last].append(first)
    best: dict[int, tuple[int, list[int]]] = {}
    for stop in TopologicalSorter(before).static_order():
        ways = ((best[k][0] + buses[k, stop], best[k][1]) for k in before.get(stop, ()))
        total, stops = max(ways, default=(0, []))
        best[stop] = total, [*stops, stop]
    return max(best.values())[1]

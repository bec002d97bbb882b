"""A street in the road network: its two directions, and the links that buses and cars follow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.streets import Street, advance_m, axis_of, bound_of, heading_of, links_on
from dbl.scenario import Roads, Scenario

# Links that follow each other along the street may overlap, or lie apart, by this much.
_JUNCTION_M = 20.0


@dataclass(frozen=True, eq=False)
class Direction:
    """`links` are those of all its carriageways, and `lanes` the candidates on them.

    `bus_path` and `car_path` each run from one end to the other, on the busiest carriageway.
    """

    bound: str
    heading: Floats
    links: tuple[int, ...]
    lanes: tuple[int, ...]
    bus_path: tuple[int, ...]
    car_path: tuple[int, ...]

    def position_m(self, roads: Roads, node: int) -> float:
        return float(self.heading @ (roads.nodes[node].x, roads.nodes[node].y))

    def span_m(self, roads: Roads) -> tuple[float, float]:
        """The positions of its two ends."""
        nodes = [end for k in self.links for end in (roads.links[k].tail, roads.links[k].head)]
        positions = [self.position_m(roads, node) for node in nodes]
        return min(positions), max(positions)

    def journey(self, roads: Roads, path: Sequence[int], times_s: Floats) -> tuple[Floats, Floats]:
        """The seconds and metres from the street's start, at both ends of each link of a path.

        Where the path leaves the street and rejoins it further on, a NaN breaks the line.
        """
        ends = [node for k in path for node in (roads.links[k].tail, roads.links[k].head)]
        metres = np.array([self.position_m(roads, node) for node in ends]) - self.span_m(roads)[0]
        seconds = np.append(0.0, np.cumsum(times_s)).repeat(2)[1:-1]
        gaps = 2 + 2 * np.flatnonzero(metres[2::2] - metres[1:-1:2] > _JUNCTION_M)
        return np.insert(seconds, gaps, np.nan), np.insert(metres, gaps, np.nan)


def directions_of(scenario: Scenario, street: Street) -> list[Direction]:
    """Those that carry traffic, or only the one that was asked for."""
    roads, axis = scenario.roads, axis_of(street.line)
    on_street = links_on(roads, street.line, street.name)
    require(on_street, f"{street.name} is not among the roads that cars or buses can use")
    buses = scenario.transit.buses_per_s(len(roads.links))
    car_lanes = [float(link.lanes) for link in roads.links]
    found = []
    for heading in [heading_of(street)] if street.bound else [axis, -axis]:
        links = [link for link in sorted(on_street) if advance_m(roads, [link], heading) > 0]
        lanes = [
            lane
            for lane, each in enumerate(scenario.candidates)
            if 2 * sum(roads.links[k].length_m for k in each.links if k in links)
            > sum(roads.links[k].length_m for k in each.links)
        ]
        if links:
            paths = (_path(roads, links, heading, weights) for weights in (buses, car_lanes))
            found.append(Direction(bound_of(heading), heading, (*links,), (*lanes,), *paths))
    require(found, f"{street.name} has no road that runs {street.bound}")
    return found


def cross_streets(roads: Roads, street: str) -> dict[int, str]:
    """For each node, the name of the widest other road that meets there, or the area's edge."""
    names: dict[int, list[str]] = defaultdict(list)
    for link in sorted(roads.links, key=lambda link: -link.lanes):
        for node in (link.tail, link.head) if link.lanes and link.name not in ("", street) else ():
            names[node].append(link.name)
    edges = {k: "the edge of the area" for k, node in enumerate(roads.nodes) if not node.through}
    return edges | {node: own[0] for node, own in names.items()}


def _path(
    roads: Roads, links: Sequence[int], heading: Floats, weights: Sequence[float]
) -> tuple[int, ...]:
    """The links in order, none beside another, that have most weight by the metre."""

    def position(node: int) -> float:
        return float(np.dot(heading, (roads.nodes[node].x, roads.nodes[node].y)))

    used = sorted((k for k in links if weights[k]), key=lambda k: position(roads.links[k].tail))
    best: list[tuple[float, tuple[int, ...]]] = []
    for index in used:
        link = roads.links[index]
        before = [
            (total, path)
            for total, path in best
            if (end := roads.links[path[-1]]).tail != link.tail
            and position(end.head) <= position(link.tail) + min(_JUNCTION_M, link.length_m / 2)
        ]
        total, path = max(before, default=(0.0, ()))
        best.append((total + weights[index] * link.length_m, (*path, index)))
    return max(best, default=(0.0, ()))[1]

"""Corridors: the candidates of one street in one direction."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dbl.evaluation.corridors.streets import named_street
from dbl.evaluation.memory import Plan
from dbl.scenario import Scenario
from dbl.scenario.candidates import LANE_FORMS, exclusions
from dbl.search.space import Bits
from dbl.search.stretches import connected

Site = tuple[int, ...]

_BOUNDS = ("eastbound", "northbound", "westbound", "southbound")
# The sharpest bend at which a lane carries on: along one street, or into another.
SAME_STREET_DEGREES, STRAIGHT_DEGREES = 100.0, 45.0


@dataclass(frozen=True)
class Corridor:
    """`chains` holds each continuous run of its sites, and a site the designs for one stretch."""

    street: str
    direction: str
    lanes: tuple[int, ...]
    chains: tuple[tuple[Site, ...], ...] = ()

    @property
    def name(self) -> str:
        return f"{self.street} {self.direction}"


def sites(scenario: Scenario) -> list[Site]:
    """The candidates, grouped where they share links."""
    first: dict[int, int] = {}
    sharing: list[list[int]] = [[] for _ in scenario.candidates]
    for lane, candidate in enumerate(scenario.candidates):
        for other in {first.setdefault(link, lane) for link in candidate.links} - {lane}:
            sharing[lane].append(other)
            sharing[other].append(lane)
    return [tuple(sorted(site)) for site in connected(sharing, list(range(len(sharing))))]


def joins(scenario: Scenario) -> Bits:
    """Candidates x candidates, true both ways where a bus runs straight on from lane to lane.

    Where a street forks, a lane is joined only to the straightest branch. A setback is no break.
    """
    candidates = scenario.candidates
    extents = [set(c.links) if c.form in LANE_FORMS else set() for c in candidates]
    for site in sites(scenario):
        for lane in site:
            if candidates[lane].design == "setback":
                extents[lane] = _links(scenario, site)
    return _carrying_on(scenario, extents) & ~exclusions(candidates)


def find_corridors(scenario: Scenario, allowed: Plan) -> list[Corridor]:
    """Lanes that follow on along a street stay together however it bends, and so do its pieces."""
    places = sites(scenario)
    names = np.array([named_street(scenario, site[0]) for site in places])
    along = _carrying_on(scenario, [_links(scenario, site) for site in places])
    along &= names == names[:, np.newaxis]
    adjacent = [np.flatnonzero(row).tolist() for row in along]
    left = [tuple(lane for lane in site if allowed[lane]) for site in places]
    groups: dict[tuple[str, str], list[tuple[Site, ...]]] = defaultdict(list)
    for run in connected(adjacent, list(range(len(places)))):
        label = _label(scenario, str(names[run[0]]), [k for site in run for k in places[site]])
        paths = _paths(adjacent, {site for site in run if left[site]})
        groups[label] += [tuple(left[site] for site in path) for path in paths]
    return [
        Corridor(*label, tuple(sorted(k for c in chains for site in c for k in site)), (*chains,))
        for label, chains in groups.items()
        if chains
    ]


def _links(scenario: Scenario, site: Site) -> set[int]:
    return {link for lane in site for link in scenario.candidates[lane].links}


def _carrying_on(scenario: Scenario, extents: list[set[int]]) -> Bits:
    """For sets of links, true both ways where a bus runs straight on from one into another."""
    owners = defaultdict(list)
    for number, links in enumerate(extents):
        for link in links:
            owners[link].append(number)
    turns = {
        turn
        for line in scenario.transit.lines
        for turn in zip(line.links, line.links[1:], strict=False)
        if turn[0] in owners and turn[1] in owners
    }
    found = np.zeros((len(extents),) * 2, dtype=bool)
    ended, started = set(), set()
    for degrees, before, after in sorted((_bend(scenario, *turn), *turn) for turn in turns):
        first, second = (scenario.roads.links[link] for link in (before, after))
        same_street = first.name and first.name == second.name
        straight = degrees <= (SAME_STREET_DEGREES if same_street else STRAIGHT_DEGREES)
        if straight and before not in ended and after not in started:
            ended.add(before)
            started.add(after)
            found[np.ix_(owners[before], owners[after])] = True
    np.fill_diagonal(found, False)
    return found | found.T


def _paths(adjacent: list[list[int]], left: set[int]) -> list[list[int]]:
    """Split the members into paths, each walked from one of its ends."""
    paths = []
    while left:
        path = [min(left, key=lambda member: (len(left.intersection(adjacent[member])), member))]
        left = left - {path[0]}
        while onward := left.intersection(adjacent[path[-1]]):
            path.append(min(onward))
            left.remove(path[-1])
        paths.append(path)
    return paths


def _label(scenario: Scenario, street: str, lanes: list[int]) -> tuple[str, str]:
    roads = scenario.roads
    links = [roads.links[link] for lane in lanes for link in scenario.candidates[lane].links]
    tails, heads = {link.tail for link in links}, {link.head for link in links}
    start, end = (roads.nodes[min(nodes or tails)] for nodes in (tails - heads, heads - tails))
    if tails == heads:
        return street or f"Road at node {start.id}", "both ways"
    bound = _BOUNDS[round(math.atan2(end.y - start.y, end.x - start.x) / (math.pi / 2)) % 4]
    return street or f"Node {start.id} to {end.id}", bound


def _bend(scenario: Scenario, before: int, after: int) -> float:
    """Degrees between the lines from end to end of two links."""
    (ax, ay), (bx, by) = (
        np.subtract(points[-1], points[0])
        for points in map(scenario.roads.geometry, (before, after))
    )
    return abs(math.degrees(math.atan2(ax * by - ay * bx, ax * bx + ay * by)))

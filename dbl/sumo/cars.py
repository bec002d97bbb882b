"""Whole cars from a trip table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.arrays import Floats
from dbl.scenario import Scenario
from dbl.scenario.demand import Profile

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Cars:
    """Trips in order of departure, each from a node to a zone."""

    depart_s: Floats
    node: Ints
    zone: Ints


def profile_area(profile: Profile, end_s: float) -> tuple[Floats, Floats]:
    """Times up to `end_s`, and the demand profile's integral up to each."""
    times_s = np.linspace(0, end_s, 3601)
    factor = np.interp((times_s[1:] + times_s[:-1]) / 2, *np.array(profile).T)
    return times_s, np.concatenate([[0.0], np.cumsum(factor * np.diff(times_s))])


def draw_cars(
    scenario: Scenario, table: Floats, seed: int, window_share: float | None = None
) -> Cars:
    """Draw the cars of a zones x zones table, which covers the whole run.

    Each origin sends them at even intervals that follow the demand profile, to destinations in
    random order. `window_share` is the share that leaves inside the objective's window, where mode
    choice has moved it from the profile's. Pairs with no path are left out.
    """
    rng = np.random.default_rng(seed)
    times_s, sent = _sent_share(scenario, window_share)
    onward_s = ZoneTimes(scenario)(np.ones(len(scenario.roads.links)))
    parts = []
    for origin, zone in enumerate(scenario.demand.zones):
        exits = [list(scenario.roads.exits[node]) for node in zone.nodes]
        reaches = np.array([np.isfinite(onward_s[:, links]).any(axis=1) for links in exits])
        reaches[:, origin] = False
        shares = reaches / np.maximum(reaches.sum(axis=0), 1)
        for node, wanted in zip(zone.nodes, shares * table[origin], strict=True):
            # Systematic rounding keeps every pair within one car, and the total too.
            counts = np.diff(np.floor(np.cumsum(wanted) + rng.random()), prepend=0).astype(int)
            zones = rng.permutation(np.repeat(np.arange(len(counts)), counts))
            ranks = (np.arange(len(zones)) + rng.random()) / max(len(zones), 1)
            parts.append((np.interp(ranks, sent, times_s), np.full(len(zones), node), zones))
    depart_s, nodes, zones = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(depart_s, kind="stable")
    return Cars(depart_s[order].round(2), nodes[order], zones[order])


def _sent_share(scenario: Scenario, window_share: float | None) -> tuple[Floats, Floats]:
    times_s, area = profile_area(scenario.demand.profile, scenario.settings.horizon_s)
    sent = area / (area[-1] or 1.0)
    before = np.interp(scenario.settings.window_start_s, times_s, sent)
    if window_share is not None and 0 < before < 1:
        sent = np.interp(sent, [0, before, 1], [0, 1 - window_share, 1])
    return times_s, sent


def zone_of_links(scenario: Scenario) -> Ints:
    """The zone in which each link delivers its cars, or -1."""
    zone_at = {node: k for k, zone in enumerate(scenario.demand.zones) for node in zone.nodes}
    links = scenario.roads.links
    return np.array([zone_at.get(link.head, -1) if link.lanes else -1 for link in links])


class ZoneTimes:
    """Maps link times to the least time by car from the start of each link to each zone."""

    def __init__(self, scenario: Scenario) -> None:
        roads = scenario.roads
        self._links = len(roads.links)
        self._size = self._links + len(scenario.demand.zones)
        # Arcs run backwards, from a zone or a link to the link before it.
        arcs = [(onward, link) for link, turns in enumerate(roads.turns) for onward in turns]
        arrivals = enumerate(zone_of_links(scenario).tolist())
        arcs += [(self._links + zone, link) for link, zone in arrivals if zone >= 0]
        self._after, self._before = np.array(arcs, dtype=np.int32).reshape(-1, 2).T

    def __call__(self, link_s: Floats) -> Floats:
        """Zones x links, infinite where there is no path."""
        weights = np.maximum(link_s[self._before], 1e-3)
        graph = csr_array((weights, (self._after, self._before)), shape=(self._size, self._size))
        return dijkstra(graph, indices=np.arange(self._links, self._size))[:, : self._links]

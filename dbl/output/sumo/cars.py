"""Whole cars from a trip table, and routes for them by the engine's rule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.engine.results import Floats
from dbl.scenario import Scenario

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Cars:
    """Trips in order of departure, each from a node to a zone."""

    depart_s: Floats
    node: Ints
    zone: Ints


def profile_area(scenario: Scenario) -> tuple[Floats, Floats]:
    """Times up to the horizon, and the demand profile's integral up to each."""
    times_s = np.linspace(0, scenario.settings.horizon_s, 3601)
    factor = np.interp((times_s[1:] + times_s[:-1]) / 2, *np.array(scenario.demand.profile).T)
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
    onward_s = times_to_zones(scenario, empty_link_times(scenario))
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
    times_s, area = profile_area(scenario)
    sent = area / (area[-1] or 1.0)
    before = np.interp(scenario.settings.window_start_s, times_s, sent)
    if window_share is not None and 0 < before < 1:
        sent = np.interp(sent, [0, before, 1], [0, 1 - window_share, 1])
    return times_s, sent


def empty_link_times(scenario: Scenario) -> Floats:
    """Free-flow time plus the mean wait of a lone car at the signal."""
    times_s = np.array([link.free_flow_s for link in scenario.roads.links])
    for signal in scenario.roads.signals:
        for green in signal.greens:
            times_s[green.link] += (signal.cycle_s - green.duration_s) ** 2 / (2 * signal.cycle_s)
    return times_s


def times_to_zones(scenario: Scenario, link_s: Floats) -> Floats:
    """Zones x links: the least time by car from the start of each link to each zone."""
    roads = scenario.roads
    count = len(roads.links)
    zone_at = {node: k for k, zone in enumerate(scenario.demand.zones) for node in zone.nodes}
    # Arcs run backwards, from a zone or a link to the link before it.
    arcs = [(onward, link) for link, turns in enumerate(roads.turns) for onward in turns]
    arcs += [
        (count + zone_at[link.head], index)
        for index, link in enumerate(roads.links)
        if link.lanes and link.head in zone_at
    ]
    after, before = np.array(arcs, dtype=np.int32).reshape(-1, 2).T
    size = count + len(scenario.demand.zones)
    graph = csr_array((np.maximum(link_s[before], 1e-3), (after, before)), shape=(size, size))
    return dijkstra(graph, indices=np.arange(count, size))[:, :count]


def logit_routes(
    scenario: Scenario, cars: Cars, link_s: Floats, seed: int
) -> list[tuple[int, ...]]:
    """Walk each car to its zone, by a logit at every node on link times that do not change."""
    rng = np.random.default_rng([seed, 1])
    roads = scenario.roads
    count = len(roads.links)
    # Row i lists the choices after link i, and row count + n those at origin n. The padding points
    # at an extra link that leads nowhere.
    choices = [*roads.turns, *roads.exits]
    menu = np.full((len(choices), max(map(len, choices))), count)
    for row, links in enumerate(choices):
        menu[row, : len(links)] = links
    cost_s = np.pad(times_to_zones(scenario, link_s), ((0, 0), (0, 1)), constant_values=np.inf)
    zone_at = {node: k for k, zone in enumerate(scenario.demand.zones) for node in zone.nodes}
    ends_in = np.array([zone_at.get(link.head, -1) for link in roads.links])
    routes: list[list[int]] = [[] for _ in cars.node]
    moving, at = np.arange(len(routes)), count + cars.node
    while len(moving):
        offered, zones = menu[at], cars.zone[moving]
        utility = rng.gumbel(size=offered.shape)
        utility -= scenario.settings.theta * cost_s[zones[:, None], offered]
        at = offered[np.arange(len(at)), utility.argmax(axis=1)]
        for car, link in zip(moving.tolist(), at.tolist(), strict=True):
            routes[car].append(link)
        going = ends_in[at] != zones
        moving, at = moving[going], at[going]
    return list(map(tuple, routes))

"""Each pair of zones' best way by bus: walk, ride, change, ride, walk.

Itineraries rest on empty roads, so they are the same under every plan.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.arrays import Floats
from dbl.scenario import Scenario

Ints = NDArray[np.int64]

# Streets are about this much longer than the straight line.
DETOUR = 1.3
# Ties go to the itinerary with fewer changes.
TIE_S = 1e-3


@dataclass(frozen=True)
class Legs:
    """Rides from one stop to another, and the services (a line's two calls) that pool on each."""

    board: Ints
    alight: Ints
    wait_s: Floats
    ride_s: Floats
    shortest_headway_s: Floats  # of the lines, each taken at its timetable's longest gap
    service_leg: Ints
    service_board: Ints
    service_alight: Ints
    service_weight: Floats


@dataclass(frozen=True)
class Itineraries:
    """A stage is a leg and the stage after it, which has a lower number; 0 stands for none."""

    legs: Legs
    stage_leg: Ints
    stage_next: Ints
    first_stage: Ints  # zones x zones
    out_of_vehicle_s: Floats  # zones x zones


def find_itineraries(scenario: Scenario, call_reach_s: Floats) -> Itineraries:
    """`call_reach_s` is the running time to each call, for the calls of all lines in a row."""
    zones = scenario.demand.zones
    legs = _pooled_legs(scenario, call_reach_s)
    first_stage = np.zeros((len(zones), len(zones)), np.int64)
    outside_s = np.zeros(first_stage.shape)
    stages: dict[tuple[int, int], int] = {(-1, 0): 0}
    if len(legs.board):
        access_s, change_s = _walks_s(scenario)
        for origin, trips in enumerate(scenario.demand.trips_per_s):
            wanted = [d for d in np.flatnonzero(trips) if d != origin]
            ways = _best_ways(legs, access_s, change_s, origin, scenario.settings.max_transfers)
            for destination in wanted:
                total_s, ridden = ways[destination]
                stage = 0
                for leg in ridden:
                    stage = stages.setdefault((leg, stage), len(stages))
                if stage:
                    first_stage[origin, destination] = stage
                    outside_s[origin, destination] = total_s - legs.ride_s[ridden].sum()
    stage_leg, stage_next = np.array(list(stages)).T
    return Itineraries(legs, stage_leg, stage_next, first_stage, outside_s)


def _pooled_legs(scenario: Scenario, reach_s: Floats) -> Legs:
    lines = scenario.transit.lines
    stops = np.array([call.stop for line in lines for call in line.calls], np.int64)
    call_line = np.repeat(np.arange(len(lines)), [len(line.calls) for line in lines])
    pairs, start = [np.zeros((2, 0), np.int64)], 0
    for line in lines:
        positions = np.array([call.position for call in line.calls])
        on = np.array([call.boards for call in line.calls], bool)
        off = np.array([call.alights for call in line.calls], bool)
        rides = (positions[:, None] < positions[None, :]) & on[:, None] & off[None, :]
        pairs.append(start + np.array(np.nonzero(rides)))
        start += len(line.calls)
    board, alight = np.concatenate(pairs, axis=1)
    key = stops[alight] * len(scenario.transit.stops) + stops[board]
    ride_s = reach_s[alight] - reach_s[board]

    # Quickest first within each leg, and a looping line only once.
    order = np.lexsort((ride_s, key))
    order = order[stops[board[order]] != stops[alight[order]]]
    once = np.unique(key[order] * len(lines) + call_line[board[order]], return_index=True)[1]
    order = order[np.sort(once)]
    board, alight, ride_s = board[order], alight[order], ride_s[order]
    _, first, leg = np.unique(key[order], return_index=True, return_inverse=True)
    frequency = np.array([1 / line.headway_s for line in lines])[call_line[board]]

    # Common lines (Chriqui and Robillard): a rider takes a slower line if its ride is shorter
    # than waiting for, and riding, the quicker ones.
    def over_quicker(values: Floats) -> Floats:
        before = np.cumsum(values) - values
        return before - before[first][leg]

    taken = ride_s * over_quicker(frequency) < 0.5 + over_quicker(frequency * ride_s)
    leg, frequency, ride_s = leg[taken], frequency[taken], ride_s[taken]
    pooled = np.bincount(leg, frequency, len(first))
    weight = frequency / pooled[leg]
    longest_wait_s = np.full(len(first), np.inf)
    gaps_s = np.array([line.longest_gap_s for line in lines])
    np.minimum.at(longest_wait_s, leg, gaps_s[call_line[board[taken]]])
    return Legs(
        board=stops[board[first]],
        alight=stops[alight[first]],
        wait_s=0.5 / pooled,
        ride_s=np.bincount(leg, weight * ride_s, len(first)).astype(np.float64),
        shortest_headway_s=longest_wait_s,
        service_leg=leg,
        service_board=board[taken],
        service_alight=alight[taken],
        service_weight=weight,
    )


def _walks_s(scenario: Scenario) -> tuple[Floats, Floats]:
    """Walking times, zones x stops and stops x stops; infinite where nobody would walk."""
    settings, zones = scenario.settings, scenario.demand.zones
    if settings.walk == "streets":
        metres = _street_metres(scenario)
    else:
        places = (*((p.x, p.y) for p in zones), *((p.x, p.y) for p in scenario.transit.stops))
        metres = _straight_metres(places, len(zones)).copy()
    if settings.max_walk_m is not None:
        metres[metres > settings.max_walk_m] = np.inf
    metres[[number for number, zone in enumerate(zones) if zone.gateway]] = np.inf
    seconds = metres / settings.walk_speed_m_s
    return seconds[: len(zones)], seconds[len(zones) :]


@lru_cache(maxsize=1)  # Every draw has the same.
def _straight_metres(places: tuple[tuple[float, float], ...], zones: int) -> Floats:
    x, y = (axis[:, None] - axis[None, zones:] for axis in np.array(places).T)
    return DETOUR * np.hypot(x, y)


def _street_metres(scenario: Scenario) -> Floats:
    """From each zone's first node, then each stop, to each stop, ignoring one-way rules."""
    roads, transit = scenario.roads, scenario.transit
    stop_nodes = np.zeros(len(transit.stops), np.int64)
    for line in transit.lines:
        for call in line.calls:
            stop_nodes[call.stop] = line.node_at(call.position, roads)
    # Longest first, so that the shortest of parallel links is the one left in the table.
    by_length = sorted(roads.links, key=lambda link: -link.length_m)
    lengths = {(link.tail, link.head): link.length_m + 1e-9 for link in by_length}
    edges = tuple(np.array(list(lengths), np.int32).T)
    graph = csr_array((list(lengths.values()), edges), shape=(len(roads.nodes),) * 2)
    starts = [zone.nodes[0] for zone in scenario.demand.zones] + list(stop_nodes)
    limit = scenario.settings.max_walk_m or np.inf
    return np.array(
        [dijkstra(graph, False, start, limit=limit + 1e-3)[stop_nodes] for start in starts]
    ).round(3)


def _best_ways(
    legs: Legs, access_s: Floats, change_s: Floats, origin: int, max_transfers: int
) -> list[tuple[float, list[int]]]:
    """For each destination, the least total time and its legs, the last one first."""
    zones, stops = access_s.shape
    served, first, group = np.unique(legs.alight, return_index=True, return_inverse=True)
    best_s, best_round, best_stop = np.full(zones, np.inf), *np.zeros((2, zones), np.int64)
    rounds = []
    at_stop_s, came_from = access_s[origin], np.zeros(stops, np.int64)
    for number in range(max_transfers + 1):
        # Rounded, so that a tie is a tie and goes to the lower index on every machine.
        by_leg_s = np.round(at_stop_s[legs.board] + legs.wait_s + legs.ride_s, 6)
        least_s = np.minimum.reduceat(by_leg_s, first)
        best_legs = np.flatnonzero(by_leg_s == least_s[group])[::-1]
        off_bus_s, by_leg = np.full(stops, np.inf), np.zeros(stops, np.int64)
        off_bus_s[served], by_leg[legs.alight[best_legs]] = least_s, best_legs
        rounds.append((by_leg, came_from))
        home_s = np.round(access_s + off_bus_s, 5)
        better = home_s.min(axis=1) < best_s - TIE_S
        best_s[better], best_round[better] = home_s.min(axis=1)[better], number
        best_stop[better] = home_s.argmin(axis=1)[better]
        reached = np.flatnonzero(np.isfinite(off_bus_s))
        if number == max_transfers or not len(reached):
            break
        changed_s = off_bus_s[reached, None] + change_s[reached]
        at_stop_s, came_from = changed_s.min(axis=0), reached[changed_s.argmin(axis=0)]
    ways = []
    for total_s, last_round, stop in zip(best_s, best_round, best_stop, strict=True):
        ridden = []
        for by_leg, came_from in rounds[last_round::-1] if total_s < np.inf else ():
            ridden.append(int(by_leg[stop]))
            stop = came_from[legs.board[ridden[-1]]]
        ways.append((total_s, ridden))
    return ways

"""The model's cars as a demand: a zone for each edge on which trips start, and each they end on."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from dbl.errors import require
from dbl.inputs.demand.zones import cluster, kmeans
from dbl.inputs.models.files import CONNECTOR
from dbl.inputs.options import RoadImport
from dbl.inputs.sumo.journeys import Run
from dbl.inputs.sumo.options import SumoDemandOptions
from dbl.inputs.sumo.period import Period
from dbl.scenario import Demand, Green, Link, Node, Note, Roads, Route, Zone
from dbl.scenario.demand import Profile
from dbl.scenario.limits import MAX_ZONES

_BIN_S = 300.0
_CONNECTOR_M = 1.0
_CONNECTOR_VEHICLES = 2.0

# A link, and whether trips end on it rather than start.
End = tuple[int, bool]


def build_demand(
    roads: Roads, index: dict[str, int], runs: list[Run], period: Period, persons: float
) -> tuple[Roads, Demand]:
    """The trips, at `persons` for each of the model's cars, and the roads with their connectors."""
    pairs = [((index[run.edges[0]], False), (index[run.edges[-1]], True)) for run in runs]
    ends = sorted({end for pair in pairs for end in pair}, key=lambda end: end[::-1])
    roads, nodes, connectors = _attach(roads, ends)
    zone_of = _zone_numbers(roads, ends)
    members = defaultdict(list)
    for end in ends:
        members[zone_of[end]].append(end)
    zones = []
    for _, own in sorted(members.items()):
        at = roads.nodes[nodes[own[0]]]
        zones.append(Zone(_name(roads, own[0]), tuple(nodes[e] for e in own), at.x, at.y, True))
    trips = np.zeros((len(zones), len(zones)))
    routes: dict[tuple[int, ...], float] = defaultdict(float)
    for run, (start, end) in zip(runs, pairs, strict=True):
        trips[zone_of[start], zone_of[end]] += run.vehicles * persons / period.span_s
        if run.route_given:
            links = (index[edge] for edge in run.edges)
            routes[*connectors.get(start, ()), *links, *connectors.get(end, ())] += run.vehicles
    given = tuple(Route(links, round(vehicles, 9)) for links, vehicles in routes.items())
    return roads, Demand(tuple(zones), trips, _profile(runs, period), routes=given)


def model_demand(options: SumoDemandOptions, imported: RoadImport) -> tuple[Demand, list[Note]]:
    """The demand that came with the network, as the user's keys change it."""
    demand = imported.demand
    require(
        demand,
        "demand=sumo needs network=sumo with cars that leave in the period: "
        "give network.route_files, or use demand=gravity or demand=matrix",
    )
    assert demand is not None and imported.settings is not None
    (last_s, factor), start_s = demand.profile[-1], imported.settings.window_start_s
    require(
        factor or start_s < last_s,
        f"the model's traffic departs for {last_s:,.0f} s, and so none does after "
        f"ltm.window_start_s={start_s:g}: lower it, or set it and ltm.horizon_s to null",
    )
    # Origins must not merge with destinations, or the trips between them would be lost.
    starts = [bool(row.any()) for row in demand.trips_per_s]
    apart = tuple(replace(z, gateway=start) for z, start in zip(demand.zones, starts, strict=True))
    demand, notes = cluster(replace(demand, zones=apart), options.zones)
    zones = tuple(replace(zone, gateway=True) for zone in demand.zones)
    routes = demand.routes if options.routes == "given" else ()
    return replace(demand, zones=zones, routes=routes).scaled(options.scale), notes


def _name(roads: Roads, end: End) -> str:
    return f"{'to' if end[1] else 'from'}:{roads.links[end[0]].id}"


def _zone_numbers(roads: Roads, ends: list[End]) -> dict[End, int]:
    """A zone for each end, but for neighbours where there would be too many."""
    if len(ends) <= MAX_ZONES:
        return {end: number for number, end in enumerate(ends)}
    found: dict[End, int] = {}
    for side in (False, True):
        own = [end for end in ends if end[1] == side]
        xy = np.array([roads.geometry(link)[-side] for link, _ in own])
        groups = kmeans(xy, np.ones(len(own)), MAX_ZONES // 2) + max(found.values(), default=-1) + 1
        found |= zip(own, groups.tolist(), strict=True)
    return found


def _attach(roads: Roads, ends: list[End]) -> tuple[Roads, dict[End, int], dict[End, tuple[int]]]:
    """The node of each end: its link's own, if cars have no other way from it or to it.

    Any other end gets a node of its own, and a connector that joins it to that link alone.
    """
    nodes, links, banned = list(roads.nodes), list(roads.links), set(roads.banned_turns)
    signals = {signal.node: signal for signal in roads.signals}
    entries = Counter(link.head for link in roads.links if link.lanes)
    node_of: dict[End, int] = {}
    connectors: dict[End, tuple[int]] = {}
    taken = set()
    for end in ends:
        number, arrives = end
        link = roads.links[number]
        node = link.head if arrives else link.tail
        if (entries[node] if arrives else len(roads.exits[node])) == 1 and node not in taken:
            node_of[end] = node
            taken.add(node)
            continue
        node_of[end], connectors[end] = len(nodes), (len(links),)
        tail, head = (node, len(nodes)) if arrives else (len(nodes), node)
        if arrives and (signal := signals.get(node)):
            free = Green(number, 0.0, signal.cycle_s, len(links), True)
            signals[node] = replace(signal, greens=(*signal.greens, free))
        nodes.append(Node(_name(roads, end), nodes[node].x, nodes[node].y, through=False))
        supply = (link.lanes, link.lane_capacity_veh_s, _CONNECTOR_VEHICLES / _CONNECTOR_M)
        way = (tail, head, _CONNECTOR_M, link.speed_m_s)
        links.append(Link(_name(roads, end), *way, *supply, road_class=CONNECTOR))
    into, out_of = defaultdict(list), defaultdict(list)
    for number, link in enumerate(links):
        into[link.head].append(number)
        out_of[link.tail].append(number)
    for (number, arrives), (connector,) in connectors.items():
        if arrives:
            banned |= {(k, connector) for k in into[links[connector].tail] if k != number}
        else:
            banned |= {(connector, k) for k in out_of[links[connector].head] if k != number}
    parts = (tuple(nodes), tuple(links), tuple(signals.values()), frozenset(banned))
    return Roads(*parts, roads.crs, roads.movements), node_of, connectors


def _profile(runs: list[Run], period: Period) -> Profile:
    """The rate of departures over its mean. Joining the bins' middles keeps the total."""
    span_s = period.span_s
    count = max(round(span_s / _BIN_S), 1)
    edges = np.linspace(0, span_s, count + 1)
    leaving = np.zeros(count)
    for run in runs:
        for begin_s, end_s, vehicles, *_ in run.departures:
            if end_s > begin_s:
                leaving += np.diff(np.interp(edges, (begin_s, min(end_s, span_s)), (0, vehicles)))
            else:
                leaving[min(int(begin_s / span_s * count), count - 1)] += vehicles
    factors = (leaving / leaving.mean()).tolist()
    points = tuple(zip(((edges[:-1] + edges[1:]) / 2).tolist(), factors, strict=True))
    if period.goes_on:
        return points
    # The rate is 0 at the horizon, so that no car follows the model's last.
    return (*points, (span_s * (1 - 1e-7), factors[-1]), (span_s, 0.0))

"""How roads and zones connect, laid out for the kernels."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.engine.arrays import Records, runs
from dbl.engine.grid import layout
from dbl.engine.grid.layout import (
    NO_ZONE,
    UNREACHABLE,
    Flows,
    Links,
    Traffic,
    column,
    padded,
    records,
    table,
)
from dbl.engine.grid.link_tables import empty_times_s, link_meters, link_tables
from dbl.scenario import Roads, Scenario

# Cohorts that a link keeps apart, beyond those of its free-flow time.
QUEUED_COHORTS = 64


@dataclass(frozen=True)
class RoadTables:
    """The empty network of today, and each link as it would be with a new bus lane."""

    traffic: Traffic
    with_lane: Links
    reachable: NDArray[np.bool_]  # origins x zones

    @property
    def origins(self) -> Records:
        return self.traffic.origins


def bits_per_s(per_second: float) -> float:
    """A logit scale, for powers of two in place of e."""
    return per_second / math.log(2)


class _Graph:
    """The approaches by index: where each ends, where it may turn, and its slot in node order."""

    def __init__(self, scenario: Scenario) -> None:
        roads, zones = scenario.roads, scenario.demand.zones
        self.zone_at = {node: number for number, zone in enumerate(zones) for node in zone.nodes}
        self.first_origin = padded(len(roads.links))
        self.count = self.first_origin + len(self.zone_at)
        self.ends = dict(enumerate(self.zone_at, self.first_origin))
        self.onward = {index: roads.exits[node] for index, node in self.ends.items()}
        self.onward.update(enumerate(roads.turns))
        self.ends.update((index, link.head) for index, link in enumerate(roads.links) if link.lanes)
        # South to north, so that neighbours share the cache.
        places = [(node.y, node.x, index) for index, node in enumerate(roads.nodes)]
        self.order = sorted(self.ends, key=lambda index: places[self.ends[index]])
        self.slots = np.zeros(self.count, np.int64)
        self.slots[self.order] = range(len(self.order))


def road_tables(scenario: Scenario) -> RoadTables:
    roads, zones, graph = scenario.roads, len(scenario.demand.zones), _Graph(scenario)
    links, with_lane = (link_tables(scenario, new_lanes) for new_lanes in (0, 1))
    nodes, exits, feeds = _nodes(roads, graph)
    approaches = _approaches(graph, nodes, links)
    turn_links = list(chain.from_iterable(graph.onward[index] for index in graph.order))
    turns = records(layout.TURN, len(turn_links), link=turn_links)
    routes = _routes(graph, approaches)

    # The first rows of `mixes` are scratch for one node's turns, and the next are the origins'.
    origin_slots = graph.slots[graph.first_origin :]
    scratch_rows = int((approaches["row"] + approaches["ways"]).max()) + 1
    origins = records(layout.ORIGIN, len(origin_slots), zone=list(graph.zone_at.values()))
    origins["cohort"] = approaches["front"][origin_slots] = scratch_rows + 2 * np.arange(
        len(origins)
    )
    origins["index"], origins["row"] = range(graph.first_origin, graph.count), origins["cohort"] + 1
    reserved = scratch_rows + 2 * len(origins)
    pool_size = reserved + int(approaches["max_cohorts"].sum()) + 1

    flows = Flows(*(column((), graph.count) for _ in Flows._fields))
    for index in range(graph.first_origin, graph.count):
        lanes_veh_s = [roads.links[link].lane_capacity_veh_s for link in graph.onward[index]]
        flows.priority[index] = scenario.settings.step_s * max(lanes_veh_s, default=1.0)
    times_s = _empty_network_times_s(routes, turns, empty_times_s(roads, graph.count), zones)
    costs = table(graph.count, zones)
    costs[:, :zones] = np.minimum(times_s * bits_per_s(scenario.settings.theta), UNREACHABLE)
    traffic = Traffic(
        links=links,
        flows=flows,
        meters=link_meters(scenario, graph.count),
        approaches=np.concatenate([approaches, records(layout.APPROACH, 1)]),
        origins=origins,
        routes=routes[graph.slots[sweep_order(roads)]],
        origin_routes=routes[origin_slots],
        turns=turns,
        nodes=nodes,
        exits=exits,
        feeds=feeds,
        moving=np.zeros(len(approaches), np.uint32),
        costs=costs,
        cohorts=records(layout.COHORT, pool_size),
        mixes=table(pool_size, zones),
        pool=records(layout.POOL, 1, unused=reserved),
        scratch=table(3, zones),
    )
    return RoadTables(traffic, with_lane, np.isfinite(times_s[graph.first_origin :]))


def sweep_order(roads: Roads) -> list[int]:
    """The links open to cars, each as far as possible after those that follow it.

    Northbound links are taken from north to south, then southbound ones from south to north, so
    news of a queue travels the length of a street in one sweep. East counts as just above north.
    """
    places = [(node.y, node.x, index) for index, node in enumerate(roads.nodes)]
    ends = {i: (places[k.head], places[k.tail]) for i, k in enumerate(roads.links) if k.lanes}
    by_head = sorted(ends, key=ends.__getitem__)
    northbound = [index for index in by_head if ends[index][0] > ends[index][1]]
    return northbound[::-1] + [index for index in by_head if ends[index][0] < ends[index][1]]


def _nodes(roads: Roads, graph: _Graph) -> tuple[Records, Records, Records]:
    """The nodes that cars reach, their exits, and the turns that feed those."""
    arriving = Counter(graph.ends[index] for index in graph.order)
    nodes = records(
        layout.NODE, len(arriving), zone=[graph.zone_at.get(n, NO_ZONE) for n in arriving]
    )
    nodes["approach_from"], nodes["approach_to"] = runs(list(arriving.values()))
    nodes["exit_from"], nodes["exit_to"] = runs([len(roads.exits[node]) for node in arriving])

    feeding: dict[int, list[tuple[int, int]]] = {
        link: [] for n in arriving for link in roads.exits[n]
    }
    for slot, index in enumerate(graph.order):
        for way, link in enumerate(graph.onward[index]):
            feeding[link].append((slot, way))
    # Feeds are made up to two with an approach after the last, which never moves.
    for each in feeding.values():
        each += [(len(graph.order), 0)] * (2 - len(each))
    exits = records(
        layout.EXIT, len(feeding), link=list(feeding), approach=graph.slots[list(feeding)]
    )
    exits["feed_from"], exits["feed_to"] = runs([len(each) for each in feeding.values()])
    return nodes, exits, np.array(list(chain.from_iterable(feeding.values())), layout.FEED)


def _approaches(graph: _Graph, nodes: Records, links: Links) -> Records:
    ways = [len(graph.onward[index]) for index in graph.order]
    made = records(
        layout.APPROACH, len(ways), index=graph.order, ways=ways, turn_from=runs(ways)[0]
    )
    node_from = np.repeat(nodes["approach_from"], nodes["approach_to"] - nodes["approach_from"])
    made["row"] = made["turn_from"] - made["turn_from"][node_from]
    on_links = made["index"] < graph.first_origin
    made["is_origin"] = made["cohorts"] = ~on_links
    made["max_cohorts"][on_links] = links.lags["forward"][made["index"][on_links]] + QUEUED_COHORTS
    return made


def _routes(graph: _Graph, approaches: Records) -> Records:
    routes = records(layout.ROUTE, len(approaches), index=graph.order, turns=approaches["ways"])
    routes["turn_from"] = approaches["turn_from"]
    routes["zone"] = [graph.zone_at.get(graph.ends[index], NO_ZONE) for index in graph.order]
    for place, name in enumerate(("first", "second", "third")):
        routes[name] = [(graph.onward[index][: place + 1] or (0,))[-1] for index in graph.order]
    return routes


def _empty_network_times_s(
    routes: Records, turns: Records, prior_s: NDArray[np.float64], zones: int
) -> NDArray[np.float64]:
    """Shortest times from the start of each approach to each zone, searched from the zones."""
    count, arriving = len(prior_s), routes[routes["zone"] != NO_ZONE]
    before = np.concatenate([np.repeat(routes["index"], routes["turns"]), arriving["index"]])
    after = np.concatenate([turns["link"], count + arriving["zone"]])
    edges = (after.astype(np.int32), before.astype(np.int32))
    graph = csr_array((prior_s[before] + 1e-9, edges), shape=(count + zones,) * 2)
    return dijkstra(graph, indices=count + np.arange(zones))[:, :count].T

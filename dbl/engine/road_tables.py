"""Roads and zones, laid out for the kernels."""

import math
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.engine import layout
from dbl.engine.layout import (
    NO_ZONE,
    UNREACHABLE,
    Flows,
    Links,
    Meters,
    Reals,
    Records,
    Traffic,
    aligned,
    column,
    padded,
    records,
    runs,
    table,
)
from dbl.engine.simd import LANES
from dbl.scenario import Roads, Scenario

# Cohorts that a link keeps apart, beyond those of its free-flow time.
QUEUED_COHORTS = 64
# Travel time is estimated on about this much of a link's end. On the whole of a long link, cars
# that have yet to cross it would pass for a queue, and routes would swing on empty roads.
METERED_S = 30.0
# The least of a link's capacity that buses in mixed traffic leave to cars.
LEAST_CAR_SHARE = 0.1


@dataclass(frozen=True)
class RoadTables:
    """The empty network of today, and each link as it would be with a new bus lane."""

    traffic: Traffic
    with_lane: Links
    reachable: NDArray[np.bool_]  # origins x zones


def bits_per_s(per_second: float) -> float:
    """A logit scale, for powers of two in place of e."""
    return per_second / math.log(2)


def road_tables(scenario: Scenario) -> RoadTables:
    roads, zones, step_s = scenario.roads, scenario.demand.zones, scenario.settings.step_s
    origin_nodes = [node for zone in zones for node in zone.nodes]
    origin_zones = [number for number, zone in enumerate(zones) for _ in zone.nodes]
    node_zones = np.full(len(roads.nodes), NO_ZONE, np.uint32)
    node_zones[origin_nodes] = origin_zones
    first_origin = padded(len(roads.links))
    count = first_origin + len(origin_nodes)
    onward = dict(enumerate(roads.turns))
    onward.update(enumerate((roads.exits[node] for node in origin_nodes), first_origin))
    ends = dict(enumerate(origin_nodes, first_origin))
    ends.update((index, link.head) for index, link in enumerate(roads.links) if link.lanes)

    # South to north, so that neighbours share the cache.
    by_node: dict[int, list[int]] = {}
    for index in sorted(
        ends, key=lambda i: (roads.nodes[ends[i]].y, roads.nodes[ends[i]].x, ends[i])
    ):
        by_node.setdefault(ends[index], []).append(index)
    nodes = records(layout.NODE, len(by_node), zone=node_zones[list(by_node)])
    nodes["approach_from"], nodes["approach_to"] = runs([len(each) for each in by_node.values()])
    nodes["exit_from"], nodes["exit_to"] = runs([len(roads.exits[node]) for node in by_node])
    order = np.fromiter(chain.from_iterable(by_node.values()), np.int64)
    slots = np.zeros(count, np.int64)
    slots[order] = np.arange(len(order))

    links, with_lane = (_links(scenario, new_lanes) for new_lanes in (0, 1))
    origins = records(layout.ORIGIN, len(origin_nodes), zone=origin_zones)
    approaches = records(layout.APPROACH, len(order), index=order, is_origin=order >= first_origin)
    approaches["ways"] = [len(onward[index]) for index in order]
    approaches["turn_from"] = runs(approaches["ways"])[0]
    # The first rows of `mixes` are scratch for one node's turns, and the next are the origins'.
    node_from = np.repeat(nodes["approach_from"], nodes["approach_to"] - nodes["approach_from"])
    approaches["row"] = approaches["turn_from"] - approaches["turn_from"][node_from]
    scratch_rows = int((approaches["row"] + approaches["ways"]).max()) + 1
    origins["cohort"] = scratch_rows + 2 * np.arange(len(origins))
    approaches["front"][slots[first_origin:]] = origins["cohort"]
    approaches["cohorts"] = approaches["is_origin"]
    on_links = order < first_origin
    approaches["max_cohorts"][on_links] = links.lags["forward"][order[on_links]] + QUEUED_COHORTS
    turn_links = np.fromiter(chain.from_iterable(onward[index] for index in order), np.int64)
    turns = records(layout.TURN, len(turn_links), link=turn_links)
    exits, feeds = _exits(
        [link for node in by_node for link in roads.exits[node]], approaches, turns, slots
    )
    reserved = scratch_rows + 2 * len(origins)
    pool_size = reserved + int(approaches["max_cohorts"].sum()) + 1

    routes = records(layout.ROUTE, len(order), index=order, turn_from=approaches["turn_from"])
    routes["zone"] = node_zones[[ends[index] for index in order]]
    routes["turns"] = approaches["ways"]
    for place, name in enumerate(("first", "second", "third")):
        routes[name] = [(onward[index][: place + 1] or (0,))[-1] for index in order]

    flows = Flows(*(column((), count) for _ in Flows._fields))
    flows.priority[first_origin:count] = [
        step_s * max((roads.links[i].lane_capacity_veh_s for i in roads.exits[node]), default=1.0)
        for node in origin_nodes
    ]
    meters = _meters(scenario, count)
    times_s = _empty_network_times_s(routes, turns, empty_times_s(roads, count), len(zones))
    costs = table(count, len(zones))
    costs[:, : len(zones)] = np.minimum(times_s * bits_per_s(scenario.settings.theta), UNREACHABLE)
    traffic = Traffic(
        links=links,
        flows=flows,
        meters=meters,
        approaches=np.concatenate([approaches, records(layout.APPROACH, 1)]),
        origins=origins,
        routes=routes[slots[sweep_order(roads)]],
        origin_routes=routes[~on_links],
        turns=turns,
        nodes=nodes,
        exits=exits,
        feeds=feeds,
        moving=np.zeros(len(order), np.uint32),
        costs=costs,
        cohorts=records(layout.COHORT, pool_size),
        mixes=table(pool_size, len(zones)),
        pool=records(layout.POOL, 1, unused=reserved),
        scratch=table(3, len(zones)),
    )
    return RoadTables(traffic, with_lane, np.isfinite(times_s[first_origin:]))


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


def _exits(
    links: list[int], approaches: Records, turns: Records, slots: NDArray[np.int64]
) -> tuple[Records, Records]:
    """The links' feeds, made up to two with an approach after the last, which never moves."""
    feeding: dict[int, list[tuple[int, int]]] = {link: [] for link in links}
    for slot, (first, ways) in enumerate(approaches[["turn_from", "ways"]].tolist()):
        for way, link in enumerate(turns["link"][first : first + ways].tolist()):
            feeding[link].append((slot, way))
    for each in feeding.values():
        each += [(len(approaches), 0)] * (2 - len(each))
    exits = records(layout.EXIT, len(links), link=links, approach=slots[links])
    exits["feed_from"], exits["feed_to"] = runs([len(each) for each in feeding.values()])
    return exits, np.array(list(chain.from_iterable(feeding.values())), layout.FEED)


def empty_times_s(roads: Roads, count: int = 0) -> Reals:
    """Each link's free-flow time plus the mean wait at its signal, then zeros up to `count`."""
    times_s = np.zeros(max(count, len(roads.links)))
    times_s[: len(roads.links)] = [link.free_flow_s for link in roads.links]
    for signal in roads.signals:
        for green in signal.greens:
            times_s[green.link] += (signal.cycle_s - green.duration_s) ** 2 / (2 * signal.cycle_s)
    return times_s


def _timings(roads: Roads, step_s: float) -> tuple[Records, NDArray[np.int64]]:
    """The distinct greens, of which the first is "always", and each link's among them."""
    distinct = {(step_s, 0.0, step_s): 0}
    chosen = np.zeros(len(roads.links), np.int64)
    for signal in roads.signals:
        for green in signal.greens:
            start_s = (signal.offset_s + green.start_s) % signal.cycle_s
            key = (signal.cycle_s, start_s, green.duration_s)
            chosen[green.link] = distinct.setdefault(key, len(distinct))
    cycle_s, starts_s, green_s = zip(*distinct, strict=True)
    fields = {"cycle_s": cycle_s, "start_s": starts_s, "green_s": green_s}
    return records(layout.TIMING, len(distinct), **fields), chosen


def _meters(scenario: Scenario, count: int) -> Meters:
    free_flow_s = np.array([link.free_flow_s for link in scenario.roads.links])
    prior_s, step_s = empty_times_s(scenario.roads), scenario.settings.step_s
    far_steps = np.clip((free_flow_s - METERED_S) // step_s, 0, scenario.settings.max_steps)
    long = np.flatnonzero(far_steps)
    return Meters(
        held=column((), count),
        vehicle_s=column((), count),
        smooth_vehicle_s=column((), count, np.float32),
        smooth_outflow=column((), count, np.float32),
        long_links=records(layout.LONG_LINK, len(long), index=long, far_steps=far_steps[long]),
        far_vehicle_s=column((), count, np.float32),
        far_s=column(far_steps * step_s, count, np.float32),
        prior_s=column(prior_s - far_steps * step_s, count, np.float32),
        free_flow_s=column(free_flow_s, count),
        padding_s=column(np.maximum(step_s - free_flow_s, 0), count),
        factor=column((), count, np.float32),
        addend=column((), count, np.float32),
    )


def _links(scenario: Scenario, new_lanes: int) -> Links:
    roads, settings, step_s = scenario.roads, scenario.settings, scenario.settings.step_s
    timings, link_timings = _timings(roads, step_s)
    fields = attrgetter(
        "length_m", "free_flow_s", "lanes", "lane_capacity_veh_s", "jam_density_veh_m", "bus_lane"
    )
    length_m, free_flow_s, lanes, lane_veh_s, jam_veh_m, bus_lane = np.array(
        [fields(link) for link in roads.links]
    ).T
    lanes, bus_lane = np.maximum(lanes - new_lanes, 0), np.maximum(bus_lane, new_lanes)

    # Buses in mixed traffic take their timetabled share of the lanes' green time.
    count = len(roads.links)
    green_ratio = (timings["green_s"] / timings["cycle_s"])[link_timings]
    bus_veh_s = settings.bus_pcu * np.array(scenario.transit.buses_per_s(count))
    taken = (1 - bus_lane) * bus_veh_s / (lane_veh_s * green_ratio)
    lanes = np.maximum(lanes - taken, LEAST_CAR_SHARE * lanes)

    # A wave cannot cross a link in under a step. A link stretched to that gets the storage that
    # it then needs to carry its capacity. A lag past the end of the run might as well end there.
    crossings_s = np.array([free_flow_s, length_m * jam_veh_m / lane_veh_s - free_flow_s])
    forward, backward = np.clip(np.round(crossings_s / step_s, 9), 1, settings.max_steps + 1)
    capacity = lanes * lane_veh_s * step_s
    storage = np.maximum(lanes * jam_veh_m * length_m, capacity * (forward + backward))

    lags = records(layout.LAG, count, forward=forward, backward=backward, timing=link_timings)
    starts, waves = np.arange(0, count, LANES), np.array([lags["forward"], lags["backward"]])
    alike = np.minimum.reduceat(waves, starts, 1) == np.maximum.reduceat(waves, starts, 1)
    lags["uniform"][starts] = alike.all(axis=0)

    def ring(steps: float) -> Reals:
        return aligned((1 << int(steps).bit_length(), padded(count)), np.float64)

    return Links(
        capacity=column(capacity, count),
        storage=column(storage, count),
        bus_lane=bus_lane > 0,
        lags=lags,
        forward_part=column(forward % 1, count),
        backward_part=column(backward % 1, count),
        entered=ring(forward.max() + 1),
        left=ring(max(backward.max() - 1, 1)),
        lagged_entered=ring(1),
        lagged_left=ring(1),
        greens=column((), count),
        timings=timings,
        marks=records(layout.MARK, count),
    )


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

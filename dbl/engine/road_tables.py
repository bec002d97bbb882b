"""Roads and zones, laid out for the kernels."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.engine import layout
from dbl.engine.layout import NO_ZONE, UNREACHABLE, Records, Traffic, records, runs, table
from dbl.scenario import Roads, Scenario

# Cohorts that a link keeps apart, beyond those of its free-flow time.
QUEUED_COHORTS = 64
# The least of a link's capacity that buses in mixed traffic leave to cars.
LEAST_CAR_SHARE = 0.1


@dataclass(frozen=True)
class RoadTables:
    """The empty network of today, and each link as it would be with a new bus lane."""

    traffic: Traffic
    links_with_lane: Records
    origin_zones: NDArray[np.uint32]
    reachable: NDArray[np.bool_]  # origins x zones


def bits_per_s(per_second: float) -> float:
    """A logit scale, for powers of two in place of e."""
    return per_second / math.log(2)


def road_tables(scenario: Scenario) -> RoadTables:
    roads, zones, step_s = scenario.roads, scenario.demand.zones, scenario.settings.step_s
    origins = [(node, number) for number, zone in enumerate(zones) for node in zone.nodes]
    node_zones = np.full(len(roads.nodes), NO_ZONE, np.uint32)
    for node, number in origins:
        node_zones[node] = number
    ends = np.array([link.head for link in roads.links] + [node for node, _ in origins])
    onward = [*roads.turns, *(roads.exits[node] for node, _ in origins)]
    link_count, count = len(roads.links), len(ends)
    driven = np.array([link.lanes > 0 for link in roads.links] + [True] * len(origins))

    timings, link_timings = _timings(roads, step_s)
    meters = _meters(roads, timings[link_timings], count, step_s)
    links, links_with_lane = (_links(scenario, timings, link_timings, lane) for lane in (0, 1))

    turn_from, turn_to = runs([len(turns) for turns in onward])
    approaches = records(layout.APPROACH, count, turn_from=turn_from, turn_to=turn_to)
    approaches["max_cohorts"][:link_count] = links["forward_steps"] + QUEUED_COHORTS
    approaches["back"][link_count:] = 1 + 2 * np.arange(len(origins))
    approaches["priority"][link_count:] = [
        step_s * max((roads.links[i].lane_capacity_veh_s for i in turns), default=1.0)
        for turns in onward[link_count:]
    ]
    reserved = 1 + 2 * len(origins)
    pool_size = reserved + int(approaches["max_cohorts"].sum()) + link_count

    # South to north, so that a sweep follows the streets and neighbours share the cache.
    node_order = np.lexsort(([n.x for n in roads.nodes], [n.y for n in roads.nodes]))
    by_node = np.argsort(np.argsort(node_order)[ends], kind="stable")
    by_node = by_node[driven[by_node]]
    arriving = np.bincount(ends[driven], minlength=len(roads.nodes))
    node_order = node_order[arriving[node_order] > 0]
    nodes = records(layout.NODE, len(node_order), zone=node_zones[node_order])
    nodes["approach_from"], nodes["approach_to"] = runs(arriving[node_order])
    nodes["exit_from"], nodes["exit_to"] = runs([len(roads.exits[n]) for n in node_order])

    routes = records(layout.ROUTE, count, approach=np.arange(count), zone=node_zones[ends])
    routes["turns"] = turn_to - turn_from
    for place, name in enumerate(("first", "second", "third")):
        routes[name] = [turns[min(place, len(turns) - 1)] if turns else 0 for turns in onward]
    turns = records(layout.TURN, turn_to[-1], link=list(chain.from_iterable(onward)))

    times_s = _empty_network_times_s(routes, turns, meters["prior_s"], len(zones))
    costs = table(count, len(zones))
    costs[:, : len(zones)] = np.minimum(times_s * bits_per_s(scenario.settings.theta), UNREACHABLE)
    longest_lag = int(max(links["forward_steps"].max(), links["backward_steps"].max()))
    ring = (1 << (longest_lag + 1).bit_length(), link_count)
    traffic = Traffic(
        approaches=approaches,
        links=links,
        meters=meters,
        routes=routes[by_node[by_node < link_count]],
        origin_routes=routes[link_count:].copy(),
        turns=turns,
        nodes=nodes,
        node_approaches=by_node.astype(np.uint32),
        node_exits=np.fromiter(chain.from_iterable(roads.exits[n] for n in node_order), np.uint32),
        timings=timings,
        entered=np.zeros(ring),
        left=np.zeros(ring),
        marks=records(layout.MARK, link_count),
        costs=costs,
        cohorts=records(layout.COHORT, pool_size),
        mixes=table(pool_size, len(zones)),
        pool=records(layout.POOL, 1, unused=reserved),
        scratch=table(2, len(zones)),
    )
    origin_zones = np.array([number for _, number in origins], np.uint32)
    return RoadTables(traffic, links_with_lane, origin_zones, np.isfinite(times_s[link_count:]))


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


def _meters(roads: Roads, timings: Records, count: int, step_s: float) -> Records:
    free_flow_s = np.array([link.free_flow_s for link in roads.links])
    red_s = timings["cycle_s"] - timings["green_s"]
    meters = records(layout.METER, count)
    on_links = meters[: len(roads.links)]
    on_links["free_flow_s"] = free_flow_s
    on_links["prior_s"] = free_flow_s + red_s**2 / (2 * timings["cycle_s"])
    on_links["padding_s"] = np.maximum(step_s - free_flow_s, 0)
    return meters


def _links(
    scenario: Scenario, timings: Records, link_timings: NDArray[np.int64], new_lanes: int
) -> Records:
    roads, settings, step_s = scenario.roads, scenario.settings, scenario.settings.step_s
    length_m, free_flow_s, lanes, lane_veh_s, jam_veh_m, bus_lane = np.array(
        [
            (
                k.length_m,
                k.free_flow_s,
                k.lanes,
                k.lane_capacity_veh_s,
                k.jam_density_veh_m,
                k.bus_lane,
            )
            for k in roads.links
        ]
    ).T
    lanes, bus_lane = np.maximum(lanes - new_lanes, 0), np.maximum(bus_lane, new_lanes)

    # Buses in mixed traffic take their timetabled share of the lanes' green time.
    green_ratio = (timings["green_s"] / timings["cycle_s"])[link_timings]
    bus_veh_s = settings.bus_pcu * np.array(scenario.transit.buses_per_s(len(roads.links)))
    taken = (1 - bus_lane) * bus_veh_s / (lane_veh_s * green_ratio)
    lanes = np.maximum(lanes - taken, LEAST_CAR_SHARE * lanes)

    # A wave cannot cross a link in under a step. A link stretched to that gets the storage that
    # it then needs to carry its capacity. A lag past the end of the run might as well end there.
    crossings_s = np.array([free_flow_s, length_m * jam_veh_m / lane_veh_s - free_flow_s])
    lags = np.clip(np.round(crossings_s / step_s, 9), 1, settings.max_steps + 1)
    capacity = lanes * lane_veh_s * step_s
    return records(
        layout.LINK,
        len(roads.links),
        capacity=capacity,
        storage=np.maximum(lanes * jam_veh_m * length_m, capacity * lags.sum(axis=0)),
        forward_steps=lags[0],
        forward_part=lags[0] % 1,
        backward_steps=lags[1],
        backward_part=lags[1] % 1,
        timing=link_timings,
        bus_lane=bus_lane,
    )


def _empty_network_times_s(
    routes: Records, turns: Records, prior_s: NDArray[np.float64], zones: int
) -> NDArray[np.float64]:
    """Shortest times from the start of each approach to each zone, searched from the zones."""
    count = len(routes)
    arriving = np.flatnonzero(routes["zone"] != NO_ZONE)
    before = np.concatenate([np.repeat(np.arange(count), routes["turns"]), arriving])
    after = np.concatenate([turns["link"], count + routes["zone"][arriving]])
    edges = (after.astype(np.int32), before.astype(np.int32))
    graph = csr_array((prior_s[before] + 1e-9, edges), shape=(count + zones,) * 2)
    return dijkstra(graph, indices=count + np.arange(zones))[:, :count].T

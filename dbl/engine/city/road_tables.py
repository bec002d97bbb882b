"""The roads, turns and zones laid out for the kernels: all that draws of a scenario share."""

import threading
from collections import Counter
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.engine.city import layout
from dbl.engine.city.design_tables import DesignTables, Measure
from dbl.engine.city.graph import Graph
from dbl.engine.city.layout import NONE
from dbl.engine.city.turn_tables import habits, turn_tables
from dbl.engine.grid.layout import NO_ZONE, ORIGIN, Indices, Reals, Records, records, runs
from dbl.engine.grid.road_tables import sweep_order
from dbl.scenario import Scenario, Settings


@dataclass(frozen=True)
class RoadTables:
    """`arrays` holds the fields of `Traffic` that the roads settle.

    `changes` has a row for each link of each candidate: the candidate, the approach, and its design
    then, or NONE for priority. `times_s` is approaches x zones, on empty roads.
    """

    graph: Graph
    arrays: dict[str, Any]
    changes: NDArray[np.int64]
    times_s: Reals

    @property
    def origins(self) -> Records:
        return self.arrays["origins"]

    @property
    def reachable(self) -> NDArray[np.bool_]:
        return np.isfinite(self.times_s[self.origins["index"]])


_lock = threading.Lock()
_latest: list[tuple[tuple[Any, ...], RoadTables]] = []


def road_tables(scenario: Scenario) -> RoadTables:
    """Draws keep a scenario's links and zones, so the tables last made are used again."""
    roads, demand, settings = scenario.roads, scenario.demand, scenario.settings
    key = (
        *(roads.nodes, roads.links, roads.movements, roads.banned_turns, demand.zones),
        *(demand.routes, scenario.candidates, _stop_links(scenario)),
        *(settings.step_s, settings.max_steps, settings.lane_users, settings.overflow),
    )
    with _lock:
        if not _latest or _latest[0][0] != key:
            _latest[:] = [(key, _build(scenario))]
        return _latest[0][1]


def _stop_links(scenario: Scenario) -> frozenset[int]:
    return frozenset(
        line.links[call.position - 1]
        for line in scenario.transit.lines
        for call in line.calls
        if call.back_m is not None and call.position and not call.bay
    )


def _build(scenario: Scenario) -> RoadTables:
    zones = scenario.demand.zones
    graph = Graph(scenario.roads, zones, scenario.settings.step_s)
    approaches, (turns, foes) = _approaches(graph, scenario.settings), turn_tables(graph)
    approaches["major"][graph.owners[foes["turn"]]] = True
    fed = np.bincount(turns["link"][turns["link"] != NONE], minlength=len(approaches))
    approaches["feed_from"], approaches["feed_to"] = runs(fed)
    starts = sorted(graph.origins, key=graph.origins.__getitem__)
    origins = records(ORIGIN, len(starts), zone=[graph.zone_at[node] for node in starts])
    origins["index"] = [graph.origins[node] for node in starts]
    origins["row"] = len(turns) + np.arange(len(origins))
    approaches["origin"][origins["index"]] = range(len(origins))
    tables, changes = _designs(scenario, graph, approaches)
    designs, lanes, uses, choices = tables.tables(turns["rate"])
    arrays = {
        "approaches": approaches,
        "designs": designs,
        "lanes": lanes,
        "uses": uses,
        "choices": choices,
        "turns": turns,
        "foes": foes,
        "feeds": np.argsort(turns["link"], kind="stable").astype(np.uint32),
        **_nodes(graph),
        "origins": origins,
        "sweep": np.append(graph.slots[sweep_order(graph.roads)], origins["index"]).astype(
            np.uint32
        ),
        "habits": habits(graph, scenario.demand),
    }
    return RoadTables(graph, arrays, changes, _empty_times_s(graph, approaches, turns, len(zones)))


def _approaches(graph: Graph, settings: Settings) -> Records:
    links, each, step_s = graph.roads.links, graph.approaches, settings.step_s
    made = records(layout.APPROACH, len(each), design=NONE, origin=NONE, zone=NO_ZONE, admitted=1)
    made["turns"] = [len(approach.onward) for approach in each]
    made["onward"] = made["turns"] - [None in approach.onward for approach in each]
    made["turn_from"] = runs(made["turns"])[0]
    free_s = np.array([link.free_flow_s for link in links])
    late = [bool(k.lanes) and graph.places[k.tail] > graph.places[k.head] for k in links]
    padding_s = np.maximum(step_s - free_s, 0) * late
    emptying_s = [k.length_m * k.jam_density_veh_m / k.lane_capacity_veh_s for k in links]
    waves = np.round(np.array([free_s + padding_s, emptying_s - free_s]) / step_s, 9)
    forward, back = np.clip(waves, [[0], [1]], settings.max_steps + 1)
    columns = {
        "zone": [graph.zone_at.get(k.head, NO_ZONE) if k.lanes else NO_ZONE for k in links],
        "free_s": free_s,
        "padding_s": padding_s,
        "friction_s": [link.friction_s for link in links],
        "lag": forward // 1,
        "lag_part": forward % 1,
        "back": back // 1,
        "back_part": back % 1,
    }
    for name, values in columns.items():
        made[name][graph.slots] = values
    sizes = 2 ** np.ceil(np.log2(made["lag"] + made["back"] + 3.0)).astype(np.int64)
    made["ring"], made["mask"] = runs(sizes)[0], sizes - 1
    return made


def _designs(
    scenario: Scenario, graph: Graph, approaches: Records
) -> tuple[DesignTables, NDArray[np.int64]]:
    links, tables = scenario.roads.links, DesignTables(scenario.settings)
    stops = _stop_links(scenario)
    waves = (
        approaches["lag"] + approaches["lag_part"] + approaches["back"] + approaches["back_part"]
    )
    lanes: dict[tuple[int, int | None], dict[int, float]] = {
        (each.link, each.onward): dict(
            zip(each.lanes, each.lane_shares or repeat(1.0), strict=False)
        )
        for each in scenario.roads.movements
    }

    def add_link(link: int, measure: Measure | None = None) -> int:
        slot = graph.slots[link]
        onward = graph.approaches[slot].onward
        served = [(graph.turns[slot, k], lanes.get((link, k), {})) for k in onward]
        return tables.add_link(links[link], served, waves[slot], link in stops, measure)

    for slot, (_, link, onward) in enumerate(graph.approaches):
        if link is None:
            exits = [(graph.turns[slot, k], links[k or 0]) for k in onward]
            approaches["design"][slot] = tables.add_origin(exits)
        elif onward:
            approaches["design"][slot] = add_link(link)
    changes = []
    for number, candidate in enumerate(scenario.candidates):
        for link, span in zip(candidate.links, candidate.spans(scenario.roads), strict=True):
            if candidate.design == "priority":
                changes.append((number, graph.slots[link], NONE))
            elif links[link].lanes:
                before_end_m = ((1 - share) * links[link].length_m for share in span)
                design = add_link(link, Measure(candidate.design, *before_end_m))
                changes.append((number, graph.slots[link], design))
    return tables, np.array(changes, np.int64).reshape(-1, 3)


def _nodes(graph: Graph) -> dict[str, Records | Indices]:
    exits = graph.roads.exits
    arriving = Counter(approach.node for approach in graph.approaches if approach.onward)
    used = [node for node in np.argsort(graph.places).tolist() if arriving[node] or exits[node]]
    nodes = records(layout.NODE, len(used))
    nodes["approach_from"], nodes["approach_to"] = runs([arriving[node] for node in used])
    nodes["exit_from"], nodes["exit_to"] = runs([len(exits[node]) for node in used])
    leaving = graph.slots[[link for node in used for link in exits[node]]]
    return {"nodes": nodes, "exits": leaving.astype(np.uint32)}


def _empty_times_s(graph: Graph, approaches: Records, turns: Records, zones: int) -> Reals:
    """Shortest times from the start of each approach to each zone, searched from the zones."""
    count, before = len(approaches), graph.owners
    zone = approaches["zone"][before].astype(np.int64)
    kept = (turns["link"] != NONE) | (zone != NO_ZONE)
    after = np.where(turns["link"] != NONE, turns["link"], count + zone)
    times_s = approaches["free_s"][before] + turns["penalty_s"] + 1e-9
    edges = (after[kept].astype(np.int32), before[kept].astype(np.int32))
    matrix = csr_array((times_s[kept], edges), shape=(count + zones,) * 2)
    return dijkstra(matrix, indices=count + np.arange(zones))[:, :count].T

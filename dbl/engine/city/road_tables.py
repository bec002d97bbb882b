"""The roads laid out for the kernels, as every run on them starts."""

from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.arrays import Ints, Records, runs
from dbl.engine.city.design_tables import UNBOUNDED, DesignTables, Measure
from dbl.engine.city.graph import Graph
from dbl.engine.city.kernels.layout import NEVER_S, NONE, Link, Node
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.city.turn_tables import turn_tables
from dbl.engine.records import make
from dbl.scenario import Scenario, Settings


class RoadTables:
    """`links` ends with one more, which takes the cars that arrive.

    `changes` has a row for each link of each candidate: the candidate, the link's slot, and its
    design then, or NONE for priority. `starts` holds the slots of the links on which trips start.
    `moves` numbers the turns and then those starts, as (None, link).
    """

    def __init__(self, scenario: Scenario, signals: SignalTables) -> None:
        roads, settings = scenario.roads, scenario.settings
        self.graph = graph = Graph(roads, scenario.demand.zones, settings.step_s)
        self.turns, self.foes = turn_tables(graph, signals)
        self.links, waves = _links(graph, settings)
        tables, self.changes = _designs(scenario, graph, self.links, waves)
        self.designs, self.lanes, self.uses, self.forms = tables.tables(self.turns)
        tapers = np.maximum.reduceat(self.designs["taper_veh"], self.links["design_from"])
        self.links["tapers"] = tapers > 0
        self.tram_designs = tables.as_trams_find(self.designs)
        self.ring_size = _rings(self.links, self.designs)
        self.choices = np.argsort(self.uses["turn"], kind="stable").astype(np.int32)
        counts = np.bincount(self.uses["turn"], minlength=len(self.turns))
        self.turns["choice_from"], self.turns["choice_to"] = runs(counts)
        self.lane_links = graph.owners[self.uses["turn"][self.lanes["use_from"]]]
        self.link_timings = np.array([signals.timing_of(k, None) for k in graph.links.tolist()])
        self.nodes, self.exits = _nodes(graph)
        self.starts = graph.slots[[link for node in graph.zone_at for link in roads.exits[node]]]
        self.links["source"][self.starts] = np.arange(len(self.starts))
        starts = ((None, link) for link in graph.links[self.starts].tolist())
        self.moves: dict[tuple[int | None, int | None], int] = {
            move: number for number, move in enumerate((*graph.turns, *starts))
        }
        self._mark_control(signals)

    def _mark_control(self, signals: SignalTables) -> None:
        turns, lanes, owners = self.turns, self.lanes, self.graph.owners
        held = (signals.total_green_s < signals.cycle_s)[turns["timing"]]
        yields, used = turns["foe_to"] > turns["foe_from"], self.uses["turn"]
        lanes["timing"] = turns["timing"][used[lanes["use_from"]]]
        lanes["yields"] = np.logical_and.reduceat(yields[used], lanes["use_from"])
        lanes["signalled"] = np.logical_or.reduceat(held[used], lanes["use_from"])
        differs = yields[used] | (turns["timing"][used] != lanes["timing"][self.uses["lane"]])
        lanes["mixed"] = np.logical_or.reduceat(differs, lanes["use_from"])
        self.links["plain"] = np.bincount(owners, yields | held, len(self.links)) == 0
        favoured = [green.link for plan in signals.plans if plan.priority for green in plan.greens]
        self.links["priority"][self.graph.slots[favoured]] = 1
        self.links["major"][owners[self.foes["turn"]]] = True

    def designs_under(self, plan: NDArray[np.bool_]) -> tuple[Ints, Ints]:
        """Each link's design, and the links with priority. Of two on one link, the first counts."""
        _, slots, designs = self.changes[plan[self.changes[:, 0]]][::-1].T
        chosen = self.links["design_from"].copy()
        chosen[slots[designs != NONE]] = designs[designs != NONE]
        return chosen, slots[designs == NONE]


def _links(graph: Graph, settings: Settings) -> tuple[Records, Floats]:
    """The links, and the steps that each one's two waves take together."""
    links, step_s = [graph.roads.links[index] for index in graph.links], settings.step_s
    free_s = np.array([link.free_flow_s for link in links])
    late = [bool(k.lanes) and graph.places[k.tail] > graph.places[k.head] for k in links]
    padding_s = np.maximum(step_s - free_s, 0) * late
    emptying_s = [k.length_m * k.jam_density_veh_m / k.lane_capacity_veh_s for k in links]
    waves = np.round(np.array([free_s + padding_s, emptying_s - free_s]) / step_s, 9)
    forward, back = np.clip(waves, [[0], [1]], settings.max_steps + 1)
    turn_from, turn_to = runs([len(graph.onward[index]) for index in graph.links])
    columns = {
        "free_s": free_s,
        "padding_s": padding_s,
        "friction_s": [link.friction_s for link in links],
        "lane_capacity": [link.lane_capacity_veh_s * step_s for link in links],
        "lag": forward // 1,
        "lag_part": forward % 1,
        "back": back // 1,
        "back_part": back % 1,
        "turn_from": turn_from,
        "turn_to": turn_to,
    }
    times_s = dict.fromkeys(("disturbed_to_s", "lane_free_s"), NEVER_S)
    made = make(Link, len(links) + 1, source=NONE, admitted=1.0, room=UNBOUNDED, **times_s)
    for name, values in columns.items():
        made[name][:-1] = values
    return made, forward + back


def _designs(
    scenario: Scenario, graph: Graph, records: Records, waves: Floats
) -> tuple[DesignTables, Ints]:
    roads, tables = scenario.roads, DesignTables(scenario.settings)
    stops = {
        line.links[call.position - 1]
        for line in scenario.transit.lines
        for call in line.calls
        if call.back_m is not None and call.position and not call.bay
    }
    lanes: dict[tuple[int, int | None], dict[int, float]] = {
        (m.link, m.onward): dict(zip(m.lanes, m.lane_shares or repeat(1.0), strict=False))
        for m in roads.movements
    }
    measures: list[list[tuple[int, Measure]]] = [[] for _ in roads.links]
    changes = []
    for number, candidate in enumerate(scenario.candidates):
        for index, span in zip(candidate.links, candidate.spans(roads), strict=True):
            if candidate.design == "priority":
                changes.append((number, graph.slots[index], NONE))
            elif roads.links[index].lanes:
                before_end_m = ((1 - share) * roads.links[index].length_m for share in span)
                measures[index].append((number, Measure(candidate.design, *before_end_m)))
    ends = [(0, 0)]
    for slot, index in enumerate(graph.links.tolist()):
        link = roads.links[index]
        served = [(graph.turns[index, k], lanes.get((index, k), {})) for k in graph.onward[index]]
        form = (link, served, waves[slot], index in stops)
        if link.lanes:
            tables.add_link(*form)
        else:
            tables.add_busway()
        changes += [(n, slot, tables.add_link(*form, measure)) for n, measure in measures[index]]
        ends.append((tables.design_count, tables.lane_count))
    ends.append((tables.add_busway() + 1, tables.lane_count))
    records["design_from"], records["lane_from"] = np.array(ends[:-1]).T
    records["design_to"], records["lane_to"] = np.array(ends[1:]).T
    return tables, np.array(sorted(changes), np.int64).reshape(-1, 3)


def _rings(links: Records, designs: Records) -> int:
    """Give each link room for as many of its past counts as its waves look back."""
    flare = np.maximum.reduceat(designs["flare_steps"], links["design_from"])
    steps = np.column_stack([links["lag"], np.maximum(links["back"], flare // 1)])
    sizes = 2 ** np.ceil(np.log2(steps + 2.0)).astype(np.int64)
    links["entered_ring"], links["left_ring"] = runs(sizes.ravel())[0].reshape(-1, 2).T
    links["entered_mask"], links["left_mask"] = sizes.T - 1
    return int(sizes.sum())


def _nodes(graph: Graph) -> tuple[Records, Ints]:
    roads, order = graph.roads, np.argsort(graph.places).tolist()
    heads = [link.head for link in roads.links if link.lanes]
    nodes = make(Node, len(order))
    nodes["link_from"], nodes["link_to"] = runs(np.bincount(heads, minlength=len(order))[order])
    nodes["exit_from"], nodes["exit_to"] = runs([len(roads.exits[node]) for node in order])
    exits = graph.slots[[link for node in order for link in roads.exits[node]]]
    return nodes, exits.astype(np.int32)  # type: ignore[return-value]

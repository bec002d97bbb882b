"""The paths that drivers choose among.

They are the given routes, and the quickest paths of several searches: on empty roads, with every
link's time varied at random, and with a part of the streets made slow, so that each street has
ways round it. They are found once, and are the same for every draw and plan.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.arrays import Floats
from dbl.engine.arrays import Ints, runs
from dbl.engine.city.road_tables import RoadTables
from dbl.engine.city.routes import trees
from dbl.engine.city.routes.kernel import Branch, Tree
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.records import make
from dbl.scenario import Scenario
from dbl.scenario.candidates import GATE_S

# The searches: a large demand gets fewer, to keep its paths near the last number.
MOST_SEARCHES, FEWEST_SEARCHES, PATHS = 14, 4, 200_000
# The spread of the log of a varied time. One street in PARTS is slow, by this factor and delay.
SPREAD, PARTS, SLOW_FACTOR, SLOW_S = 0.5, 4, 3.0, 30.0
# A search holds the times of this many links x places at once.
_BLOCK = 2_000_000

Nodes = tuple[int, ...]


class _Trips(NamedTuple):
    """The trips from one node to one place. `routes` holds the vehicles on each given one."""

    node: int
    pair: int
    routes: dict[tuple[int, ...], float]


class PathSet:
    """A move is a turn, or after the turns, a start on a link. Links go by their slots.

    A group is the trips from one node to one zone, or if their routes are given, to one node.
    `pairs` holds the cells of the trip table that have paths, and `group_pair` each group's among
    them. `group_weight` is its share of the pair's trips. `sizes` and `given` go by path: its size
    and its share of the given routes. Both add up to 1 in a group, or `given` to 0.
    """

    def __init__(self, scenario: Scenario, tables: RoadTables, signals: SignalTables) -> None:
        self._scenario, self._tables, graph = scenario, tables, tables.graph
        self.move_link = np.concatenate([graph.owners, tables.starts])
        self._start_of = tables.links["source"][:-1].astype(np.int64) + len(graph.turns)
        free_s = tables.links["free_s"][graph.owners] + signals.red_wait_s[tables.turns["timing"]]
        self.empty_s = np.pad(free_s, (0, len(tables.starts)))
        self.penalty_s = np.zeros(len(self.move_link))
        for movement in scenario.roads.movements:
            if (turn := graph.turns.get((movement.link, movement.onward))) is not None:
                self.penalty_s[turn] = movement.penalty_s
        self._lay_out(self._search(self._trips_by_place()))

    def _trips_by_place(self) -> dict[Nodes, list[_Trips]]:
        demand, links = self._scenario.demand, self._scenario.roads.links
        graph, zones = self._tables.graph, demand.zones
        given: dict[tuple[int, int], dict[tuple[int, ...], float]] = defaultdict(dict)
        for route in demand.routes:
            ends = links[route.links[0]].tail, links[route.links[-1]].head
            turns = [
                graph.turns.get(turn, -1)
                for turn in zip(route.links, (*route.links[1:], None), strict=True)
            ]
            if route.vehicles and -1 not in turns and set(ends) <= graph.zone_at.keys():
                moves = (int(self._start_of[graph.slots[route.links[0]]]), *turns)
                given[ends][moves] = given[ends].get(moves, 0.0) + route.vehicles
        found: dict[Nodes, list[_Trips]] = defaultdict(list)
        wanted = (demand.trips_per_s > 0) & ~np.eye(len(zones), dtype=bool)
        free = wanted.copy()
        for (start, end), routes in given.items():
            origin, destination = graph.zone_at[start], graph.zone_at[end]
            if wanted[origin, destination]:
                free[origin, destination] = False
                found[(end,)].append(_Trips(start, origin * len(zones) + destination, routes))
        for origin, destination in np.argwhere(free).tolist():
            pair = origin * len(zones) + destination
            found[zones[destination].nodes] += [_Trips(k, pair, {}) for k in zones[origin].nodes]
        return found

    def _varied_costs(self, count: int) -> list[Floats]:
        """For each search, the cost of every turn."""
        scenario, graph, rng = self._scenario, self._tables.graph, np.random.default_rng(0)
        links = [scenario.roads.links[index] for index in graph.links]
        names = [link.name or str(slot) for slot, link in enumerate(links)]
        streets = np.unique(names, return_inverse=True)[1]
        tolls_s = np.zeros(len(links))
        for candidate in scenario.candidates:
            slots = graph.slots[list(candidate.links)]
            toll_s = GATE_S if candidate.design == "gate" else SLOW_S
            tolls_s[slots] = np.maximum(tolls_s[slots], toll_s)
        factors = [(np.ones(len(links)), 0 * tolls_s), (np.ones(len(links)), tolls_s)]
        while len(factors) < count:
            parts = rng.permutation(streets.max() + 1)[streets] % PARTS
            for slow in (parts == part for part in range(PARTS)):
                factors.append((np.where(slow, SLOW_FACTOR, 1.0), slow * tolls_s))
            factors += [(rng.lognormal(0, SPREAD, len(links)), 0 * tolls_s) for _ in range(2)]
        usual_s, owners = (self.empty_s + self.penalty_s)[: len(graph.turns)], graph.owners
        return [
            usual_s * times[owners] + plus_s[owners] + 1e-3 for times, plus_s in factors[:count]
        ]

    def _search(self, trips: dict[Nodes, list[_Trips]]) -> list[tuple[np.ndarray, ...]]:
        """Search backward from every place, on a graph whose vertices are links and places."""
        roads, tables, graph = self._scenario.roads, self._tables, self._tables.graph
        count, places = len(roads.links), list(trips)
        arrivals = defaultdict(list)
        for (link, onward), turn in graph.turns.items():
            if onward is None:
                arrivals[roads.links[link].head].append(turn)
        onward = tables.turns["link"].astype(np.int64)
        edges = [(turn, link) for turn, link in enumerate(onward.tolist()) if link < count]
        for vertex, nodes in enumerate(places, count):
            edges += [(turn, vertex) for node in nodes for turn in arrivals[node]]
        turns, after = np.array(edges, np.int32).reshape(-1, 2).T
        ends, size = (after, graph.owners[turns].astype(np.int32)), count + len(places)
        groups = max(sum(map(len, trips.values())), 1)
        costs = self._varied_costs(int(np.clip(PATHS // groups, FEWEST_SEARCHES, MOST_SEARCHES)))
        graphs = [csr_array((cost_s[turns], ends), shape=(size, size)) for cost_s in costs]
        # Each node's exits in a row. The gaps point at the last place, which is never reached.
        exits = np.full((len(roads.nodes), max(map(len, roads.exits)) + 1), -1)
        for node in graph.zone_at:
            exits[node, : len(roads.exits[node])] = graph.slots[list(roads.exits[node])]
        found, block = [], max(_BLOCK // (size * len(graphs)), 1)
        for first in range(0, len(places), block):
            vertices = count + np.arange(first, min(first + block, len(places)))
            searched = [dijkstra(each, True, vertices, True) for each in graphs]
            times_s, next_links = (np.stack(part, 1) for part in zip(*searched, strict=True))
            times_s[:, :, count:] = np.inf
            for number, nodes in enumerate(places[first : first + block]):
                own_exits = exits[[each.node for each in trips[nodes]]]
                from_exits_s = times_s[number][:, own_exits]
                able = np.isfinite(from_exits_s[0].min(axis=1))
                firsts = np.take_along_axis(own_exits, from_exits_s.argmin(axis=2).T, 1)[able]
                served = [each for each, ok in zip(trips[nodes], able, strict=True) if ok]
                if served:
                    following = next_links[number, :, :count].astype(np.int64)
                    found.append(self._tree(served, following, firsts))
        return found

    def _tree(self, trips: list[_Trips], next_links: Ints, firsts: Ints) -> tuple[np.ndarray, ...]:
        """One place's branches, paths and groups."""
        links, onward = self._tables.links, self._tables.turns["link"].astype(np.int64)
        turn_from = links["turn_from"].astype(np.int64)
        moves, ends = trees.follow(next_links, firsts, turn_from, onward, self._start_of)
        groups, vehicles = np.repeat(np.arange(len(trips)), firsts.shape[1]), np.zeros(firsts.size)
        if given := [(n, *route) for n, each in enumerate(trips) for route in each.routes.items()]:
            numbers, routes, cars = zip(*given, strict=True)
            ends = np.append(ends, len(moves) + np.cumsum(list(map(len, routes))))
            moves = np.concatenate([moves, *routes])
            groups, vehicles = np.append(groups, numbers), np.append(vehicles, cars)
        move, parent, first = trees.merge(moves, ends)
        distinct, path = np.unique(groups * len(move) + first, return_inverse=True)
        groups, first = np.divmod(distinct, len(move))
        counts, link_s = np.bincount(groups), links["free_s"].copy()
        sizes = trees.path_sizes(self.move_link[move], parent, first, np.cumsum(counts), link_s)
        pairs = np.array([each.pair for each in trips])
        return move, parent, first, sizes, np.bincount(path, vehicles), counts, pairs

    def _lay_out(self, found: list[tuple[np.ndarray, ...]]) -> None:
        parts = list(zip(*found, strict=True)) or [()] * 7
        move, parent, first, sizes, vehicles, counts, pairs = (
            np.concatenate([np.zeros(0, int), *part]) for part in parts
        )
        self.branches = make(Branch, len(move), move=move, parent=parent)
        self.trees = make(Tree, len(found))
        self.trees["branch_from"], self.trees["branch_to"] = runs(list(map(len, parts[0])))
        self.trees["group_from"], self.trees["group_to"] = runs(list(map(len, parts[-1])))
        self._roots = np.repeat(self.trees["branch_from"], list(map(len, parts[2])))
        self.ends = first.astype(np.int32)
        self.path_from, self.path_to = runs(counts)
        self.path_group = group = np.repeat(np.arange(len(counts)), counts)
        on_routes = np.bincount(group, vehicles, len(counts))
        self.group_given = on_routes > 0
        self.given = vehicles / np.where(self.group_given, on_routes, 1.0)[group]
        self.sizes = sizes / np.bincount(group, sizes, len(counts))[group]
        self.pairs, self.group_pair = np.unique(pairs, return_inverse=True)
        weight = np.where(self.group_given, on_routes, 1.0)
        self.group_weight = weight / np.bincount(self.group_pair, weight)[self.group_pair]
        cells = (self.group_pair[group], np.arange(len(group)))
        shape = (len(self.pairs), len(group))
        self.by_pair = csr_array((self.group_weight[group].astype(np.float32), cells), shape=shape)

    @cached_property
    def moves(self) -> csc_array:
        """Moves x paths, with each path's moves stored in the order in which it makes them."""
        arrays = (self.branches["move"], self.branches["parent"], self.ends, self._roots)
        moves, ends = trees.unfold(*(array.astype(np.int64) for array in arrays))
        cells = (np.ones(len(moves)), moves, np.append(0, ends))
        return csc_array(cells, shape=(len(self.move_link), len(ends)))

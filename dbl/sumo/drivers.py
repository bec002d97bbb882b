"""Drivers who settle on their routes over repeated days.

After each day, some of those whose route was slower than the best way move to that way. They judge
by the time that cars took to make each turn, so an empty bus lane cannot hide the queue beside it.
SUMO's own rerouting goes by the mean speed over all lanes, and is misled by one.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Route = tuple[str, ...]
Turn = tuple[str, str]
# For each turn made on one day: its two roads, its cars, and the seconds they spent on the first.
TurnTimes = Sequence[tuple[str, str, int, float]]

# A driver does not change route to save less than this.
INDIFFERENCE_S = 10.0
# What drivers already believe of a turn counts for as much as this many cars of the latest day.
BELIEF_CARS = 3.0
# A bus gate counts as this long, so that a car passes one only for want of another way.
GATE_S = 3600.0


def chance(*keys: object) -> float:
    """A random number from 0 to 1 that is the same for the same keys, whatever the plan."""
    return int.from_bytes(hashlib.blake2b(repr(keys).encode(), digest_size=6).digest()) / 2**48


class Ways:
    """The quickest routes, given the seconds from entering a road to turning into the next."""

    def __init__(self, turn_s: Mapping[Turn, float], gates: Collection[str] = ()) -> None:
        self.turn_s, self.gates = turn_s, frozenset(gates)
        self._roads = sorted({road for turn in turn_s for road in turn})
        self._index = {road: index for index, road in enumerate(self._roads)}
        ends = np.array([[self._index[road] for road in turn] for turn in turn_s], dtype=np.int32)
        seconds = [max(self.seconds(turn), 1e-3) for turn in turn_s]
        size = len(self._roads)
        self._graph = csr_array((seconds, tuple(ends.reshape(-1, 2).T)), shape=(size, size))
        self._trees: dict[str, np.ndarray] = {}

    def seconds(self, route: Route) -> float:
        driving_s = sum(self.turn_s.get(turn, 0.0) for turn in pairwise(route))
        return driving_s + GATE_S * sum(road in self.gates for road in route[1:])

    def best(self, start: str, end: str) -> Route | None:
        if start == end or not {start, end} <= self._index.keys():
            return None
        if start not in self._trees:
            found = dijkstra(self._graph, indices=self._index[start], return_predecessors=True)
            self._trees[start] = found[1]
        before, way = self._trees[start], [self._index[end]]
        while before[way[-1]] >= 0:
            way.append(before[way[-1]])
        return tuple(self._roads[index] for index in reversed(way)) if len(way) > 1 else None

    def after(self, day: TurnTimes) -> "Ways":
        """What drivers believe after a day. An untried turn goes by the others of its road."""
        seen = {(road, onward): (cars, seconds) for road, onward, cars, seconds in day}
        roads: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        for (road, _), totals in seen.items():
            roads[road] += totals
        turn_s = {}
        for turn, believed_s in self.turn_s.items():
            cars, seconds = seen.get(turn, roads[turn[0]])
            turn_s[turn] = float(seconds + BELIEF_CARS * believed_s) / (cars + BELIEF_CARS)
        return Ways(turn_s, self.gates)


class Drivers:
    """Which routes the drivers of each original route take, after the days that they have seen."""

    def __init__(
        self, ways: Ways, before: "Drivers | None" = None, step: float = 0.0, new: bool = False
    ) -> None:
        """Of the drivers `before`, a share moves: `step` times the share of time that it saves.

        Drivers who are `new` have no habits, and set a saving against only the roads they leave.
        """
        self.ways, self._before, self._step, self._new = ways, before, step, new
        self._shares: dict[Route, dict[Route, float]] = {}

    def with_gates(self, gates: Collection[str]) -> "Drivers":
        """The same drivers, of whom all who would pass a gate take the next best way."""
        return Drivers(Ways(self.ways.turn_s, gates), self) if gates else self

    def settled(
        self, simulate: Callable[["Drivers", int], TurnTimes], days: int, new: bool = False
    ) -> "Drivers":
        """`simulate` runs a numbered day. The steps shrink, as in successive averages."""
        drivers = self
        for day in range(days):
            ways = drivers.ways.after(simulate(drivers, day))
            drivers = Drivers(ways, drivers, 2 / (day + 3), new)
        return drivers

    def choose(self, route: Route, rank: float) -> Route:
        """The route of a driver, who is told apart from the others by a number from 0 to 1."""
        shares = self.shares(route)
        for way, share in shares.items():
            rank -= share
            if rank < 0:
                return way
        return max(shares, key=shares.__getitem__)

    def shares(self, route: Route) -> dict[Route, float]:
        if route not in self._shares:
            self._shares[route] = self._moved(route)
        return self._shares[route]

    def _moved(self, route: Route) -> dict[Route, float]:
        if self._before is None:
            return {route: 1.0}
        shares = dict(self._before.shares(route))
        best = self.ways.best(route[0], route[-1])
        if best is None:
            return shares
        best_s = self.ways.seconds(best)
        for way, share in list(shares.items()):
            way_s = self.ways.seconds(way)
            if (saved_s := way_s - best_s - INDIFFERENCE_S) > 0:
                barred = not self.ways.gates.isdisjoint(set(way) - set(best))
                if self._new:
                    left = (turn for turn in pairwise(way) if turn[0] not in best)
                    way_s = max(sum(map(self.ways.seconds, left)), saved_s)
                moved = share * (1.0 if barred else self._step * saved_s / way_s)
                shares[way] -= moved
                shares[best] = shares.get(best, 0.0) + moved
        return shares


def turn_times(trips: Iterable[tuple[float, Route, Sequence[float]]], end_s: float) -> TurnTimes:
    """From each car's start, its roads and when it left them. A stuck one waits to `end_s`."""
    cars: dict[Turn, int] = defaultdict(int)
    seconds: dict[Turn, float] = defaultdict(float)
    for start_s, route, exits_s in trips:
        spans = pairwise([start_s, *exits_s, end_s])
        for turn, (entered_s, left_s) in zip(pairwise(route), spans, strict=False):
            cars[turn] += 1
            seconds[turn] += left_s - entered_s
    return [(*turn, count, round(seconds[turn], 2)) for turn, count in cars.items()]

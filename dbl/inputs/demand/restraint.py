"""Fit a synthetic trip table to the roads: fewer trips where they would meet a bottleneck.

A gravity model knows nothing of capacity. Scaled up as it is, it jams one junction while the rest
of the network is half empty. Real demand has adapted to such places, so a static assignment with
elastic demand thins the pairs of zones that depend on them.
"""

import math
from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.arrays import Floats
from dbl.scenario import Roads, Zone

_ROUNDS = 20
# A link at capacity delays cars by a minute, and each two minutes of delay leave 1/e of the trips.
_DELAY_AT_CAPACITY_S, _POWER = 60.0, 6
_PATIENCE_S = 120.0


class Routes:
    """Fastest car routes from every zone's nodes to every zone, obeying banned turns.

    The graph runs backwards. Its vertices are the links, then the zones as destinations, then the
    zones' nodes as origins, whose zones are `owners`.
    """

    def __init__(self, roads: Roads, zones: tuple[Zone, ...]) -> None:
        self._links, self._first_origin = len(roads.links), len(roads.links) + len(zones)
        ends = {node: number for number, zone in enumerate(zones) for node in zone.nodes}
        self.owners = np.array(list(ends.values()))
        onward = [
            (self._links + ends[link.head], *turns) if link.lanes and link.head in ends else turns
            for link, turns in zip(roads.links, roads.turns, strict=True)
        ]
        onward += [()] * len(zones) + [roads.exits[node] for node in ends]
        pairs = np.array([(b, a) for a, after in enumerate(onward) for b in after], np.int32)
        self._graph = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(onward),) * 2)

    def search(self, link_costs: Floats) -> Floats:
        """Find the cheapest routes, and return their costs as origins x zones."""
        costs = np.pad(link_costs, (0, self._graph.shape[0] - self._links)) + 1e-6
        self._graph.data = costs[self._graph.indices]
        destinations = np.arange(self._links, self._first_origin)
        self._costs, self._next = dijkstra(
            self._graph, indices=destinations, return_predecessors=True
        )
        return self._costs[:, self._first_origin :].T

    def load(self, trips: Floats) -> Floats:
        """The flow on each link when origins x zones of trips take the routes last found."""
        count, size = self._costs.shape
        flows = np.zeros((count, size + 1))  # the last column takes what has arrived
        flows[:, self._first_origin : size] = trips.T
        # Each destination's tree is emptied from its farthest vertex inwards, all trees at once.
        order = np.argsort(-self._costs, axis=1, kind="stable")
        onward = np.take_along_axis(np.where(self._next < 0, size, self._next), order, axis=1)
        flat, rows = flows.ravel(), np.arange(count)[:, None] * (size + 1)
        for here, there in zip((order + rows).T, (onward + rows).T, strict=True):
            flat[there] += flat[here]
        return flows[:, : self._links].sum(axis=0)

    def by_zone(self, values: Floats) -> Floats:
        """Sum origins x zones into zones x zones."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)))


def restrain(roads: Roads, routes: Routes, trips: Floats, share: float) -> Floats:
    """The trips left at the level of demand where delay puts off `share` of them."""
    free_s, capacity = _free_times_and_capacities(roads)
    empty_s = routes.search(free_s)
    able = np.isfinite(empty_s)
    wanted = able * (trips / np.maximum(routes.by_zone(able * 1.0), 1))[routes.owners]
    flows = routes.load(wanted)
    level = 1 / (flows / capacity).max()
    kept = np.ones(wanted.shape)
    for done in range(_ROUNDS):
        load = np.minimum(level * flows / capacity, 1.5)
        delay_s = routes.search(free_s + _DELAY_AT_CAPACITY_S * load**_POWER)
        delay_s = np.subtract(delay_s, empty_s, out=np.zeros(able.shape), where=able)
        going = np.exp(-delay_s / _PATIENCE_S)
        # Successive averages, which weigh later rounds more.
        weight = 2 / (done + 3)
        kept += weight * (going - kept)
        flows += weight * (routes.load(wanted * going) - flows)
        lost = -math.log(max((wanted * going).sum() / wanted.sum(), 1e-9))
        level *= np.clip(-math.log(1 - share) / max(lost, 1e-9), 0.5, 2) ** (1 / _POWER)
    return routes.by_zone(wanted * kept)


def _free_times_and_capacities(roads: Roads) -> tuple[Floats, Floats]:
    free_s = np.array([link.free_flow_s for link in roads.links])
    capacity = np.array([max(link.lanes, 1) * link.lane_capacity_veh_s for link in roads.links])
    for signal in roads.signals:
        by_turn: dict[tuple[int, int | None], float] = defaultdict(float)
        for green in signal.greens:
            by_turn[green.link, green.onward] += green.duration_s
        # An approach goes by the turn that has the most green.
        most_s = {link: s for (link, _), s in sorted(by_turn.items(), key=lambda item: item[1])}
        for link, green_s in most_s.items():
            capacity[link] *= green_s / signal.cycle_s
            free_s[link] += (signal.cycle_s - green_s) ** 2 / (2 * signal.cycle_s)
    return free_s, capacity

"""The shortest drives between zones."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.arrays import Floats
from dbl.scenario import Roads, Zone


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
        return dijkstra(self._graph, indices=destinations)[:, self._first_origin :].T

    def by_zone(self, values: Floats) -> Floats:
        """Sum origins x zones into zones x zones."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)))

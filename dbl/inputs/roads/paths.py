"""Fastest free-flow paths between nodes, and which pairs of zones cars can travel between."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from dbl.errors import require
from dbl.scenario import Demand, Note, Roads


class NodeGraph:
    """The roads as a sparse matrix of free-flow times, without regard to banned turns.

    Paths leave a node from vertex `start[node]` and reach it at vertex `node`. The two differ
    where there is no through traffic. `links` gives the fastest link between two vertices.
    """

    def __init__(self, roads: Roads, cars: bool) -> None:
        count = len(roads.nodes)
        self.start = np.array([i + count * (not n.through) for i, n in enumerate(roads.nodes)])
        self.node_of = np.tile(np.arange(count), 2)
        self.links: dict[tuple[int, int], int] = {}
        for index in sorted(range(len(roads.links)), key=lambda i: roads.links[i].free_flow_s):
            link = roads.links[index]
            if link.lanes or not cars:
                self.links.setdefault((int(self.start[link.tail]), link.head), index)
        # A sparse matrix cannot tell a time of zero from no link.
        times = [roads.links[index].free_flow_s + 1e-6 for index in self.links.values()]
        ends = np.array(list(self.links), np.int32).reshape(-1, 2).T
        self.matrix = csr_array((times, tuple(ends)), shape=(2 * count, 2 * count))

    def between(self, tail: int, head: int) -> list[int] | None:
        """The link from one node to another, or else the fastest path, or else None."""
        source = int(self.start[tail])
        if (source, head) in self.links:
            return [self.links[source, head]]
        _, before = dijkstra(self.matrix, indices=source, return_predecessors=True)
        if before[head] < 0:
            return None
        path = [head]
        while path[-1] != source:
            path.append(int(before[path[-1]]))
        return [self.links[pair] for pair in pairwise(reversed(path))]


def reachable(roads: Roads, demand: Demand) -> NDArray[np.bool_]:
    """For each pair of zones, whether a car can get from some node of one to the other."""
    links, zones = len(roads.links), demand.zones
    zone_at = {node: index for index, zone in enumerate(zones) for node in zone.nodes}
    # Edges run backwards: from a destination, over links, to origins.
    edges = [(after, link) for link, turns in enumerate(roads.turns) for after in turns]
    for index, link in enumerate(roads.links):
        if link.lanes and link.head in zone_at:
            edges.append((links + zone_at[link.head], index))
        if link.lanes and link.tail in zone_at:
            edges.append((index, links + len(zones) + zone_at[link.tail]))
    size = links + 2 * len(zones)
    ends = np.array(edges, np.int32).reshape(-1, 2).T
    graph = csr_array((np.ones(len(edges)), tuple(ends)), shape=(size, size))
    joined = np.zeros((len(zones), len(zones)), bool)
    for destination in range(len(zones)):
        found = breadth_first_order(graph, links + destination, return_predecessors=False)
        joined[found[found >= links + len(zones)] - links - len(zones), destination] = True
    return joined


def count_unserved(roads: Roads, demand: Demand) -> list[Note]:
    """Say how many trips will not be simulated, and refuse a demand in which that is all."""
    trips = demand.trips_per_s * 3600
    total, within = trips.sum(), np.trace(trips)
    stranded = trips * ~reachable(roads, demand)
    np.fill_diagonal(stranded, 0)
    lost = stranded.sum()
    require(
        not total or within + lost < total * (1 - 1e-9),
        f"no trip can be simulated: {within:,.0f} an hour stay inside a zone, and "
        f"{lost:,.0f} have no path by car",
    )
    notes = []
    if within:
        text = f"{within:,.1f} trips an hour ({within / total:.1%}) stay inside their zone."
        notes.append(Note("dropped", text))
    if lost:
        origin, destination = divmod(int(stranded.argmax()), len(stranded))
        text = (
            f"{lost:,.1f} trips an hour ({lost / total:.1%}) have no path by car, most of all "
            f"from zone {demand.zones[origin].id} to zone {demand.zones[destination].id}."
        )
        notes.append(Note("caveat" if lost > 0.05 * total else "dropped", text))
    return notes

"""The fastest way on empty roads, by the costs of SUMO's own router."""

from functools import cache, lru_cache
from xml.etree.ElementTree import Element

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.net import Net, length_m, speed_m_s
from dbl.inputs.sumo.places import Place


class Router:
    """For one class of vehicle. Ask for the paths from one place one after another."""

    def __init__(self, net: Net, kind: str, config: Config) -> None:
        self._net = net
        self._minor_s = config.number("weights.minor-penalty", 1.5)
        self._turnaround_s = config.number("weights.turnaround-penalty", 5.0)
        self._names = [edge for edge in net.roads if net.open_lanes(edge, kind)]
        self._number = number = {name: index for index, name in enumerate(self._names)}
        self._edge_s = [net.free_flow_s(name) + 1e-6 for name in self._names]
        # An arc runs from the start of an edge to the start of the next.
        arcs = {
            (number[before], number[after]): self._edge_s[number[before]] + self._crossing_s(each)
            for (before, after), connections in net.turns.items()
            if before in number and after in number
            for each in reversed(connections)
            if net.open_to(each, kind)
        }
        ends = tuple(np.array(list(arcs), np.int32).reshape(-1, 2).T)
        self._graph = csr_array((list(arcs.values()), ends), shape=(len(number),) * 2, dtype=float)
        self._tree = lru_cache(64)(self._search)
        self.path = cache(self._path)

    def _crossing_s(self, connection: Element) -> float:
        """The time through a junction, with a penalty wherever the vehicle must give way."""
        seconds = 0.0
        for lane, onward in self._net.inside(connection):
            seconds += length_m(lane) / speed_m_s(lane)
            if connection.get("tl") is None and not connection.get("state", "M").isupper():
                seconds += self._turnaround_s if connection.get("dir") == "t" else self._minor_s
            connection = onward
        return seconds

    def _search(self, sources: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        return dijkstra(self._graph, indices=sources, return_predecessors=True, min_only=True)[:2]

    def _path(self, start: Place, end: Place) -> tuple[str, ...]:
        """The edges from one place to another, or none if there is no way."""
        sources, targets = (
            tuple(self._number[edge] for edge in place if edge in self._number)
            for place in (start, end)
        )
        if not (sources and targets):
            return ()
        times_s, previous = self._tree(sources)
        path = [min(targets, key=lambda target: times_s[target] + self._edge_s[target])]
        if np.isinf(times_s[path[0]]):
            return ()
        while previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        return tuple(self._names[number] for number in reversed(path))

    def round_trip(self, edge: str) -> tuple[str, ...]:
        """The edges from an edge back onto it, or none if there is no way."""
        onward = self._graph[[self._number[edge]]].indices if edge in self._number else ()
        path = self.path(tuple(self._names[number] for number in onward), (edge,))
        return (edge, *path) if path else ()

"""One district of a scenario, as a scenario of its own.

It holds some junctions with all their approaches and exits. An approach from outside starts at a
node of its own, where its cars and buses enter. An exit ends at one, where they leave.
"""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.scenario import Demand, Line, Node, Roads, Scenario, Signal, Transit, Zone


class Piece(NamedTuple):
    """One passage of a line through the district. `calls` are among those of all lines."""

    line: int
    template: Line
    calls: range
    entry_s: float


class Cut:
    """`links` holds the whole network's index of each of the district's links."""

    def __init__(self, whole: Scenario, nodes: set[int], lanes: list[int], link_s: Floats) -> None:
        """`lanes` are the district's candidates, and `link_s` a bus's time on each link."""
        roads = whole.roads
        self.links = [
            k for k, link in enumerate(roads.links) if link.head in nodes or link.tail in nodes
        ]
        self._link = {index: number for number, index in enumerate(self.links)}
        self._node = {index: number for number, index in enumerate(sorted(nodes))}
        self._signals = [k for k, signal in enumerate(roads.signals) if signal.node in nodes]
        self._roads = self._cut_roads(roads)
        starts = {node for zone in whole.demand.zones for node in zone.nodes}
        ends = [self._node[node] for node in sorted(nodes & starts)]
        ends += range(len(nodes), len(self._roads.nodes))
        self._demand = Demand(
            (Zone("all", tuple(ends or [0]), 0.0, 0.0),), np.zeros((1, 1)), whole.demand.profile
        )
        self._candidates = tuple(
            replace(each, links=tuple(map(self._link.__getitem__, each.links)))
            for each in map(whole.candidates.__getitem__, lanes)
        )
        self.pieces = self._cut_lines(whole, link_s)

    def scenario(self, draw: Scenario, riders: Floats) -> Scenario:
        """The district on one draw. `riders` are the local ones on each piece's buses."""
        signals = tuple(self._signal(draw.roads.signals[index]) for index in self._signals)
        lines = []
        for piece, local in zip(self.pieces, riders.tolist(), strict=True):
            line = draw.transit.lines[piece.line]
            departures_s = tuple(time_s + piece.entry_s for time_s in line.departures_s)
            lines.append(
                replace(
                    piece.template,
                    offset_s=line.offset_s + piece.entry_s,
                    departures_s=departures_s,
                    through_load=line.through_load + local,
                )
            )
        roads, transit = (
            replace(self._roads, signals=signals),
            Transit(draw.transit.stops, tuple(lines)),
        )
        return Scenario(draw.name, roads, transit, self._demand, self._candidates, draw.settings)

    def _cut_roads(self, roads: Roads) -> Roads:
        nodes, links, inside = [roads.nodes[index] for index in self._node], [], self._link
        for link in map(roads.links.__getitem__, self.links):
            ends = []
            for end in (link.tail, link.head):
                ends.append(self._node.get(end, len(nodes)))
                if end not in self._node:
                    nodes.append(
                        Node("edge", roads.nodes[end].x, roads.nodes[end].y, through=False)
                    )
            links.append(replace(link, tail=ends[0], head=ends[1]))
        approaches = [index for index in self.links if roads.links[index].head in self._node]
        # With an end of its own, the way back is no longer known for a U-turn.
        banned = frozenset(
            (inside[index], inside[onward])
            for index in approaches
            for onward in roads.exits[roads.links[index].head]
            if onward not in roads.turns[index]
        )
        movements = tuple(
            replace(
                each,
                link=inside[each.link],
                onward=inside[each.onward],
                yields_to=tuple((inside[a], inside[b]) for a, b in each.yields_to),
            )
            for each in roads.movements
            if roads.links[each.link].head in self._node
        )
        return Roads(tuple(nodes), tuple(links), (), banned, movements=movements)

    def _signal(self, signal: Signal) -> Signal:
        greens = tuple(
            replace(green, link=self._link[green.link], onward=self._link.get(green.onward))  # type: ignore[arg-type]
            for green in signal.greens
        )
        return replace(signal, node=self._node[signal.node], greens=greens)

    def _cut_lines(self, whole: Scenario, link_s: Floats) -> list[Piece]:
        pieces, first_call, links = [], 0, whole.roads.links
        for number, line in enumerate(whole.transit.lines):
            if not self._link.keys().isdisjoint(line.links):
                # A piece goes on for as long as the line's junctions are the district's.
                outside = np.cumsum([links[index].tail not in self._node for index in line.links])
                places = [k for k, index in enumerate(line.links) if index in self._link]
                positions = np.array([call.position for call in line.calls])
                for _, run in groupby(places, outside.__getitem__):
                    own = list(run)
                    start, stop = own[0], own[-1] + 1
                    before, last = np.searchsorted(
                        positions, [start - (start == 0), stop], "right"
                    ).tolist()
                    calls = tuple(
                        replace(k, position=k.position - start) for k in line.calls[before:last]
                    )
                    template = replace(
                        line, links=tuple(self._link[line.links[k]] for k in own), calls=calls
                    )
                    entry_s = (
                        link_s[list(line.links[:start])].sum() + before * whole.settings.dwell_s
                    )
                    pieces.append(
                        Piece(
                            number,
                            template,
                            range(first_call + before, first_call + last),
                            float(entry_s),
                        )
                    )
            first_call += len(line.calls)
        return pieces

"""A road network that can be edited in place, and the bearings of links."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from dbl.scenario import Green, Link, Roads
from dbl.scenario.roads import Point

# A bearing is taken over this much road, so that a kink at the junction does not decide it.
_BEARING_M = 40.0


@dataclass
class Origins:
    """What simplified roads were made from.

    `parts` has the drawn links of each link, by its id, and `inside` those that became part of
    each node. For a turn through such a node, by the ids of the drawn links before and after it,
    `passed` has the drawn nodes on the way.
    """

    parts: dict[str, tuple[Link, ...]] = field(default_factory=dict)
    inside: dict[str, list[Link]] = field(default_factory=lambda: defaultdict(list))
    passed: dict[tuple[str, str], frozenset[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, roads: Roads) -> "Origins":
        return cls({link.id: (link,) for link in roads.links})


class RoadGraph:
    """Nodes and links under the indices they had in `roads`, which stay put as others go."""

    def __init__(self, roads: Roads, keep: Collection[str] = ()) -> None:
        self.crs = roads.crs
        self.nodes = list(roads.nodes)
        self.links: dict[int, Link] = {}
        self.into: dict[int, set[int]] = defaultdict(set)
        self.out_of: dict[int, set[int]] = defaultdict(set)
        self.signals = {signal.node: signal for signal in roads.signals}
        self.banned: dict[int, set[int]] = defaultdict(set)
        self.named = {index for index, node in enumerate(roads.nodes) if node.id in keep}
        self.fixed = {index for index, node in enumerate(roads.nodes) if not node.through}
        self.fixed |= {signal.node for signal in roads.signals if signal.greens}
        self.driven: set[int] = set()  # Links that buses are known to need.
        self.origins = Origins.of(roads)
        self._fresh = count()
        for link in roads.links:
            self.add(link)
        for before, after in roads.banned_turns:
            self.banned[before].add(after)

    def add(self, link: Link) -> int:
        index = next(self._fresh)
        self.put(index, link)
        return index

    def put(self, index: int, link: Link) -> None:
        if index in self.links:
            self.remove(index)
        self.links[index] = link
        self.out_of[link.tail].add(index)
        self.into[link.head].add(index)

    def remove(self, index: int) -> Link:
        link = self.links.pop(index)
        self.out_of[link.tail].remove(index)
        self.into[link.head].remove(index)
        return link

    def is_protected(self, node: int) -> bool:
        return node in self.fixed or node in self.named

    def touching(self, node: int) -> list[int]:
        return sorted(self.into[node] | self.out_of[node])

    def far_end(self, index: int, node: int) -> int:
        link = self.links[index]
        return link.tail if link.head == node else link.head

    def neighbours(self, node: int) -> set[int]:
        return {self.far_end(index, node) for index in self.touching(node)}

    def point(self, node: int) -> Point:
        return (self.nodes[node].x, self.nodes[node].y)

    def to_roads(self) -> Roads:
        """What is left, with its nodes and links numbered afresh in their old order."""
        used = [n for n in range(len(self.nodes)) if self.touching(n) or n in self.named]
        node_at = {old: new for new, old in enumerate(used)}
        link_at = {old: new for new, old in enumerate(sorted(self.links))}
        links = (self.links[index] for index in link_at)
        signals = []
        for node, signal in sorted(self.signals.items()):
            greens = tuple(
                Green(link_at[green.link], green.start_s, green.duration_s)
                for green in signal.greens
                if green.link in link_at
            )
            if self.into[node] and (greens or not signal.greens):
                signals.append(replace(signal, node=node_at[node], greens=greens))
        banned = frozenset(
            (link_at[before], link_at[after])
            for before, link in self.links.items()
            for after in self.banned[before] & self.out_of[link.head]
        )
        return Roads(
            tuple(self.nodes[node] for node in used),
            tuple(replace(k, tail=node_at[k.tail], head=node_at[k.head]) for k in links),
            tuple(signals),
            banned,
            self.crs,
        )


def arrival_bearing(roads: Roads, link: int) -> float:
    """The direction of travel at the end of a link, in degrees anticlockwise from east."""
    return (_bearing(roads.geometry(link)[::-1]) + 180) % 360


def departure_bearing(roads: Roads, link: int) -> float:
    return _bearing(roads.geometry(link))


def angle_between(first: float, second: float) -> float:
    """How far two bearings are apart, from 0 to 180 degrees."""
    return abs((first - second + 180) % 360 - 180)


def turn_angle(roads: Roads, before: int, after: int) -> float:
    return angle_between(arrival_bearing(roads, before), departure_bearing(roads, after))


def _bearing(points: Sequence[Point]) -> float:
    # The first leg is passed over if it is short: it may only lead to a junction's centre.
    if len(points) > 2 and math.dist(points[0], points[1]) < _BEARING_M:
        points = points[1:]
    start = points[0]
    end = next((point for point in points if math.dist(start, point) >= _BEARING_M), points[-1])
    return math.degrees(math.atan2(end[1] - start[1], end[0] - start[0])) % 360

"""Map matching: the path over the links that best explains a sequence of points.

A Viterbi search whose costs are all in metres. A path pays for its length, and for each point by
its distance from the point. It may pass a point by, and may jump where the roads do not join.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from dbl.arrays import Floats
from dbl.inputs.geometry.geo import link_lines
from dbl.scenario import Roads

U_TURN_M = 250.0
# What a metre costs: buses favour their own lanes, and shun side streets.
BUS_LANE_WEIGHT, MINOR_WEIGHT, OFF_ROAD_WEIGHT = 0.75, 1.3, 2.0
_MINOR_CLASSES = frozenset({"residential", "living_street", "service"})
_BACKWARD_M = 15.0  # how far a point may seem to lie behind the one before it
_MAX_SPOTS = 12


class Spot(NamedTuple):
    """A place that may explain a point, and the cost of its doing so: below 0 if it helps."""

    link: int
    offset_m: float
    cost: float


class Piece(NamedTuple):
    """An unbroken path. Point `points[k]` lies `along_m[k]` from the start of its first link."""

    links: list[int]
    points: list[int]
    along_m: list[float]


@dataclass(frozen=True, slots=True)
class _State:
    """`entered` holds the links since the parent's, and is None after a jump.

    `score` is the cost less that of coming this far off the roads, so any two states compare.
    """

    cost: float
    score: float
    point: int
    spot: Spot
    parent: "_State | None"
    entered: tuple[int, ...] | None


class Matcher:
    """Matches onto the links that a bus can use, ignoring banned turns."""

    def __init__(self, roads: Roads) -> None:
        self.roads = roads
        self.lines = link_lines(roads)
        self.length_m: list[float] = shapely.length(self.lines).tolist()
        self._usable = np.flatnonzero([link.road_class != "connector" for link in roads.links])
        self._tree = shapely.STRtree(self.lines[self._usable])
        self._weight = [
            BUS_LANE_WEIGHT
            if link.bus_lane
            else MINOR_WEIGHT
            if link.road_class in _MINOR_CLASSES
            else 1.0
            for link in roads.links
        ]
        exits: list[list[int]] = [[] for _ in roads.nodes]
        for index in self._usable.tolist():
            if roads.nodes[roads.links[index].tail].through:
                exits[roads.links[index].tail].append(index)
        self._turns = [
            [(out, U_TURN_M * (roads.links[out].head == link.tail)) for out in exits[link.head]]
            for link in roads.links
        ]

    def spots(self, xy: Floats, radius_m: float, reward: float) -> list[list[Spot]]:
        """Each point's nearest links. The cost rises from -`reward` to 0 at the radius."""
        points = shapely.points(xy)
        which, found = self._tree.query(points, "dwithin", radius_m)
        links = self._usable[found]
        distance = shapely.distance(points[which], self.lines[links])
        offset = np.nan_to_num(shapely.line_locate_point(self.lines[links], points[which]))
        # Within a sixth of the radius, a road's width hides which of two links is meant.
        cost = reward * ((np.maximum(distance / radius_m * 6 - 1, 0) / 5) ** 2 - 1)
        spots: list[list[Spot]] = [[] for _ in points]
        order = np.lexsort((links, distance, which))
        for point, *spot in zip(
            *(a[order].tolist() for a in (which, links, offset, cost)), strict=True
        ):
            if len(spots[point]) < _MAX_SPOTS:
                spots[point].append(Spot(*spot))
        return spots

    def match(
        self, spots: Sequence[list[Spot]], course_m: Sequence[float], jump_m: float
    ) -> list[Piece]:
        """The best path through points that lie `course_m` along a route, split where it jumps."""
        states: list[_State] = []
        best: _State | None = None
        for point, own in enumerate(spots):
            if not own:
                continue
            off_road = OFF_ROAD_WEIGHT * course_m[point]
            # Where no road leads here, jump from the best state, or else start afresh.
            parent = best if best and best.score + jump_m < 0 else None
            limit = off_road + (parent.score + jump_m if parent else 0.0)
            reached = self._reach(states, own, limit, jump_m / 2)
            ways = reached or {spot.link: (limit, parent, None) for spot in own}
            layer = []
            for spot in own:
                if way := ways.get(spot.link):
                    cost = way[0] + spot.cost
                    layer.append(_State(cost, cost - off_road, point, spot, way[1], way[2]))
            leader = min(layer, key=lambda state: state.score)
            if best is None or leader.score < best.score:
                best = leader
            # Earlier states stay in the running, so that a path can pass a point by.
            rivals = [state for state in states if state.score < leader.score + 2 * jump_m]
            states = layer + heapq.nsmallest(2 * _MAX_SPOTS, rivals, key=lambda state: state.score)
        return self._pieces(best)

    def _reach(
        self, states: list[_State], spots: list[Spot], limit: float, beam: float
    ) -> dict[int, tuple[float, _State | None, tuple[int, ...] | None]]:
        """One Dijkstra search from all states: for each spot's link, cost, state and links.

        It gives up at `limit`, or `beam` past the first spot that it reaches.
        """
        length, weight = self.length_m, self._weight
        offsets = {spot.link: spot.offset_m for spot in spots}
        reached: dict[int, tuple[float, _State | None, tuple[int, ...] | None]] = {}
        heap: list[tuple[float, int, int, tuple[int, ...]]] = []

        def offer(link: int, cost: float, state: _State, entered: tuple[int, ...]) -> float:
            if cost < limit and cost < reached.get(link, (math.inf,))[0]:
                reached[link] = (cost, state, entered)
            return min(limit, cost + beam)

        for number, state in enumerate(states):
            link, offset, _ = state.spot
            heap.append((state.cost + (length[link] - offset) * weight[link], link, number, ()))
            ahead = offsets.get(link, -math.inf) - offset
            if ahead > -_BACKWARD_M:
                limit = offer(link, state.cost + abs(ahead) * weight[link], state, ())
        heapq.heapify(heap)
        left: set[int] = set()
        while heap and heap[0][0] < limit:
            cost, link, number, entered = heapq.heappop(heap)
            if link in left:
                continue
            left.add(link)
            for out, turn in self._turns[link]:
                if out in offsets:
                    arrival = cost + turn + offsets[out] * weight[out]
                    limit = offer(out, arrival, states[number], (*entered, out))
                if out not in left:
                    end = cost + turn + length[out] * weight[out]
                    heapq.heappush(heap, (end, out, number, (*entered, out)))
        return reached

    def _pieces(self, last: _State | None) -> list[Piece]:
        chain = []
        while last is not None:
            chain.append(last)
            last = last.parent
        pieces: list[Piece] = []
        before_m = 0.0
        for state in reversed(chain):
            # A jump back along one link is a loop off the road, not a second run over the link.
            if state.entered is None and not (pieces and pieces[-1].links[-1] == state.spot.link):
                pieces.append(Piece([state.spot.link], [], []))
                before_m = 0.0
            links, points, along_m = pieces[-1]
            for link in state.entered or ():
                before_m += self.length_m[links[-1]]
                links.append(link)
            points.append(state.point)
            along_m.append(max([before_m + state.spot.offset_m, *along_m[-1:]]))
        return [piece for piece in pieces if len(piece.points) > 1]

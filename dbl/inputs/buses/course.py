"""Where a pattern runs: along its shape or from stop to stop, clipped and laid on the roads."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from dbl.arrays import Floats
from dbl.inputs.buses.matching import Matcher, Piece, Spot
from dbl.inputs.buses.side_roads import Mask, SideRoads

Indices = NDArray[np.intp]

SAMPLE_M = 30.0
# What it takes to count as matched
MIN_STOPS_SERVED = 0.8
MIN_SHAPE_FOLLOWED = 0.9
MAX_SHAPE_DETOUR = 1.2
NEAR_SHAPE_M = 30.0
# A route's first and last stops often lie in a terminal whose lanes are not mapped.
TERMINAL_M = 150.0
SKETCHED = "the shape cuts across blocks"

_SHAPE_REWARD, _SHAPE_JUMP_M = 200.0, 500.0
_STOP_REWARD, _STOP_JUMP_M = 800.0, 1500.0
_OUTSIDE_WEIGHT = 1.4  # road metres to each straight metre between a gateway and a stop outside
_MAX_GATEWAYS = 16
_SHAPE_MISFIT_M = 100.0
_STRAIGHT_M = 150.0
_SPUR_MOUTH_M = 150.0
# What a stop gains in reward for each metre of detour to it, and between it and its neighbours
_DETOUR_WEIGHT, _HOP_WEIGHT = 2.0, 0.5


class Leg(NamedTuple):
    """An unbroken run over the links, which starts `start_m` along the course.

    `calls` holds (number of the stop in the pattern, links run before it).
    """

    links: tuple[int, ...]
    start_m: float
    calls: tuple[tuple[int, int], ...]


class Visit(NamedTuple):
    """One passage through the area. `fault` says why its legs are not a whole match."""

    legs: list[Leg]
    fault: str | None


@dataclass(frozen=True, eq=False)
class Course:
    """Points in travel order with their distances, and the same for the stops.

    The points are samples of the shape, or without one (`shaped` false) the stops themselves.
    `straight` marks those on a long straight stretch, which may stand for a route not drawn.
    """

    xy: Floats
    along_m: Floats
    stop_xy: Floats
    stop_m: Floats
    straight: NDArray[np.bool_]
    shaped: bool


def runs_of(mask: Mask) -> list[Indices]:
    marked = np.flatnonzero(mask)
    return np.split(marked, np.flatnonzero(np.diff(marked) > 1) + 1) if len(marked) else []


def stop_course(stop_xy: Floats) -> Course:
    along_m = _distances(stop_xy)
    return Course(stop_xy, along_m, stop_xy, along_m, np.ones(len(stop_xy), bool), shaped=False)


def shape_course(stop_xy: Floats, shape_xy: Floats) -> Course | None:
    """The shape from the first stop to the last, or None if the stops do not lie along it."""
    shape_m = _distances(shape_xy)
    stop_m, miss_m = _locate_in_order(stop_xy, shape_xy, shape_m)
    span_m = stop_m[-1] - stop_m[0]
    if np.median(miss_m) > _SHAPE_MISFIT_M or span_m < 2 * SAMPLE_M:
        return None
    along_m = np.linspace(stop_m[0], stop_m[-1], round(span_m / SAMPLE_M) + 1)
    xy = np.column_stack([np.interp(along_m, shape_m, axis) for axis in shape_xy.T])
    segments = np.searchsorted(shape_m[1:-1], along_m)
    return Course(
        xy, along_m, stop_xy, stop_m, np.diff(shape_m)[segments] > _STRAIGHT_M, shaped=True
    )


def _distances(xy: Floats) -> Floats:
    return np.concatenate([[0.0], np.hypot(*np.diff(xy, axis=0).T).cumsum()])


def _locate_in_order(stop_xy: Floats, shape_xy: Floats, shape_m: Floats) -> tuple[Floats, Floats]:
    """Each stop's distance along the shape and from it. Keeping their order untangles loops."""
    (dx, dy), lengths = np.diff(shape_xy, axis=0).T, np.diff(shape_m)
    x, y = stop_xy[:, :1] - shape_xy[:-1, 0], stop_xy[:, 1:] - shape_xy[:-1, 1]
    share = np.clip((x * dx + y * dy) / np.maximum(lengths**2, 1e-9), 0, 1)
    miss = np.hypot(x - share * dx, y - share * dy)
    total = miss.copy()
    for stop in range(1, len(total)):
        total[stop] += np.minimum.accumulate(total[stop - 1])
    segments = [int(total[-1].argmin())]
    for row in total[-2::-1]:
        segments.append(int(row[: segments[-1] + 1].argmin()))
    stops, on = np.arange(len(total)), np.array(segments[::-1])
    return np.maximum.accumulate(shape_m[on] + share[stops, on] * lengths[on]), miss[stops, on]


def _scaled(spots: list[Spot], course: Course, stop: int) -> list[Spot]:
    """A stop is worth more by the way that the bus must go to call there."""
    before, here, after = course.xy[np.clip([stop - 1, stop, stop + 1], 0, len(course.xy) - 1)]
    there_m, on_m = np.hypot(*(here - before)), np.hypot(*(after - here))
    detour_m = there_m + on_m - np.hypot(*(after - before))
    scale = 1 + (_DETOUR_WEIGHT * detour_m + _HOP_WEIGHT * (there_m + on_m)) / _STOP_REWARD
    return [spot._replace(cost=spot.cost * scale) for spot in spots]


def _spurs(course: Course, astray: Indices) -> Indices:
    """Of points off the path, those on a stretch that comes back to where it turned off."""
    runs = runs_of(np.isin(np.arange(len(course.xy)), astray))
    mouths_m = [np.hypot(*(course.xy[run[-1]] - course.xy[run[0]])) for run in runs]
    back = [
        m < min(_SPUR_MOUTH_M, SAMPLE_M * len(run) / 2)
        for m, run in zip(mouths_m, runs, strict=True)
    ]
    return np.concatenate([astray[:0], *compress(runs, back)])


class Tracer:
    """Lays passages on the roads. `boundary` holds the nodes at which roads leave the area."""

    def __init__(
        self,
        matcher: Matcher,
        area: BaseGeometry,
        boundary: tuple[int, ...],
        radius_m: float,
        side_roads: SideRoads,
    ) -> None:
        # Along the very edge, the shape may be inside the area and its road outside.
        self._interior = area.buffer(-NEAR_SHAPE_M)
        shapely.prepare(self._interior)
        self._matcher, self._radius_m, self._side_roads = matcher, radius_m, side_roads
        roads, edge = matcher.roads, set(boundary)
        self._entries = [i for i, link in enumerate(roads.links) if link.tail in edge]
        self._exits = [i for i, link in enumerate(roads.links) if link.head in edge]

    def visit(self, course: Course, run: Indices) -> Visit:
        reward = _SHAPE_REWARD if course.shaped else _STOP_REWARD
        spots = self._matcher.spots(course.xy[run], self._radius_m, reward)
        points = run.tolist()
        if not course.shaped:
            spots = [_scaled(own, course, point) for own, point in zip(spots, points, strict=True)]
            # The stops just outside tell by which roads the bus comes and goes.
            if run[0] > 0:
                spots.insert(0, self._gateways(course.xy[run[0] - 1], course.xy[run[0]], True))
                points.insert(0, run[0] - 1)
            if run[-1] + 1 < len(course.xy):
                spots.append(self._gateways(course.xy[run[-1] + 1], course.xy[run[-1]], False))
                points.append(run[-1] + 1)
        course_m = course.along_m[points]
        jump_m = _SHAPE_JUMP_M if course.shaped else _STOP_JUMP_M
        pieces = self._matcher.match(spots, (course_m - course_m[0]).tolist(), jump_m)
        legs = [
            self._leg(course, run, piece.links, np.take(points, piece.points), piece.along_m)
            for piece in pieces
        ]
        return Visit(legs, self._fault(course, run, pieces))

    def _fault(self, course: Course, run: Indices, pieces: list[Piece]) -> str | None:
        judged = run[shapely.intersects_xy(self._interior, *course.xy[run].T)]
        if course.shaped:
            judged = judged[~self._side_roads.carry(course.xy[judged], NEAR_SHAPE_M)]
        if not pieces:
            # One stop makes no path, and is judged with the other stops.
            return "no road is near" if len(judged) > 1 else None
        fault = "the roads do not join up" if len(pieces) > 1 else None
        if not course.shaped:
            return fault
        links = [link for piece in pieces for link in piece.links]
        path = shapely.multilinestrings(self._matcher.lines[links])
        shapely.prepare(path)
        span = np.arange(run[0], run[-1] + 1)
        off = span[~shapely.dwithin(path, shapely.points(course.xy[span]), NEAR_SHAPE_M)]
        astray = np.intersect1d(judged, np.setdiff1d(off, _spurs(course, off)))
        driven_m = sum(piece.along_m[-1] - piece.along_m[0] for piece in pieces)
        longest_m = MAX_SHAPE_DETOUR * np.ptp(course.along_m[run]) + 2 * SAMPLE_M
        if len(astray) > (1 - MIN_SHAPE_FOLLOWED) * len(run) or driven_m > longest_m:
            fault = fault or "the path strays from the shape"
        sketched = course.straight[astray].sum() > len(astray) / 2 or course.straight[run].all()
        return SKETCHED if fault and sketched else fault

    def _gateways(self, outside: Floats, inside: Floats, entering: bool) -> list[Spot]:
        links = self._entries if entering else self._exits
        ends = shapely.get_point(self._matcher.lines[links], 0 if entering else -1)
        away_m = shapely.distance(ends, shapely.Point(outside))
        likeliest = np.argsort(away_m + shapely.distance(ends, shapely.Point(inside)))
        return [
            Spot(
                links[k],
                0.0 if entering else self._matcher.length_m[links[k]],
                _OUTSIDE_WEIGHT * away_m[k] - _STOP_REWARD,
            )
            for k in likeliest[:_MAX_GATEWAYS]
        ]

    def _leg(
        self, course: Course, run: Indices, links: list[int], points: Indices, along_m: list[float]
    ) -> Leg:
        """Move the ends of a path, and its stops, to the nearest ends of links."""
        ends_m = np.cumsum([0.0, *(self._matcher.length_m[link] for link in links)])
        first, last = (int(np.abs(ends_m - along_m[k]).argmin()) for k in (0, -1))
        if first == last:
            first, last = 0, len(links)
        course_m = course.along_m[points]
        if course.shaped:
            stops = self._stops_along(course, run, links, points)
            stop_m = np.interp(course.stop_m[stops], course_m, along_m)
            start_m = course_m[0] + ends_m[first] - along_m[0]
        else:
            inside = np.isin(points, run)
            stops, stop_m = points[inside], np.array(along_m)[inside]
            anchor = int(inside.argmax())
            start_m = max(course_m[anchor] + ends_m[first] - along_m[anchor], course_m[0])
        positions = np.abs(ends_m[first : last + 1] - stop_m[:, None]).argmin(axis=1)
        calls = tuple(zip(stops.tolist(), positions.tolist(), strict=True))
        return Leg(tuple(links[first:last]), float(start_m), calls)

    def _stops_along(
        self, course: Course, run: Indices, links: list[int], points: Indices
    ) -> Indices:
        """The stops of a shape that a path serves: beside it, or on a spur from it."""
        stop_m, stops = course.stop_m, shapely.points(course.stop_xy)
        first_m, last_m = course.along_m[points[[0, -1]]]
        first, last = shapely.points(course.xy[points[[0, -1]]])
        # A stop on a side road stands at that road's mouth, however far along the shape it is.
        beyond_m = np.minimum(
            np.abs(np.clip(stop_m, first_m, last_m) - stop_m),
            shapely.distance(np.where(stop_m < first_m, first, last), stops),
        )
        away_m = shapely.distance(shapely.multilinestrings(self._matcher.lines[links]), stops)
        allowed_m = np.full(len(stops), self._radius_m)
        allowed_m[[0, -1]] = max(self._radius_m, TERMINAL_M)
        passed = np.abs(np.clip(stop_m, *course.along_m[run[[0, -1]]]) - stop_m) <= SAMPLE_M
        nearest = np.abs(course.along_m - stop_m[:, None]).argmin(axis=1)
        spurs = _spurs(course, np.setdiff1d(np.arange(points[0], points[-1]), points))
        on_shape = np.hypot(*(course.xy[nearest] - course.stop_xy).T) <= self._radius_m
        beside = passed & (np.maximum(beyond_m, away_m) <= allowed_m)
        return np.flatnonzero(beside | (on_shape & np.isin(nearest, spurs)))

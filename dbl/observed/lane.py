"""Which stretches a bus lane covers, when it is given by its stops or by a drawn line."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.geometry.geo import read_features
from dbl.inputs.tracks.positions import Plane
from dbl.observed.catalogue import Catalogue
from dbl.observed.courses import Pair

# A stretch is on a drawn lane if it runs this near it for this far, or for half of its length.
NEAR_M, ALONG_M = 30.0, 80.0


class Lane(NamedTuple):
    """Its `ends` as pairs of stop ids, and its `lines` as lon/lat points.

    A line is for both directions unless it is `directed`.
    """

    ends: Sequence[Sequence[str]] = ()
    lines: Sequence[Floats] = ()
    directed: bool = False


def drawn_lane(path: Path) -> Lane:
    require(path.exists(), f"task.lane: {path} does not exist. Stops are given as [FROM,TO]")
    parts = shapely.get_parts(shapely.get_parts(read_features(path).geometries))
    lines = [shapely.get_coordinates(part) for part in parts if part.geom_type == "LineString"]
    require(lines, f"task.lane: {path} holds no line")
    return Lane(lines=lines)


def covered_pairs(lane: Lane, courses: Iterable[list[int]], catalogue: Catalogue) -> set[Pair]:
    """The pairs of neighbouring stops, on any of these courses, that the lane covers."""
    courses, covered = list(courses), set[Pair]()
    for ids in lane.ends:
        first, last = map(catalogue.find_stop, ids)
        between = [
            stops[stops.index(first) : stops.index(last) + 1]
            for stops in courses
            if first in stops and last in stops
        ]
        require(
            any(between),
            f"task.lane: no observed route calls at stop {ids[0]} and later at {ids[1]}",
        )
        covered.update(pair for stops in between for pair in pairwise(stops))
    if lane.lines:
        plane = Plane(*lane.lines[0][0])
        lines = np.array([shapely.LineString(plane.metres(line)) for line in lane.lines])
        for pair in {pair for stops in courses for pair in pairwise(stops)}:
            points = plane.metres(catalogue.stretch(*pair)[1])
            if not np.isnan(points).any() and _on(shapely.LineString(points), lines, lane.directed):
                covered.add(pair)
        require(
            covered,
            "the lane lies along no observed stretch whose stops have a place: "
            "give network.gtfs, or name the lane's stops as task.lane=[FROM,TO]",
        )
    return covered


def beside(covered: set[Pair], pairs: Iterable[Pair], catalogue: Catalogue) -> set[Pair]:
    """The pairs that share a stop or the street with the lane, in either direction."""
    stops = {stop for pair in covered for stop in pair}
    drawn = {pair: catalogue.stretch(*pair)[1] for pair in {*pairs, *covered}}
    near = {pair for pair in drawn if stops.intersection(pair)}
    placed = [pair for pair, points in drawn.items() if not np.isnan(points).any()]
    if placed:
        plane = Plane(*drawn[placed[0]][0])
        lines = {pair: shapely.LineString(plane.metres(drawn[pair])) for pair in placed}
        street = shapely.MultiLineString([lines[pair] for pair in covered if pair in lines])
        near.update(pair for pair in placed if street.dwithin(lines[pair], 2 * NEAR_M))
    return near


def _on(stretch: shapely.LineString, lines: np.ndarray, directed: bool) -> bool:
    """Whether a stretch runs along the lane. One that only crosses it does not count."""
    along_m = 0.0
    for line in lines[shapely.dwithin(lines, stretch, NEAR_M)]:
        points = shapely.points(shapely.get_coordinates(stretch.segmentize(10)))
        near = shapely.dwithin(points, line, NEAR_M)
        steps_m = np.diff(shapely.line_locate_point(line, points))[near[1:] & near[:-1]]
        along_m += max(steps_m.sum(), 0) if directed else abs(steps_m.sum())
    return along_m > 0 and along_m >= min(ALONG_M, stretch.length / 2)

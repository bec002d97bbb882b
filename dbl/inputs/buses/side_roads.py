"""The roads that the map draws and the network leaves out: service roads, dead ends and loops.

Buses call on them. They also show how far the map reaches, which may be short of the study area.
"""

from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry

from dbl.arrays import Floats
from dbl.inputs.geometry.geo import metres
from dbl.inputs.options import RoadImport

Mask = NDArray[np.bool_]

MAX_SIDE_ROAD_M = 2000.0
_ON_LINK_M = 10.0
# The map's outline follows bays of this width, and lies this far beyond its last road.
_BAY_M, _MARGIN_M = 300.0, 100.0


class SideRoads:
    """`links` holds the lines of the network's links. Without drawn roads, there are none."""

    def __init__(self, imported: RoadImport, links: NDArray[np.object_], radius_m: float) -> None:
        self._links, self._radius_m = shapely.STRtree(links), radius_m
        pairs = [
            (*a, *b) for way in imported.drawn_roads for a, b in pairwise(way) if a and b and a != b
        ]
        lonlat, ends = np.unique(np.reshape(pairs, (-1, 2)), axis=0, return_inverse=True)
        self._xy = metres(lonlat, imported.roads.crs)
        self._ends = ends.reshape(-1, 2)
        segments = shapely.linestrings(self._xy[self._ends])
        self._segments = shapely.STRtree(segments)
        self.outline = _outline(segments, radius_m) if pairs else None
        self._heart = shapely.buffer(self.outline, -_BAY_M)
        shapely.prepare(self._heart)
        self._mouth = self._mouths(shapely.length(segments), imported.area)

    def _mouths(self, lengths_m: Floats, area: BaseGeometry | None) -> NDArray[np.intp]:
        """For each point, the one at which its road joins the network within the area, or -1."""
        count = len(self._xy)
        inside = np.ones(count, bool) if area is None else shapely.intersects_xy(area, *self._xy.T)
        on_link = np.unique(self._links.query(shapely.points(self._xy), "dwithin", _ON_LINK_M)[0])
        if not len(on_link):
            return np.full(count, -1)
        kept = inside[self._ends].all(axis=1)
        edges = tuple(self._ends[kept].T.astype(np.int32))
        graph = csr_array((lengths_m[kept], edges), shape=(count, count))
        search = {"limit": MAX_SIDE_ROAD_M, "min_only": True, "return_predecessors": True}
        return np.maximum(dijkstra(graph, False, on_link, **search)[2], -1)

    def place(self, stop_xy: Floats) -> tuple[Floats, Mask]:
        """Where the network serves each stop, and which stops it cannot reach at all.

        A stop on a side road is served where that road joins the network.
        """
        points, xy = shapely.points(stop_xy), stop_xy.copy()
        cut_off = np.zeros(len(xy), bool)
        if self.outline is None:
            return xy, cut_off
        (stops, segments), side_m = self._segments.query_nearest(
            points, self._radius_m, return_distance=True, all_matches=False
        )
        link_m = self._links.query_nearest(points[stops], None, True, all_matches=False)[1]
        aside = link_m > np.maximum(side_m + _ON_LINK_M, self._radius_m / 2)
        for stop, ends, away_m in zip(
            stops[aside], self._ends[segments[aside]], link_m[aside], strict=True
        ):
            joined = ends[self._mouth[ends] >= 0]
            if len(joined):
                nearest = joined[np.hypot(*(self._xy[joined] - xy[stop]).T).argmin()]
                xy[stop] = self._xy[self._mouth[nearest]]
            else:
                cut_off[stop] = away_m > self._radius_m
        return xy, cut_off

    def reach(self, xy: Floats, within_m: float) -> Mask:
        """Mark the points that the map covers. Near its rim, a road may be just off it."""
        if self.outline is None:
            return np.ones(len(xy), bool)
        covered = shapely.intersects_xy(self._heart, *xy.T)
        rest = np.flatnonzero(~covered)
        covered[rest[self._segments.query(shapely.points(xy[rest]), "dwithin", within_m)[0]]] = True
        return covered

    def carry(self, xy: Floats, within_m: float) -> Mask:
        """Mark the points that are near a side road, and near no link."""
        points, near = shapely.points(xy), np.zeros(len(xy), bool)
        near[self._segments.query(points, "dwithin", within_m)[0]] = True
        near[self._links.query(points, "dwithin", within_m)[0]] = False
        return near


def _outline(segments: NDArray[np.object_], radius_m: float) -> BaseGeometry:
    cell_m = _MARGIN_M / 2
    points = shapely.get_coordinates(shapely.segmentize(segments, 2 * cell_m))
    cloud = shapely.multipoints(np.unique((points / cell_m).round(), axis=0) * cell_m)
    rim = shapely.get_coordinates(shapely.convex_hull(cloud))
    # The hull's ratio is a share of the longest gap between points, which lies on the rim.
    longest_m = np.hypot(*np.diff(rim, axis=0).T).max(initial=_BAY_M)
    hull = shapely.concave_hull(cloud, _BAY_M / longest_m)
    outline = hull.buffer(max(_MARGIN_M, radius_m + cell_m))
    shapely.prepare(outline)
    return outline

"""The ground that a road network covers."""

import shapely
from shapely.geometry.base import BaseGeometry

from dbl.scenario import Roads

_MARGIN_M = 100.0
# How closely the outline follows the roads: 0 hugs them, and 1 is the convex hull.
_HULL_RATIO = 0.05


def extent(roads: Roads, area: BaseGeometry | None = None) -> BaseGeometry:
    """The study area, or without one an outline of the roads. Prepared for many queries."""
    if area is None:
        points = [point for index in range(len(roads.links)) for point in roads.geometry(index)]
        cloud = shapely.multipoints(points)
        # A small network has too few points for its bays to mean anything.
        ratio = _HULL_RATIO if len(roads.nodes) > 1000 else 1.0
        area = shapely.concave_hull(cloud, ratio).buffer(_MARGIN_M)
    shapely.prepare(area)
    return area

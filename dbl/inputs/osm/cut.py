"""Cut OpenStreetMap ways to the study area."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from dbl.inputs.geometry.geo import to_metres
from dbl.inputs.osm.data import Way
from dbl.scenario.roads import Point

EDGE_PREFIX = "edge:"


class Vertex(NamedTuple):
    """An OpenStreetMap node, or a point made where a way leaves the area. In metres."""

    id: str
    point: Point


class Run(NamedTuple):
    """An unbroken part of a way, inside the area."""

    way: Way
    vertices: list[Vertex]


def cut_ways(ways: list[Way], crs: str, area: BaseGeometry | None) -> list[Run]:
    """Split ways at the edge of `area`, which is in metres, and where nodes are missing."""
    lonlat = np.array([point for way in ways for point in way.points if point])
    x, y = to_metres(lonlat[:, 0], lonlat[:, 1], crs)
    shapely.prepare(area)
    inside = np.ones(len(x), dtype=bool) if area is None else shapely.intersects_xy(area, x, y)
    places = zip(x.round(2).tolist(), y.round(2).tolist(), inside.tolist(), strict=True)
    runs = []
    for way in ways:
        found = [next(places) if point else None for point in way.points]
        current: list[Vertex] = []
        for step, (start, end) in enumerate(pairwise(found)):
            if start is None or end is None or way.nodes[step] == way.nodes[step + 1]:
                continue
            ends = [
                Vertex(str(way.nodes[step]), start[:2]),
                Vertex(str(way.nodes[step + 1]), end[:2]),
            ]
            if not (start[2] and end[2]):
                part = _inner_part(start[:2], end[:2], start[2], end[2], area)
                if part is None:
                    continue
                for side, (point, within) in enumerate(zip(part, (start[2], end[2]), strict=True)):
                    if not within:
                        ends[side] = Vertex(f"{EDGE_PREFIX}{way.id}.{step + side}.{side}", point)
            if not current or current[-1].id != ends[0].id:
                current = [ends[0]]
                runs.append(Run(way, current))
            current.append(ends[1])
    return runs


def _inner_part(
    start: Point, end: Point, start_inside: bool, end_inside: bool, area: BaseGeometry | None
) -> tuple[Point, Point] | None:
    """The part of a straight leg that is inside the area and joined to its inner end."""
    if not (start_inside or end_inside):
        return None
    inner, outer = (start, end) if start_inside else (end, start)
    crossings = shapely.get_coordinates(
        shapely.intersection(shapely.LineString([inner, outer]), shapely.boundary(area))
    )
    edge = inner
    if len(crossings):
        x, y = crossings[np.hypot(*(crossings - inner).T).argmin()].round(2).tolist()
        edge = (x, y)
    return (inner, edge) if start_inside else (edge, inner)

"""Where a stretch of street is, so that a file can find it again in another area or a newer map.

Ids are numbered within one import. So tables and plans also hold each row's `place`: its line
in the direction of travel, as WKT in longitude and latitude, or in metres on local axes.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from dbl.inputs.geometry.geo import WGS84, link_lines, project_geometry
from dbl.inputs.tables.table import Table
from dbl.scenario import Roads
from dbl.scenario.roads import Point

# A street may have moved this far. One with another name must be this many times closer, so
# that a service road is not taken for the avenue beside it.
NEAR_M, OTHER_NAME_FACTOR = 20.0, 2.5
# Junctions move by less than this when they are simplified, so a longer overlap is no accident.
OVERLAP_M = 50.0
_STEP_M = 5.0
_SAME_WAY = np.cos(np.radians(45))


class Cover(NamedTuple):
    """The metres of a place that lie on each link, and the place's whole length."""

    metres: dict[int, float]
    length_m: float

    def on(self, links: Iterable[int]) -> float:
        return sum(self.metres.get(link, 0.0) for link in links)

    def holds(self, roads: Roads, links: Sequence[int]) -> bool:
        """Whether the place takes up half of these links, or they hold half of what is found."""
        whole_m = sum(shapely.LineString(roads.geometry(link)).length for link in links)
        found_m = max(sum(self.metres.values()), min(self.length_m, OVERLAP_M))
        return self.on(links) > min(whole_m, found_m) / 2

    def links(self, roads: Roads) -> tuple[int, ...]:
        near = self.metres.items()
        return tuple(k for k, metres in near if metres >= OVERLAP_M or self.holds(roads, [k]))


def place_text(roads: Roads, links: Iterable[int]) -> str:
    parts = ", ".join(_part(roads.geometry(link), roads.crs) for link in links)
    return f"MULTILINESTRING ({parts})"


@lru_cache(maxsize=20_000)
def _part(points: tuple[Point, ...], crs: str | None) -> str:
    line = project_geometry(shapely.LineString(points).simplify(1.0), crs, WGS84)
    return str(shapely.to_wkt(line, 6 if crs else 1)).removeprefix("LINESTRING ")


def place_without(roads: Roads, place: Any, links: Iterable[int]) -> tuple[str, float]:
    """What is left of a place off these links, and the share of its length that this is."""
    lines = [shapely.LineString(roads.geometry(link)) for link in links]
    rest = place.difference(shapely.MultiLineString(lines).buffer(NEAR_M, cap_style="flat"))
    text = shapely.to_wkt(project_geometry(rest, roads.crs, WGS84), 6)
    return str(text), rest.length / (place.length or 1)


def read_place(table: Table, row: int, text: str, roads: Roads) -> Any:
    """A row's place in the roads' metres."""
    place = shapely.from_wkt(text, on_invalid="ignore")
    if place is None or "LineString" not in place.geom_type:
        raise table.error(row, "place is not a line in WKT: clear the cell to go by the id alone")
    return project_geometry(place, WGS84, roads.crs)


class Locator:
    """Finds the links that run along a line, in its direction."""

    def __init__(self, roads: Roads) -> None:
        self.roads = roads

    def cover(self, place: Any, name: str = "") -> Cover:
        """Every few metres of the line go to the nearest link. `name` is that of its stretch."""
        if not 0 < place.length < 1e6:
            return Cover({}, 0.0)
        tree, owners, headings = self._legs
        starts, ends = _legs_of(shapely.get_parts(shapely.segmentize(place, _STEP_M)))[:2]
        lengths_m = np.hypot(*(ends - starts).T)
        points = shapely.points((starts + ends) / 2)
        step, leg = tree.query(points, "dwithin", NEAR_M)
        names = [self.roads.links[link].name for link in owners[leg]]
        other = np.array([bool(name) and its not in name for its in names], dtype=bool)
        apart_m = shapely.distance(points[step], tree.geometries[leg])
        apart_m *= np.where(other, OTHER_NAME_FACTOR, 1.0)
        along = ((ends - starts)[step] * headings[leg]).sum(axis=1) > _SAME_WAY * lengths_m[step]
        usable = np.flatnonzero(along & (apart_m <= NEAR_M))
        usable = usable[np.argsort(apart_m[usable], kind="stable")]
        metres: dict[int, float] = {}
        for nearest in usable[np.unique(step[usable], return_index=True)[1]]:
            link = int(owners[leg[nearest]])
            metres[link] = metres.get(link, 0.0) + float(lengths_m[step[nearest]])
        return Cover(metres, place.length)

    @cached_property
    def _legs(self) -> tuple[Any, Any, Any]:
        """The straight legs of all links: a tree of them, each one's link, and its heading."""
        starts, ends, owners = _legs_of(link_lines(self.roads))
        headings = (ends - starts) / np.hypot(*(ends - starts).T)[:, np.newaxis]
        return shapely.STRtree(shapely.linestrings(np.stack([starts, ends], 1))), owners, headings


def _legs_of(lines: Any) -> tuple[Any, Any, Any]:
    """The start and end of each straight leg, and the line that it is part of."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    real = (line[1:] == line[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    return points[:-1][real], points[1:][real], line[1:][real]

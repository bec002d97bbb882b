"""Find a street in the whole of a map, and choose an area that holds the ways round it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from dbl.app.config.project import quoted
from dbl.errors import require
from dbl.files import expand_home, write_text
from dbl.inputs.geometry.geo import WGS84, local_crs, project_geometry, read_area, read_features
from dbl.inputs.osm.file import read_osm_file
from dbl.inputs.streets import Road, Street, axis_of, find_street, street_along

# The area grows by these steps, until other main roads in it run this many times the street's
# length in its direction. Only a long street, whose area is large anyway, starts narrower.
MARGINS_M, WAYS_ROUND = (500, 750, 1000, 1250), 3.0
LONG_M, NARROW_M = 2000, (300, 400)
# An area up to this large is quick to study, so the project's own is kept if it holds the street.
SMALL_KM2 = 16.0
_MAIN_ROADS = ("trunk", "primary", "secondary", "tertiary")
_GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip")


def is_drawn(text: str) -> bool:
    return text.lower().endswith(_GIS_SUFFIXES)


def street_in(text: str, roads: Sequence[Road], crs: str | None) -> Street:
    if not is_drawn(text):
        return find_street(text, roads)
    shapes = read_features(Path(expand_home(text)), native=crs is None)[1]
    lines = [part for part in shapely.get_parts(shapes) if part.geom_type == "LineString"]
    require(lines, f"task.street: {text} has no line")
    return street_along(project_geometry(shapely.MultiLineString(lines), WGS84, crs), roads)


class Extract:
    """All the roads of an OpenStreetMap file, in metres."""

    def __init__(self, network: dict[str, Any]) -> None:
        path, self._network = Path(expand_home(network["path"])), network
        ways = read_osm_file(path, network["road_classes"], None).ways
        ways = [way for way in ways if sum(map(bool, way.points)) > 1]
        require(ways, f"{path} has no roads")
        lines = [shapely.LineString(list(filter(None, way.points))) for way in ways]
        self.crs = local_crs(*shapely.get_coordinates(lines).T)
        self._lines = project_geometry(np.array(lines), WGS84, self.crs)
        names = (" ".join((w.tags.get("name") or w.tags.get("ref", "")).split()) for w in ways)
        self.roads = list(map(Road, names, self._lines))
        self._main = np.array([way.tags["highway"] in _MAIN_ROADS for way in ways])

    def area_keys(self, street: Street, margin_m: float | None, folder: Path) -> list[str]:
        """The overrides that set the area. There are none if the project's own will do."""
        wanted = street.line.buffer(margin_m or self._margin_m(street))
        whole = shapely.box(*shapely.total_bounds(self._lines))
        own = read_area(self._network["bbox"], self._network["polygon"])
        own = whole if own is None else project_geometry(own, WGS84, self.crs)
        holds = own.buffer(1).contains(street.line.buffer(MARGINS_M[0] / 2) & whole)
        if holds and not margin_m and (own & whole).area <= 1e6 * SMALL_KM2:
            return []
        # A box round a long street that runs at a slant would be mostly far from it.
        if wanted.envelope.area <= 2 * wanted.area:
            box = np.round(project_geometry(wanted, self.crs, WGS84).bounds, 4).tolist()
            return [f"network.bbox=[{','.join(map(str, box))}]", "network.polygon=null"]
        path = write_shape(folder / "area.geojson", wanted.simplify(20), self.crs)
        return ["network.bbox=null", f"network.polygon={quoted(str(path))}"]

    def _margin_m(self, street: Street) -> float:
        axis, named = axis_of(street.line), [road.name == street.name for road in self.roads]
        length_m = np.ptp(shapely.get_coordinates(street.line) @ axis)
        others = self._lines[self._main & ~np.array(named)]
        for margin_m in (*NARROW_M, *MARGINS_M) if length_m > LONG_M else MARGINS_M:
            near = others[shapely.dwithin(shapely.centroid(others), street.line, margin_m)]
            along_m = sum(np.ptp(shapely.get_coordinates(line) @ axis) for line in near)
            if along_m >= WAYS_ROUND * length_m:
                break
        return margin_m


def write_shape(path: Path, shape: Any, crs: str | None, name: str = "") -> Path:
    geometry = json.loads(shapely.to_geojson(project_geometry(shape, crs, WGS84)))
    feature = {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
    write_text(path, json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n")
    return path

"""The edges that a trip means by an edge, a TAZ, a junction, a stop or a pair of coordinates."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyproj
import shapely

from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.elements import Item
from dbl.inputs.sumo.net import Net, allows
from dbl.scenario.roads import Point

# Edges, any one of which will do.
Place = tuple[str, ...]
# The edges on which trips from an area start, and those on which trips to it end.
Area = tuple[Place, Place]

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")


class Places:
    """`districts` are the TAZ that have been read so far."""

    def __init__(self, net: Net, config: Config) -> None:
        self.net, self._config = net, config
        self.districts: dict[str, Area] = {}
        self._stops: dict[str, dict[str, Item]] = defaultdict(dict)

    def add(self, item: Item) -> None:
        """Take a TAZ or a stopping place. SUMO leaves a TAZ's weights to od2trips."""
        if item.tag != "taz":
            self._stops[item.tag.replace("train", "bus")][item.text("id")] = item
            return
        sources, sinks = (
            self.edges(item, [*item.words("edges"), *(c.text("id") for c in item.children(tag))])
            for tag in ("tazSource", "tazSink")
        )
        self.districts[item.text("id")] = sources, sinks

    def edges(self, item: Item, names: Iterable[str]) -> tuple[str, ...]:
        """The net's own strings, so that a million routes share them."""
        try:
            return tuple(map(self._names.__getitem__, names))
        except KeyError as error:
            raise item.error(f"there is no edge {error.args[0][:60]!r}") from None

    def site(self, item: Item) -> Item:
        """The stopping place that a stop or a person's stage names, or else the item itself."""
        for tag in STOPPING_PLACES:
            if tag in item:
                what = "bus stop" if tag in ("busStop", "trainStop") else tag
                return item.look_up(what, item.get(tag), self._stops[tag.replace("train", "bus")])
        return item

    def edge_of(self, site: Item) -> str:
        """The edge of a stop. It has none if it lies within a junction."""
        if "lon" in site and "lane" not in site and "edge" not in site:
            point = tuple(site.number(key, low=-math.inf) for key in ("lon", "lat"))
            return self._nearest(site, self._projected(site, (point[0], point[1])), "ignoring")
        name = site.get("edge") or site.get("lane").rpartition("_")[0]
        return "" if not name or name.startswith(":") else self.edges(site, [name])[0]

    def end(self, item: Item, side: str, kind: str) -> Place | None:
        """Where a trip goes `from` or `to`, if it says."""
        by_district = f"{side}Taz" in item and self._config.flag("device.rerouting.with-taz")
        if side in item and not by_district:
            return self.edges(item, [item.get(side)])
        if name := item.get(f"{side}Taz") or item.get(f"{side}Junction"):
            return self._area(item, name)[side == "to"]
        return next(iter(self._matched(item, side, kind)), None)

    def vias(self, item: Item, kind: str) -> list[Place]:
        return [
            *((edge,) for edge in self.edges(item, item.words("via"))),
            *(self._area(item, name)[1] for name in item.words("viaJunctions")),
            *self._matched(item, "via", kind),
        ]

    def _area(self, item: Item, name: str) -> Area:
        return self.districts.get(name) or item.look_up("TAZ or junction", name, self._junctions)

    def _matched(self, item: Item, side: str, kind: str) -> list[Place]:
        lon_lats = (self._projected(item, point) for point in item.points(f"{side}LonLat"))
        points = [*item.points(f"{side}XY"), *lon_lats]
        edges = [self._nearest(item, point, kind) for point in points]
        if not self._config.flag("mapmatch.junctions"):
            return [(edge,) for edge in edges]
        junctions = (
            min(self.net.roads[edge], key=lambda end: math.dist(self.net.point(end), point))
            for edge, point in zip(edges, points, strict=True)
        )
        return [self._junctions[name][side != "from"] for name in junctions]

    def _projected(self, item: Item, lon_lat: Point) -> Point:
        if self._projection is None:
            raise item.error("it gives a longitude and latitude, but the net has no projection")
        (x, y), (dx, dy) = self._projection(*lon_lat), self.net.location[0]
        return x + dx, y + dy

    def _nearest(self, item: Item, point: Point, kind: str) -> str:
        """The edge of the nearest lane that the vehicle may use."""
        lanes, tree = self._lanes
        at, reach_m = shapely.Point(point), self._config.number("mapmatch.distance", 100.0)
        near = (
            tree.query(at, "dwithin", reach_m) if math.isfinite(sum(point)) else np.array([], int)
        )
        for number in near[np.argsort(shapely.distance(tree.geometries[near], at), kind="stable")]:
            if allows(lanes[number][1], kind):
                return lanes[number][0]
        raise item.error(f"no lane for it lies within {reach_m:g} m (mapmatch.distance)")

    @cached_property
    def _names(self) -> dict[str, str]:
        return {name: name for name in self.net.roads}

    @cached_property
    def _junctions(self) -> dict[str, Area]:
        found: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for edge, (start, end) in self.net.roads.items():
            found[start][0].append(edge)
            found[end][1].append(edge)
        return {name: (tuple(out), tuple(into)) for name, (out, into) in found.items()}

    @cached_property
    def _lanes(self) -> tuple[list, shapely.STRtree]:
        lanes = [(edge, lane) for edge in self.net.roads for lane in self.net.lanes(edge)]
        shapes = (self.net.shape(lane) for _, lane in lanes)
        return lanes, shapely.STRtree([shapely.LineString(s) if s[1:] else None for s in shapes])

    @cached_property
    def _projection(self) -> pyproj.Proj | None:
        try:
            return pyproj.Proj(self.net.location[1] or "")
        except pyproj.exceptions.ProjError:
            return None

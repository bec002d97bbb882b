"""The stops, routes and paths that observations refer to: a feed's, and any others."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path as File
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.buses.course import shape_course, stop_course
from dbl.inputs.buses.fitting import metres
from dbl.inputs.evidence.service import by_id
from dbl.inputs.geometry.geo import local_crs, looks_like_lonlat, to_lonlat
from dbl.inputs.gtfs.feed import open_feeds
from dbl.inputs.gtfs.timetable import Pattern, Route, Timetable
from dbl.inputs.observations.stream import Label
from dbl.inputs.tables.table import match_id
from dbl.inputs.tracks.positions import Path, Plane

# Without a shape, a path is straight from stop to stop, and the street may be this far from it.
_UNSHAPED_REACH_M = 120.0


class Service(NamedTuple):
    """One direction of one route. Either may be blank, where the observations do not say."""

    route: str
    direction: str


class Catalogue:
    """Stops, services and paths are known by their number in these lists.

    A stop whose place is unknown has NaN for it.
    """

    def __init__(self, timetable: Timetable | None, feeds: Sequence[File]) -> None:
        self.timetable = timetable
        stops = timetable.stops if timetable else None
        self.ids: list[str] = list(stops.ids) if stops else []
        self.names: list[str] = list(stops.names) if stops else []
        self.places: list[tuple[float, float]] = list(map(tuple, stops.lonlat)) if stops else []
        self.services: list[Service] = []
        self.paths: list[Path] = []
        self.path_services: list[int] = []
        self._stops, self._services = by_id(self.ids), dict[Service, int]()
        self._calls: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._route_paths: dict[str, list[int]] = defaultdict(list)
        routes = timetable.routes if timetable else []
        self._routes = {route.short_name: route for route in routes if route.short_name}
        self._routes |= {id: routes[n] for id, n in by_id([route.id for route in routes]).items()}
        self._trips, self._trip_paths = _trips(feeds), dict[str, int]()
        patterns = timetable.patterns if timetable else []
        for pattern in sorted(patterns, key=lambda pattern: -len(pattern.times_s)):
            self._trip_paths |= dict.fromkeys(pattern.trip_ids, len(self.paths))
            self.add_path(self._path_of(pattern), Service(pattern.route.id, pattern.direction))
        self.terminals = {int(stop) for pattern in patterns for stop in pattern.stops[[0, -1]]}

    def find_stop(self, id: str) -> int | None:
        return self._stops.get(match_id(id, self._stops) or "")

    def stop(self, id: str, name: str | None = None, place: Sequence[float | None] = ()) -> int:
        """The stop's number. A new stop is added, and a known one gains what it lacked."""
        if (number := self.find_stop(id)) is None:
            number = self._stops[id] = len(self.ids)
            self.ids.append(_whole(id))
            self.names.append("")
            self.places.append((np.nan, np.nan))
        self.names[number] = self.names[number] or name or ""
        lon, lat = place or (None, None)
        if lon and lat and looks_like_lonlat(lon, lat) and np.isnan(self.places[number][0]):
            self.places[number] = (lon, lat)
        return number

    def stop_name(self, stop: int) -> str:
        return self.names[stop] or f"stop {self.ids[stop]}"

    def number(self, service: Service) -> int:
        if service not in self._services:
            self._services[service] = len(self.services)
            self.services.append(service)
        return self._services[service]

    def route(self, text: str) -> Route | None:
        return self._routes.get(match_id(text, self._routes) or "")

    def route_name(self, id: str) -> str:
        return route.short_name or id if (route := self.route(id)) else id

    def service_of(self, label: Label) -> Service | None:
        """What the label says, filled in from the feed. None for a route that is not a bus."""
        planned = self._trips.get(match_id(label.trip, self._trips) or "", Service("", ""))
        route, own = self.route(label.route or planned.route), self.route(planned.route)
        direction = planned.direction if own == route else ""
        if route and not route.is_bus:
            return None
        return Service(
            route.id if route else _whole(label.route), direction or _whole(label.direction)
        )

    def add_path(self, path: Path, service: Service) -> None:
        for position, stop in enumerate(path.stops.tolist()):
            self._calls[stop].append((len(self.paths), position))
        self._route_paths[service.route].append(len(self.paths))
        self.paths.append(path)
        self.path_services.append(self.number(service))

    def paths_of(self, label: Label) -> Sequence[int]:
        """The trip's own path, or else its route's, or else all."""
        if (service := self.service_of(label)) is None:
            return []
        own = self._route_paths.get(service.route, [])
        if (path := self._trip_paths.get(match_id(label.trip, self._trip_paths) or "")) in own:
            return [path]
        ahead = [path for path in own if self.services[self.path_services[path]] == service]
        # An operator's directions need not be its feed's, but learnt paths follow the operator.
        if ahead and not self.timetable:
            return ahead
        return own if own or self.route(service.route) else range(len(self.paths))

    def stretch(self, first: int, last: int) -> tuple[float, Floats]:
        """The metres from one stop to another, and the points between them as lon/lat.

        They follow a path if one has both stops, and are otherwise straight, or NaN.
        """
        fits = [
            (b - a, path, a, b)
            for path, a in self._calls[first]
            for other, b in self._calls[last]
            if other == path and b > a
        ]
        if not fits:
            ends = np.array([self.places[first], self.places[last]])
            return float(np.hypot(*Plane(*ends[0]).metres(ends[1]))), ends
        _, number, a, b = min(fits)
        path = self.paths[number]
        from_m, to_m = path.stop_m[[a, b]]
        at_m = [from_m, *path.along_m[(path.along_m > from_m) & (path.along_m < to_m)], to_m]
        points = np.column_stack([np.interp(at_m, path.along_m, axis) for axis in path.lonlat.T])
        return float(to_m - from_m), points

    def _path_of(self, pattern: Pattern) -> Path:
        assert self.timetable
        lonlat = self.timetable.stops.lonlat
        crs = local_crs(*lonlat[self.timetable.patterns[0].stops].T)
        stop_xy = metres(lonlat[pattern.stops], crs)
        shape = self.timetable.shapes.get(pattern.shape_id)
        course = None
        if shape is not None and len(shape) > 1:
            course = shape_course(stop_xy, metres(shape, crs))
        course = course or stop_course(stop_xy)
        points, serves = (
            np.column_stack(to_lonlat(course.xy[:, 0], course.xy[:, 1], crs)),
            pattern.serves.copy(),
        )
        serves[[0, -1]] = True
        path = Path(points, course.along_m, pattern.stops[serves], course.stop_m[serves], ends=True)
        return path if course.shaped else path._replace(reach_m=_UNSHAPED_REACH_M)


def _trips(paths: Sequence[File]) -> dict[str, Service]:
    """The route and direction of every trip, on whichever day it runs."""
    trips: dict[str, Service] = {}
    with open_feeds(paths) as feeds:
        for feed in feeds:
            table = feed.table("trips.txt", ("route_id", "trip_id"), ("direction_id",))
            rows = zip(*map(table.text, ("trip_id", "route_id", "direction_id")), strict=True)
            trips |= {trip: Service(route, _whole(direction)) for trip, route, direction in rows}
    return trips


def _whole(id: str) -> str:
    """An id without the ".0" that some exports add to whole numbers."""
    return id[:-2] if id.endswith(".0") and id[:-2].isdigit() else id

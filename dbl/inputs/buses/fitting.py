"""How each pattern of a timetable lies on the roads."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.buses.course import (
    MIN_STOPS_SERVED,
    NEAR_SHAPE_M,
    SKETCHED,
    Course,
    Leg,
    Tracer,
    runs_of,
    shape_course,
    stop_course,
)
from dbl.inputs.buses.matching import Matcher
from dbl.inputs.buses.side_roads import Mask, SideRoads
from dbl.inputs.buses.visits import visits_of
from dbl.inputs.geometry.geo import metres
from dbl.inputs.gtfs.timetable import Pattern, Timetable, Window
from dbl.inputs.options import RoadImport
from dbl.inputs.roads.extent import extent


class Fit(NamedTuple):
    """How a pattern lies on the roads. The sets hold numbers of its stops.

    `aside` are those served where their side road joins the path. `unmapped` are in the area but
    beyond the roads' reach, and so not `inside`.
    """

    pattern: Pattern
    course: Course
    legs: list[Leg]
    inside: set[int]
    served: set[int]
    trips: int
    fault: str | None
    aside: frozenset[int] = frozenset()
    unmapped: frozenset[int] = frozenset()


def fit_patterns(
    timetable: Timetable, imported: RoadImport, window: Window, radius_m: float
) -> list[Fit]:
    """Match each pattern that enters the area in the window: by its shape, or else by its stops."""
    fitter, crs = _Fitter(imported, window, radius_m), imported.roads.crs
    stop_xy = metres(timetable.stops.lonlat, crs)
    shapes = {id: metres(lonlat, crs) for id, lonlat in timetable.shapes.items()}
    fits = []
    for pattern in timetable.patterns:
        shape = shapes.get(pattern.shape_id)
        usable = shape is not None and np.isfinite(shape).all()
        fit = fitter.fit(pattern, stop_xy[pattern.stops], shape if usable else None)
        if fit and fit.trips:
            fits.append(fit)
    return fits


def times_at(pattern: Pattern, course: Course, along_m: Iterable[float]) -> Floats:
    """Trips x places on the course. Between timepoints, a bus keeps an even speed.

    At a stop, the time is the departure.
    """
    places, rows = list(along_m), []
    stop_m = np.repeat(course.stop_m, 2)
    for times in np.dstack([pattern.arrivals_s, pattern.times_s]).reshape(-1, len(stop_m)):
        known = ~np.isnan(times)
        rows.append(np.interp(places, stop_m[known], np.maximum.accumulate(times[known])))
    return np.array(rows)


def due(times_s: Floats, window: Window) -> NDArray[np.bool_]:
    return (times_s >= window[0]) & (times_s < window[1])


class _Fitter:
    def __init__(self, imported: RoadImport, window: Window, radius_m: float) -> None:
        self._roads, self._window, self._radius_m = imported.roads, window, radius_m
        matcher = Matcher(imported.roads)
        self._side = SideRoads(imported, matcher.lines, radius_m)
        self._area = extent(imported.roads, imported.area or self._side.outline)
        # Only a cut shows every road by which a bus can come in.
        boundary = () if imported.area is None else imported.boundary
        self._tracer = Tracer(matcher, self._area, boundary, radius_m, self._side)

    def fit(self, pattern: Pattern, stop_xy: Floats, shape: Floats | None) -> Fit | None:
        points = stop_xy if shape is None else np.vstack([stop_xy, shape])
        if not np.isfinite(points).all() or not self._area.intersects(shapely.LineString(points)):
            return None
        in_area = shapely.intersects_xy(self._area, *stop_xy.T)
        kerb_xy, cut_off = stop_xy.copy(), np.zeros(len(stop_xy), bool)
        kerb_xy[in_area], cut_off[in_area] = self._side.place(stop_xy[in_area])
        mapped = self._side.reach(stop_xy, self._radius_m)
        # One stop off the map, between two on it, is more likely just off its road.
        mapped[1:-1] |= mapped[:-2] & mapped[2:]
        inside = in_area & mapped & ~cut_off
        by_stops = stop_course(kerb_xy)
        course = None if shape is None else shape_course(stop_xy, shape)
        course = replace(course, stop_xy=kerb_xy) if course else by_stops
        fit = self._fit(pattern, course, inside)
        if fit.fault == SKETCHED:
            other = self._fit(pattern, by_stops, inside)
            fit = other if not other.fault or other.served > fit.served else fit
        moved = np.flatnonzero((kerb_xy != stop_xy).any(axis=1)).tolist()
        return fit._replace(
            aside=frozenset(fit.served.intersection(moved)),
            unmapped=frozenset(np.flatnonzero(in_area).tolist()) - fit.inside,
        )

    def _fit(self, pattern: Pattern, course: Course, stops_inside: Mask) -> Fit:
        if course.shaped:
            on = shapely.intersects_xy(self._area, *course.xy.T)
            on[on] = course.straight[on] | self._side.reach(course.xy[on], NEAR_SHAPE_M)
            passages = [run for run in runs_of(on) if len(run) > 2]
        else:
            passages = runs_of(stops_inside)
        inside = set(np.flatnonzero(stops_inside).tolist())
        visits = visits_of(course, passages, self._tracer, self._roads)
        legs = [leg for visit in visits for leg in visit.legs]
        starts_m = [leg.start_m for leg in legs] or [course.along_m[run[0]] for run in passages]
        entries_s = times_at(pattern, course, starts_m or course.stop_m[sorted(inside)[:1]])
        trips = int(due(entries_s, self._window).any(axis=1).sum())
        called = {stop for leg in legs for stop, _ in leg.calls}
        for leg in legs:
            # A stop that a leg goes out to, and comes back from, is no way out of the area.
            own = [stop for stop, _ in leg.calls if stop in inside]
            inside |= called.intersection(range(min(own, default=0), max(own, default=0)))
        fault = next((visit.fault for visit in visits if visit.fault), None)
        if len(called & inside) < MIN_STOPS_SERVED * len(inside):
            fault = fault or "stops lie far from the path"
        return Fit(pattern, course, legs, inside, called & inside, trips, fault)

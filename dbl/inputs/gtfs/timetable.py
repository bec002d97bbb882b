"""The bus trips of one feed or several, on one day and around a time window. Needs no roads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.gtfs.calendar import choose_day, describe, span
from dbl.inputs.gtfs.feed import Feed, open_feeds, time_zones
from dbl.inputs.gtfs.stop_times import FeedStops
from dbl.inputs.gtfs.trips import Pattern, Route, Schedule, Timetable, Window
from dbl.inputs.tables.usage import some
from dbl.scenario import Note


def read_timetable(path: Path | Sequence[Path], wanted: date | None, window: Window) -> Timetable:
    with open_feeds([path] if isinstance(path, Path) else path) as feeds:
        schedules = [Schedule(feed) for feed in feeds]
        day, notes = _day(schedules, wanted)
        parts = [schedule.timetable(day, window) for schedule in schedules]
        whole = parts[0]
        if len(parts) > 1:
            whole = _merged(parts, _names(feeds))
            notes += _time_zones(feeds)
    return replace(whole, notes=[*whole.notes, *notes])


def _day(schedules: list[Schedule], wanted: date | None) -> tuple[date, list[Note]]:
    """The date asked for, or else a typical one among those that the most feeds cover."""
    place = Path(", ".join(str(schedule.feed.path) for schedule in schedules))
    require(
        any(schedule.services for schedule in schedules),
        f"{place} has no bus trips: no route in use has a bus route_type",
    )
    trips: Counter[int] = Counter()
    for schedule in schedules:
        trips.update(schedule.trips_by_day)
    if wanted is None and trips:
        feeds = Counter(day for schedule in schedules for day in schedule.trips_by_day)
        weekdays = [day for day in trips if date.fromordinal(day).weekday() < 5] or list(trips)
        most = max(feeds[day] for day in weekdays)
        trips = Counter({day: trips[day] for day in weekdays if feeds[day] == most})
    edition = max(filter(None, (schedule.edition for schedule in schedules)), default=None)
    day = choose_day(trips, wanted, Feed(place, {}), edition)
    notes = []
    if wanted is None:
        notes.append(Note("assumed", f"{describe(day)} is a typical day: network.date sets one."))
    for schedule in schedules:
        if schedule.services and day.toordinal() not in schedule.trips_by_day:
            text = f"{schedule.feed.path} has no bus service on {describe(day)} (network.date)."
            notes.append(Note("caveat", f"{text} It has service on {span(schedule.trips_by_day)}."))
    return day, notes


def _names(feeds: list[Feed]) -> list[str]:
    """The files' names, or their folders' if those tell them apart, or else numbers."""
    for names in ([f.path.stem for f in feeds], [f.path.parent.stem for f in feeds]):
        if len(set(names)) == len(feeds) and all(names):
            return names
    return [f"feed{number}" for number in range(1, len(feeds) + 1)]


def _merged(parts: list[Timetable], names: list[str]) -> Timetable:
    """An id that means different things in two feeds gets its feed's name before it."""
    route_ids = Counter(route.id for part in parts for route in part.routes)
    # A stop with the same id and place in two feeds is one stop.
    numbers: dict[tuple[str, bytes], int] = {}
    stops: list[tuple[str, str, str, Floats]] = []
    routes: list[Route] = []
    shapes: dict[str, Floats] = {}
    patterns: list[Pattern] = []
    all_day: list[Pattern] = []
    trams: list[Pattern] = []
    notes = []
    for part, name in zip(parts, names, strict=True):
        own = []
        for id, stop_name, lonlat in zip(*part.stops, strict=True):
            own.append(numbers.setdefault((id, lonlat.round(5).tobytes()), len(stops)))
            if own[-1] == len(stops):
                stops.append((name, id, stop_name, lonlat))
        renamed = {
            route: route._replace(id=f"{name}:" * (route_ids[route.id] > 1) + route.id, feed=name)
            for route in part.routes
        }
        routes += renamed.values()
        shapes |= {f"{name}:{id}": shape for id, shape in part.shapes.items()}
        number = np.array(own, np.int64)
        kinds = ((patterns, part.patterns), (all_day, part.all_day), (trams, part.trams))
        for whole, own_patterns in kinds:
            whole.extend(
                replace(
                    pattern,
                    route=renamed[pattern.route],
                    shape_id=f"{name}:{pattern.shape_id}",
                    stops=number[pattern.stops],
                    misplaced=tuple(own[stop] for stop in pattern.misplaced),
                )
                for pattern in own_patterns
            )
        notes += part.notes
    stop_ids = Counter(id for id, _ in numbers)
    merged = FeedStops(
        [f"{name}:" * (stop_ids[id] > 1) + id for name, id, _, _ in stops],
        [stop[2] for stop in stops],
        np.array([stop[3] for stop in stops]).reshape(-1, 2),
    )
    notes += _shared_trips(patterns, merged)
    return Timetable(
        parts[0].day, routes, merged, patterns, shapes, notes, all_day, parts[0].timezone, trams
    )


def _shared_trips(patterns: list[Pattern], stops: FeedStops) -> list[Note]:
    """Name trips that seem to be in two feeds, as when a region's feed takes in an operator's."""
    first: dict[tuple[object, ...], str] = {}
    twice: list[tuple[str, Route]] = []
    for pattern in patterns:
        route, ends = pattern.route, stops.lonlat[pattern.stops[[0, -1]]].round(3).tobytes()
        for start in pattern.times_s[:, 0].tolist():
            feed = first.setdefault((route.short_name, ends, start), route.feed)
            if feed != route.feed:
                twice.append((feed, route))
    if not twice:
        return []
    routes = some(sorted(route.label for _, route in twice))
    text = (
        f"Trips with the same number, ends and departure in two feeds, such as {twice[0][0]} and "
        f"{twice[0][1].feed}: {len(twice):,}, on routes {routes}. Both "
        "count: if they are the same buses, take a feed out of network.gtfs."
    )
    return [Note("caveat", text)]


def _time_zones(feeds: list[Feed]) -> list[Note]:
    zones = sorted({zone for feed in feeds for zone in time_zones(feed)})
    text = f"The feeds differ in agency_timezone ({some(zones)}), and all times are taken as local."
    return [Note("caveat", text)] if len(zones) > 1 else []

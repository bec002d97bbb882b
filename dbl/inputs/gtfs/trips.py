"""One feed's bus trips around a time window, grouped into patterns."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.gtfs.calendar import describe, read_calendar
from dbl.inputs.gtfs.feed import Feed, time_zones, without_repeats
from dbl.inputs.gtfs.misplaced import misplaced_stops
from dbl.inputs.gtfs.stop_times import (
    FeedStops,
    Mask,
    StopTimes,
    read_frequencies,
    read_shapes,
    read_stop_times,
    read_stops,
)
from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tables.usage import some, tally
from dbl.scenario import Note

Window = tuple[int, int]

# Bus and trolleybus; then the extended types for coach, bus and trolleybus.
BUS_ROUTE_TYPES = frozenset({3, 11, *range(200, 300), *range(700, 900)})
# Tram or light rail, and cable tram; then the extended types for trams.
TRAM_ROUTE_TYPES = frozenset({0, 5, *range(900, 1000)})
_DEMAND_RESPONSIVE = 715
_ON_DEMAND = "service on demand only"


class Route(NamedTuple):
    """`feed` is set where there are several."""

    id: str
    short_name: str
    long_name: str
    is_bus: bool
    on_demand: bool = False
    feed: str = ""
    is_tram: bool = False

    @property
    def may_use_roads(self) -> bool:
        return self.is_bus or self.is_tram

    @property
    def label(self) -> str:
        return self.id if self.short_name in ("", self.id) else f"{self.short_name} ({self.id})"


@dataclass(frozen=True, eq=False)
class Pattern:
    """The trips of a route that share their stops, their rules for boarding, and their shape.

    `times_s` holds the departures, trips x stops, since the start of the service date, and NaN
    between timepoints. `serves` is false where nobody may board or alight. `misplaced` holds the
    stops that were left out because their coordinates are wrong.
    """

    route: Route
    direction: str
    headsign: str
    shape_id: str
    stops: NDArray[np.int64]
    serves: Mask
    times_s: Floats
    arrivals_s: Floats
    boards: Mask
    alights: Mask
    misplaced: tuple[int, ...]
    trip_ids: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Timetable:
    """`patterns` holds the trips that are under way at some time in the window.

    `all_day` holds those of the whole day, and `timezone` is the agency's. All these are of buses,
    and `trams` holds the trams' patterns in the window.
    """

    day: date
    routes: list[Route]
    stops: FeedStops
    patterns: list[Pattern]
    shapes: dict[str, Floats]
    notes: list[Note]
    all_day: Sequence[Pattern] = ()
    timezone: str = ""
    trams: Sequence[Pattern] = ()


class _Trip(NamedTuple):
    route: Route
    direction: str
    headsign: str
    shape_id: str
    service: str
    block: str
    id: str


class _Departures(NamedTuple):
    """When a trip leaves its first stop, since the start of the service date, and on which day."""

    trip: _Trip
    calls: StopTimes
    starts_s: Floats
    today: bool


class Schedule:
    """A feed's routes, trips and calendar: enough to choose a day before the times are read."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.routes = feed, _routes(feed)
        self._trips = _trips(feed, self.routes)
        self._calendar = read_calendar(feed)
        self.services = Counter(t.service for t in self._trips.values() if t.route.may_use_roads)
        self.trips_by_day = self._calendar.trips_by_day(self.services)
        self.edition = self._calendar.latest_edition(self.services)

    def timetable(self, day: date, window: Window) -> Timetable:
        stops = read_stops(self.feed)
        unusable: dict[str, list[Route]] = defaultdict(list)
        running, repeats = _once(list(self._departures(day, window, stops, unusable)))
        grouped: dict[tuple[object, ...], list[_Departures]] = defaultdict(list)
        all_day: dict[tuple[object, ...], list[_Departures]] = defaultdict(list)
        for each in running:
            trip, calls, starts, today = each
            key = (trip.route, trip.direction, trip.shape_id, *(a.tobytes() for a in calls[:3]))
            run_s = calls.arrivals_s[-1] - calls.departures_s[0]
            starts = starts[(starts < window[1]) & (starts + run_s >= window[0])]
            if len(starts):
                grouped[key].append(each._replace(starts_s=starts))
            if trip.route.is_bus and (today or len(starts)):
                all_day[key].append(each if today else each._replace(starts_s=starts))
        patterns = []
        for group in grouped.values():
            pattern = _without_misplaced(_pattern(group), stops.lonlat)
            if len(pattern.stops) > 1:
                patterns.append(pattern)
            else:
                fault = "under two stops whose stop_lat and stop_lon can be right"
                unusable[fault] += [pattern.route] * len(pattern.times_s)
        shapes = read_shapes(self.feed, {pattern.shape_id for pattern in patterns})
        dated = self._calendar.services
        unusable["a service_id in no calendar"] = [
            t.route for t in self._trips.values() if t.route.is_bus and t.service not in dated
        ]
        routes, name = list(self.routes.values()), self.feed.path.name
        trips = sum(len(each.starts_s) for each in running if each.today and each.trip.route.is_bus)
        zone = next(iter(time_zones(self.feed)), "")
        notes = [
            *self.feed.notes,
            *_notes(name, day, routes, trips, repeats, unusable),
            *_overlaps(name, running),
        ]
        whole_day = list(map(_pattern, all_day.values()))
        buses, trams = ([k for k in patterns if k.route.is_tram == tram] for tram in (False, True))
        return Timetable(day, routes, stops, buses, shapes, notes, whole_day, zone, trams)

    def _departures(
        self, day: date, window: Window, stops: FeedStops, unusable: dict[str, list[Route]]
    ) -> Iterator[_Departures]:
        # The day before reaches into this one with times past 24:00.
        days = (0, -1, 1) if window[1] > DAY_S else (0, -1)
        runs_on = {
            service: [n for n in days if self._calendar.runs(service, day.toordinal() + n)]
            for service in self.services
        }
        running = {
            id: t for id, t in self._trips.items() if t.route.may_use_roads and runs_on[t.service]
        }
        calls, on_demand = read_stop_times(self.feed, stops.ids, self._trips, running)
        headways = read_frequencies(self.feed, self._trips)
        for id, trip in running.items():
            fault = calls[id].fault if id in calls else "no stops"
            if id in on_demand or trip.route.on_demand:
                fault = _ON_DEMAND
            if fault:
                count = len(headways.get(id, [0])) * (0 in runs_on[trip.service])
                unusable[fault] += [trip.route] * count
                continue
            starts = headways.get(id, calls[id].departures_s[:1])
            for n in runs_on[trip.service]:
                yield _Departures(trip, calls[id], starts + n * DAY_S, n == 0)


def _routes(feed: Feed) -> dict[str, Route]:
    names = ("route_short_name", "route_long_name")
    table = without_repeats(feed.table("routes.txt", ("route_id", "route_type"), names))
    short, long = map(table.text, names)
    kinds = table.integers("route_type", low=0).tolist()
    return {
        id: Route(
            id,
            short[row],
            long[row],
            kinds[row] in BUS_ROUTE_TYPES,
            kinds[row] == _DEMAND_RESPONSIVE,
            is_tram=kinds[row] in TRAM_ROUTE_TYPES,
        )
        for id, row in table.ids("route_id").items()
    }


def _trips(feed: Feed, routes: dict[str, Route]) -> dict[str, _Trip]:
    optional = ("direction_id", "trip_headsign", "shape_id", "block_id")
    table = feed.table("trips.txt", ("route_id", "service_id", "trip_id"), optional)
    table = without_repeats(table)
    trips = map(
        _Trip,
        table.lookup("route_id", routes, "a route of routes.txt"),
        (direction.removesuffix(".0") for direction in table.text("direction_id")),
        *map(table.text, ("trip_headsign", "shape_id", "service_id", "block_id", "trip_id")),
    )
    return dict(zip(table.ids("trip_id"), trips, strict=True))


def _journey(each: _Departures) -> tuple[str, bytes]:
    """Each edition of a timetable may give a route a new id, but riders know it by its number."""
    return each.trip.route.short_name or each.trip.route.id, each.calls.stops.tobytes()


def _once(running: list[_Departures]) -> tuple[list[_Departures], list[Route]]:
    """Drop departures that repeat another in route, stops and time, and give their routes.

    Two blocks of one service are two vehicles, so a relief bus is kept.
    """
    seen: dict[tuple[str, bytes], dict[float, list[_Trip]]] = defaultdict(dict)
    kept, repeats = [], []
    for each in sorted(running, key=lambda each: (not each.today, not each.trip.shape_id)):
        trip, leaving, starts = each.trip, seen[_journey(each)], []
        for start in each.starts_s.tolist():
            twins = leaving.setdefault(start, [])
            if all(t.service == trip.service and "" != t.block != trip.block != "" for t in twins):
                twins.append(trip)
                starts.append(start)
            elif each.today:
                repeats.append(trip.route)
        kept.append(each._replace(starts_s=np.array(starts)))
    return kept, repeats


def _overlaps(name: str, running: list[_Departures]) -> list[Note]:
    """Name routes on which two services shadow each other, as an old and a new timetable do."""
    starts: dict[tuple[str, bytes], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for each in running:
        if each.today:
            starts[_journey(each)][each.trip.service].extend(each.starts_s)

    def shadows(a: list[float], b: list[float]) -> bool:
        near_s = min(np.median(np.diff(np.sort(a))) / 5, 300)
        others = np.sort(b)
        first = np.searchsorted(others, np.subtract(a, near_s))
        return (np.searchsorted(others, np.add(a, near_s), "right") > first).mean() >= 0.8

    found = [
        (route, one, other)
        for (route, _), services in starts.items()
        for (one, a), (other, b) in combinations([s for s in services.items() if len(s[1]) > 2], 2)
        if shadows(a, b) and shadows(b, a)
    ]
    if not found:
        return []
    text = (
        f"{name} runs two nearly equal timetables at once, such as services {found[0][1]} and "
        f"{found[0][2]}, on routes {some(route for route, _, _ in found)}. Both count: if one "
        "replaces the other, choose another network.date."
    )
    return [Note("caveat", text)]


def _pattern(group: list[_Departures]) -> Pattern:
    trip, calls, _, _ = group[0]
    times = np.concatenate(
        [
            each.starts_s[:, None, None] + np.array(each.calls[3:]) - each.calls.departures_s[0]
            for each in group
        ]
    )
    route = (trip.route, trip.direction, trip.headsign, trip.shape_id)
    serves = calls.boards | calls.alights
    ids = tuple(each.trip.id for each in group)
    return Pattern(*route, calls.stops, serves, times[:, 1], times[:, 0], *calls[1:3], (), ids)


def _without_misplaced(pattern: Pattern, lonlat: Floats) -> Pattern:
    slowest = pattern.times_s[np.argmax(pattern.times_s[:, -1] - pattern.times_s[:, 0])]
    wrong = misplaced_stops(lonlat[pattern.stops], slowest)
    if not wrong.any():
        return pattern
    parts = ("stops", "serves", "times_s", "arrivals_s", "boards", "alights")
    kept = {part: getattr(pattern, part)[..., ~wrong] for part in parts}
    # The stops that now end the trip take the times of its ends, if they have none.
    for times in (kept["times_s"], kept["arrivals_s"]) if not wrong.all() else ():
        for end in (0, -1):
            times[:, end] = np.where(
                np.isnan(times[:, end]), pattern.times_s[:, end], times[:, end]
            )
    return replace(pattern, **kept, misplaced=tuple(pattern.stops[wrong].tolist()))


def _notes(
    name: str,
    day: date,
    routes: list[Route],
    trips: int,
    repeats: list[Route],
    unusable: dict[str, list[Route]],
) -> list[Note]:
    def labels(of: list[Route]) -> str:
        return some(sorted(route.label for route in of))

    buses = sum(route.is_bus for route in routes)
    notes = [
        Note("read", f"{name}: {buses:,} bus routes, with {trips:,} trips on {describe(day)}.")
    ]
    others = sum(not route.may_use_roads for route in routes)
    notes += tally("dropped", f"{name}: routes that are not buses or trams", others)
    if repeats:
        text = f"{name}: trips that repeat another's route, stops and departure: {len(repeats):,}"
        notes.append(Note("dropped", f"{text}, on routes {labels(repeats)}."))
    if faults := [
        f"{len(of):,} with {why}, on routes {labels(of)}" for why, of in unusable.items() if of
    ]:
        notes.append(Note("dropped", f"Unusable bus trips in {name}: {'; '.join(faults)}."))
    return notes

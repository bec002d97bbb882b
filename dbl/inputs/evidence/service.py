"""What observations may call a scenario's stops and lines."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from dbl.inputs.gtfs.timetable import Pattern, Timetable
from dbl.inputs.tables.table import match_id
from dbl.scenario import Line, Transit


class Service:
    """`patterns` has the feed's usual pattern for each line, or None for a line of the user's own.

    `directions` has each line's direction_id, which is blank if its feed gives none.
    `trips` has each trip of the day, and `terminals` the stops at which a trip starts or ends.
    """

    def __init__(self, transit: Transit, timetable: Timetable | None) -> None:
        self.transit, self.timetable = transit, timetable
        self.stop_ids = timetable.stops.ids if timetable else []
        outside = dict.fromkeys(by_id(self.stop_ids), -1)
        self._stops = outside | by_id([stop.id for stop in transit.stops])
        self.patterns = [self._pattern(line) for line in transit.lines]
        self.directions = [
            own.direction if own else str(int(line.id.endswith(":back")))
            for line, own in zip(transit.lines, self.patterns, strict=True)
        ]
        all_day = timetable.all_day if timetable else ()
        self.trips = {id: pattern for pattern in all_day for id in pattern.trip_ids}
        ends = {self.stop_ids[stop] for pattern in all_day for stop in pattern.stops[[0, -1]]}
        self.terminals = [n for n, stop in enumerate(transit.stops) if stop.id in ends]
        routes: dict[str, set[int]] = defaultdict(set)
        by_name: dict[str, set[int]] = defaultdict(set)
        for route in timetable.routes if timetable else ():
            own = {n for n, each in enumerate(self.patterns) if each and each.route == route}
            by_name[route.short_name] |= own
            for id in {route.id, route.id.removeprefix(f"{route.feed}:")}:
                routes[id] |= own
        for number, line in enumerate(transit.lines):
            for id in {line.id, line.id.removesuffix(":back")}:
                routes[id].add(number)
            if not self.patterns[number]:
                by_name[line.name].add(number)
                by_name[line.id.partition(":")[0]].add(number)
        self._routes = {key: own for key, own in (by_name | routes).items() if key}

    def _pattern(self, line: Line) -> Pattern | None:
        def serves(pattern: Pattern) -> bool:
            ahead = (self.stop_ids[stop] for stop in pattern.stops)
            return all(self.transit.stops[call.stop].id in ahead for call in line.calls)

        route = line.id.rpartition(":")[0]
        patterns = self.timetable.patterns if self.timetable else []
        own = [pattern for pattern in patterns if pattern.route.id == route and serves(pattern)]
        return max(own, key=lambda pattern: len(pattern.times_s), default=None)

    def stop(self, id: str) -> int:
        """The stop's number, or -1."""
        return self._stops.get(match_id(id, self._stops, any_case=True) or "", -1)

    def lines(self, route: str = "", trip: str = "") -> set[int] | None:
        """The lines of a route, or of a trip's route. None if nothing is known by that name."""
        if not route and (known := match_id(trip, self.trips)):
            route = self.trips[known].route.id
        return self._routes.get(match_id(route, self._routes, any_case=True) or "")


def by_id(ids: Iterable[str]) -> dict[str, int]:
    """Of several feeds, an id may have its feed's name before it, which observations lack."""
    numbers = {id: number for number, id in enumerate(ids)}
    bare = Counter(id.partition(":")[2] for id in numbers)
    alone = {
        own: n for id, n in numbers.items() if (own := id.partition(":")[2]) and bare[own] == 1
    }
    return alone | numbers

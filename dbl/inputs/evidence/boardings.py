"""Rows of boardings, alightings and loads, laid on the calls of the lines that they are for."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cache
from pathlib import PurePath

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.evidence.directions import Listing, fit_of, lines_by_word
from dbl.inputs.evidence.service import Service
from dbl.inputs.observations.stop_loads import Run, StopRows
from dbl.inputs.tables.table import match_id
from dbl.inputs.tables.usage import some, tally
from dbl.scenario import Note

# Where buses usually carry this many, one on which nobody was counted had its counter off.
_NEVER_EMPTY_RIDERS = 15


class Boardings:
    """Adds up tables. `stops` has the ids of each line's stops, in and out of the area.

    `sums` has for each line an array of 2 x stops x `RIDERS`: the weighted riders a bus, and the
    weights.
    """

    def __init__(self, service: Service, stops: Sequence[Sequence[str]]) -> None:
        self.sums: dict[int, Floats] = {}
        self._service, self._stops = service, stops
        self._known = {stop for own in stops for stop in own}
        self._feed_stops = set(service.stop_ids)
        self._calls: list[dict[str, list[int]]] = [defaultdict(list) for _ in stops]
        for calls, own in zip(self._calls, stops, strict=True):
            for call, stop in enumerate(own):
                calls[stop].append(call)

    def add(self, rows: StopRows) -> list[Note]:
        name, service = PurePath(rows.table.name).name, self._service
        ids = list(map(cache(self._stop_id), rows.table.text("stop_id")))
        patterns = service.timetable.patterns if service.timetable else []
        in_window = {id for pattern in patterns for id in pattern.trip_ids}
        # A trip with no times has those of the timetable.
        runs = [
            r for r in rows.runs if r.timed or r.trip not in service.trips or r.trip in in_window
        ]
        runs, idle = _without_idle_counters(runs, rows)
        words, notes = self._words(runs, rows, ids)
        # If the feed knows some of the trips, the others are of another day.
        in_feed = any(match_id(run.trip, service.trips) for run in rows.runs)
        laid: dict[int, list[tuple[Run, Floats]]] = defaultdict(list)
        unused = pooled = 0
        for run in runs:
            listing = Listing(run.direction, [ids[row] for row in run.rows], run.ordered)
            lines = self._lines(run, listing, words, rows.by_trip, in_feed)
            riders = rows.riders[run.rows]
            for own, row, stop in zip(riders, run.rows, listing.stops, strict=True):
                calling = [line for line in lines if stop in self._calls[line]]
                unused += bool(rows.weights[row] and not calling)
                if calling and not rows.by_trip:
                    own[:2] /= self._buses_per_hour(calling)
            values = np.column_stack([riders, rows.weights[run.rows]])
            for line in lines:
                laid[line].append((run, self._by_call(line, listing, values)))
            routes = {own.route for line in lines if (own := service.patterns[line])}
            pooled += rows.by_trip and len(routes) > 1
        for line, own_runs in laid.items():
            self._sum(line, own_runs, rows.by_trip)
        for count, kind, what in (
            (unused, "dropped", f"Rows of {name} for routes or stops with no line here"),
            (idle, "dropped", f"Trips in {name} on which a busy route's counter gave only 0"),
            (pooled, "caveat", f"Trips in {name} with no route_id, which count for several routes"),
        ):
            notes += tally(kind, what, count)
        return notes

    def _stop_id(self, typed: str) -> str:
        number = self._service.stop(typed)
        if number >= 0:
            return self._service.transit.stops[number].id
        return match_id(typed, self._known, any_case=typed not in self._feed_stops) or typed

    def _words(
        self, runs: list[Run], rows: StopRows, ids: list[str]
    ) -> tuple[dict[tuple[str, str], list[int]], list[Note]]:
        """The lines of each route's directions, where they are not the feed's own 0 and 1."""
        fullest: dict[str, dict[str, Run]] = defaultdict(dict)
        for run in sorted(runs, key=lambda run: len(run.rows)):
            if run.direction and not match_id(run.trip, self._service.trips):
                fullest[run.route][run.direction] = run
        found, said = {}, []
        for route, own in fullest.items():
            lines = self._service.lines(route) if route else range(len(self._stops))
            numbered = all(self._service.directions[line] for line in lines or ())
            if own.keys() <= {"0", "1"} and numbered:
                continue
            listings = [Listing(w, [ids[row] for row in r.rows], r.ordered) for w, r in own.items()]
            stops = {line: self._stops[line] for line in lines or ()}
            for word, meant in lines_by_word(listings, stops, self._service).items():
                if meant is None:
                    cause = f"it is not known which way direction {word[:30]!r} runs"
                    remedy = "give the feed's direction_id, or a column stop_sequence"
                    raise rows.table.error(own[word].rows[0], f"{cause}: {remedy}")
                found[route, word] = meant
                said += [f"{word} is {self._service.transit.lines[line].id}" for line in meant]
        text = f"Directions in {PurePath(rows.table.name).name}, as lines: {some(said)}."
        return found, [Note("assumed", text)] * bool(said)

    def _lines(
        self,
        run: Run,
        listing: Listing,
        words: dict[tuple[str, str], list[int]],
        by_trip: bool,
        in_feed: bool,
    ) -> list[int]:
        service = self._service
        ran = service.trips.get(match_id(run.trip, service.trips) or "")
        direction = ran.direction if ran else run.direction
        named = service.lines(run.route, run.trip)
        if not ran and (run.route, run.direction) in words:
            lines = words[run.route, run.direction]
        else:
            unnamed = () if run.route or in_feed else range(len(self._stops))
            lines = [
                line
                for line in (unnamed if named is None else sorted(named))
                if not direction or service.directions[line] in ("", direction)
            ]
        lines = [line for line in lines if not self._calls[line].keys().isdisjoint(listing.stops)]
        if by_trip and lines and not (direction and named):
            # One bus runs one way, along one route.
            fits = {line: fit_of(listing, line, self._stops[line], service) for line in lines}
            best = max(fits.values())
            lines = [
                n for n, fit in fits.items() if fit.order >= 0 and (named or fit[:2] == best[:2])
            ]
        return lines

    def _by_call(self, line: int, listing: Listing, values: Floats) -> Floats:
        """A run's riders and weights at each of a line's calls, with NaN where it has no row.

        A loop passes a stop twice, and its rows go to those calls in turn.
        """
        found = np.full((len(self._stops[line]), 4), np.nan)
        given, seen, last = Counter(listing.stops), Counter[str](), -1
        for stop, own in zip(listing.stops, values, strict=True):
            if not (calls := self._calls[line].get(stop)):
                continue
            if given[stop] == len(calls):
                last = calls[seen[stop]]
            else:
                last = next(
                    (call for call in calls if call > last or not listing.ordered), calls[-1]
                )
            seen[stop] += 1
            if np.isnan(found[last, 3]):
                found[last] = own
            elif weight := found[last, 3] + own[3]:
                # Rows that nothing tells apart are repeated measurements.
                found[last] = (
                    *(found[last, 3] * found[last, :3] + own[3] * own[:3]) / weight,
                    weight,
                )
        return found

    def _sum(self, line: int, runs: list[tuple[Run, Floats]], by_trip: bool) -> None:
        """Exports write no row where nobody got on or off, so a gap at a counted stop is a 0."""
        counted: dict[Hashable, Floats] = defaultdict(lambda: np.zeros(len(self._stops[line])))
        for run, values in runs:
            counted[by_trip or run.day] += ~np.isnan(values[:, 3])
        sums = self.sums.setdefault(line, np.zeros((2, len(self._stops[line]), 3)))
        for run, values in runs:
            given = np.flatnonzero(~np.isnan(values[:, 3]))
            gaps = np.flatnonzero(np.isnan(values[:, 3]) & (counted[by_trip or run.day] > 0))
            if ran := self._service.trips.get(run.trip):
                served = {self._service.stop_ids[stop] for stop in ran.stops}
                gaps = gaps[np.array([stop in served for stop in self._stops[line]])[gaps]]
            elif by_trip:
                gaps = gaps[(given[0] < gaps) & (gaps < given[-1])]
            before = values[given[np.maximum(np.searchsorted(given, gaps) - 1, 0)]]
            carried = by_trip & (gaps > given[0])
            values[gaps] = before * [0, 0, 1, 1]
            values[gaps[~carried], 2] = np.nan
            riders, weights = values[:, :3], np.nan_to_num(values[:, 3:])
            sums += weights * np.array([np.nan_to_num(riders), ~np.isnan(riders)])

    def _buses_per_hour(self, lines: list[int]) -> float:
        """A bus that visits the area twice is on two lines, which share its pattern."""
        visits: dict[object, float] = defaultdict(float)
        for line in lines:
            key = self._service.patterns[line] or line
            visits[key] = max(visits[key], 3600 / self._service.transit.lines[line].headway_s)
        return sum(visits.values())


def _without_idle_counters(runs: list[Run], rows: StopRows) -> tuple[list[Run], int]:
    if not rows.by_trip:
        return runs, 0
    riders = np.nan_to_num(rows.riders)
    most = [max(riders[run.rows, 0].sum(), riders[run.rows, 1:].max()) for run in runs]
    usual: dict[Hashable, list[float]] = defaultdict(list)
    for run, own in zip(runs, most, strict=True):
        usual[run.route, run.direction] += [own] * bool(own)
    busy = {key for key, own in usual.items() if own and np.median(own) >= _NEVER_EMPTY_RIDERS}
    kept = [
        r for r, own in zip(runs, most, strict=True) if own or (r.route, r.direction) not in busy
    ]
    return kept, len(runs) - len(kept)

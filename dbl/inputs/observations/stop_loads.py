"""Boardings, alightings and loads by stop: a plain table, GTFS-ride or TIDES."""

import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.observations.periods import (
    PERIOD_ALIASES,
    Periods,
    When,
    choose_days,
    read_periods,
    read_starts,
    weigh,
)
from dbl.inputs.options import MAX_LOAD
from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tables.columns import numbered
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tables.times import LocalTime, read_moments
from dbl.inputs.tables.usage import letters, tally
from dbl.scenario import Note

RIDERS = ("boardings", "alightings", "load")
LOAD_ALIASES = {
    **PERIOD_ALIASES,
    "trip_id": ("trip_id_scheduled", "trip", "run"),
    "trip_id_performed": (),
    "route_id": ("route_short_name", "route", "line_id", "line"),
    "direction_id": ("direction", "dir", "direction_name"),
    "stop_id": ("stop",),
    "stop_sequence": ("trip_stop_sequence", "stop_seq", "sequence", "seq", "stop_order"),
    "start": (
        *("service_arrival_time", "actual_arrival_time", "actual_departure_time", "arrival_time"),
        *PERIOD_ALIASES["start"],
    ),
    "boardings": ("boarding_1", "ons", "on", "board"),
    "alightings": ("alighting_1", "offs", "off", "alight"),
    "load": ("load_count", "departure_load", "riders_per_bus", "average_load", "avg_load"),
}
# A first stop has no arrival, and a stop that was passed has only its scheduled time.
_OTHER_TIMES = (
    *("actual_departure_time", "service_departure_time", "departure_time"),
    *("schedule_arrival_time", "schedule_departure_time"),
)

_NOT_IN_SERVICE = re.compile("deadhead|layover|pullout|pullin|notinservice|nonrevenue")

File = Path | zipfile.Path


class Run(NamedTuple):
    """The rows of one bus, or of one interval of a route's direction, in the order of its stops.

    Unless it is `ordered` by sequence or time, that order is only the file's.
    """

    route: str
    trip: str
    direction: str
    day: Hashable
    rows: list[int]
    ordered: bool
    timed: bool


class StopRows(NamedTuple):
    """`riders` is rows x `RIDERS`, with NaN for a blank, and the load as the bus leaves.

    With `by_trip`, a row is one bus. Otherwise its boardings and alightings are an hour's.
    `weights` is how much a row says about the window, by its date and its own time.
    """

    table: Table
    runs: list[Run]
    riders: Floats
    weights: Floats
    by_trip: bool


class _Trip(NamedTuple):
    route: str = ""
    scheduled: str = ""
    direction: str = ""
    in_service: bool = True


def read_stop_loads(
    path: File, when: When, performed: Sequence[File] = ()
) -> tuple[StopRows, list[Note]]:
    """`performed` are TIDES' trips_performed tables, which say what each trip was."""
    standard = path.name.startswith(("board_alight", "stop_visits"))
    table = read_table(path, ("stop_id",), aliases=LOAD_ALIASES, standard=standard)
    riders, trips = _riders(table), _trips(table, when, performed)
    for row in np.flatnonzero(riders[:, 2] > MAX_LOAD)[:1]:
        raise table.error(row, f"no bus holds {riders[row, 2]:,.0f} riders: load is for one bus")
    in_service = np.array([trip.in_service for trip in trips], bool)
    sound = in_service & ~np.isnan(riders).all(axis=1)
    days: Sequence[Hashable]
    if by_trip := "trip_id" in table or "trip_id_performed" in table:
        periods = _calls(table, when)
        # Times count from half a day before the window, so that a trip over midnight is in order.
        times_s = (periods.start_s - when.window_s[0] + DAY_S / 2) % DAY_S - DAY_S / 2
        outside = times_s % DAY_S >= when.window_s[1] - when.window_s[0]
        routes = numbered((trip.route, trip.direction) for trip in trips).tolist()
        chosen, notes = choose_days(periods, table, when, routes, sound & ~outside)
        weights = chosen.astype(float)
        days = table.text("date") if "date" in table else periods.days
        keys = numbered(zip(trips, days, table.text("trip_id_performed"), strict=True))
    else:
        places = numbered(zip(trips, table.text("stop_id"), strict=True)).tolist()
        periods, times_s = read_periods(table, places, when), np.zeros(len(table))
        weights, notes = weigh(periods, table, when, places, sound)
        riders[:, :2] *= 3600 / np.nan_to_num(periods.length_s, nan=3600)[:, None]
        days = periods.days
        keys = numbered(zip(trips, days, np.nan_to_num(periods.start_s).tolist(), strict=True))
    idle = int((~in_service).sum())
    notes += tally("dropped", f"Rows of {path.name} for trips not in service", idle)
    runs = _runs(table, keys, trips, days, weights, times_s)
    return StopRows(table, runs, riders, weights, by_trip), notes


def _calls(table: Table, when: When) -> Periods:
    """When each bus called, by the first of the row's times that is given."""
    periods = read_starts(table, "start", when)[0]
    for key in _OTHER_TIMES:
        if key in table.columns and (blank := np.isnan(periods.start_s)).any():
            other = read_starts(table, key, when)[0]
            periods.start_s[blank] = other.start_s[blank]
            periods.ranks[blank] = other.ranks[blank]
    return periods


def _runs(
    table: Table,
    keys: NDArray[np.int32],
    trips: Sequence[_Trip],
    days: Sequence[Hashable],
    weights: Floats,
    times_s: Floats,
) -> list[Run]:
    """The runs that bear on the window. Rows are of one run if they have the same key."""
    stops, sequence = table.text("stop_id"), table.numbers("stop_sequence", np.nan)
    groups: dict[Hashable, list[int]] = defaultdict(list)
    seen: Counter[Hashable] = Counter()
    for row in np.flatnonzero(np.isin(keys, keys[weights > 0])).tolist():
        # A trip that runs at a frequency makes each of its calls many times, under one id.
        call = (keys[row], stops[row], sequence[row])
        groups[keys[row], seen[call]].append(row)
        seen[call] += not np.isnan(sequence[row])
    runs = []
    for rows in groups.values():
        trip, day = trips[rows[0]], days[rows[0]]
        order = next((own for own in (sequence, times_s) if np.ptp(own[rows]) > 0), None)
        if order is not None:
            rows.sort(key=order.__getitem__)
        # A trip's rows with no time count only if one of its rows with a time does.
        timed_weights = weights[rows][~np.isnan(times_s[rows])]
        if timed_weights.any() or not len(timed_weights):
            runs.append(Run(*trip[:3], day, rows, order is not None, len(timed_weights) > 0))
    return runs


def _riders(table: Table) -> Floats:
    riders = np.column_stack([table.numbers(key, np.nan, low=0) for key in RIDERS])
    for column, key in enumerate(("boarding_2", "alighting_2")):
        if key in table.columns:
            riders[:, column] += np.nan_to_num(table.numbers(key, np.nan, low=0))
    if table.labels.get("load", "").lower() == "load_count":
        # GTFS-ride counts the load on arrival, unless load_type is 1.
        change = np.nan_to_num(riders[:, 0]) - np.nan_to_num(riders[:, 1])
        riders[:, 2] = np.maximum(riders[:, 2] + change * (table.numbers("load_type", 0) != 1), 0)
    # These mark a row with no count, in GTFS-ride and in TIDES.
    for key, mark in (("record_use", "1"), ("schedule_relationship", "missing")):
        if key in table.columns:
            values, codes = table.coded(key)
            riders[np.array([value.lower() == mark for value in values], bool)[codes]] = np.nan
    return riders


def _trips(table: Table, when: When, performed: Sequence[File]) -> list[_Trip]:
    """What each row says of its trip, and what TIDES' own table of trips adds to that."""
    known: dict[str, dict[float, _Trip]] = defaultdict(dict)
    for path in performed if "trip_id_performed" in table else ():
        listed = read_table(path, aliases=LOAD_ALIASES, standard=True)
        for id, day, trip in zip(*_identities(listed, when), _stated(listed), strict=True):
            known[id][day] = trip
    trips = _stated(table)
    for row, (id, day) in enumerate(zip(*_identities(table, when), strict=True) if known else ()):
        # An id is unique only within its service date.
        if found := known[id].get(day):
            trips[row] = found._replace(route=found.route or trips[row].route)
    ids = table.text("trip_id_performed")
    return [
        trip if trip.scheduled or not id or known.get(id) else trip._replace(scheduled=id)
        for trip, id in zip(trips, ids, strict=True)
    ]


def _identities(table: Table, when: When) -> tuple[list[str], list[float]]:
    days = read_moments(table, "date", LocalTime(when.zone, when.day), dates=True).day
    return table.text("trip_id_performed"), np.nan_to_num(days).tolist()


def _stated(table: Table) -> list[_Trip]:
    keys = ("route_id", "trip_id", "direction_id", "trip_type", "schedule_relationship")

    @cache
    def trip(route: str, scheduled: str, direction: str, kind: str, relationship: str) -> _Trip:
        idle = _NOT_IN_SERVICE.search(letters(kind.lower()))
        cancelled = relationship.lower().startswith("cancel")
        return _Trip(route, scheduled, direction.removesuffix(".0"), not (idle or cancelled))

    return list(map(trip, *map(table.text, keys)))

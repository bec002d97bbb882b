"""Where and when each trip of a feed calls, and the shapes that trips follow."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.gtfs.feed import Feed, without_repeats
from dbl.inputs.tables.clock import DAY_S, clock_seconds
from dbl.inputs.tables.table import Table, match_id
from dbl.inputs.tables.usage import tally
from dbl.scenario import Note

Mask = NDArray[np.bool_]

# Values of pickup_type and drop_off_type. The others are a regular stop and a request stop.
_NEVER, _BY_PHONE = 1, 2
_WINDOW = "start_pickup_drop_off_window"
_FLEXIBLE = (_WINDOW, "location_id", "location_group_id")
_TIMES = ("arrival_time", "departure_time")


class FeedStops(NamedTuple):
    ids: list[str]
    names: list[str]
    lonlat: Floats


class StopTimes(NamedTuple):
    """One trip's calls at fixed stops. Times are NaN between timepoints."""

    stops: NDArray[np.int64]
    boards: Mask
    alights: Mask
    arrivals_s: Floats
    departures_s: Floats

    @property
    def fault(self) -> str | None:
        if len(self.stops) == 1:
            return "one stop"
        run_s = self.arrivals_s[-1] - self.departures_s[0]
        if np.isnan(run_s):
            return "no time at the first or last stop"
        return "times that run backwards" if run_s < 0 else None


@dataclass(frozen=True)
class _AllBut:
    """A row filter that lets unknown ids through, so that they can be refused by line."""

    unwanted: set[str]

    def __contains__(self, value: object) -> bool:
        return value not in self.unwanted


def read_stops(feed: Feed) -> FeedStops:
    table = feed.table("stops.txt", ("stop_id", "stop_lat", "stop_lon"), ("stop_name",))
    table = without_repeats(table)
    lon = table.numbers("stop_lon", np.nan, -180, 180)
    lonlat = np.column_stack([lon, table.numbers("stop_lat", np.nan, -90, 90)])
    return FeedStops(list(table.ids("stop_id")), table.text("stop_name"), lonlat)


def read_stop_times(
    feed: Feed, stop_ids: list[str], trips: Collection[str], wanted: Collection[str]
) -> tuple[dict[str, StopTimes], set[str]]:
    """The calls of the wanted trips, and apart from them the trips that run only on demand."""
    table = feed.table(
        "stop_times.txt",
        ("trip_id", "stop_sequence"),
        ("stop_id", *_TIMES, "pickup_type", "drop_off_type", *_FLEXIBLE),
        keep=("trip_id", _AllBut(set(trips) - set(wanted))),
        aliases={_WINDOW: ("start_pickup_dropoff_window",)},
    )
    known, rows = {id: id for id in trips}, {id: row for row, id in enumerate(stop_ids)}
    flexible = _flexible(table, rows)
    on_demand = set(table.select(flexible).lookup("trip_id", known, "a trip of trips.txt"))
    table = table.select(~flexible)
    for keys in (("stop_id",), _TIMES):
        given = any(key in table for key in keys) or not len(table)
        require(given, f"{table.name}: there is no column {' or '.join(keys)}")
    owners = table.lookup("trip_id", known, "a trip of trips.txt")
    stops = np.array(table.lookup("stop_id", rows, "a stop of stops.txt"), np.int64)
    departures, arrivals = _seconds(table, "departure_time"), _seconds(table, "arrival_time")
    departures = np.where(np.isnan(departures), arrivals, departures)
    arrivals = np.where(np.isnan(arrivals), departures, arrivals)
    pickups, drop_offs = (table.integers(key, 0, 0, 3) for key in ("pickup_type", "drop_off_type"))
    calls = {}
    disordered = 0
    for own in _in_sequence(feed, table, "trip_id", "stop_sequence", stops):
        id, pickup = owners[own[0]], pickups[own[:-1]]
        by_phone = pickup == _BY_PHONE
        if (by_phone.any() or id in on_demand) and (by_phone | (pickup == _NEVER)).all():
            on_demand.add(id)
            continue
        on_demand.discard(id)
        times, stray = _in_order(np.array([arrivals[own], departures[own]]))
        disordered += stray
        calls[id] = StopTimes(stops[own], pickups[own] != _NEVER, drop_offs[own] != _NEVER, *times)
    text = f"Calls of {feed.path.name} timed outside their trip, and taken as untimed"
    feed.notes.extend(tally("assumed", text, disordered))
    return calls, on_demand


def _flexible(table: Table, stops: Collection[str]) -> Mask:
    """The rows of GTFS-Flex, which name a window of time, and often an area in place of a stop."""
    values, codes = table.coded("stop_id")
    # Drafts of it put the area's id under stop_id.
    unknown = np.array([match_id(value, stops) is None for value in values], bool)[codes]
    by_phone = [
        table.integers(key, 0, 0, 3) == _BY_PHONE for key in ("pickup_type", "drop_off_type")
    ]
    given = [~table.blank(key) for key in _FLEXIBLE]
    return np.any(given, axis=0) | (unknown & np.any(by_phone, axis=0))


def _in_order(times_s: Floats) -> tuple[Floats, int]:
    """Mend a trip's arrivals (row 0) and departures (row 1), and count the calls made untimed."""
    # Some feeds follow 23:58 with 00:03, where the specification has 24:03.
    times_s += DAY_S * (times_s < times_s[0, 0] - DAY_S / 2)
    if times_s.shape[1] == 1:
        return times_s, 0
    # A bus may stand long at either end. The trip is what lies between.
    first, last = times_s[1, 0], times_s[0, -1]
    times_s[0, 0], times_s[1, -1] = first, last
    if not first <= last:
        return times_s, 0
    stray = ((times_s < first) | (times_s > last)).any(axis=0)
    times_s[:, stray] = np.nan
    return times_s, int(stray.sum())


def _in_sequence(
    feed: Feed, table: Table, owner: str, sequence: str, content: NDArray[np.generic]
) -> Iterator[NDArray[np.intp]]:
    """The rows of each owner, in order. Rows alike in number and `content` count once."""
    owners, numbers = table.coded(owner).codes, table.integers(sequence, low=0)
    order = np.lexsort((numbers, owners))
    tied = (np.diff(owners[order], prepend=-1) == 0) & (np.diff(numbers[order], prepend=-1) == 0)
    kept = np.arange(len(order))
    if tied.any():
        keys = np.column_stack([np.cumsum(~tied), content[order]])
        kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    text = f"Rows of {feed.path.name} that share a {sequence}, taken in the file's order"
    feed.notes.extend(tally("assumed", text, int(tied[kept].sum())))
    if len(order := order[kept]):
        yield from np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)


def _seconds(table: Table, key: str, blank: bool = True) -> Floats:
    values, codes = table.coded(key)
    seconds = np.array([clock_seconds(value) for value in values], np.float64)[codes]
    for row in np.flatnonzero(np.isnan(seconds) & ~(table.blank(key) & blank))[:1]:
        raise table.error(row, f"{key} must be a time as HH:MM:SS, not {values[codes[row]][:60]!r}")
    return seconds


def read_frequencies(feed: Feed, trips: Collection[str]) -> dict[str, Floats]:
    """The departures of each trip that is only a template. A period's end is not one of them.

    Periods may not overlap. Where they do, the one that starts later holds.
    """
    table = feed.table("frequencies.txt", ("trip_id", "start_time", "end_time", "headway_secs"))
    table = without_repeats(table)
    rows = zip(
        table.lookup("trip_id", {id: id for id in trips}, "a trip of trips.txt"),
        _seconds(table, "start_time", blank=False),
        _seconds(table, "end_time", blank=False),
        table.numbers("headway_secs", low=5),
        strict=True,
    )
    periods = defaultdict(list)
    for row, (id, first, last, headway) in enumerate(rows):
        last += DAY_S * (last < first - DAY_S / 2)
        if not first <= last <= first + 2 * DAY_S:
            raise table.error(row, "end_time must follow start_time, by two days at most")
        periods[id].append((first, last, headway))
    starts = {}
    overlapping = set()
    for id, own in periods.items():
        found = np.zeros(0)
        for first, last, headway in sorted(own, key=lambda p: (p[0], -p[1], -p[2])):
            replaced = (found >= first) & (found < last)
            if replaced.any():
                overlapping.add(id)
            found = np.append(found[~replaced], np.arange(first, last, headway))
        starts[id] = np.sort(found)
    if overlapping:
        text = (
            f"Trips of {feed.path.name} whose periods in frequencies.txt overlap, such as "
            f"{min(overlapping)}: {len(overlapping):,}. The period that starts later holds."
        )
        feed.notes.append(Note("assumed", text))
    return starts


def read_shapes(feed: Feed, wanted: set[str]) -> dict[str, Floats]:
    columns = ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
    table = feed.table("shapes.txt", columns, keep=("shape_id", wanted - {""}))
    lon = table.numbers("shape_pt_lon", None, -180, 180)
    lonlat = np.column_stack([lon, table.numbers("shape_pt_lat", None, -90, 90)])
    placed = lonlat.any(axis=1)  # 0,0 stands for a point that is not known
    table, lonlat = table.select(placed), lonlat[placed]
    ids = table.text("shape_id")
    runs = _in_sequence(feed, table, "shape_id", "shape_pt_sequence", lonlat)
    return {ids[rows[0]]: lonlat[rows] for rows in runs if len(rows) > 1}

"""Stop times and positions of any size, sorted by DuckDB on disk and handed on run by run."""

import re
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import InputError
from dbl.inputs.observations.headings import RUN_ALIASES, Headings, run_columns, unread_headings
from dbl.inputs.options import MAX_LOAD
from dbl.inputs.tables.columns import Column
from dbl.inputs.tables.table import read_table
from dbl.inputs.tables.times import LocalTime, local_seconds

MEMORY_MB = 700
BATCH_ROWS = 250_000
_YEAR_2100_S = 4_102_444_800
_SOUND = f"coalesce(NOT idle AND run IS NOT NULL AND seconds BETWEEN 1 AND {_YEAR_2100_S}, false)"
# Separates a row's route, direction and trip, which are stored as one text.
_APART = "\x1f"
# The values of TIDES' trip_type for a vehicle that carries nobody.
_IDLE = "(?i)dead ?head|layover|pull[ -]?(out|in)|(not in|out of) service"
_NOT_A_BUS = "(?i)tram|rail|metro|subway|underground|ferry|funicular|lift|taxi"
_TEXTS = (
    *("trip_id", "trip_id_performed", "vehicle_id", "route_id", "direction_id", "trip_type"),
    "stop_id",
)
_TIMES = ("timestamp", "actual_arrival", "actual_departure")
_TIME_OF_DAY = re.compile(r"\d{0,6}(\.\d*)?|(1899-12-3\d.|1900-01-0\d.)?\d\d?:.{2,12}")
_AT_STOPS = ("stop_sequence", "load", "distance_m", "distance_km")


class Label(NamedTuple):
    """What a row says of its bus's service. Any of the three may be blank."""

    route: str
    direction: str
    trip: str


class Rows(NamedTuple):
    """Whole runs, each in the order of time. A run is what one vehicle did under one trip's id.

    `label` holds each row's index in `labels`. `seconds` is on a clock that never changes, and
    `local_s` on the city's. `more` has the columns that were asked for: numbers with NaN for a
    blank, and `stop` as a `Column`.
    """

    run: NDArray[np.uint64]
    label: NDArray[np.int32]
    labels: list[Label]
    seconds: Floats
    local_s: Floats
    more: dict[str, Any]


@contextmanager
def connection() -> Iterator[Any]:
    """A DuckDB database that keeps what is past `MEMORY_MB` in the temporary folder."""
    import duckdb

    config: dict[str, Any] = {
        **{"memory_limit": f"{MEMORY_MB}MB", "threads": 2, "preserve_insertion_order": False},
        **{"autoinstall_known_extensions": False, "autoload_known_extensions": False},
    }
    with (
        TemporaryDirectory(prefix="dbl-") as folder,
        duckdb.connect(config=config | {"temp_directory": folder}) as db,
    ):
        db.execute("SET enable_progress_bar = false")
        try:
            yield db
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            cause = str(error).splitlines()[0][:200]
            raise InputError(
                f"network.observed cannot be sorted in {Path(folder).parent}: {cause}. "
                "TMPDIR names a folder with more room"
            ) from None


@contextmanager
def open_stream(local: LocalTime, headings: Headings, positions: bool) -> Iterator["Stream"]:
    with connection() as db:
        yield Stream(db, local, headings, positions)


class Stream:
    """Takes any number of files, which all hold stop times or all hold positions.

    `read` counts their rows, and `dropped` those left out, by cause. `unread` has headings that
    were passed over and look useful. Only this module's own words go into a query.
    """

    def __init__(self, db: Any, local: LocalTime, headings: Headings, positions: bool) -> None:
        self.read = 0
        self.dropped: Counter[str] = Counter()
        self.unread: dict[str, str] = {}
        self._db, self._local, self._headings = db, local, headings
        self._positions, self._has_trips = positions, False
        at_stop = (
            ", arrives BOOLEAN, stand_s FLOAT, sequence FLOAT, load FLOAT, distance_m FLOAT, "
            "name VARCHAR"
        )
        db.execute(
            "CREATE TABLE seen (run UBIGINT, label VARCHAR, idle BOOLEAN, seconds DOUBLE, "
            f"offset_s FLOAT, stop VARCHAR, lon FLOAT, lat FLOAT {at_stop * (not positions)});"
            "CREATE TABLE trips (performed VARCHAR, day DOUBLE, route VARCHAR, "
            "direction VARCHAR, scheduled VARCHAR, idle BOOLEAN)"
        )

    def add_trips(self, path: Path | zipfile.Path) -> None:
        """TIDES' trips_performed, which says what the trips in the files added after it are."""
        for cells in self._batches(path, (*_TEXTS, "route_type"), (), ("actual_trip_start",)):
            cell = partial(_cell, cells.column_names)
            self._db.register("cells", cells)
            self._db.execute(
                f"INSERT INTO trips SELECT coalesce({cell('trip_id_performed')}, trip_id), "
                f"service_day, {cell('route_id')}, {cell('direction_id')}, trip_id, "
                f"regexp_matches({cell('trip_type')}, '{_IDLE}') "
                f"OR regexp_matches({cell('route_type')}, '{_NOT_A_BUS}') FROM cells"
            )
            self._has_trips = True

    def add_file(self, path: Path | zipfile.Path) -> None:
        if self._positions:
            self._add(self._batches(path, _TEXTS, ("lon", "lat"), ("timestamp",)))
        else:
            texts, numbers = (*_TEXTS, "stop_name"), ("lon", "lat", *_AT_STOPS)
            times = ("actual_arrival", "actual_departure")
            self._add(self._batches(path, texts, numbers, times))

    def add_positions(self, name: object, batches: Iterable[Any]) -> None:
        """Arrow tables with our own headings, and `timestamp` in seconds since 1970 UTC."""

        def local(cells: Any) -> Any:
            advice = "give the city's time zone, as in network.timezone=Europe/London"
            if (zone := self._local.zone) is None:
                raise InputError(f"{name}: its times are in UTC, so {advice}")
            seconds = np.clip(cells["timestamp"].to_numpy(), 0, _YEAR_2100_S)
            return cells.append_column("timestamp_local", [local_seconds(seconds, zone)])

        self._add(map(local, batches))

    def _batches(self, path: Path | zipfile.Path, *wanted: Sequence[str]) -> Iterator[Any]:
        """The texts, numbers and times that are `wanted`, as far as the file has them."""
        from dbl.inputs.tables.batches import read_batches

        table = read_table(path, aliases=RUN_ALIASES, standard=True, first_rows=20)
        table.ignore(*table.columns)
        own, unread = run_columns(table, self._headings), unread_headings(table, self._headings)
        # Without their date, times of day would mix up all the days on which a trip ran.
        clocks = (text for key in own.keys() & _TIMES for text in table.coded(own[key]).values)
        if (day := unread.pop("date", None)) and all(map(_TIME_OF_DAY.fullmatch, clocks)):
            own = run_columns(table, {**self._headings, "date": day})
        self.unread |= unread
        # A stop's only time is taken for its arrival.
        if not own.keys() & {"actual_arrival", "actual_departure"} and "timestamp" in own:
            own["actual_arrival"] = own["timestamp"]
        own |= {key: key for key in ("route_type", "actual_trip_start")}
        texts, numbers, times = ([own[key] for key in keys if key in own] for keys in wanted)
        dated = {"date": (own["date"],)} if own.get("date", "date") != "date" else {}
        ours = {own[key]: key for keys in wanted for key in keys if key in own}
        ours |= {f"{theirs}_local": f"{ours[theirs]}_local" for theirs in times}
        for cells in read_batches(
            path,
            RUN_ALIASES | dated,
            texts=texts,
            numbers=numbers,
            times=times,
            local=self._local,
            dropped=self.dropped,
        ):
            yield cells.rename_columns([ours.get(key, key) for key in cells.column_names])

    def _add(self, batches: Iterator[Any]) -> None:
        assigned = False
        for cells in _ahead(batches):
            filled = {key for key in cells.column_names if cells[key].null_count < len(cells)}
            assigned = assigned or bool(filled & {"trip_id", "trip_id_performed", "route_id"})
            self._db.register("cells", cells)
            self._db.execute(self._insertion(filled, assigned))
            self.read += len(cells)

    def _insertion(self, filled: set[str], assigned: bool) -> str:
        """Where a file has `assigned` vehicles to trips or routes, one with neither is idle."""
        cell = partial(_cell, filled)
        route, direction, trip = cell("route_id"), cell("direction_id"), cell("trip_id")
        performed, vehicle = f"coalesce({cell('trip_id_performed')}, {trip})", cell("vehicle_id")
        idle = [f"regexp_matches({cell('trip_type')}, '{_IDLE}')"]
        idle += [f"coalesce({route}, {performed}) IS NULL"] * assigned
        source = "cells"
        if self._has_trips:
            dated = "service_day" in filled
            source += (
                f" LEFT JOIN (SELECT DISTINCT ON (performed {', day' * dated}) * FROM trips) j "
                f"ON j.performed = {performed} {'AND j.day = service_day' * dated}"
            )
            route, direction = f"coalesce({route}, j.route)", f"coalesce({direction}, j.direction)"
            trip, idle = f"coalesce(j.scheduled, {trip})", [*idle, "j.idle"]
        moment, local = (
            f"coalesce({', '.join(cell(key + end) for key in _TIMES)})" for end in ("", "_local")
        )
        parts = ", ".join(f"coalesce({part}, '')" for part in (route, direction, trip))
        identity = f"coalesce({performed}, ''), coalesce({vehicle}, '')"
        values = [
            f"if(coalesce({performed}, {vehicle}) IS NULL, NULL, hash({identity}))",
            f"concat_ws('{_APART}', {parts})",
            f"coalesce({' OR '.join(idle)}, false)",
            *(moment, f"{local} - {moment}", f"coalesce({cell('stop_id')}, '')"),
            *(f"try_cast({cell(key)} AS FLOAT)" for key in ("lon", "lat")),
        ]
        if not self._positions:
            arrival, departure = map(cell, _TIMES[1:])
            metres = f"coalesce({cell('distance_m')}, 1000 * {cell('distance_km')})"
            load = f"if({cell('load')} BETWEEN 0 AND {MAX_LOAD}, {cell('load')}, NULL)"
            numbers = (f"{departure} - {arrival}", cell("stop_sequence"), load, metres)
            values.append(f"{arrival} IS NOT NULL")
            values += [*(f"try_cast({each} AS FLOAT)" for each in numbers), cell("stop_name")]
        return f"INSERT INTO seen SELECT {', '.join(values)} FROM {source}"

    def stops(self) -> list[tuple[str, str | None, float | None, float | None]]:
        """The id of each stop in the stop times, with the name and place that the rows give it."""
        place = "approx_quantile({0}, 0.5) FILTER (lon <> 0 OR lat <> 0)"
        return self._db.execute(
            f"SELECT stop, min(name), {place.format('lon')}, {place.format('lat')} FROM seen "
            "WHERE stop <> '' GROUP BY stop ORDER BY stop"
        ).fetchall()

    def at_stops(self, stops: list[str]) -> Iterator[Rows]:
        """`seconds` is the arrival if the row `arrives`, and else the departure."""
        self._db.execute("CREATE TABLE wanted AS SELECT unnest(?::VARCHAR[]) AS id", [stops])
        inside = "stop IN (SELECT id FROM wanted)"
        self._count_dropped(inside, "stop = ''", "stop_id")
        more = ("sequence", "stop", "arrives", "stand_s", "load", "distance_m")
        return self._sorted(inside, more, ", sequence, stop")

    def within(self, west: float, south: float, east: float, north: float) -> Iterator[Rows]:
        box = f"lon BETWEEN {west:.6f} AND {east:.6f} AND lat BETWEEN {south:.6f} AND {north:.6f}"
        self._count_dropped(box, "lon + lat IS NULL", "lon and lat that can be read")
        return _ahead(self._sorted(box, ("lon", "lat")))

    def sample(self, runs: int, unrouted_runs: int) -> Iterator[Rows]:
        """The positions of this many runs, a day of each, for every route and direction."""
        route, direction = (f"split_part(label, '{_APART}', {n})" for n in (1, 2))
        self._db.execute(
            "CREATE TABLE chosen AS SELECT run, day FROM (SELECT run, label, "
            f"floor(seconds / 86400) AS day FROM seen WHERE {_SOUND} GROUP BY ALL "
            f"HAVING count(*) > 3) QUALIFY row_number() OVER (PARTITION BY {route}, {direction} "
            f"ORDER BY hash(run, day)) <= if({route} = '', {unrouted_runs}, {runs})"
        )
        placed = "abs(lon) <= 180 AND abs(lat) <= 90 AND (lon <> 0 OR lat <> 0)"
        chosen = "(run, floor(seconds / 86400)) IN (SELECT (run, day) FROM chosen)"
        return self._sorted(f"{placed} AND {chosen}", ("lon", "lat", "stop"), ", lon, lat")

    def _count_dropped(self, inside: str, unplaced: str, place: str) -> None:
        causes = {
            "rows of vehicles that are not in service": "idle",
            "rows with no time, or no trip or vehicle": f"NOT idle AND NOT {_SOUND}",
            f"rows with no {place}": f"{_SOUND} AND {unplaced}",
            "rows from outside the area": f"{_SOUND} AND NOT ({unplaced}) AND NOT ({inside})",
        }
        counts = ", ".join(f"count(*) FILTER ({test})" for test in causes.values())
        found = self._db.execute(f"SELECT {counts} FROM seen").fetchall()[0]
        self.dropped.update(dict(zip(causes, found, strict=True)))

    def _sorted(self, inside: str, more: Sequence[str], ties: str = "") -> Iterator[Rows]:
        import pyarrow as pa

        query = (
            f"SELECT run, label, seconds, offset_s, {', '.join(more)} FROM seen "
            f"WHERE {_SOUND} AND {inside} ORDER BY run, seconds {ties}"
        )
        held: list[Any] = []
        for batch in self._db.sql(query).to_arrow_reader(BATCH_ROWS):
            # The last run may go on in the next batch.
            runs = batch.column(0).to_numpy()
            if whole := int(np.searchsorted(runs, runs[-1])):
                yield self._rows(pa.Table.from_batches([*held, batch.slice(0, whole)]), more)
                held = []
            held.append(batch.slice(whole))
        if held:
            yield self._rows(pa.Table.from_batches(held), more)

    def _rows(self, table: Any, more: Sequence[str]) -> Rows:
        def coded(key: str) -> Column:
            found = table[key].combine_chunks().dictionary_encode()
            return Column(found.dictionary.to_pylist(), found.indices.to_numpy())

        seconds = table["seconds"].to_numpy()
        local_s = seconds + table["offset_s"].to_numpy()
        texts, label = coded("label")
        labels = [Label(*text.split(_APART, 2)) for text in texts]
        columns = {key: coded(key) if key == "stop" else table[key].to_numpy() for key in more}
        return Rows(table["run"].to_numpy(), label, labels, seconds, local_s, columns)


def _ahead(items: Iterator[Any]) -> Iterator[Any]:
    """The same items, with each next one made on another thread while this one is used."""
    take = partial(copy_context().run, lambda: next(items, None))
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(take)
        while (item := coming.result()) is not None:
            coming = pool.submit(take)
            yield item


def _cell(filled: Collection[str], key: str) -> str:
    return f"cells.{key}" if key in filled else "NULL"

"""Stop times and positions of any size, sorted by DuckDB on disk and handed on run by run."""

import glob
import gzip
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.observations.stamps import local_seconds, stamp_of
from dbl.inputs.tables.archive import ZIP_START
from dbl.inputs.tables.columns import Column, ColumnBuilder
from dbl.inputs.tables.header import Aliases, column_keys
from dbl.inputs.tables.table import Table, read_table

GZIP_START, PARQUET_START = b"\x1f\x8b", b"PAR1"
MEMORY_MB = 700
# A smaller table is read as any other, however a spreadsheet saved it.
SMALL_BYTES = 4 * 2**20
BATCH_ROWS = 250_000
RUN_ALIASES = {
    "trip_id": ("trip_id_scheduled", "trip_id_performed", "vehicle_trip_trip_id", "trip", "run"),
    "vehicle_id": ("vehicle_vehicle_id", "vehicle", "vehicle_ref", "vehicle_label", "bus_id"),
    "route_id": ("vehicle_trip_route_id", "route_short_name", "route", "line_id", "line"),
    "stop_id": ("stop",),
    "stop_sequence": ("trip_stop_sequence",),
    "date": ("service_date", "operating_day", "day"),
    "actual_arrival": (
        *("actual_arrival_time", "observed_arrival_time", "service_arrival_time"),
        *("arrival_time", "arrival"),
    ),
    "actual_departure": (
        *("actual_departure_time", "observed_departure_time", "service_departure_time"),
        *("departure_time", "departure"),
    ),
    "timestamp": (
        *("event_timestamp", "vehicle_timestamp", "location_timestamp", "recorded_at_time"),
        *("datetime", "time"),
    ),
    "lon": ("longitude", "vehicle_position_longitude", "position_longitude", "lng", "long"),
    "lat": ("latitude", "vehicle_position_latitude", "position_latitude"),
}
_SAMPLE_BYTES, _SAMPLE_ROWS = 2**18, 2000
_YEAR_2100_S = 4_102_444_800


class Rows(NamedTuple):
    """Whole runs, each in the order of time. A run is what one vehicle did under one trip's id.

    `label` is a row's route, or with a leading space its trip if it has no route. `seconds` is on
    a clock that never changes, and `local_s` on the city's. At a stop they are the arrival, or else
    the departure; `arrives` says which, and `stand_s` is NaN unless both are known.
    """

    run: NDArray[np.uint64]
    label: Column
    stop: Column
    seconds: Floats
    local_s: Floats
    arrives: NDArray[np.bool_]
    stand_s: Floats
    lon: Floats
    lat: Floats


def _start(path: Path | zipfile.Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def is_small(path: Path | zipfile.Path) -> bool:
    """Whether `read_table` is the reader for it."""
    if not isinstance(path, Path) or (start := _start(path)).startswith(ZIP_START):
        return True
    return path.stat().st_size <= SMALL_BYTES and not start.startswith((GZIP_START, PARQUET_START))


def sample_of(path: Path | zipfile.Path, aliases: Aliases) -> Table:
    """The first rows of a table: of text, which may be gzipped, a workbook, or a Parquet file."""
    start = _start(path)
    if not isinstance(path, Path) or start.startswith(ZIP_START):
        return read_table(path, aliases=aliases, standard=True)
    if start == PARQUET_START:
        with _connection() as db, _refusing(path):
            query = f"SELECT COLUMNS(*)::VARCHAR FROM read_parquet(?) LIMIT {_SAMPLE_ROWS}"
            found = db.execute(query, [_literal(path)])
            labels, rows = [each[0] for each in found.description], found.fetchall()
        keys = column_keys(labels, aliases)
        cells = {k: ColumnBuilder(r[n] or "" for r in rows).finish() for n, k in enumerate(keys)}
        lines = np.arange(len(rows)) + 1
        return Table(str(path), cells, lines, dict(zip(keys, labels, strict=True)), row_word="row")
    try:
        with gzip.open(path) if start.startswith(GZIP_START) else path.open("rb") as file:
            data = file.read(_SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if len(data) == _SAMPLE_BYTES:
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) & ~1]
    return read_table(data, aliases=aliases, name=str(path), standard=True)


def _literal(path: Path) -> str:
    """DuckDB would take * in a name for a pattern, and the start of a relative one for a URL."""
    return glob.escape(str(path.resolve()))


@contextmanager
def _connection() -> Iterator[Any]:
    import duckdb

    config: dict[str, Any] = {
        **{"memory_limit": f"{MEMORY_MB}MB", "threads": 2},
        **{"autoinstall_known_extensions": False, "autoload_known_extensions": False},
    }
    with (
        TemporaryDirectory(prefix="dbl-") as folder,
        duckdb.connect(str(Path(folder) / "rows.duckdb"), config=config) as db,
    ):
        db.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
        yield db


@contextmanager
def _refusing(name: object) -> Iterator[None]:
    import duckdb

    try:
        yield
    except duckdb.Error as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None


@contextmanager
def open_stream(day: date, zone: ZoneInfo | None) -> Iterator["Stream"]:
    with _connection() as db:
        yield Stream(db, day, zone)


class Stream:
    """Takes any number of files. `read` counts their rows, and `dropped` those left out, by cause.

    Only this module's own words go into a query: a file's name is a parameter, and its columns
    are known by number.
    """

    def __init__(self, db: Any, day: date, zone: ZoneInfo | None) -> None:
        self.read = 0
        self.dropped: Counter[str] = Counter()
        self._db, self._day, self._zone = db, day, zone
        db.execute(
            "CREATE TABLE seen (run UBIGINT, label VARCHAR, stop VARCHAR, sequence FLOAT, "
            "arrival DOUBLE, departure DOUBLE, universal BOOLEAN, lon DOUBLE, lat DOUBLE)"
        )

    def add_file(self, path: Path | zipfile.Path, positions: bool) -> None:
        import pyarrow as pa

        small = is_small(path)
        table = (
            read_table(path, aliases=RUN_ALIASES, standard=True)
            if small
            else sample_of(path, RUN_ALIASES)
        )
        table.ignore(*table.columns)
        columns = {key: f"c{n}" for n, key in enumerate(table.columns) if key in RUN_ALIASES}
        timed = not positions and ("actual_arrival" in table or "actual_departure" in table)
        arrival, departure = (
            stamp_of(table, key, columns, self._day, self._zone is not None)
            for key in (("actual_arrival", "actual_departure") if timed else ("timestamp", ""))
        )
        require(arrival.sql != "NULL" or departure.sql != "NULL", f"{path}: its times are blank")
        universal = arrival.universal or departure.universal
        self._check_zone(path, universal)
        times = f"{arrival.sql}, {departure.sql}, {universal}"
        names = [f"c{n}" for n in range(len(table.columns))]
        with _refusing(path):
            if small:
                cells = {
                    name: pa.array(table.text(key), pa.string()) for key, name in columns.items()
                }
                self._db.register("cells", pa.table(cells))
                self._insert(columns, times, "cells")
            elif isinstance(path, Path) and _start(path) == PARQUET_START:
                source = f"(SELECT COLUMNS(*)::VARCHAR FROM read_parquet(?)) t({', '.join(names)})"
                self._insert(columns, times, source, _literal(path))
            elif isinstance(path, Path):
                self._add_text(path, table, columns, times)

    def _add_text(self, path: Path, sample: Table, columns: dict[str, str], times: str) -> None:
        types = {f"c{n}": "VARCHAR" for n in range(len(sample.columns))}
        source = (
            "read_csv(?, delim = ?, skip = ?, columns = ?, compression = ?, header = false, "
            "auto_detect = false, quote = '\"', escape = '\"', store_rejects = true)"
        )
        packed = "gzip" if _start(path).startswith(GZIP_START) else "none"
        options = (_literal(path), sample.delimiter, int(sample.lines[0]) - 1, types, packed)
        self._insert(columns, times, source, *options)
        (broken,) = self._db.execute("SELECT count(DISTINCT line) FROM reject_errors").fetchall()[0]
        self._db.execute("DROP TABLE reject_errors; DROP TABLE reject_scans")
        self.read += broken
        self.dropped["rows that are cut short or not UTF-8"] += broken

    def add_positions(self, name: object, cells: Any) -> None:
        """An Arrow table of trip_id, vehicle_id, route_id, lon, lat, and timestamp in UTC."""
        self._check_zone(name, True)
        self._db.register("cells", cells)
        with _refusing(name):
            self._insert({key: key for key in cells.column_names}, "timestamp, NULL, true", "cells")

    def _check_zone(self, name: object, universal: bool) -> None:
        advice = "give the city's time zone, as in network.timezone=Europe/London"
        require(self._zone or not universal, f"{name}: its times are in UTC, so {advice}")

    def _insert(self, columns: dict[str, str], times: str, source: str, *values: object) -> None:
        def text(key: str) -> str:
            return f"nullif(trim({columns[key]}), '')" if key in columns else "NULL::VARCHAR"

        def number(key: str) -> str:
            return f"try_cast(replace({columns.get(key, 'NULL')}::VARCHAR, ',', '.') AS DOUBLE)"

        trip, vehicle = text("trip_id"), text("vehicle_id")
        query = (
            f"INSERT INTO seen SELECT "
            f"if(coalesce({trip}, {vehicle}) IS NULL, NULL, hash({trip}, {vehicle})), "
            f"coalesce({text('route_id')}, ' ' || {trip}, ''), coalesce({text('stop_id')}, ''), "
            f"try_cast({number('stop_sequence')} AS FLOAT), {times}, "
            f"{number('lon')}, {number('lat')} FROM {source}"
        )
        self.read += self._db.execute(query, list(values)).fetchall()[0][0]

    def stops(self) -> list[str]:
        return [stop for (stop,) in self._db.execute("SELECT DISTINCT stop FROM seen").fetchall()]

    def at_stops(self, stops: list[str]) -> Iterator[Rows]:
        self._db.execute("CREATE TABLE wanted AS SELECT unnest(?::VARCHAR[]) AS id", [stops])
        inside = "stop IN (SELECT id FROM wanted)"
        return self._sorted(inside, "stop, NULL::DOUBLE, NULL::DOUBLE", "sequence, rowid")

    def within(self, west: float, south: float, east: float, north: float) -> Iterator[Rows]:
        box = f"lon BETWEEN {west:.6f} AND {east:.6f} AND lat BETWEEN {south:.6f} AND {north:.6f}"
        return self._sorted(f"coalesce({box}, false)", "'', lon, lat", "lon, lat")

    def _sorted(self, inside: str, place: str, ties: str) -> Iterator[Rows]:
        import pyarrow as pa

        moment = "coalesce(arrival, departure)"
        sound = f"coalesce(run IS NOT NULL AND {moment} BETWEEN 0 AND {_YEAR_2100_S}, false)"
        with _refusing("network.observed"):
            counts = f"count(*) FILTER (NOT {sound}), count(*) FILTER ({sound} AND NOT {inside})"
            blank, away = self._db.execute(f"SELECT {counts} FROM seen").fetchall()[0]
            self.dropped["rows with no time, or no trip or vehicle"] += blank
            self.dropped["rows from outside the area"] += away
            query = (
                f"SELECT run, label, {moment}, universal, arrival IS NOT NULL, "
                f"departure - arrival, {place} FROM seen WHERE {sound} AND {inside} "
                f"ORDER BY run, {moment}, {ties}"
            )
            held: list[Any] = []
            for batch in self._db.sql(query).to_arrow_reader(BATCH_ROWS):
                # The last run may go on in the next batch.
                runs = batch.column(0).to_numpy()
                if whole := int(np.searchsorted(runs, runs[-1])):
                    yield self._rows(pa.Table.from_batches([*held, batch.slice(0, whole)]))
                    held = []
                held.append(batch.slice(whole))
            if held:
                yield self._rows(pa.Table.from_batches(held))

    def _rows(self, table: Any) -> Rows:
        def coded(cells: Any) -> Column:
            found = cells.combine_chunks().dictionary_encode()
            return Column(found.dictionary.to_pylist(), found.indices.to_numpy())

        run, seconds, universal, arrives, stand_s, lon, lat = (
            table.column(n).to_numpy() for n in (0, 2, 3, 4, 5, 7, 8)
        )
        local_s = seconds.copy()
        if self._zone and universal.any():
            local_s[universal] = local_seconds(seconds[universal], self._zone)
        label, stop = coded(table.column(1)), coded(table.column(6))
        return Rows(run, label, stop, seconds, local_s, arrives, stand_s, lon, lat)

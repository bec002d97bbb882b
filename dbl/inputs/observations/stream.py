"""Stop times and positions of any size, sorted by DuckDB on disk and handed on run by run."""

import glob
import gzip
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.observations.headings import RUN_ALIASES, Headings, run_columns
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
_SAMPLE_BYTES, _SAMPLE_ROWS = 2**18, 2000
# The limit on time is the year 2100.
_SOUND = "coalesce(NOT idle AND run IS NOT NULL AND seconds BETWEEN 0 AND 4102444800, false)"
# Separates a row's route, direction and trip, which are stored as one text.
_APART = "\x1f"
# The values of TIDES' trip_type for a vehicle that carries nobody.
_IDLE = "(?i)dead ?head|layover|pull[ -]?(out|in)|(not in|out of) service"
_NOT_A_BUS = "(?i)tram|rail|metro|subway|underground|ferry|funicular|lift|taxi"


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
        with connection() as db, _refusing(path):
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
def connection() -> Iterator[Any]:
    """A DuckDB database in the temporary folder, which keeps within `MEMORY_MB`."""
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
        db.execute("SET preserve_insertion_order = false")
        yield db


@contextmanager
def _refusing(name: object) -> Iterator[None]:
    import duckdb

    try:
        yield
    except duckdb.Error as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None


@contextmanager
def open_stream(
    day: date, zone: ZoneInfo | None, headings: Headings, positions: bool
) -> Iterator["Stream"]:
    """`day` stands in for the date of times that have none."""
    with connection() as db:
        yield Stream(db, day, zone, headings, positions)


class Stream:
    """Takes any number of files, which all hold stop times or all hold positions.

    `read` counts their rows, and `dropped` those left out, by cause. Only this module's own words
    go into a query: a file's name is a parameter, and its columns are known by number.
    """

    def __init__(
        self, db: Any, day: date, zone: ZoneInfo | None, headings: Headings, positions: bool
    ) -> None:
        self.read = 0
        self.dropped: Counter[str] = Counter()
        self._db, self._day, self._zone = db, day, zone
        self._headings, self._positions, self._has_trips = headings, positions, False
        at_stop = (
            ", arrives BOOLEAN, stand_s FLOAT, sequence FLOAT, load FLOAT, distance_m FLOAT, "
            "name VARCHAR"
        )
        db.execute(
            "CREATE TABLE seen (run UBIGINT, label VARCHAR, idle BOOLEAN, seconds DOUBLE, "
            f"universal BOOLEAN, stop VARCHAR, lon FLOAT, lat FLOAT {at_stop * (not positions)});"
            "CREATE TABLE trips (performed VARCHAR, day VARCHAR, route VARCHAR, "
            "direction VARCHAR, scheduled VARCHAR, idle BOOLEAN)"
        )

    def add_trips(self, path: Path | zipfile.Path) -> None:
        """TIDES' trips_performed, which says what the trips in the files added after it are."""
        table, columns = self._open(path)
        if "route_type" in table.columns:
            columns["route_type"] = f"c{list(table.columns).index('route_type')}"
        text = partial(_text, columns)
        both = "trip_id_performed" in columns
        values = (
            *(text("trip_id_performed" if both else "trip_id"), text("date"), text("route_id")),
            *(text("direction_id"), text("trip_id")),
            f"regexp_matches({text('trip_type')}, '{_IDLE}') "
            f"OR regexp_matches({text('route_type')}, '{_NOT_A_BUS}')",
        )
        self._load(path, table, f"INSERT INTO trips SELECT {', '.join(values)} FROM ROWS_READ")
        self._has_trips = True

    def add_file(self, path: Path | zipfile.Path) -> None:
        table, columns = self._open(path)
        own = run_columns(table, self._headings)
        ours = replace(
            table,
            columns={key: table.columns[theirs] for key, theirs in own.items()},
            labels={key: table.labels[theirs] for key, theirs in own.items()},
        )
        timed = not self._positions and ("actual_arrival" in own or "actual_departure" in own)
        arrival, departure = (
            stamp_of(ours, key, columns, self._day, self._zone is not None)
            for key in (("actual_arrival", "actual_departure") if timed else ("timestamp", ""))
        )
        require(arrival.sql != "NULL" or departure.sql != "NULL", f"{path}: its times are blank")
        universal = arrival.universal or departure.universal
        self._check_zone(path, universal)
        assigned = not (ours.blank("trip_id") & ours.blank("route_id")).all()
        query = self._insertion(columns, arrival.sql, departure.sql, universal, assigned)
        self.read += self._load(path, table, query)

    def add_positions(self, name: object, cells: Any) -> None:
        """An Arrow table with our own headings, and `timestamp` in seconds since 1970 UTC."""
        self._check_zone(name, True)
        self._db.register("cells", cells)
        with _refusing(name):
            labelled = "SELECT bool_or(trip_id <> '' OR route_id <> '') FROM cells"
            assigned = self._db.execute(labelled).fetchall()[0][0]
            columns = {key: key for key in cells.column_names}
            query = self._insertion(columns, "timestamp", "NULL", True, assigned)
            self.read += self._db.execute(query.replace("ROWS_READ", "cells")).fetchall()[0][0]

    def _open(self, path: Path | zipfile.Path) -> tuple[Table, dict[str, str]]:
        """A small table or a large one's first rows, and the name in SQL of each of our keys."""
        table = (
            read_table(path, aliases=RUN_ALIASES, standard=True)
            if is_small(path)
            else sample_of(path, RUN_ALIASES)
        )
        table.ignore(*table.columns)
        names = {key: f"c{n}" for n, key in enumerate(table.columns)}
        return table, {key: names[own] for key, own in run_columns(table, self._headings).items()}

    def _load(self, path: Path | zipfile.Path, table: Table, query: str) -> int:
        """Run the query with the file as ROWS_READ, and return the number of its rows."""
        import pyarrow as pa

        def run(source: str, *values: object) -> int:
            return self._db.execute(query.replace("ROWS_READ", source), values).fetchall()[0][0]

        names = [f"c{n}" for n in range(len(table.columns))]
        with _refusing(path):
            if not isinstance(path, Path) or is_small(path):
                cells = [pa.array(table.text(key), pa.string()) for key in table.columns]
                self._db.register("cells", pa.table(cells, names=names))
                return run("cells")
            if _start(path) == PARQUET_START:
                source = f"(SELECT COLUMNS(*)::VARCHAR FROM read_parquet(?)) t({', '.join(names)})"
                return run(source, _literal(path))
            source = (
                "read_csv(?, delim = ?, skip = ?, columns = ?, compression = ?, header = false, "
                "auto_detect = false, quote = '\"', escape = '\"', store_rejects = true, "
                "strict_mode = false)"
            )
            packed = "gzip" if _start(path).startswith(GZIP_START) else "none"
            types, skip = dict.fromkeys(names, "VARCHAR"), int(table.lines[0]) - 1
            rows = run(source, _literal(path), table.delimiter, skip, types, packed)
            broken = self._db.sql("SELECT count(DISTINCT line) FROM reject_errors").fetchall()[0][0]
            self._db.execute("DROP TABLE reject_errors; DROP TABLE reject_scans")
            self.dropped["rows that are cut short or not UTF-8"] += broken
            return rows + broken

    def _check_zone(self, name: object, universal: bool) -> None:
        advice = "give the city's time zone, as in network.timezone=Europe/London"
        require(self._zone or not universal, f"{name}: its times are in UTC, so {advice}")

    def _insertion(
        self, columns: dict[str, str], arrival: str, departure: str, universal: bool, assigned: bool
    ) -> str:
        """Where the file has `assigned` vehicles to trips or routes, one with neither is idle."""
        text, number = partial(_text, columns), partial(_number, columns)
        route, direction, trip = text("route_id"), text("direction_id"), text("trip_id")
        performed, vehicle = f"coalesce({text('trip_id_performed')}, {trip})", text("vehicle_id")
        idle = ["false", *[f"coalesce({route}, {performed}) IS NULL"] * assigned]
        if "trip_type" in columns:
            idle.append(f"regexp_matches({text('trip_type')}, '{_IDLE}')")
        source = "ROWS_READ"
        if self._has_trips:
            day = text("date")
            source += (
                f" LEFT JOIN (SELECT DISTINCT ON (performed {', day' * ('date' in columns)}) * "
                f"FROM trips) j ON j.performed = {performed} "
                + f"AND j.day = {day}"
                * ("date" in columns)
            )
            route, direction = f"coalesce({route}, j.route)", f"coalesce({direction}, j.direction)"
            trip, idle = f"coalesce(j.scheduled, {trip})", [*idle, "j.idle"]
        parts = (f"coalesce({part}, '')" for part in (route, direction, trip))
        values = [
            f"if(coalesce({performed}, {vehicle}) IS NULL, NULL, hash({performed}, {vehicle}))",
            f"concat_ws('{_APART}', {', '.join(parts)})",
            f"coalesce({' OR '.join(idle)}, false)",
            *(f"coalesce({arrival}, {departure})", str(universal)),
            *(f"coalesce({text('stop_id')}, '')", number("lon"), number("lat")),
        ]
        if not self._positions:
            values += [
                *(f"{arrival} IS NOT NULL", f"({departure}) - ({arrival})"),
                *(number("stop_sequence"), number("load")),
                f"coalesce({number('distance_m')}, 1000 * {number('distance_km')})",
                text("stop_name"),
            ]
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
        self._count_dropped(inside)
        more = ("sequence", "stop", "arrives", "stand_s", "load", "distance_m")
        return self._sorted(inside, more, "sequence, stop")

    def within(self, west: float, south: float, east: float, north: float) -> Iterator[Rows]:
        box = f"lon BETWEEN {west:.6f} AND {east:.6f} AND lat BETWEEN {south:.6f} AND {north:.6f}"
        self._count_dropped(f"coalesce({box}, false)")
        return self._sorted(box, ("lon", "lat"), "lon, lat")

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
        return self._sorted(f"{placed} AND {chosen}", ("lon", "lat", "stop"), "lon, lat")

    def _count_dropped(self, inside: str) -> None:
        causes = {
            "rows of vehicles that are not in service": "idle",
            "rows with no time, or no trip or vehicle": f"NOT idle AND NOT {_SOUND}",
            "rows from outside the area": f"{_SOUND} AND NOT {inside}",
        }
        counts = ", ".join(f"count(*) FILTER ({test})" for test in causes.values())
        found = self._db.execute(f"SELECT {counts} FROM seen").fetchall()[0]
        self.dropped.update(dict(zip(causes, found, strict=True)))

    def _sorted(self, inside: str, more: Sequence[str], ties: str) -> Iterator[Rows]:
        import pyarrow as pa

        query = (
            f"SELECT run, label, seconds, universal, {', '.join(more)} FROM seen "
            f"WHERE {_SOUND} AND {inside} ORDER BY run, seconds, {ties}"
        )
        held: list[Any] = []
        with _refusing("network.observed"):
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

        seconds, universal = table["seconds"].to_numpy(), table["universal"].to_numpy()
        local_s = seconds.copy()
        if self._zone and universal.any():
            local_s[universal] = local_seconds(seconds[universal], self._zone)
        texts, label = coded("label")
        labels = [Label(*text.split(_APART, 2)) for text in texts]
        columns = {key: coded(key) if key == "stop" else table[key].to_numpy() for key in more}
        return Rows(table["run"].to_numpy(), label, labels, seconds, local_s, columns)


def _text(columns: dict[str, str], key: str) -> str:
    return f"nullif(trim({columns[key]}), '')" if key in columns else "NULL::VARCHAR"


def _number(columns: dict[str, str], key: str) -> str:
    cell = f"{columns.get(key, 'NULL')}::VARCHAR"
    return f"coalesce(try_cast({cell} AS FLOAT), try_cast(replace({cell}, ',', '.') AS FLOAT))"

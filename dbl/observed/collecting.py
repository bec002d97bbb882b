"""Every hop that a network's observations give, in a table on disk that DuckDB can query."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from dbl.errors import require
from dbl.inputs.geometry.geo import is_gis_file, read_features
from dbl.inputs.gtfs.timetable import Timetable, read_timetable
from dbl.inputs.observations.headings import RUN_ALIASES
from dbl.inputs.observations.sources import Source, find_sources
from dbl.inputs.observations.stream import Label, Stream, connection
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import DAY_S, service_date
from dbl.inputs.tables.days import day_number
from dbl.inputs.tables.table import read_table
from dbl.inputs.tracks.days import KINDS
from dbl.inputs.tracks.files import TRACKED_KINDS, files_name, open_tracks
from dbl.inputs.tracks.hops import Hops, clock_step, possible
from dbl.inputs.tracks.positions import Plane, position_hops
from dbl.inputs.tracks.visits import visit_hops
from dbl.observed.catalogue import Catalogue
from dbl.observed.directions import split_directions
from dbl.observed.learning import learn_paths
from dbl.scenario import Note


@dataclass
class Reading:
    """What was read. `rows` counts `visits` and `positions`, and is empty for a timetable alone."""

    rows: dict[str, int] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    unread: dict[str, str] = field(default_factory=dict)  # Headings that look useful.
    notes: list[Note] = field(default_factory=list)
    with_stand: bool = True  # Whether a hop's time includes the stand at one stop.
    step_s: float = 1.0  # Of the clock, or between positions.
    weekdays: tuple[int, ...] = ()  # The days of the week that count, with Monday as 0.
    learnt: bool = False  # Whether paths and stops were learnt from positions.


@dataclass(frozen=True)
class Observations:
    """The view `hops` in `db` has the hops of the chosen days of the week.

    Its columns are those of `Hops`, with `journey` and `service` as numbers, `day` since 1970 and
    `clock_s` since midnight. `timed` is false for a time that no bus could have driven.
    """

    db: Any
    catalogue: Catalogue
    reading: Reading
    sources: Sequence[Source]

    def frame(self, query: str) -> Any:
        return self.db.sql(query).df()


@contextmanager
def collect(network: FileNetwork) -> Iterator[Observations]:
    require(
        network.observed or network.gtfs,
        "task=observe needs network.observed=FILES with stop times or positions, or network.gtfs",
    )
    for path in network.observations:
        require(path.exists(), f"network.observed: {path} does not exist")
    sources, notes = find_sources(network.observations, network.columns)
    timetable = None
    if network.gtfs:
        timetable = read_timetable(network.feeds, service_date(network.date), (0, DAY_S))
    catalogue, reading = Catalogue(timetable, network.feeds), Reading(notes=notes)
    for source in sources:
        if source.kind == "stops":
            _add_stops(Path(str(source.path)), catalogue)
    with TemporaryDirectory(prefix="dbl-") as folder:
        path = Path(folder, "hops.parquet")
        writer = _Writer(path, catalogue, reading)
        for hops in _all_hops(sources, network, catalogue, reading):
            writer.add(hops)
        writer.close()
        with connection() as db:
            db.read_parquet(str(path)).create_view("written")
            split_directions(db, catalogue)
            days = {
                day for (day,) in db.sql("SELECT DISTINCT (day + 3) % 7 FROM written").fetchall()
            }
            usual = KINDS["weekdays" if days & {*KINDS["weekdays"]} else "weekends"]
            reading.weekdays = network.observed_days.weekdays or tuple(usual)
            chosen = f"(day + 3) % 7 IN {list(reading.weekdays)}"
            db.execute(f"CREATE VIEW hops AS SELECT * FROM directed WHERE {chosen}")
            yield Observations(db, catalogue, reading, sources)


def _all_hops(
    sources: Sequence[Source], network: FileNetwork, catalogue: Catalogue, reading: Reading
) -> Iterator[Hops]:
    for kinds in TRACKED_KINDS:
        if name := files_name(sources, kinds):
            with open_tracks(sources, kinds, network, catalogue.timetable) as stream:
                if "visits" in kinds:
                    stops = {id: catalogue.stop(id, own, at) for id, own, *at in stream.stops()}
                    yield from visit_hops(stream, stops, catalogue.terminals)
                else:
                    yield from _from_positions(stream, catalogue, reading)
            reading.rows[kinds[0]], reading.files[kinds[0]] = stream.read, name
            reading.dropped += stream.dropped
            reading.unread |= stream.unread
    if not reading.rows:
        require(
            catalogue.timetable,
            "network.observed holds no stop times or positions, and there is no network.gtfs",
        )
        assert catalogue.timetable
        yield from _timetabled(catalogue.timetable)


def _from_positions(stream: Stream, catalogue: Catalogue, reading: Reading) -> Iterator[Hops]:
    if not catalogue.paths:
        learn_paths(stream, catalogue)
        reading.learnt = True
    if catalogue.paths:
        yield from position_hops(stream, catalogue.paths, catalogue.paths_of)


def _timetabled(timetable: Timetable) -> Iterator[Hops]:
    """From each stop that has a time to the next that has one, over the 24 hours of the day."""
    midnight_s = day_number(timetable.day) * DAY_S
    for pattern in timetable.patterns:
        trip, call = np.nonzero(~np.isnan(pattern.times_s))
        at_s, stop = pattern.times_s[trip, call], pattern.stops[call]
        arrivals_s = pattern.times_s if pattern.arrivals_s is None else pattern.arrivals_s
        count = len(trip) - 1
        unknown = np.full(count, np.nan)
        hops = Hops(
            labels=[Label(pattern.route.id, pattern.direction, "")],
            label=np.zeros(count, np.int32),
            opens=np.diff(trip, prepend=-1)[:-1] > 0,
            first=stop[:-1],
            last=stop[1:],
            at_s=midnight_s + at_s[:-1],
            seconds=arrivals_s[trip, call][1:] - at_s[:-1],
            stand_s=unknown,
            load=unknown,
            length_m=unknown,
            layover=np.zeros(count, bool),
            path=np.full(count, -1),
            with_stand=True,
            step_s=clock_step(at_s),
        )
        yield hops.select((np.diff(trip) == 0) & (at_s[:-1] >= 0) & (at_s[:-1] < DAY_S))


def _add_stops(path: Path, catalogue: Catalogue) -> None:
    if is_gis_file(path):
        table, shapes = read_features(path, ("stop_id",), RUN_ALIASES)
        places = shapely.get_coordinates(shapely.centroid(shapes))
    else:
        table = read_table(path, ("stop_id", "lon", "lat"), aliases=RUN_ALIASES, standard=True)
        places = np.column_stack(
            [table.numbers("lon", 0, -180, 180), table.numbers("lat", 0, -90, 90)]
        )
    names = table.text("stop_name" if "stop_name" in table else "name")
    for id, name, place in zip(table.text("stop_id"), names, places.tolist(), strict=True):
        catalogue.stop(id, name, place)


class _Writer:
    def __init__(self, path: Path, catalogue: Catalogue, reading: Reading) -> None:
        self._path, self._catalogue, self._reading = path, catalogue, reading
        self._file: Any = None
        self._journeys = 0
        self._service_of = cache(catalogue.service_of)
        # The routes and days that stop times cover, whose positions would count the buses twice.
        self._covered: set[tuple[str, int]] = set()

    def add(self, hops: Hops) -> None:
        dropped, service = self._reading.dropped, self._services(hops)
        day = (hops.at_s // DAY_S).astype(np.int32)
        from_positions = bool((hops.path >= 0).any())
        dropped["times of routes that are not buses"] += int((service < 0).sum())
        if self._covered or not from_positions:
            pairs, at = np.unique(service.astype(np.int64) << 32 | day, return_inverse=True)
            services = self._catalogue.services
            own = [(services[n >> 32].route * (n >= 0), n % 2**32) for n in pairs.tolist()]
            if from_positions:
                twice = [bool({(route, day), ("", day)} & self._covered) for route, day in own]
                service[np.array(twice)[at]] = -1
            else:
                self._covered.update(own)
        kept = service >= 0
        if not kept.any():
            return
        hops, service, day = hops.select(kept), service[kept], day[kept]
        if self._file is None:
            self._reading.with_stand, self._reading.step_s = hops.with_stand, hops.step_s
        straight_m = hops.length_m if from_positions else self._straight_m(hops)
        # Positions have been checked against the top speed already.
        timed = possible(hops.seconds, straight_m * (not from_positions), hops.step_s, dropped)
        measures = ("seconds", "stand_s", "load", "length_m")
        table = pa.table(
            {
                "journey": self._journeys + np.cumsum(hops.opens),
                **{"service": service, "day": day},
                **{key: getattr(hops, key).astype(np.int32) for key in ("first", "last")},
                "clock_s": (hops.at_s - day * float(DAY_S)).astype(np.float32),
                **{k: pa.array(getattr(hops, k).astype("f4"), from_pandas=True) for k in measures},
                **{"opens": hops.opens, "layover": hops.layover, "timed": timed},
            }
        )
        self._journeys += int(hops.opens.sum())
        plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        self._file = self._file or pq.ParquetWriter(self._path, table.schema, **plain)
        self._file.write_table(table)

    def close(self) -> None:
        causes = "; ".join(f"{c}: {n:,}" for c, n in (+self._reading.dropped).most_common(4))
        require(
            self._file,
            "network.observed gives no time between two stops: a trip or vehicle needs two rows "
            "or more under one id, and positions must be in degrees"
            + f". Left out were {causes}"
            * bool(causes),
        )
        self._file.close()

    def _services(self, hops: Hops) -> NDArray[np.int32]:
        """Each hop's service, or -1. Its path fills in a missing route or direction."""
        catalogue = self._catalogue
        count = len(catalogue.paths) + 1
        pairs, at = np.unique(
            hops.label.astype(np.int64) * count + hops.path + 1, return_inverse=True
        )
        numbers = []
        for label, path in zip(*np.divmod(pairs, count), strict=True):
            service = self._service_of(hops.labels[label])
            if service and path:
                driven = catalogue.services[catalogue.path_services[path - 1]]
                if service.route in ("", driven.route):
                    service = driven._replace(direction=driven.direction or service.direction)
            numbers.append(catalogue.number(service) if service else -1)
        return np.array(numbers, np.int32)[at]

    def _straight_m(self, hops: Hops) -> Any:
        places = np.array(self._catalogue.places)
        if np.isnan(places).all():
            return hops.length_m
        xy = Plane(*np.nanmedian(places, axis=0)).metres(places)
        return np.hypot(*(xy[hops.first] - xy[hops.last]).T)

"""The files that `network.observed` names, and what each holds, told from its content."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dbl.errors import InputError, require
from dbl.files import files_below
from dbl.inputs.geometry.geo import is_gis_file, read_features
from dbl.inputs.observations.counts import COUNT_ALIASES
from dbl.inputs.observations.headings import (
    RUN_ALIASES,
    Headings,
    likely_headings,
    mapping_advice,
    tracked_kind,
)
from dbl.inputs.observations.intervals import interval_columns
from dbl.inputs.observations.speeds import MEASURES, SPEED_ALIASES
from dbl.inputs.observations.stop_loads import LOAD_ALIASES, RIDERS
from dbl.inputs.tables.archive import ZIP_ERRORS, ZIP_START
from dbl.inputs.tables.header import Aliases
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tables.text import GZIP_START, PARQUET_START, refusing_damage, unpacked
from dbl.inputs.tables.usage import reading, some
from dbl.scenario import Note

KINDS = (
    "stop times (trip_id, stop_id, arrival_time), positions (vehicle_id, timestamp, lon, lat), "
    "counts (link_id, count), speeds (link_id, speed_km_h) or loads (route_id, stop_id, load)"
)
# A GTFS-ride feed holds the timetable too, whose stop_times.txt must not pass for observations.
_RIDE = "board_alight.txt"
_LOADS_BYTES = 200 * 2**20


class Source(NamedTuple):
    """`kind` is visits, positions, realtime, trips, stops, counts, speeds, loads or edge_data."""

    path: Path | zipfile.Path
    kind: str


def find_sources(
    paths: Sequence[Path], headings: Headings | None = None
) -> tuple[list[Source], list[Note]]:
    """A file may be of several kinds. In a folder, files of no kind are passed over."""
    sources: list[Source] = []
    skipped: dict[str, str] = {}
    for path in paths:
        files, before = files_below(path), len(sources)
        feeds = {f.parent for f in files if f.name == "stop_times.txt"} & {
            f.parent for f in files if f.name == "trips.txt"
        }
        causes = []
        for file in files:
            if file.parent in feeds and file.suffix == ".txt" and file.name != _RIDE:
                continue
            try:
                # Looking is not reading: it must leave no note on columns that were not read.
                with reading():
                    sources += _sources_in(file, headings or {})
            except InputError as error:
                causes.append(str(error))
                skipped[file.name] = str(error)
        cause = causes[0] if causes else f"{path} holds no observations"
        require(len(sources) > before, f"network.observed: {cause}")
    first = next(iter(skipped.values()), "")
    text = f"Files of network.observed that are not read: {some(skipped)}. The first: {first}."
    notes = [Note("caveat", text)] * bool(skipped)
    # Times are streamed, but loads are read whole.
    tracked = {source.path for source in sources if source.kind == "visits"}
    heavy = [s for s in sources if s.kind == "loads" and s.path in tracked and _is_heavy(s.path)]
    if heavy:
        text = (
            f"Only the times in {some([source.path.name for source in heavy])} are read: for the "
            f"loads, give a table of under {_LOADS_BYTES // 2**20} MB unpacked, such as a week's."
        )
        notes.append(Note("caveat", text))
    return [source for source in dict.fromkeys(sources) if source not in heavy], notes


def _is_heavy(path: Path | zipfile.Path) -> bool:
    if not isinstance(path, Path):
        return False
    with path.open("rb") as file:
        packed = file.read(4).startswith((GZIP_START, PARQUET_START))
    return path.stat().st_size * (10 if packed else 1) > _LOADS_BYTES


def _sources_in(file: Path, headings: Headings) -> list[Source]:
    with refusing_damage(file), file.open("rb") as stream:
        start = unpacked(stream).read(64)
    if start.startswith(ZIP_START) and (member := _ride_member(file)):
        return [Source(member, kind) for kind in _kinds(member, headings)]
    # A feed message opens with its header, and that with its version as text, such as 2.0.
    if (
        start[:1] == b"\n"
        and start[2:3] == b"\n"
        and start[3:4] < b"\t"
        and start[4:5] in (b"1", b"2")
    ):
        return [Source(file, "realtime")]
    if start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
        return [Source(file, "edge_data")]
    return [Source(file, kind) for kind in _kinds(file, headings)]


def _ride_member(file: Path) -> zipfile.Path | None:
    try:
        archive = zipfile.ZipFile(file)
    except ZIP_ERRORS:
        return None
    names = [name for name in archive.namelist() if name.rpartition("/")[2] == _RIDE]
    return zipfile.Path(archive, names[0]) if names else None


def _kinds(path: Path | zipfile.Path, headings: Headings) -> list[str]:
    def header(aliases: Aliases) -> Table:
        if isinstance(path, Path) and is_gis_file(path):
            return read_features(path, aliases=aliases, lonlat=False)[0]
        return read_table(path, aliases=aliases, standard=True, first_rows=2000)

    runs = header(RUN_ALIASES)
    tracked = tracked_kind(runs, headings)
    if tracked in ("positions", "trips"):
        return [tracked]
    kinds = []
    if "stop_id" in runs:
        loads = header(LOAD_ALIASES)
        # An export may have every column of its standard, and leave some blank.
        filled = [key in loads and not (len(loads) and loads.blank(key).all()) for key in RIDERS]
        kinds += ["loads"] * any(filled)
    # Beside riders, a lone time of day may be that of an interval, and not of a bus.
    timed = "actual_arrival" in runs or "actual_departure" in runs or any(headings.values())
    if tracked and (timed or not kinds):
        kinds.append("visits")
    if not kinds:
        counts, speeds = header(COUNT_ALIASES), header(SPEED_ALIASES)
        kinds += ["counts"] * ("count" in counts or bool(interval_columns(counts)))
        kinds += ["speeds"] * any(key in speeds for key in (*MEASURES, "speed"))
    placed = "lon" in runs or (isinstance(path, Path) and is_gis_file(path))
    if (
        not kinds
        and "stop_id" in runs
        and placed
        and not tracked_kind(runs, likely_headings(runs, headings))
    ):
        return ["stops"]
    found = some(runs.labels.values())
    if not kinds:
        advice = mapping_advice(runs, headings)
        raise InputError(f"{path} holds none of {KINDS}; the header has {found}. {advice}")
    return kinds

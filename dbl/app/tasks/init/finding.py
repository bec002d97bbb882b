"""Which files of a folder are roads, feeds and tables, told by their names and headings."""

import os
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dbl.app.config.project import network_format
from dbl.errors import InputError, require
from dbl.inputs.geometry.geo import read_features
from dbl.inputs.models.files import demand_files
from dbl.inputs.observations.count_sites import SITE_ALIASES
from dbl.inputs.observations.headings import RUN_ALIASES, likely_headings, tracked_kind
from dbl.inputs.observations.sources import find_sources
from dbl.inputs.tables.table import read_table
from dbl.inputs.tables.usage import reading

MAX_FILES, MAX_DEPTH = 5000, 2
# A folder with more files is an archive, of which a few are enough to tell its kind.
_ARCHIVE_FILES = 200
# A workbook or GIS file has to be read whole for its headings.
_MAX_OPENED_BYTES = 50 * 2**20
_START_BYTES = 2**16
# What dbl itself writes beside a project.
_OURS = ("outputs", "multirun", "plans", "exports")
_OSM = re.compile(r".*\.(pbf|osm|osm\.gz|osm\.bz2)")
_MODEL = re.compile(r"link\.(csv|xlsx)|.*net.*\.tntp|.*_net\.txt|.*\.sumocfg")
_GMNS = re.compile(r"(node|link|lane|zone|config|geometry|movement|location|segment|signal|use_).*")
_AREA = re.compile(r"area|boundary|outline|polygon")
_TEXTS, _LAYERS = (".csv", ".tsv", ".dsv", ".txt"), (".geojson", ".gpkg", ".shp")
_HEADINGS = {
    **SITE_ALIASES,
    "route_id": ("route_short_name", "route", "line_id", "line"),
    "nodes": ("node_ids", "node_sequence", "path"),
    "load": ("riders_per_bus", "through_load", "riders_per_hour"),
    "population": ("pop", "residents", "people", "inhabitants", "jobs", "employment"),
    "origin": ("o_zone_id", "origin_zone", "from_zone", "orig", "o"),
    "destination": ("d_zone_id", "destination_zone", "to_zone", "dest", "d"),
    "count": ("vehicles_per_hour", "veh_per_hour", "vph", "volume", "flow", "all_motor_vehicles"),
    "id": ("candidate_id",),
    "rule": ("cost", "lanes"),
}
_PLACES = ({"lon", "lat"}, {"x", "y"}, {"wkt"})
_SITES = (*_PLACES, {"link_id"}, {"from_node_id", "to_node_id"})
# A table is of the first kind of which it has one whole set of headings.
_TABLES = {
    "lines": ({"nodes"},),
    "observed": ({"stop_id", "load"},),
    "ridership": ({"route_id", "load"},),
    "trips": ({"origin", "destination"},),
    "population": tuple({"population", *place} for place in _PLACES),
    "counts": tuple({"count", *site} for site in _SITES),
    "edits": ({"id", "rule"},),
}

Found = dict[str, list[Path]]


def find_inputs(folder: Path) -> Found:
    """The files of each kind, the likeliest first. Tables that we cannot place are `unknown`."""
    files = list(_walk(folder))
    feeds = {f.parent for f in files if re.fullmatch(r"stop_times\.(txt|csv)", f.name.lower())}
    models = {f.parent for f in files if f.name.lower() in ("link.csv", "link.xlsx")}
    found: Found = defaultdict(list, feeds=sorted(feeds))
    for file in files:
        name = file.name.lower()
        is_text = file.suffix.lower() in _TEXTS
        if file.parent in feeds and (name.endswith(".txt") or (file.parent != folder and is_text)):
            continue
        if _MODEL.fullmatch(name):
            found["roads"].append(file if network_format(file) == "sumo" else file.parent)
        elif not (file.parent in models and _GMNS.fullmatch(name)):
            with reading():
                kind = _kind(file)
                kind = "observed" if kind == "unknown" and _is_observed(file) else kind
            # A zip beside its own unpacked files would run every bus twice.
            if kind and not (kind == "feeds" and {file.with_suffix(""), file.parent} & feeds):
                found[kind].append(file)
    # An archive of snapshots is named by its folder.
    archives = {f.parent for f in found["observed"]} - {
        f.parent for f in {*files} - {*found["observed"]}
    }
    archives.discard(folder)  # The project and its outputs go there.
    found["observed"] = sorted({f.parent if f.parent in archives else f for f in found["observed"]})
    # A model that someone built knows more than a map does.
    found["roads"] = sorted(
        dict.fromkeys(found["roads"]),
        key=lambda path: (network_format(path) == "osm", -path.stat().st_size),
    )
    if found["roads"] and found["roads"][0].is_dir():
        found["trips"] = list(
            dict.fromkeys([*demand_files(found["roads"][0])[:1], *found["trips"]])
        )
        found["unknown"] = [file for file in found["unknown"] if file not in found["trips"]]
    return found


def _walk(folder: Path) -> Iterator[Path]:
    seen = 0
    for place, folders, names in os.walk(folder):
        deeper = len(Path(place).relative_to(folder).parts) < MAX_DEPTH
        folders[:] = sorted(f for f in folders if deeper and f[0] not in "._" and f not in _OURS)
        if len(names) > _ARCHIVE_FILES and Path(place) != folder:
            names = sorted(names)[:: len(names) // 10]
        seen += len(names)
        require(
            seen <= MAX_FILES,
            f"{folder} has over {MAX_FILES:,} files: put an archive in a folder of its own",
        )
        files = (Path(place, name) for name in sorted(names) if name[0] not in ".~")
        yield from filter(Path.is_file, files)


def _kind(file: Path) -> str | None:
    name, suffix = file.name.lower(), file.suffix.lower()
    try:
        if _OSM.fullmatch(name) or (suffix in (".xml", ".json", "") and _starts_as_osm(file)):
            return "roads"
        if suffix == ".zip":
            with zipfile.ZipFile(file) as archive:
                is_feed = any("stop_times." in member.lower() for member in archive.namelist())
            return "feeds" if is_feed else "unknown"
        if suffix in (".pb", ".parquet") or name.endswith((".pb.gz", ".csv.gz")):
            return "unknown"
        if suffix == ".omx":
            return "trips"
        if suffix in (*_TEXTS, *_LAYERS, ".xlsx") and not name.startswith(("readme", "licen")):
            headings = _headings(file)
            kinds = (kind for kind, sets in _TABLES.items() if any(s <= headings for s in sets))
            is_area = suffix in _LAYERS and _AREA.search(name)
            return next(kinds, "area" if is_area else "unknown")
    except (InputError, OSError, zipfile.BadZipFile):
        return "unknown"
    return None


def _is_observed(file: Path) -> bool:
    """Whether it holds what was seen of buses. A count that names no place is of no use."""
    try:
        streamed = file.suffix.lower() in (*_TEXTS, ".gz", ".parquet")
        small = streamed or file.stat().st_size <= _MAX_OPENED_BYTES
        return small and any(source.kind != "counts" for source in find_sources([file])[0])
    except InputError:
        return False


def own_headings(files: Sequence[Path]) -> tuple[list[Path], dict[str, str]]:
    """The files that seem to track buses under an operator's headings, and those headings."""
    tracked, headings = list[Path](), dict[str, str]()
    for file in (file for file in files if file.suffix.lower() not in (*_LAYERS, ".zip", ".pb")):
        with suppress(InputError), reading():
            table = read_table(file, aliases=RUN_ALIASES, first_rows=2000)
            likely = headings or likely_headings(table, {})
            if tracked_kind(table, likely) in ("visits", "positions"):
                tracked, headings = [*tracked, file], likely
    return tracked, headings


def _start(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(_START_BYTES)


def _starts_as_osm(file: Path) -> bool:
    return bool(re.search(rb'<osm[\s>]|"osm3s"|OSMHeader', _start(file)[:1000]))


def _headings(file: Path) -> set[str]:
    if file.suffix.lower() in _TEXTS:
        return set(read_table(file, aliases=_HEADINGS, first_rows=100).columns)
    require(file.stat().st_size <= _MAX_OPENED_BYTES, "too large to look into")
    if file.suffix.lower() in _LAYERS:
        table = read_features(file, aliases=_HEADINGS, lonlat=False)[0]
        return {"wkt", *table.columns} - {"id"}
    return set(read_table(file, aliases=_HEADINGS).columns)

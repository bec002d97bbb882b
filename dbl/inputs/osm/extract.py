"""Stream a .pbf or XML extract with osmium, and hold only what is near the area."""

import math
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import osmium
from osmium.filter import KeyFilter, TagFilter

from dbl.errors import require
from dbl.inputs.osm.data import (
    BUS_ROUTES,
    NODE_KEYS,
    RESTRICTION_TYPES,
    TRAM_RAILS,
    Bounds,
    OsmData,
    Way,
)

# The places of a larger file's nodes are kept on disk, where they take up to this many times its
# size, unless it is plain XML.
IN_MEMORY_BYTES = 32 * 2**20
_INDEX_FACTOR = 3
_DEGREE_M = 110_000.0  # A little under a degree of latitude


def read_extract(
    path: Path,
    kind: str,
    highways: Collection[str],
    bounds: Bounds | None,
    deleted: Collection[tuple[str, int]],
    data: OsmData,
) -> None:
    """Nodes, ways and relations each get a pass, since not every file holds them in order."""
    source = osmium.io.File(str(path.absolute()), kind)

    def objects(of: Any, *filters: Any) -> Iterator[Any]:
        processor: Any = osmium.FileProcessor(source, of)
        for each in filters:
            processor.with_filter(each)
        for item in processor:
            if not (item.deleted or (deleted and (item.type_str(), item.id) in deleted)):
                yield item

    edited = []
    with _node_index(path, kind) as index:
        locations = osmium.NodeLocationsForWays(index)
        locations.ignore_errors()
        locate = [] if kind == "pbf" and _has_locations_on_ways(source) else [locations]
        for node in objects(osmium.osm.NODE, *locate, KeyFilter(*NODE_KEYS)):
            if _is_inside(node.location, bounds):
                data.add_node(node.id, dict(node.tags))
        roads = TagFilter(
            *(("highway", k) for k in highways), *(("railway", k) for k in TRAM_RAILS)
        )
        for way in objects(osmium.osm.WAY, roads, *locate):
            if bounds is not None and _is_far(way.nodes, bounds):
                data.placed += 1
                continue
            nodes = [node.ref for node in way.nodes]
            points = [(n.lon, n.lat) if n.location.valid() else None for n in way.nodes]
            found = Way(way.id, dict(way.tags), nodes, points)
            if min(nodes, default=0) < 0:
                edited.append(found)
            else:
                data.add_way(found, bounds, highways)
    if edited:
        # An editor gives negative ids to nodes drawn in it, and osmium's index leaves those out.
        drawn = {
            node.id: (node.lon, node.lat)
            for node in objects(osmium.osm.NODE)
            if node.id < 0 and node.location.valid()
        }
        for found in edited:
            found.points[:] = map(drawn.get, found.nodes, found.points)
            data.add_way(found, bounds, highways)
    ids = {way.id for way in data.ways}
    wanted = [*(("route", v) for v in BUS_ROUTES), *(("type", v) for v in RESTRICTION_TYPES)]
    for relation in objects(osmium.osm.RELATION, TagFilter(*wanted)):
        members = [(member.type, member.ref, member.role) for member in relation.members]
        if any(of == "w" and ref in ids for of, ref, _ in members):
            data.add_relation(relation.id, dict(relation.tags), members)


@contextmanager
def _node_index(path: Path, kind: str) -> Iterator[Any]:
    size = path.stat().st_size
    if size <= IN_MEMORY_BYTES:
        yield osmium.index.create_map("flex_mem")
        return
    with tempfile.TemporaryDirectory(prefix="dbl-", ignore_cleanup_errors=True) as folder:
        # A mapped file that fills its disk ends the process with no message.
        needed = size // _INDEX_FACTOR if kind == "osm" else size * _INDEX_FACTOR
        require(
            shutil.disk_usage(folder).free > needed,
            f"cutting {path} needs {needed / 2**30:.1f} GB free in {Path(folder).parent}: "
            "make room, or set TMPDIR to another folder",
        )
        file = Path(folder) / "nodes"
        try:
            yield osmium.index.create_map(f"sparse_file_array,{file}")
        finally:
            with suppress(OSError):  # osmium keeps the file open, so deleting it frees no room.
                os.truncate(file, 0)


def _has_locations_on_ways(source: Any) -> bool:
    with osmium.io.Reader(source, osmium.osm.NOTHING) as reader:
        header = reader.header()
    return any(header.get(f"pbf_optional_feature_{n}") == "LocationsOnWays" for n in range(4))


def _is_inside(location: Any, bounds: Bounds | None) -> bool:
    if bounds is None or not location.valid():
        return True
    west, south, east, north = bounds
    return bool(south <= location.lat <= north and west <= location.lon <= east)


def _is_far(nodes: Any, bounds: Bounds) -> bool:
    """A quick test, which visits no node in Python: the way is too short to reach the bounds."""
    try:
        lon, lat = (start := nodes[0].location).lon, start.lat
        reach = osmium.geom.haversine_distance(nodes) / _DEGREE_M
    except (osmium.InvalidLocationError, IndexError):
        return False
    west, south, east, north = bounds
    narrowing = math.cos(math.radians(min(abs(lat) + reach, 90)))
    return bool(max(south - lat, lat - north, max(west - lon, lon - east) * narrowing) > reach)

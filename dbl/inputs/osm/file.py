"""Read an OpenStreetMap file of any format, which is told by its content."""

import bz2
import gzip
import re
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import osmium

from dbl.errors import InputError, require
from dbl.inputs.osm.data import Bounds, OsmData
from dbl.inputs.osm.extract import read_extract
from dbl.inputs.osm.hours import Moment
from dbl.inputs.osm.overpass import check_remark, json_elements, read_elements, xml_elements
from dbl.inputs.osm.tags import WEEKDAY_PEAK
from dbl.scenario.limits import MAX_UNPACKED_BYTES

# An extract is streamed, so one that is cut to an area may be this many times the usual limit.
_CUT_FACTOR = 4
# An Overpass answer is held in memory.
MAX_OVERPASS_BYTES = 200 * 2**20
_READ_ERRORS = (
    RuntimeError,
    ValueError,
    OSError,
    EOFError,
    SyntaxError,
    LookupError,
    zlib.error,
    osmium.InvalidLocationError,
)
_OPENERS: dict[str, Callable[..., Any]] = {"osm": open, "osm.gz": gzip.open, "osm.bz2": bz2.open}
_DELETED = re.compile(
    rb"""<(n|w|r)(?:ode|ay|elation)\s(?=[^<>]*\baction=["']delete)[^<>]*?\bid=["'](-?\d+)["']"""
)
_REMARK = re.compile(rb"<remark>([^<]*)</remark>")
_OWN_GEOMETRY = re.compile(rb"<nd [^<>]*lat=")


def read_osm_file(
    path: Path, highways: Collection[str], bounds: Bounds | None, moment: Moment = WEEKDAY_PEAK
) -> OsmData:
    """Read the ways of the given `highway` values that come near the bounds."""
    require(path.is_file(), f"network.path: there is no file {path}")
    data = OsmData(moment=moment)
    try:
        _check_size(path, path.stat().st_size, bounds)
        kind, is_json = _format(path)
        if is_json:
            read_elements(json_elements(_answer(path, kind), path), highways, bounds, data)
        elif (deleted := set() if kind == "pbf" else _scan_xml(path, kind, bounds)) is None:
            read_elements(xml_elements(_answer(path, kind), path), highways, bounds, data)
        else:
            read_extract(path, kind, highways, bounds, deleted, data)
    except InputError:
        raise
    except _READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or str(error)[:200]
        raise InputError(f"{path} cannot be read as OpenStreetMap data: {cause}") from None
    require(
        data.placed or not data.unplaced,
        f"{path} has ways but not their nodes: end the Overpass query with `out geom;`, "
        "or with `(._;>;); out;`",
    )
    # Files that were joined together may hold a way twice.
    data.ways = sorted({way.id: way for way in data.ways}.values(), key=lambda way: way.id)
    return data


def _format(path: Path) -> tuple[str, bool]:
    """osmium's name for the format, and whether it holds JSON. Downloads often lack a suffix."""
    with path.open("rb") as file:
        start = file.read(64)
    if b"OSMHeader" in start:
        return "pbf", False
    require(not start.startswith(b"PK"), f"{path} is a zip archive: unpack the .osm or .pbf file")
    kind = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(start[:2], "osm")
    with _OPENERS[kind](path, "rb") as file:
        first = file.read(1024).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")[:1]
    require(
        first in (b"<", b"{"),
        f"{path} is not OpenStreetMap data: give a .pbf, .osm, .gz, .bz2 or Overpass .json file",
    )
    return kind, first == b"{"


def _check_size(path: Path, size: int, bounds: Bounds | None) -> None:
    limit = MAX_UNPACKED_BYTES * (1 if bounds is None else _CUT_FACTOR)
    remedy = "set network.bbox to cut out the city" if bounds is None else "get a smaller extract"
    require(size <= limit, f"{path} holds more than {limit // 2**30} GB: {remedy}")


def _answer(path: Path, kind: str) -> bytes:
    """The whole of an Overpass answer."""
    too_large = (
        f"{path} is an Overpass answer of more than {MAX_OVERPASS_BYTES // 2**20} MB: "
        "ask for a smaller area, or use a .pbf extract"
    )
    require(path.stat().st_size <= MAX_OVERPASS_BYTES, too_large)
    with _OPENERS[kind](path, "rb") as file:
        content: bytes = file.read(MAX_OVERPASS_BYTES + 1)
    require(len(content) <= MAX_OVERPASS_BYTES, too_large)
    return content


def _scan_xml(path: Path, kind: str, bounds: Bounds | None) -> set[tuple[str, int]] | None:
    """Look for what osmium would pass over, and check the unpacked size.

    Returns what an editor marked as deleted, or None if ways carry their own coordinates.
    """
    deleted: set[tuple[str, int]] = set()
    size, text = 0, b""
    with _OPENERS[kind](path, "rb") as file:
        while chunk := file.read(2**22):
            size += len(chunk)
            _check_size(path, size, bounds)
            text = text[-1000:] + chunk  # The overlap holds a tag that two chunks share.
            if _OWN_GEOMETRY.search(text):
                return None
            if b"action=" in text:
                deleted.update((of.decode(), int(id)) for of, id in _DELETED.findall(text))
            for remark in _REMARK.findall(text):
                check_remark(remark.decode(errors="replace"), path)
    return deleted

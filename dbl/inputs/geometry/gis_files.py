"""GeoPackages and shapefiles as layers, through GDAL.

GDAL takes some names for URLs, picks its driver by content, and follows references to other data.
So it is shown only a checked copy of the file, under a name of ours, in a folder of its own.

Views are not read, and a GeoPackage with a computed column or a foreign virtual table is refused.
"""

import io
import math
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Callable
from contextlib import closing
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

import shapely

from dbl.errors import InputError, require
from dbl.inputs.geometry.geojson import Layer
from dbl.inputs.tables.archive import ZIP_START, unpack
from dbl.inputs.tables.text import (
    SHAPEFILE_START,
    SQLITE_START,
    encoding_notes,
    encoding_of,
    read_bytes,
)
from dbl.inputs.tables.usage import some, track_file
from dbl.scenario import Note, limits

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_PLAIN_SQL = re.compile(
    r"CREATE (TABLE|INDEX|UNIQUE INDEX|TRIGGER) "
    r'|CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING rtree\s*\([\w\s,]*\)$',
    re.IGNORECASE,
)
# A dBase header names its code page in this byte. Writers put 0 or 87 there whatever they wrote.
_CODE_PAGE_BYTE, _NO_CODE_PAGE = 29, (b"", b"\0", b"\x57")


def needs_gdal(path: Path, data: bytes) -> bool:
    packed = data.startswith((SQLITE_START, SHAPEFILE_START, ZIP_START))
    return packed or path.suffix.lower() in (".gpkg", ".shp")


def gdal_layer(path: Path, data: bytes, fit: Callable[[list[str]], int]) -> Layer:
    """Of several layers, the one whose field names `fit` best, or that has the file's name."""
    parts = _unzipped(path, data) if data.startswith(ZIP_START) else _with_sidecars(path, data)
    kind = "GeoPackage" if ".gpkg" in parts else "shapefile"
    suffix, start = (".gpkg", SQLITE_START) if ".gpkg" in parts else (".shp", SHAPEFILE_START)
    require(parts[suffix].startswith(start), f"{path} is not a {kind}, whatever its name says")
    if kind == "shapefile":
        require(len(parts[".shp"]) > 100, f"{path} is a shapefile with no features")
        require(".shx" in parts, f"{path}: a shapefile needs its .shx and .dbf files beside it")
    try:
        import_module("pyogrio.raw")
    except ImportError as error:
        remedy = "install the extra gis (pip install pyogrio), or export it as GeoJSON"
        raise InputError(f"{path} is a {kind}: to read it, {remedy}") from error
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for ending, content in parts.items():
            Path(folder, f"layer{ending}").write_bytes(content)
        copy = Path(folder, f"layer{suffix}")
        try:
            if kind == "shapefile":
                return _shapefile(copy, parts, path)
            _keep_plain_tables(copy, path)
            return _geopackage(copy, path, fit)
        except InputError:
            raise
        except Exception as error:  # GDAL and pyogrio meet damage with errors of every kind.
            cause = str(error).replace(str(copy.with_suffix("")), path.stem)[:120]
            raise InputError(f"{path} is a {kind} that is empty or damaged: {cause}") from None


def _with_sidecars(path: Path, data: bytes) -> dict[str, bytes]:
    named = path.suffix.lower() == ".gpkg" and not data.startswith(SHAPEFILE_START)
    if named or data.startswith(SQLITE_START):
        # While a GIS has the file open, its latest edits are in the write-ahead log.
        parts, wanted = {".gpkg": data}, {".gpkg-wal": [path.with_name(f"{path.name}-wal")]}
    else:
        parts = {".shp": data}
        wanted = {s: [path.with_suffix(s), path.with_suffix(s.upper())] for s in _SIDECARS}
    for ending, files in wanted.items():
        for file in files:
            track_file(file)
            if ending not in parts and file.is_file():
                parts[ending] = read_bytes(file, limits.MAX_GIS_BYTES)
    return parts


def _unzipped(path: Path, data: bytes) -> dict[str, bytes]:
    def wanted(name: str) -> bool:
        hidden = PurePosixPath(name).name.startswith(".")
        return name.lower().endswith((".shp", ".gpkg", *_SIDECARS)) and not hidden

    members = unpack(io.BytesIO(data), str(path), limits.MAX_GIS_BYTES, wanted)
    found = [name for name in members if name.lower().endswith((".shp", ".gpkg"))]
    require(found, f"{path} holds no shapefile or GeoPackage")
    require(len(found) == 1, f"{path} holds {some(found)}: unpack it and name one")
    stem = found[0].lower().rpartition(".")[0]
    return {
        name.lower().removeprefix(stem): content
        for name, content in members.items()
        if name.lower().rpartition(".")[0] == stem
    }


def _keep_plain_tables(copy: Path, path: Path) -> None:
    """A view, a virtual table or a computed column can make GDAL open other data."""
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute("PRAGMA synchronous=OFF")
        for name, sql in database.execute("SELECT name, sql FROM sqlite_master").fetchall():
            text, quoted = str(sql), str(name).replace('"', '""')
            if text.upper().startswith("CREATE VIEW "):
                database.execute(f'DROP VIEW "{quoted}"')
                continue
            plain = sql is None or bool(_PLAIN_SQL.match(text))
            if plain and text.upper().startswith("CREATE TABLE "):
                columns = database.execute(f'PRAGMA table_xinfo("{quoted}")')
                plain = not any(column[-1] for column in columns)
            cause = f"table {quoted[:40]!r} is computed, or refers to other data"
            require(plain, f"{path}: {cause}: export the layer to a new GeoPackage")


def _geopackage(copy: Path, path: Path, fit: Callable[[list[str]], int]) -> Layer:
    import pyogrio

    names = [str(name) for name, shape in pyogrio.list_layers(copy) if shape is not None]
    require(names, f"{path} is a GeoPackage with no layer of features")
    require(len(names) <= 100, f"{path} has {len(names):,} layers: export the one that you mean")
    fits = {
        name: (fit(list(pyogrio.read_info(copy, name)["fields"])), name == path.stem)
        for name in names
    }
    name, *tied = (name for name in names if fits[name] == max(fits.values()))
    require(not tied, f"{path} has the layers {some(names)}: export the one that you mean")
    others = [other for other in names if other != name]
    note = Note("dropped", f"{path.name}: layer {name!r} is read, and not {some(others)}.")
    return _read(copy, path, name)._replace(notes=(note,) if others else ())


def _shapefile(copy: Path, parts: dict[str, bytes], path: Path) -> Layer:
    stated = parts.get(".dbf", b"")[_CODE_PAGE_BYTE : _CODE_PAGE_BYTE + 1] not in _NO_CODE_PAGE
    if stated or parts.get(".cpg", b"").strip():
        return _read(copy, path)
    # Latin-1 hands over the bytes as they are, for the same guess as in any other table.
    layer = _read(copy, path, encoding="ISO-8859-1")
    texts = (text for name, cells in layer.properties.items() for text in (name, *cells))
    data = "\n".join(dict.fromkeys(texts)).encode("latin-1")
    encoding = encoding_of(data, str(path))

    def again(text: str) -> str:
        return text if text.isascii() else text.encode("latin-1").decode(encoding, "replace")

    return layer._replace(
        properties={again(name): [*map(again, cells)] for name, cells in layer.properties.items()},
        notes=tuple(encoding_notes(data.decode(encoding, "replace"), encoding, str(path))),
    )


def _read(copy: Path, path: Path, name: str | None = None, encoding: str | None = None) -> Layer:
    import pyogrio.raw

    info = pyogrio.read_info(copy, name, encoding, force_feature_count=True)
    require(
        info["features"] <= limits.MAX_FEATURES,
        f"{path} has {info['features']:,} features and the limit is {limits.MAX_FEATURES:,}: "
        "cut it to the area that you need",
    )
    meta, numbers, shapes, fields = pyogrio.raw.read(
        copy, name, encoding, force_2d=True, return_fids=True, datetime_as_string=True
    )
    require(shapes is not None, f"{path} has no geometry")
    properties = {
        str(field): list(map(_text, cells))
        for field, cells in zip(meta["fields"], fields, strict=True)
    }
    # A GeoPackage's key may be a column of the user's, such as zone_id.
    if (key := info.get("fid_column")) and key.lower() not in ("fid", "ogc_fid", "objectid"):
        properties.setdefault(key, list(map(str, numbers)))
    crs = meta["crs"]
    unknown = not crs or crs.startswith(("LOCAL_CS", "ENGCRS")) or "Undefined" in crs[:30]
    return Layer(list(shapely.from_wkb(shapes)), properties, [], None if unknown else crs)


def _text(value: Any) -> str:
    if value is None or isinstance(value, bytes):
        return ""
    text = str(value)
    if isinstance(value, str):
        return text
    return "" if text == str(math.nan) else text.removesuffix(".0")

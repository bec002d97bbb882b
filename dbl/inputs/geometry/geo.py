"""Coordinates to metres and back, the features of a GIS file, and the study area."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.geometry.geojson import Layer, geojson_layer
from dbl.inputs.geometry.gis_files import gdal_layer, needs_gdal
from dbl.inputs.tables.columns import ColumnBuilder, Table
from dbl.inputs.tables.header import Aliases, column_keys, rivals
from dbl.inputs.tables.text import clean_cell, counted, decoded, read_bytes
from dbl.inputs.tables.usage import some, track_notes, track_table
from dbl.scenario import Note, Roads, limits

WGS84 = "EPSG:4326"
GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip")
Coordinates = tuple[NDArray[np.float64], NDArray[np.float64]]


class Features(NamedTuple):
    """One row of `properties` for each geometry."""

    properties: Table
    geometries: list[BaseGeometry]


def parse_crs(text: str, where: str) -> str:
    """A CRS that pyproj knows, from an EPSG code (bare or not), a URN, a PROJ string or WKT."""
    code = text.strip().removesuffix(".0")
    code = f"EPSG:{code}" if code.isdigit() else code
    try:
        crs = pyproj.CRS(code)
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f"{where}: {text[:60]!r} is not a known coordinate system") from None
    on_earth = crs.is_geographic or crs.is_projected
    require(on_earth, f"{where}: {text[:60]!r} is not a map coordinate system")
    return code


def looks_like_lonlat(x: ArrayLike, y: ArrayLike) -> bool:
    return bool((np.abs(x) <= 180).all() and (np.abs(y) <= 90).all())


def local_crs(lon: ArrayLike, lat: ArrayLike) -> str:
    """A transverse Mercator in metres, true to scale around these points, with north up."""
    centre_lon, centre_lat = float(np.median(np.asarray(lon))), float(np.median(np.asarray(lat)))
    return f"+proj=tmerc +lat_0={centre_lat:.2f} +lon_0={centre_lon:.2f} +datum=WGS84 +units=m"


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    # With PROJ_NETWORK=ON in the environment, a datum shift would download its grid.
    pyproj.network.set_network_enabled(False)
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"there is no way from {source[:60]!r} to {target[:60]!r}") from None


def project(x: ArrayLike, y: ArrayLike, source: str | None, target: str | None) -> Coordinates:
    """Move points between coordinate systems. With local axes (None) they stay as they are."""
    xs, ys = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if source is None or target is None or source == target:
        return xs, ys
    # pyproj takes an array of one element for a scalar, with a warning from NumPy.
    flat = (xs.item(), ys.item()) if xs.size == 1 else (xs.ravel(), ys.ravel())
    new_x, new_y = _transformer(source, target).transform(*flat)
    return np.reshape(new_x, xs.shape), np.reshape(new_y, ys.shape)


def to_metres(lon: ArrayLike, lat: ArrayLike, crs: str | None) -> Coordinates:
    return project(lon, lat, WGS84, crs)


def metres(lonlat: Floats, crs: str | None) -> Floats:
    """`to_metres` for an array with a row for each point."""
    return np.column_stack(to_metres(lonlat[:, 0], lonlat[:, 1], crs))


def link_lines(roads: Roads) -> NDArray[np.object_]:
    return np.array([shapely.LineString(roads.geometry(k)) for k in range(len(roads.links))])


def to_lonlat(x: ArrayLike, y: ArrayLike, crs: str | None) -> Coordinates:
    return project(x, y, crs, WGS84)


def project_geometry(geometry: Any, source: str | None, target: str | None) -> Any:
    """`project` for a shapely geometry, or for a list of them (which comes back as an array)."""
    return shapely.transform(
        geometry, lambda xy: np.column_stack(project(xy[:, 0], xy[:, 1], source, target))
    )


@np.errstate(invalid="ignore", over="ignore")  # Coordinates such as NaN are refused by name.
def read_features(
    path: Path,
    required: Collection[str] = (),
    aliases: Aliases | None = None,
    lonlat: bool = True,
    *,
    native: bool = False,
    unplaced: bool = False,
) -> Features:
    """The features of a GeoJSON file, GeoPackage or shapefile, in WGS84.

    Without `lonlat`, coordinates in a system that the file does not name are let through. With
    `native`, all stay as the file has them. Features with no geometry are left out with a note,
    or with `unplaced` are kept, with None for it.
    """
    aliases = {**dict.fromkeys(required, ()), **(aliases or {})}
    data = read_bytes(path, limits.MAX_GIS_BYTES)
    if needs_gdal(path, data):
        layer = gdal_layer(
            path, data, lambda names: len({*aliases} & {*column_keys(names, aliases)})
        )
    else:
        layer = geojson_layer(decoded(data, str(path)), path)
    shapes = shapely.force_2d(np.array(layer.geometries, object))
    shapes[shapely.is_empty(shapes)] = None
    placed = ~shapely.is_missing(shapes)
    if not unplaced:
        require(len(shapes), f"{path} has no features")
        require(placed.any(), f"{path}, feature 1: it has no valid geometry, nor has any other")
    _check_finite(shapes, path, "it has no valid geometry")
    if layer.crs and not native:
        crs = parse_crs(layer.crs, str(path))
        shapes = project_geometry(shapes, crs, WGS84)
        _check_finite(shapes, path, "it lies outside the coordinate system that the file names")
    require(
        native
        or not (lonlat or layer.crs)
        or looks_like_lonlat(*shapely.get_coordinates(shapes).T),
        f"{path}: the coordinates are not longitude and latitude: export it in EPSG:4326",
    )
    try:
        broken = placed & ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(shapes[broken])
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{path} has a geometry that cannot be mended: {error}") from None
    notes = list(layer.notes)
    if not (unplaced or placed.all()):
        numbers = [str(row + 1) for row in np.flatnonzero(~placed)]
        text = f"{path.name}: {counted(len(numbers), 'feature')} with no geometry"
        notes.append(Note("dropped", f"{text} (number {some(numbers)})."))
    table = _properties(layer, path, aliases, notes)
    for key in required:
        found = some(table.labels.values()) or "none"
        require(key in table, f"{path}: the features have no property {key}; they have {found}")
    kept = placed | unplaced
    return Features(table.select(kept), list(shapes[kept]))


def is_gis_file(path: Path) -> bool:
    return path.suffix.lower() in GIS_SUFFIXES


def read_area(bbox: Sequence[float] | None, polygon: str | Path | None) -> BaseGeometry | None:
    """The study area in WGS84: the box, the file's polygons, or what the two share."""
    area = None if bbox is None else shapely.box(bbox[0], bbox[1], bbox[2], bbox[3])
    if polygon is not None:
        table, shapes = read_features(Path(polygon))
        table.ignore(*table.columns)
        parts = [g for g in shapes if g.area > 0]
        require(parts, f"network.polygon: {polygon} holds no polygon")
        outline = shapely.union_all(parts)
        area = outline if area is None else area & outline
        require(area.area > 0, "network.bbox and network.polygon do not overlap")
    return area


def _check_finite(shapes: NDArray[np.object_], path: Path, cause: str) -> None:
    points, rows = shapely.get_coordinates(shapes, return_index=True)
    for row in rows[~(np.abs(points) < 1e12).all(axis=1)][:1]:
        raise InputError(f"{path}, feature {row + 1}: {cause}")


def _properties(layer: Layer, path: Path, aliases: Aliases, notes: list[Note]) -> Table:
    """A feature's own id is often just its number, so it yields to any property but a name."""
    names = [clean_cell(name) for name in layer.properties]
    keys = column_keys(names, aliases)
    role = next((key for key, others in aliases.items() if "id" in others), "id")
    taken = {key: name.lower() for key, name in zip(keys, names, strict=True)}
    own_id = any(layer.ids) and taken.get(role, "name") == "name" and "id" not in taken
    texts = list(layer.properties.values())
    if own_id:
        names, texts = ["id", *names], [layer.ids, *texts]
        keys = column_keys(names, aliases)
    labels = dict(zip(keys, names, strict=True))
    columns = {key: ColumnBuilder(text).finish() for key, text in zip(keys, texts, strict=True)}
    filled = {key: label for key, label in labels.items() if any(columns[key].values)}
    usage = track_table(str(path), filled, False, rivals(filled, aliases))
    usage.read |= {"id"} if own_id else set()
    rows = np.arange(len(layer.geometries)) + 1
    return Table(str(path), columns, rows, labels, ",", track_notes(*notes), "feature", usage)

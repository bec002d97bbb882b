"""Rows that each have a place: the features of a GIS file, or a table with coordinates or WKT."""

from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.errors import require
from dbl.inputs.geometry.geo import (
    WGS84,
    is_gis_file,
    looks_like_lonlat,
    project_geometry,
    read_features,
)
from dbl.inputs.options import RoadImport
from dbl.inputs.tables.table import Aliases, Table, read_table
from dbl.inputs.tables.usage import some, track_notes
from dbl.scenario import Note

PLACE_ALIASES = {
    "lon": ("longitude", "lng", "long"),
    "lat": ("latitude",),
    "x": ("x_coord",),
    "y": ("y_coord",),
    "wkt": ("geometry", "geom"),
}


def read_places(
    path: Path, imported: RoadImport, aliases: Aliases
) -> tuple[Table, NDArray[np.object_]]:
    """A file's columns, and each row's point or polygon in the roads' metres."""
    if is_gis_file(path):
        # Roads with no place on the globe can be matched only in the file's own coordinates.
        native = imported.roads.crs is None
        table, geometries = read_features(path, aliases=aliases, lonlat=False, native=native)
        return table, in_metres(np.array(geometries, object), table, imported)
    table = read_table(path, aliases={**PLACE_ALIASES, **aliases})
    require(len(table), f"{path} has no rows")
    return table, places_of(table, imported)


def places_of(table: Table, imported: RoadImport) -> NDArray[np.object_]:
    """The rows' places in the roads' metres, from `lon` and `lat`, `x` and `y`, or `wkt`."""
    if "lon" in table and "lat" in table:
        places = shapely.points(
            table.numbers("lon", None, -180, 180), table.numbers("lat", None, -90, 90)
        )
    elif "x" in table and "y" in table:
        places = shapely.points(table.numbers("x"), table.numbers("y"))
    else:
        found = some(table.labels.values())
        wanted = "there are no columns lon and lat, x and y, or wkt"
        require("wkt" in table, f"{table.name}: {wanted}; the header has {found}")
        places = shapely.from_wkt(table.text("wkt"), on_invalid="ignore")
        for row in np.flatnonzero(~np.isfinite(shapely.bounds(places)).all(axis=1))[:1]:
            raise table.error(row, "the geometry is not valid WKT")
        places = shapely.make_valid(shapely.force_2d(places))
    return in_metres(places, table, imported)


def in_metres(
    places: NDArray[np.object_], table: Table, imported: RoadImport
) -> NDArray[np.object_]:
    """Coordinates that cannot be degrees are taken to be in the system of the network's files."""
    crs = imported.roads.crs
    if crs is None:
        return places
    source = WGS84 if looks_like_lonlat(*shapely.get_coordinates(places).T) else imported.source_crs
    require(
        source not in (None, WGS84) or looks_like_lonlat(*shapely.get_coordinates(places).T),
        f"{table.name}: the coordinates are not longitude and latitude: export it in EPSG:4326",
    )
    if source != WGS84:
        text = f"{Path(table.name).name} names no coordinate system: the network's is taken."
        track_notes(Note("assumed", text))
    return project_geometry(places, source, crs)

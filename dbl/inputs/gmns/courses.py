"""The course, length and speed of GMNS links, in metres and seconds."""

import json
import math

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.geometry.units import (
    METRES,
    METRES_PER_S,
    Frame,
    check_speeds,
    fit_lengths,
    magnitudes,
    plausible_speeds,
)
from dbl.inputs.gmns.tables import GmnsFolder, references, stated
from dbl.inputs.models.options import GmnsOptions
from dbl.inputs.tables.table import Table
from dbl.scenario import Note


def measure(
    folder: GmnsFolder, table: Table, end_points: Floats, frame: Frame, network: GmnsOptions
) -> tuple[NDArray[np.object_], Floats, Floats, Frame]:
    """Each link's course and length in metres, and its speed in m/s, or 0 if that is blank."""
    drawn = _courses(folder, table, end_points)

    def in_metres(frame: Frame) -> NDArray[np.object_]:
        return shapely.transform(drawn, lambda xy: np.column_stack(frame.to_metres(*xy.T)))

    def drawn_m(frame: Frame) -> Floats:
        measured: Floats = shapely.length(in_metres(frame))
        for row in np.flatnonzero(~np.isfinite(measured))[:1]:
            raise table.error(row, "the geometry is not in the coordinate system of the nodes")
        return measured

    lengths, speeds = (
        np.nan_to_num(magnitudes(table, key, np.nan)) for key in ("length", "free_speed")
    )
    given = folder.unit("long_length", METRES, "network.length_unit", network.length_unit)
    lengths_m, unit, frame, notes = fit_lengths(lengths, drawn_m, frame, given, "link.csv")
    if (blank := int((lengths == 0).sum())) and unit:
        notes.append(Note("assumed", f"{blank:,} links with no length are measured as drawn."))

    given = folder.unit("speed", METRES_PER_S, "network.speed_unit", network.speed_unit)
    speed_unit = given.unit if given else "mph" if unit in ("mi", "ft") else "km/h"
    speeds_m_s = speeds * METRES_PER_S[speed_unit]
    text = f"Speeds have no stated unit and are taken as {speed_unit} (network.speed_unit)."
    if given is None and unit is None and lengths.any():
        # Lengths in no known unit may still give times, if speeds are in that unit an hour.
        known = (lengths > 0) & (lengths_m > 0)
        metres = np.divide(lengths_m, lengths, out=np.full(len(table), 1000.0), where=known)
        if plausible_speeds(speeds * metres / 3600):
            speeds_m_s = speeds * metres / 3600
            text = "Links keep the time that length and free_speed give (network.speed_unit)."
    if given is None and speeds.any():
        notes.append(Note("caveat", text))
    folder.notes += notes + check_speeds(speeds_m_s, given, "network.speed_unit", table.name)
    return in_metres(frame), lengths_m, speeds_m_s, frame


def _courses(folder: GmnsFolder, table: Table, end_points: Floats) -> NDArray[np.object_]:
    """Lines from tail to head. The ends tell which way a shape runs: `dir_flag` may be blank."""
    shapes = _shapes(table)
    if shared := folder.optional("geometry", "geometry_id", "geometry"):
        listed = _shapes(shared)
        known = {key: listed[row] for key, row in shared.ids("geometry_id").items()}
        named = references(table, "geometry_id", known, "an id in geometry.csv")
        shapes = [b if a is None else a for a, b in zip(shapes, named, strict=True)]
    courses = []
    for shape, (tail, head) in zip(shapes, end_points, strict=True):
        if shape is None:
            shape = np.array([tail, head])
        ahead = math.dist(shape[0], tail) + math.dist(shape[-1], head)
        back = math.dist(shape[-1], tail) + math.dist(shape[0], head)
        courses.append(
            shapely.linestrings([tail, *shape[1:-1][:: -1 if back < ahead else 1], head])
        )
    return np.array(courses)


def _shapes(table: Table) -> list[Floats | None]:
    shapes: list[Floats | None] = []
    for row, text in enumerate(stated(table, "geometry")):
        if not text:
            shapes.append(None)
            continue
        try:
            shape = shapely.geometry.shape(json.loads(text)) if text[0] == "{" else None
            points = shapely.get_coordinates(shape or shapely.from_wkt(text))
        except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
            raise table.error(row, f"the geometry is not WKT or GeoJSON: {text[:40]!r}") from None
        shapes.append(points if len(points) > 1 else None)
    return shapes

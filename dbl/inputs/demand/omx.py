"""Trip tables in the Open Matrix format (OMX)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.errors import InputError, require
from dbl.inputs.demand.zone_ids import MAX_FILE_ZONES, Trips, ZoneIds
from dbl.inputs.geometry.units import LARGEST
from dbl.inputs.tables.text import counted, parse_number
from dbl.inputs.tables.usage import some
from dbl.scenario import Note


def read_omx(path: Path, zones: ZoneIds, wanted: Sequence[str], lookup: str | None) -> Trips:
    import h5py

    def datasets(file: Any, group: str) -> dict[str, Any]:
        # Links to other files are not followed.
        if not isinstance(file.get(group, getlink=True), h5py.HardLink):
            return {}
        held = file[group]
        own = [name for name in held if isinstance(held.get(name, getlink=True), h5py.HardLink)]
        return {name: held[name] for name in own if isinstance(held[name], h5py.Dataset)}

    try:
        with h5py.File(path, "r") as file:
            held = datasets(file, "data")
            tables = _chosen(held, wanted, path)
            size = next(iter(tables.values())).shape[0]
            require(
                size <= MAX_FILE_ZONES,
                f"{path} has {size:,} zones and the limit is {MAX_FILE_ZONES:,}: merge zones",
            )
            ids, notes = _omx_ids(datasets(file, "lookup"), lookup, size, path)
            if others := some(name for name in held if name not in tables):
                notes.append(Note("dropped", f"OMX tables that are not used: {others}."))
            trips = np.zeros((size, size))
            for name, table in tables.items():
                require(table.shape == trips.shape, f"{path}: the tables differ in size")
                values, missing = _cells(table)
                if missing:
                    text = f"Table {name} has {counted(missing, 'missing cell')}: no trips."
                    notes.append(Note("assumed", text))
                for origin, destination in np.argwhere((values < 0) | (values > LARGEST))[:1]:
                    raise InputError(
                        f"{path}: table {name} has {values[origin, destination]} trips from zone "
                        f"{ids[origin]} to zone {ids[destination]}"
                    )
                trips += values
    except InputError:
        raise
    except (OSError, TypeError, AttributeError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as OMX: {error}") from error
    # Models keep spare zone numbers, which have no trips and no place in the network.
    used = np.flatnonzero(trips.any(axis=0) | trips.any(axis=1))
    places = zones.positions([ids[zone] for zone in used], f"{path}: the zone")
    matrix = np.zeros((len(zones.place),) * 2)
    matrix[np.ix_(places, places)] = trips[np.ix_(used, used)]
    return Trips(matrix, [Note("read", f"OMX tables: {', '.join(tables)}."), *notes])


def _cells(table: Any) -> tuple[NDArray[np.float64], int]:
    """A table with 0 in the cells that NaN or its attribute NA marks as missing, and how many."""
    stored = table[()]
    missing = np.isnan(stored)
    for mark in np.ravel(table.attrs.get("NA", ()))[:1].tolist():
        mark = mark.decode(errors="replace") if isinstance(mark, bytes) else mark
        mark = parse_number(mark.strip()) if isinstance(mark, str) else mark
        # The mark may be stored more or less finely than the cells.
        with np.errstate(over="ignore"):
            single = stored.dtype.kind == "f" and 0 < abs(np.float32(mark)) < np.inf
            missing |= stored.astype(np.float32) == np.float32(mark) if single else stored == mark
    return np.where(missing, 0.0, stored).astype(np.float64, copy=False), int(
        (missing & (stored != 0)).sum()
    )


def _chosen(tables: dict[str, Any], wanted: Sequence[str], path: Path) -> dict[str, Any]:
    require(tables, f"{path} has no table under /data, so it is not an OMX file")
    names = ", ".join(tables)
    require(
        wanted or len(tables) == 1,
        f"{path} has the tables {names}: name those to add up with demand.tables=[NAME,...]",
    )
    for name in wanted or tables:
        require(name in tables, f"demand.tables: {path} has no table {name!r}; it has {names}")
        shape = tables[name].shape
        square = len(shape) == 2 and shape[0] == shape[1] and tables[name].dtype.kind in "fiu"
        require(square, f"{path}: table {name} is not a square table of numbers")
    return {name: tables[name] for name in wanted or tables}


def _omx_ids(
    lookups: dict[str, Any], wanted: str | None, size: int, path: Path
) -> tuple[list[str], list[Note]]:
    fitting = {name: values for name, values in lookups.items() if values.shape == (size,)}
    if not fitting and wanted is None:
        text = f"{path.name} has no lookup, so its rows are taken as zones 1 to {size:,}."
        return [str(zone + 1) for zone in range(size)], [Note("assumed", text)]
    names = ", ".join(fitting) or "none"
    require(
        wanted in fitting if wanted else len(fitting) == 1,
        f"{path} has the lookups {names}: name the one with zone ids in demand.lookup",
    )
    values = fitting[wanted or next(iter(fitting))][()].tolist()
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return [text.strip() for text in texts], []

"""Trips between zone ids, from a table (long or square), OMX or TNTP."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dbl.errors import require
from dbl.inputs.demand.omx import read_omx
from dbl.inputs.demand.zone_ids import MAX_FILE_ZONES, NamesNodes, Trips, ZoneIds
from dbl.inputs.geometry.units import magnitudes
from dbl.inputs.tables.table import Table, match_id, read_table
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import some
from dbl.inputs.tntp.file import read_tntp_file
from dbl.scenario import Note

_PLACES = ("zone_id", "zone", "taz", "taz_id", "zone_no", "id", "node_id", "node")
_ENDS = {
    "origin": ("o", "from", "orig", "origin", "org", "start"),
    "destination": ("d", "to", "dest", "destination", "dst", "end"),
}
_ALIASES = {
    key: (*(f"{end}_{place}" for place in _PLACES for end in ends), *ends[:3])
    for key, ends in _ENDS.items()
} | {"trips": ("volume", "demand", "flow", "count", "value", "total")}
_TOTALS = ("total", "totals", "sum", "grand total")


def read_trips(path: Path, zones: ZoneIds, tables: Sequence[str], lookup: str | None) -> Trips:
    """`tables` names the OMX tables or CSV columns to add up; none means the only one."""
    require(
        len(zones.place) <= MAX_FILE_ZONES,
        f"there are {len(zones.place):,} zones and the limit for a trip table is "
        f"{MAX_FILE_ZONES:,}: merge zones before export",
    )
    require(path.is_file(), f"demand.path: {path} is not a file")
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"\x89HDF") or path.suffix.lower() == ".omx":
        return read_omx(path, zones, tables, lookup)
    unused = {"demand.lookup": lookup, "demand.tables": tables}
    if path.suffix.lower() == ".tntp" or b"<END OF METADATA>" in start:
        trips = _from_tntp(path, zones)
    else:
        table = read_table(path, aliases=_ALIASES)
        require(len(table), f"{path} has no rows")
        if "origin" in table and "destination" in table:
            trips = _from_long(table, zones, tables)
            del unused["demand.tables"]
        else:
            trips = _from_square(table, zones)
    for key in filter(unused.get, unused):
        trips.notes.append(Note("caveat", f"{key} is ignored: {path.name} has no such parts."))
    return trips


def _from_tntp(path: Path, zones: ZoneIds) -> Trips:
    file = read_tntp_file(path)
    trips = _from_long(file.trips(), zones, ())
    stated, total = file.number("TOTAL OD FLOW"), trips.matrix.sum()
    if stated is not None and abs(total - stated) > 1e-3 * stated + 1:
        text = f"{path.name} holds {total:,.0f} trips but states {stated:,.0f}: is it complete?"
        trips.notes.append(Note("caveat", text))
    return trips


def _from_long(table: Table, zones: ZoneIds, wanted: Sequence[str]) -> Trips:
    if zones.not_nodes and "node" in table.labels["origin"].lower():
        raise NamesNodes(f"{table.name} names nodes, and not zones")
    others = {
        label.casefold(): key
        for key, label in table.labels.items()
        if key not in ("origin", "destination") and label
    }
    listed = ", ".join(table.labels[key] for key in others.values()) or "no other column"
    for name in wanted:
        known = name.casefold() in others
        require(known, f"demand.tables: {table.name} has no column {name!r}; it has {listed}")
    keys = list(dict.fromkeys(others[name.casefold()] for name in wanted))
    keys = keys or (["trips"] if "trips" in table else list(others.values()))
    require(
        wanted or len(keys) == 1,
        f"{table.name} has no column trips; it has {listed}: name it with demand.tables=[NAME]",
    )
    table = table.select(~(_totals(table, "origin", zones) | _totals(table, "destination", zones)))
    values = np.zeros(len(table))
    for key in keys:
        numbers = magnitudes(table, key, np.nan)
        if len(blank := np.flatnonzero(np.isnan(numbers))):
            cause = f"{table.labels[key]} is blank, as in {len(blank):,} of {len(table):,} rows"
            raise table.error(blank[0], f"{cause}: write 0 for no trips, or use demand=gravity")
        values += numbers
    count = len(zones.place)
    origins, destinations = (
        np.array(table.lookup(key, zones.place, zones.what), np.int64)
        for key in ("origin", "destination")
    )
    pairs = origins * count + destinations
    notes = list(table.notes)
    if repeats := len(pairs) - len(np.unique(pairs)):
        text = f"{repeats:,} rows repeat a pair of zones, and are added"
        # Such a column may hold the period or the mode, and then not all rows belong here.
        apart = some(table.labels[key] for key in others.values() if key not in keys)
        caveat = Note("caveat", f"{text}, whatever their {apart}.")
        notes.append(caveat if apart else Note("assumed", f"{text}."))
    matrix = np.zeros(count * count)
    np.add.at(matrix, pairs, values)
    return Trips(matrix.reshape(count, count), notes)


def _totals(table: Table, key: str, zones: ZoneIds) -> NDArray[np.bool_]:
    """The rows that add up others."""
    values, codes = table.coded(key)
    return np.array([_is_total(value, zones) for value in values], bool)[codes]


def _is_total(label: str, zones: ZoneIds) -> bool:
    return label.lower() in _TOTALS and label not in zones.place


def _square_columns(table: Table, zones: ZoneIds) -> tuple[str, list[str]]:
    """The column of origins, and those of trips. One of words, such as names, is neither."""
    labels = table.labels
    totals = [key for key in table.columns if _is_total(labels[key], zones)]
    used = [key for key, column in table.columns.items() if labels[key] or any(column.values)]
    named = {key for key in used if match_id(labels[key], zones.place, any_case=True)}
    # A script may have added the origins as the last column.
    at_end = used[0] in named and used[-1] not in (*named, *totals)
    corner = used.pop(-1 if at_end else 0)
    require(
        named - {corner},
        f"{table.name} has neither columns origin, destination and trips, nor a header in which "
        f"each cell is {zones.what}; it has {some(labels.values())}",
    )
    table.ignore(*totals)

    def has_numbers(key: str) -> bool:
        return any(re.fullmatch(r"[\d\s.,eE+-]*\d", text) for text in table.columns[key].values)

    return corner, [key for key in used if key not in totals and (key in named or has_numbers(key))]


def _from_square(table: Table, zones: ZoneIds) -> Trips:
    """Origins down the first column, destinations along the header. A blank cell is no trips."""
    corner, keys = _square_columns(table, zones)
    columns = zones.positions([table.labels[key] for key in keys], f"{table.name}: the heading")
    table = table.select(~_totals(table, corner, zones))
    table.labels[corner] = "the origin"
    table.ids(corner)
    rows = table.lookup(corner, zones.place, zones.what)
    require(len(set(rows)) == len(rows), f"{table.name}: the rows name one zone twice")
    matrix = np.zeros((len(zones.place),) * 2)
    for key, column in zip(keys, columns, strict=True):
        table.labels[key] = f"the trips to zone {table.labels[key]}"
        matrix[rows, column] = magnitudes(table, key, np.nan)
    notes = list(table.notes)
    if blanks := int(np.isnan(matrix).sum()):
        notes.append(Note("assumed", f"{blanks:,} blank cells of the trip table mean no trips."))
    ids = {place: zone for zone, place in zones.place.items()}
    for lacking, part, verb in (
        (set(columns) - set(rows), "row", "starts"),
        (set(rows) - set(columns), "column", "ends"),
    ):
        if lacking:
            text = (
                f"The trip table has no {part} for {counted(len(lacking), 'zone')} "
                f"({some(ids[place] for place in sorted(lacking))}), so no trip {verb} there."
            )
            notes.append(Note("caveat", text))
    return Trips(np.nan_to_num(matrix, copy=False), notes)

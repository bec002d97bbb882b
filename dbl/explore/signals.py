"""The signals as the page shows them, and its changes to the user's table of them."""

import math
from pathlib import Path

from dbl.errors import require, require_choice
from dbl.explore.table import number_text
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.roads.signal_table import NUMBERS, main_greens, read_signal_table
from dbl.output.spreadsheet import csv_text
from dbl.scenario import Roads

COLUMNS = ("cycle_s", "offset_s", "green_s", "actuated", "priority")


def signals_by_link(roads: Roads) -> dict[int, dict[str, int]]:
    """What is simulated at the end of each approach, by the table's columns."""
    found = {}
    for signal in roads.signals:
        for link, green in main_greens(signal).items():
            times_s = map(round, (signal.cycle_s, signal.offset_s, green.duration_s))
            values = (*times_s, bool(signal.stages), signal.priority)
            found[link] = dict(zip(COLUMNS, values, strict=True))
    return found


def with_cell(path: Path | None, roads: Roads, link: int, column: str, value: float | None) -> str:
    """The table's text, with this value for a link's green or for its whole signal."""
    require_choice("the signal's setting", column, COLUMNS)
    require(link in signals_by_link(roads), "this road does not end at a signal")
    node, rows = roads.nodes[roads.links[link].head], _rows(path) if path else []
    approach = roads.links[link].id if column == "green_s" else ""
    own = None
    for row in (row for row in rows if row.get("node_id") == node.id):
        if row.get("approach", "") == approach:
            own = row
        if own is row or not approach:
            row[column] = ""
    if own is None:
        rows.append(own := {"node_id": node.id, "approach": approach})
        if roads.crs:
            lon, lat = to_lonlat(node.x, node.y, roads.crs)
            own |= {"lon": f"{lon:.6f}", "lat": f"{lat:.6f}"}
    own[column] = number_text(value)
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return "\ufeff" + csv_text(keys, ([row.get(key, "") for key in keys] for row in rows))


def _rows(path: Path) -> list[dict[str, str]]:
    """The file may have had decimal commas, and is written back with points."""
    table = read_signal_table(path)
    columns = {key: table.text(key) for key in table.columns}
    for key in columns.keys() & {"lon", "lat", *NUMBERS}:
        columns[key] = [number_text(value) for value in table.numbers(key, math.nan).tolist()]
    return [{key: cells[row] for key, cells in columns.items()} for row in range(len(table))]

"""The streets on which to count cars, as a table that `network.observed` reads once filled in."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dbl.errors import InputError
from dbl.evaluation.corridors.streets import lane_name
from dbl.evaluation.verdict.conditions import ToCount
from dbl.inputs.tables.table import read_table
from dbl.output.spreadsheet import write_csv
from dbl.scenario import Scenario

COUNT_SHEET = "to_count.csv"


def count_rows(scenario: Scenario, links: Sequence[ToCount]) -> list[dict[str, Any]]:
    """The sheet's rows, which result.json holds too. Flows are in cars an hour."""

    def row(each: ToCount) -> dict[str, Any]:
        ends = each.pays_between or (math.inf, math.inf)
        above, under = (round(end) if math.isfinite(end) else None for end in ends)
        return {
            "link_id": scenario.roads.links[each.pinch.link].id,
            "name": lane_name(scenario, each.pinch.lane),
            "count": None,
            "modelled_cars": round(each.pinch.cars),
            "room_for_cars": round(each.pinch.capacity),
            "modelled_low": round(each.low),
            "modelled_high": round(each.high),
            "decides": each.subject or None,
            "pays_above": above,
            "pays_under": under,
        }

    return list(map(row, links))


def write_count_sheet(scenario: Scenario, links: Sequence[ToCount], folder: Path) -> None:
    """A sheet that has been filled in stays as it is."""
    path = folder / COUNT_SHEET
    if path.exists() and not _is_blank(path):
        return
    path.unlink(missing_ok=True)
    if rows := count_rows(scenario, links):
        write_csv(path, tuple(rows[0]), [tuple(row.values()) for row in rows])


def _is_blank(path: Path) -> bool:
    try:
        return not any(read_table(path, ("count",)).text("count"))
    except InputError:
        return False

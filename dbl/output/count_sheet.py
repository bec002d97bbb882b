"""The streets on which to count cars, as a table that `network.observed` reads once filled in."""

from collections.abc import Sequence
from pathlib import Path

from dbl.errors import InputError
from dbl.evaluation.corridors.streets import lane_name
from dbl.evaluation.verdict.headroom import Pinch
from dbl.inputs.tables.table import read_table
from dbl.output.spreadsheet import write_csv
from dbl.scenario import Scenario

COUNT_SHEET = "to_count.csv"
_COLUMNS = ("link_id", "name", "count", "modelled_cars", "room_for_cars")


def write_count_sheet(scenario: Scenario, pinches: Sequence[Pinch], folder: Path) -> None:
    """A sheet that has been filled in stays as it is."""
    path, links = folder / COUNT_SHEET, scenario.roads.links
    if path.exists() and not _is_blank(path):
        return
    path.unlink(missing_ok=True)
    rows = {
        link: (links[link].id, lane_name(scenario, lane), None, round(cars), round(capacity))
        for lane, link, cars, capacity in pinches
    }
    if rows:
        write_csv(path, _COLUMNS, rows.values())


def _is_blank(path: Path) -> bool:
    try:
        return not any(read_table(path, ("count",)).text("count"))
    except InputError:
        return False

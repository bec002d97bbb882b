"""A candidate table or a plan file as rows that the page can change. Remarks in it are kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dbl.inputs.candidates.locating import place_text, place_without, read_place
from dbl.inputs.candidates.rows import Target, find_targets
from dbl.inputs.candidates.table import narrow_stretches
from dbl.inputs.tables.table import Table, read_table
from dbl.output.spreadsheet import csv_text
from dbl.scenario import Candidate, Roads, Scenario

_OWN = ("id", "name", "rule", "cost", "lanes", "place")
_ABOUT = ("id", "name", "place")

Row = dict[str, str]


@dataclass
class Rows:
    """Each row's cells by column, and each column's heading."""

    rows: list[Row] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=lambda: {key: key for key in _OWN})

    @classmethod
    def read(cls, path: Path | None, own: Sequence[str] = _OWN) -> "Rows":
        """The `own` columns come first, and are added if the file lacks them."""
        found = cls(headings={key: key for key in own})
        if path is None or not path.is_file():
            return found
        table = read_table(path, own[:1], aliases={own[0]: ("id", "candidate_id", "candidate")})
        found.headings |= {k: table.labels.get(k, "") for k in table.columns if k not in own}
        columns = {key: table.text(key) for key in found.headings}
        # The file may have had decimal commas, and is written back with points.
        for key in columns.keys() & {"cost", "lanes", "parking_spaces"}:
            columns[key] = [number_text(value) for value in table.numbers(key, math.nan).tolist()]
        found.rows = [{key: cells[n] for key, cells in columns.items()} for n in range(len(table))]
        return found

    def add_places(self, scenario: Scenario) -> list[Target]:
        """Write down where each row's street is, and return what the rows reach in `scenario`."""
        targets = find_targets(self._table(), scenario.roads, stretches_of(scenario))
        for row, target in zip(self.rows, targets, strict=True):
            row["place"] = row.get("place") or place_text(scenario.roads, target.links)
        return targets

    def set(self, scenario: Scenario, stretch: Candidate, column: str, value: str) -> None:
        """Give a stretch this value, and take the column off any other row that reaches it."""
        roads, links, own = scenario.roads, set(stretch.links), None
        for row, target in list(zip(self.rows, self.add_places(scenario), strict=True)):
            if target.form != stretch.form or links.isdisjoint(target.links):
                continue
            # A row that goes on beyond the area keeps its place, but a cost is for the part shown.
            fits = links == set(target.links) and not (target.cover and column == "cost")
            named = row["id"] == stretch.id and not target.cover and column != "lanes"
            if own is None and (fits or named):
                own = row
            elif row.get(column):
                self._keep_the_rest(row, column, roads, stretch)
        if own is None:
            own = {"id": stretch.id, "name": stretch.name}
            self.rows.append(own := own | {"place": place_text(roads, stretch.links)})
        own[column] = value
        self.rows = [row for row in self.rows if any(row[key] for key in row.keys() - _ABOUT)]

    def text(self) -> str:
        cells = ([row.get(key, "") for key in self.headings] for row in self.rows)
        return "\ufeff" + csv_text(list(self.headings.values()), cells)

    def _keep_the_rest(self, row: Row, column: str, roads: Roads, stretch: Candidate) -> None:
        """Move a row's value to a new row, for whatever of its street lies off the stretch."""
        place = read_place(self._table(), self.rows.index(row), row["place"], roads)
        rest, share = place_without(roads, place, stretch.links)
        value, row[column] = row[column], ""
        if share > 0.1:
            value = number_text(round(float(value) * share, 2)) if column == "cost" else value
            stem, colon, form = row["id"].rpartition(":") if stretch.form != "take" else ("",) * 3
            id = f"{stem or row['id']} (rest){colon}{form}"
            self.rows.append({"id": id, "name": row["name"], "place": rest, column: value})

    def _table(self) -> Table:
        return read_table(self.text().encode(), ("id",), name="the table of corrections")


def number_text(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.15g}"


def stretches_of(scenario: Scenario) -> list[Candidate]:
    """The stretches that can give a lane, and the bus streets that are too narrow to."""
    whole = (candidate for candidate in scenario.candidates if candidate.design == "take")
    return [*whole, *narrow_stretches(scenario.roads, scenario.transit)]


def stretches_on(scenario: Scenario, links: Sequence[int]) -> list[Candidate]:
    """What rows must name to reach just these links: their stretch, or else each link."""
    if same := [each for each in stretches_of(scenario) if set(each.links) == set(links)]:
        return same[:1]
    own = ((index, scenario.roads.links[index]) for index in links)
    return [Candidate(link.id, (index,), link.name or "Unnamed road") for index, link in own]

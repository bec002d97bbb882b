"""The candidate table as rows that the page can change. Remarks in it are kept."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dbl.inputs.candidates.table import narrow_stretches
from dbl.inputs.tables.table import match_id, read_table
from dbl.inputs.tables.text import clean_cell
from dbl.output.spreadsheet import csv_text
from dbl.scenario import Candidate, Roads, Scenario
from dbl.scenario.candidates import form_in

_OWN = ("id", "name", "rule", "cost", "lanes")

Row = dict[str, str]


@dataclass
class Rows:
    """Each row's cells by column, and each column's heading."""

    rows: list[Row] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=lambda: {key: key for key in _OWN})

    @classmethod
    def read(cls, path: Path | None) -> "Rows":
        found = cls()
        if path is None or not path.is_file():
            return found
        table = read_table(path, ("id",), aliases={"id": ("candidate_id",)})
        found.headings |= {k: table.labels.get(k, "") for k in table.columns if k not in _OWN}
        columns = {key: table.text(key) for key in found.headings}
        # The file may have had decimal commas, and is written back with points.
        for key in columns.keys() & {"cost", "lanes", "parking_spaces"}:
            columns[key] = [number_text(value) for value in table.numbers(key, math.nan).tolist()]
        found.rows = [{key: cells[n] for key, cells in columns.items()} for n in range(len(table))]
        return found

    def set(self, stretch: Candidate, column: str, value: str) -> None:
        row = next((row for row in self.rows if match_id(row["id"], {stretch.id: 0})), None)
        if row is None:
            self.rows.append(row := {"id": stretch.id, "name": stretch.name})
        row[column] = value
        if not any(cell for key, cell in row.items() if key not in ("id", "name")):
            self.rows.remove(row)

    def text(self, rows: Iterable[Row] | None = None) -> str:
        chosen = self.rows if rows is None else rows
        cells = ([row.get(key, "") for key in self.headings] for row in chosen)
        return "\ufeff" + csv_text(list(self.headings.values()), cells)


def number_text(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.15g}"


def stretches_on(scenario: Scenario, links: Iterable[int]) -> list[Candidate]:
    """What a row must name to reach these links: a candidate, a narrow street, or the link."""
    owners = {index: each for each in reversed(_stretches(scenario)) for index in each.links}
    return list(dict.fromkeys(owners.get(k) or _as_stretch(scenario.roads, k) for k in links))


def names_in(scenario: Scenario) -> dict[str, str]:
    """Every id that a row can have, with a name that says where it is."""
    links = scenario.roads.links
    named = (*(_as_stretch(scenario.roads, k) for k in range(len(links))), *_stretches(scenario))
    sources = {source: "" for link in links for source in link.source_ids}
    return sources | {stretch.id: clean_cell(stretch.name) for stretch in named}


def id_now(id: str, name: str, names: Mapping[str, str]) -> str | None:
    """The pieces of a road are numbered within the area, so in another it is found by name."""
    if id in names and (not name or names[id] in ("", name)):
        return id
    same = [other for other, its in names.items() if name and its == name]
    return same[0] if len(same) == 1 else None


def carried(
    rows: list[Row], waiting: list[Row], before: Mapping[str, str], after: Mapping[str, str]
) -> tuple[list[Row], list[Row]]:
    """The rows for a new area, and those left outside it. `waiting` were outside the old one."""
    inside: dict[str, Row] = {}
    outside: dict[tuple[str, str], Row] = {}
    named = []
    for row in rows:
        stretch, form = _parts(row["id"])
        stretch = match_id(stretch, before) or stretch
        named.append(row | {"id": stretch + form, "name": before.get(stretch) or row["name"]})
    for row in (*waiting, *named):
        stretch, form = _parts(row["id"])
        if id := id_now(stretch, row["name"], after):
            inside[id + form] = row | {"id": id + form}
        else:
            outside[row["id"], row["name"]] = row
    return list(inside.values()), list(outside.values())


def _parts(id: str) -> tuple[str, str]:
    """A design's id is its stretch's, and then such as `:setback`."""
    stretch = id if form_in(id) == "take" else id.rpartition(":")[0].removesuffix("+")
    return stretch, id.removeprefix(stretch)


def _stretches(scenario: Scenario) -> list[Candidate]:
    whole = (candidate for candidate in scenario.candidates if candidate.design == "take")
    return [*whole, *narrow_stretches(scenario.roads, scenario.transit)]


def _as_stretch(roads: Roads, index: int) -> Candidate:
    link, ((x, y), *_, (to_x, to_y)) = roads.links[index], roads.geometry(index)
    bearing = round(math.degrees(math.atan2(to_x - x, to_y - y))) % 360
    name = f"{link.name or 'Unnamed road'}, {link.length_m:.0f} m on a bearing of {bearing}"
    return Candidate(link.id, (index,), name)

"""The candidates that the rows of a plan file stand for, in this area and on this map."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.errors import InputError
from dbl.inputs.candidates.locating import Locator, place_text, read_place
from dbl.inputs.tables.table import Table, match_id
from dbl.inputs.tables.text import clean_cell
from dbl.inputs.tables.usage import some, track_notes
from dbl.scenario import Candidate, Note, Scenario
from dbl.scenario.candidates import FORMS, exclusions, form_in, require_compatible

Plan = NDArray[np.bool_]

GAIN_FIGURES = ("hours", "low_hours", "high_hours", "p10_hours", "p90_hours", "chance")
# The columns of a plan file that only inform.
FACTS = (
    *("name", "lane_km", "buses_per_hour", "source_ids", "caveats", "parking_spaces"),
    "verdict",
    *(f"{gain}_{figure}" for gain in ("gain", "added_gain") for figure in GAIN_FIGURES),
)

COLUMNS = dict.fromkeys(("candidate_id", "chosen", "link_ids", "design", "place", *FACTS), ())
ALIASES = {**COLUMNS, "candidate_id": ("candidate", "id")}
# A shapefile cuts text to this length.
_CUT_LENGTH = 254
# A drawn line takes the candidates that have this share of their length this near to it.
_NEAR_M, _NEAR_SHARE = 25.0, 0.6


class Lane(NamedTuple):
    """A chosen row of a plan file, and the candidates that stand for it in this scenario."""

    id: str
    name: str
    links: str
    place: str
    found: list[int]


class Placed(NamedTuple):
    """A plan file's plan, and those of its lanes that were `carried` from other roads."""

    plan: Plan
    carried: tuple[Lane, ...] = ()

    @property
    def lost(self) -> list[str]:
        return [lane.name or lane.id for lane in self.carried if not lane.found]


def link_ids(scenario: Scenario, candidate: Candidate) -> str:
    return " ".join(scenario.roads.links[index].id for index in candidate.links)


def placed_rows(
    table: Table, scenario: Scenario, geometries: list[Any] | None = None, strict: bool = True
) -> Placed:
    """Rows go by their ids, unless their place shows that those are of another area or map."""
    table.ignore(*FACTS)
    chosen, forms = _chosen(table), _forms(table, scenario)
    moved = _moved(table, scenario, geometries)
    ids, names, places = (table.text(key) for key in ("candidate_id", "name", "place"))
    finder = _Finder(table, scenario, forms, geometries)
    verdicts: dict[int, bool] = {}
    named: dict[int, int] = {}
    carried = []
    for row in np.flatnonzero(~moved).tolist():
        wanted = bool(chosen[row])
        try:
            found = finder.by_id(row, wanted)
        except InputError:
            if strict:
                raise
            carried.append(Lane(ids[row], names[row], "", "", []))
            continue
        if ids[row] and found:
            named[row] = found[0]
        for index in found:
            if verdicts.setdefault(index, wanted) != wanted:
                twice = scenario.candidates[index].id
                raise table.error(row, f"candidate {twice} is both chosen and not chosen")
    _note_edited_facts(table, scenario, named)
    plan = np.array([verdicts.get(k, False) for k in range(len(scenario.candidates))], dtype=bool)
    require_compatible(scenario.candidates, plan, table.name)
    for row in np.flatnonzero(moved & chosen).tolist():
        plan[found := finder.by_place(row, plan)] = True
        carried.append(Lane(ids[row], names[row], finder.links[row], places[row], found))
    return Placed(plan, tuple(carried))


def _forms(table: Table, scenario: Scenario) -> list[str]:
    """Each row's design: as it says, or else that of its id."""
    known = {candidate.id: candidate.form for candidate in scenario.candidates}
    rows = zip(table.choices("design", tuple(FORMS), ""), table.text("candidate_id"), strict=True)
    return [design or known.get(match_id(id, known) or "") or form_in(id) for design, id in rows]


def _moved(table: Table, scenario: Scenario, geometries: list[Any] | None) -> NDArray[np.bool_]:
    """The rows that were written for other roads than these, and say where their lane is."""
    candidates, places, links = scenario.candidates, table.text("place"), table.text("link_ids")
    if geometries is not None:
        names = {clean_cell(candidate.name) for candidate in candidates}
        rows = zip(table.text("name"), links, geometries, strict=True)
        return np.array([all(row) and row[0] not in names for row in rows], dtype=bool)
    if not any(places):
        return np.zeros(len(table), dtype=bool)
    at = {place_text(scenario.roads, c.links): link_ids(scenario, c) for c in candidates}
    ids = {candidate.id: place_text(scenario.roads, candidate.links) for candidate in candidates}
    listed = set(at.values())
    # A row whose id or links alone were changed was edited by hand, and is read as typed.
    same = (
        not (place and on) or at.get(place) == on or (ids.get(id) == place and on in listed)
        for id, place, on in zip(table.text("candidate_id"), places, links, strict=True)
    )
    return ~np.array(list(same), dtype=bool)


class _Finder:
    """The candidates that a row of a plan file stands for."""

    def __init__(
        self, table: Table, scenario: Scenario, forms: list[str], geometries: list[Any] | None
    ) -> None:
        self.table, self.scenario, self.forms, self.geometries = table, scenario, forms, geometries
        self.locator = Locator(scenario.roads)
        self.ids, self.names, self.links, self.places = (
            table.text(key) for key in ("candidate_id", "name", "link_ids", "place")
        )
        candidates = list(enumerate(scenario.candidates))
        self.with_id = {each.id: index for index, each in candidates}
        self.with_links = {(link_ids(scenario, each), each.form): k for k, each in candidates}
        names = Counter(clean_cell(each.name) for each in scenario.candidates)
        self.with_name = {
            name: k for k, each in candidates if names[name := clean_cell(each.name)] == 1
        }

    def by_id(self, row: int, wanted: bool) -> list[int]:
        table, scenario, form, links = self.table, self.scenario, self.forms[row], self.links[row]
        name = match_id(self.ids[row], self.with_id)
        candidate = None if name is None else scenario.candidates[self.with_id[name]]
        own = link_ids(scenario, candidate) if candidate else ""
        if len(links) >= _CUT_LENGTH - 1 and own.startswith(links):
            links = own
        # A spreadsheet may rewrite a lone id as a number or a date, but leaves a list alone.
        changed = candidate and " " in links and links != own
        if candidate and form != candidate.form and wanted:
            cause = f"the design of {name} is {candidate.form}"
            raise table.error(row, f"{cause}: for {form}, choose the candidate that has it")
        if (links, form) in self.with_links and links != own:
            return [self.with_links[links, form]]
        if candidate and not changed:
            return [self.with_id[candidate.id]]
        if not wanted:
            return []
        if self.geometries is not None and not self.ids[row]:
            line = self.geometries[row]
            if found := [] if line is None else lanes_along(line, scenario, form):
                return found
            kind = f" of the design {form}" * (form != "take")
            raise table.error(row, f"it has no candidate_id, and runs along no candidate{kind}")
        if self.names[row] and self.names[row] in self.with_name and scenario.roads.crs:
            return [self.with_name[self.names[row]]]
        if changed:
            cause = f"candidate {name} has other links in {scenario.name}"
            raise table.error(row, f"{cause}: the plan is for another network")
        raise table.error(row, f"{scenario.name} has no candidate {self.ids[row][:60]!r}")

    def by_place(self, row: int, plan: Plan) -> list[int]:
        """Those on the row's street that fit in with the plan."""
        roads, candidates = self.scenario.roads, self.scenario.candidates
        if self.geometries is None:
            place = read_place(self.table, row, self.places[row], roads)
        else:
            place = self.geometries[row]
        cover = self.locator.cover(place, self.names[row])
        return [
            index
            for index, each in enumerate(candidates)
            if each.form == self.forms[row] and cover.on(each.links)
            if cover.holds(roads, each.links) and not (plan & self._rivals[index]).any()
        ]

    @cached_property
    def _rivals(self) -> NDArray[np.bool_]:
        return exclusions(self.scenario.candidates)


def _chosen(table: Table) -> Plan:
    """With no column `chosen` every row counts. A blank in it is a no, but for a row added."""
    chosen, blank = table.flags("chosen"), table.blank("chosen")
    table.usage.blanks.clear()
    if not len(table) and table.row_word != "feature":
        add_note(table, "there are no rows, so the plan has no lanes.")
    if "chosen" not in table:
        if table.usage.unread:
            add_note(table, "there is no column chosen, so every row counts as chosen.")
        return blank
    # A row that we wrote lists its links, so a blank there is a 1 that was cleared.
    ours = np.array([bool(links) for links in table.text("link_ids")], bool)
    by_hand, yes = (
        blank & ~ours,
        bool(ours.any() or not chosen.any() or table.row_word == "feature"),
    )
    if by_hand.any():
        rows = f"{table.row_word} {some([str(line) for line in table.lines[by_hand]])}"
        add_note(table, f"chosen is blank on {rows}, which is taken as {'yes' if yes else 'no'}.")
    return chosen | (by_hand & yes)


def _note_edited_facts(table: Table, scenario: Scenario, named: dict[int, int]) -> None:
    """`named` gives the candidate that each row was taken for."""
    ids, typed = table.text("candidate_id"), table.text("lane_km")
    by_id = {candidate.id: index for index, candidate in enumerate(scenario.candidates)}
    if others := [ids[row] for row, index in named.items() if by_id.get(ids[row], index) != index]:
        add_note(
            table, f"link_ids lists another candidate's links, and is followed, for {some(others)}."
        )
    try:
        lane_km = table.numbers("lane_km", np.nan)
    except InputError:
        return  # The column is not needed, so it may hold anything.
    true_km = scenario.candidate_km
    if edited := [
        f"{ids[row]} ({typed[row]})"
        for row, index in named.items()
        if abs(lane_km[row] - true_km[index]) > 0.051
    ]:
        add_note(table, f"lane_km is not read, and differs from the network's for {some(edited)}.")


def add_note(table: Table, text: str) -> None:
    track_notes(Note("assumed", f"{Path(table.name).name}: {text}"))


def lanes_along(drawn: Any, scenario: Scenario, form: str) -> list[int]:
    """The candidates of one form that follow a drawn line, the way that it was drawn."""
    import shapely

    strokes = [part for part in shapely.get_parts(drawn) if part.geom_type == "LineString"]
    if not strokes:
        return []
    corridor = shapely.MultiLineString(strokes).buffer(_NEAR_M)

    def runs_with(link: Any) -> bool:
        stroke = min(strokes, key=link.centroid.distance)
        ends = shapely.line_interpolate_point(link, [0.25, 0.75], normalized=True)
        start, end = shapely.line_locate_point(stroke, ends)
        return bool(end > start)

    found = []
    for index, candidate in enumerate(scenario.candidates):
        if candidate.form != form:
            continue
        links = [shapely.LineString(scenario.roads.geometry(link)) for link in candidate.links]
        near_m = shapely.length(shapely.intersection(links, corridor)).sum()
        if near_m > _NEAR_SHARE * shapely.length(links).sum() and any(map(runs_with, links)):
            found.append(index)
    return found

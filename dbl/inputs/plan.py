"""A plan from a word, a bit string, a run's record, or a plan file, perhaps edited."""

import hashlib
import json
import logging
import os
import re
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import ZIP_START
from dbl.inputs.tables.table import Table, match_id, read_table
from dbl.inputs.tables.text import SHAPEFILE_START, SQLITE_START, decoded, read_bytes
from dbl.inputs.tables.usage import reading, some, track_notes
from dbl.scenario import Candidate, Note, Scenario
from dbl.scenario.candidates import FORMS, first_designs, form_in, require_compatible

Plan = NDArray[np.bool_]

# The columns of a plan file that only inform.
FACTS = (
    *("name", "lane_km", "buses_per_hour", "source_ids", "caveats", "parking_spaces"),
    *("verdict", "gain_hours", "gain_low_hours", "gain_high_hours"),
    *("added_gain_hours", "added_gain_low_hours", "added_gain_high_hours"),
)

_COLUMNS = dict.fromkeys(("candidate_id", "chosen", "link_ids", "design", *FACTS), ())
_ALIASES = {**_COLUMNS, "candidate_id": ("candidate", "id")}
_SUFFIXES = (".csv", ".xlsx", ".geojson", ".gpkg")
# A shapefile cuts text to this length.
_CUT_LENGTH = 254
# A drawn line takes the candidates that have this share of their length this near to it.
_NEAR_M, _NEAR_SHARE = 25.0, 0.6

logger = logging.getLogger(__name__)


def link_ids(scenario: Scenario, candidate: Candidate) -> str:
    return " ".join(scenario.roads.links[index].id for index in candidate.links)


def layout_of(scenario: Scenario, count: int | None = None) -> str:
    """A digest that is the same for two scenarios if a bit string means the same lanes in both.

    With `count`, it covers only the first so many candidates.
    """
    lanes = [
        link_ids(scenario, candidate) + f" ({candidate.form})" * (candidate.form != "take")
        for candidate in scenario.candidates[:count]
    ]
    return hashlib.sha256(repr(lanes).encode()).hexdigest()[:16]


def read_plan(
    source: str | Path, scenario: Scenario, warn: Callable[[str], None] = logger.warning
) -> Plan:
    """`warn` is told of whatever in a file is not read, or had to be assumed."""
    text = str(source).strip()
    if text.lower() in ("none", "all"):
        return first_designs(scenario.candidates) & (text.lower() == "all")
    if re.fullmatch("[01]+", text) and (len(text) > 1 or not Path(text).is_dir()):
        return _from_bits(text, scenario, "plan")
    require(
        text and os.path.exists(text),  # noqa: PTH110 (pathlib raises on a very long name)
        f"plan must be none, all, a bit string, a plan file or a run folder: {text[:200]!r} "
        "is none of these",
    )
    path = Path(text, "result.json") if Path(text).is_dir() else Path(text)
    with reading() as ledger:
        plan = _from_file(path, scenario)
    for note in ledger.notes():
        warn(note.text)
    if path.name == "result.json":
        for edited in edited_plans(path.parent, plan, scenario):
            warn(f"{edited} was edited, and the run's own plan is used: plan={edited} uses yours.")
    return plan


def edited_plans(folder: Path, plan: Plan, scenario: Scenario) -> list[Path]:
    """The plan files in a run's folder that no longer hold the run's `plan`."""

    def differs(path: Path) -> bool:
        try:
            with reading():
                return bool((_from_file(path, scenario) != plan).any())
        except InputError as error:
            return not isinstance(error.__cause__, ImportError)

    files = (folder / f"plan{suffix}" for suffix in _SUFFIXES)
    return [path for path in files if path.is_file() and differs(path)]


def _from_file(path: Path, scenario: Scenario) -> Plan:
    data = read_bytes(path)
    if data.startswith((SQLITE_START, SHAPEFILE_START)) or path.suffix.lower() == ".zip":
        return _from_features(path, scenario)
    content = "" if data.startswith(ZIP_START) else decoded(data, str(path)).strip()
    if re.fullmatch("[01]+", content):
        return _from_bits(content, scenario, str(path))
    if not content.startswith("{"):
        return _from_table(read_table(path, ["candidate_id"], aliases=_ALIASES), scenario)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if "type" not in document:
        return _from_record(document, path, scenario)
    return _from_features(path, scenario)


def _from_bits(text: str, scenario: Scenario, where: str, known: bool = False) -> Plan:
    """The bits may end with the `take` candidates, or wherever they are `known` to fit."""
    count = len(scenario.candidates)
    takes = sum(1 for _ in takewhile(lambda c: c.design == "take", scenario.candidates))
    require(
        len(text) in (count, takes or count) or (known and len(text) < count),
        f"{where} has {len(text)} bits, and {scenario.name} has {count} candidates",
    )
    plan = np.array([bit == "1" for bit in text.ljust(count, "0")], dtype=bool)
    require_compatible(scenario.candidates, plan, where)
    return plan


def _from_record(record: dict[str, Any], path: Path, scenario: Scenario) -> Plan:
    bits, layout = record.get("plan"), record.get("layout")
    require(isinstance(bits, str) and not bits.strip("01"), f"{path} holds no plan")
    if layout in (None, "", layout_of(scenario), layout_of(scenario, len(str(bits)))):
        return _from_bits(str(bits), scenario, f"the plan in {path}", known=bool(layout))
    require(
        record.get("scenario") == scenario.name,
        f"{path} is a plan for other candidates than those of {scenario.name}: "
        "give the network that it was made for",
    )
    from dbl.inputs.stored_plan import carried_over

    plan, lost = carried_over(path.with_name("plan.geojson"), str(bits).count("1"), scenario)
    require_compatible(scenario.candidates, plan, f"the plan in {path}")
    text = f"The candidates have changed since {path.parent} ran: its lanes were matched by street."
    left_out = f" No candidate matches {'; '.join(lost)}, so that is left out." * bool(lost)
    track_notes(Note("assumed", text + left_out))
    return plan


def _from_features(path: Path, scenario: Scenario) -> Plan:
    from dbl.inputs.geometry.geo import WGS84, project_geometry, read_features

    crs = scenario.roads.crs
    # A GIS numbers the features that are drawn in it, so here `id` names no candidate.
    table, shapes = read_features(path, aliases=_COLUMNS, native=crs is None, unplaced=True)
    table.ignore("id", "fid")
    return _from_table(table, scenario, list(project_geometry(np.array(shapes), WGS84, crs)))


def _from_table(table: Table, scenario: Scenario, geometries: list[Any] | None = None) -> Plan:
    table.ignore(*FACTS)
    by_id = {candidate.id: index for index, candidate in enumerate(scenario.candidates)}
    lanes = [link_ids(scenario, candidate) for candidate in scenario.candidates]
    forms = [candidate.form for candidate in scenario.candidates]
    by_links = {key: index for index, key in enumerate(zip(lanes, forms, strict=True))}
    ids, links = table.text("candidate_id"), table.text("link_ids")
    designs = table.choices("design", tuple(FORMS), "")
    verdicts: dict[int, bool] = {}
    named: dict[int, int] = {}
    for row, wanted in enumerate(_chosen(table).tolist()):
        name = match_id(ids[row], by_id)
        own = "" if name is None else lanes[by_id[name]]
        if len(links[row]) >= _CUT_LENGTH - 1 and own.startswith(links[row]):
            links[row] = own
        # A spreadsheet may rewrite a lone id as a number or a date, but leaves a list alone.
        moved = name is not None and " " in links[row] and links[row] != own
        form = designs[row] or (form_in(ids[row]) if name is None else forms[by_id[name]])
        if name is not None and form != forms[by_id[name]] and wanted:
            cause = f"the design of {name} is {forms[by_id[name]]}"
            raise table.error(row, f"{cause}: for {form}, choose the candidate that has it")
        if (links[row], form) in by_links and links[row] != own:
            found = [by_links[links[row], form]]
        elif name is not None and not moved:
            found = [by_id[name]]
        elif not wanted:
            continue
        elif geometries is not None and not ids[row]:
            found = [] if geometries[row] is None else _along(geometries[row], scenario, form)
            if not found:
                kind = f" of the design {form}" * (form != "take")
                raise table.error(row, f"it has no candidate_id, and runs along no candidate{kind}")
        elif moved:
            cause = f"candidate {name} has other links in {scenario.name}"
            raise table.error(row, f"{cause}: the plan is for another network")
        else:
            raise table.error(row, f"{scenario.name} has no candidate {ids[row][:60]!r}")
        if ids[row] and found:
            named[row] = found[0]
        for index in found:
            if verdicts.setdefault(index, wanted) != wanted:
                twice = scenario.candidates[index].id
                raise table.error(row, f"candidate {twice} is both chosen and not chosen")
    _note_edited_facts(table, scenario, named)
    plan = np.array([verdicts.get(index, False) for index in range(len(lanes))], dtype=bool)
    require_compatible(scenario.candidates, plan, table.name)
    return plan


def _chosen(table: Table) -> Plan:
    """With no column `chosen` every row counts. A blank in it is a no, but for a row added."""
    chosen, blank = table.flags("chosen"), table.blank("chosen")
    table.usage.blanks.clear()
    if not len(table) and table.row_word != "feature":
        _note(table, "there are no rows, so the plan has no lanes.")
    if "chosen" not in table:
        if table.usage.unread:
            _note(table, "there is no column chosen, so every row counts as chosen.")
        return blank
    # A row that we wrote lists its links, so a blank there is a 1 that was cleared.
    ours = np.array([bool(links) for links in table.text("link_ids")], bool)
    by_hand, yes = (
        blank & ~ours,
        bool(ours.any() or not chosen.any() or table.row_word == "feature"),
    )
    if by_hand.any():
        rows = f"{table.row_word} {some([str(line) for line in table.lines[by_hand]])}"
        _note(table, f"chosen is blank on {rows}, which is taken as {'yes' if yes else 'no'}.")
    return chosen | (by_hand & yes)


def _note_edited_facts(table: Table, scenario: Scenario, named: dict[int, int]) -> None:
    """`named` gives the candidate that each row was taken for."""
    ids, typed = table.text("candidate_id"), table.text("lane_km")
    by_id = {candidate.id: index for index, candidate in enumerate(scenario.candidates)}
    if others := [ids[row] for row, index in named.items() if by_id.get(ids[row], index) != index]:
        _note(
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
        _note(table, f"lane_km is not read, and differs from the network's for {some(edited)}.")


def _note(table: Table, text: str) -> None:
    track_notes(Note("assumed", f"{Path(table.name).name}: {text}"))


def _along(drawn: Any, scenario: Scenario, form: str) -> list[int]:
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

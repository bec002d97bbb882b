"""A plan from a word, a street's name, a bit string, a run's record, or a plan file."""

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
from dbl.inputs.plan_rows import ALIASES, COLUMNS, Placed, add_note, placed_rows
from dbl.inputs.plan_rows import link_ids as link_ids
from dbl.inputs.tables.archive import ZIP_START
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tables.text import SHAPEFILE_START, SQLITE_START, decoded, read_bytes
from dbl.inputs.tables.usage import reading, track_notes
from dbl.scenario import Note, Scenario
from dbl.scenario.candidates import first_designs, require_compatible

Plan = NDArray[np.bool_]

_SUFFIXES = (".csv", ".xlsx", ".geojson", ".gpkg")

logger = logging.getLogger(__name__)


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
    if not (text and os.path.exists(text)):  # noqa: PTH110 (pathlib raises on a very long name)
        return _from_names(text, scenario)
    path = Path(text, "result.json") if Path(text).is_dir() else Path(text)
    with reading() as ledger:
        plan = _from_file(path, scenario)
    for note in ledger.notes():
        warn(note.text)
    # A record has notes only if its candidates have changed, and then its other files differ too.
    if path.name == "result.json" and not ledger.notes():
        for edited in edited_plans(path.parent, plan, scenario):
            warn(f"{edited} was edited, and the run's own plan is used: plan={edited} uses yours.")
    return plan


def _from_names(text: str, scenario: Scenario) -> Plan:
    """Streets, with semicolons between them."""
    from dbl.inputs.streets import lanes_named

    wanted = "plan must be none, all, a bit string, a plan file, a run folder or a street"
    is_path = re.search(r"[/\\]|\.(csv|xlsx|json|geojson|gpkg|txt|shp|zip)$", text, re.I)
    plan = np.zeros(len(scenario.candidates), dtype=bool)
    try:
        for name in text.split(";"):
            plan[lanes_named(scenario, name.strip())] = True
    except InputError as error:
        cause = f"{text[:200]!r} is none of these" if is_path or not text else error
        raise InputError(f"{wanted}: {cause}") from None
    require_compatible(scenario.candidates, plan, "plan")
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


def place_plan(path: Path, scenario: Scenario) -> Placed:
    """What there is of a plan table in this scenario. A lane that is not found is no error."""
    return placed_rows(read_table(path, ["candidate_id"], aliases=ALIASES), scenario, strict=False)


def _from_file(path: Path, scenario: Scenario) -> Plan:
    data = read_bytes(path)
    if data.startswith((SQLITE_START, SHAPEFILE_START)) or path.suffix.lower() == ".zip":
        return _from_features(path, scenario)
    content = "" if data.startswith(ZIP_START) else decoded(data, str(path)).strip()
    if re.fullmatch("[01]+", content):
        return _from_bits(content, scenario, str(path))
    if not content.startswith("{"):
        return _from_table(read_table(path, ["candidate_id"], aliases=ALIASES), scenario)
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
    text = (
        f"The candidates have changed since {path.parent} ran, so the lanes that it chose were "
        "matched by street."
    )
    left_out = f" No candidate matches {'; '.join(lost)}, so that is left out." * bool(lost)
    track_notes(Note("assumed", text + left_out))
    return plan


def _from_features(path: Path, scenario: Scenario) -> Plan:
    from dbl.inputs.geometry.geo import WGS84, project_geometry, read_features

    crs = scenario.roads.crs
    # A GIS numbers the features that are drawn in it, so here `id` names no candidate.
    table, shapes = read_features(path, aliases=COLUMNS, native=crs is None, unplaced=True)
    table.ignore("id", "fid")
    return _from_table(table, scenario, list(project_geometry(np.array(shapes), WGS84, crs)))


def _from_table(table: Table, scenario: Scenario, geometries: list[Any] | None = None) -> Plan:
    placed = placed_rows(table, scenario, geometries)
    if placed.lost:
        lost = "; ".join(placed.lost)
        cause = f"{scenario.name} has none of its lanes, such as {placed.lost[0][:80]}"
        require(placed.plan.any(), f"{table.name} is for another network: {cause}")
        add_note(table, f"these lanes are left out, as they are no candidates here: {lost}.")
    return placed.plan

"""The draft and the named alternatives: ordinary plan files in one folder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from dbl.errors import InputError, require
from dbl.evaluation.memory import Plan
from dbl.explore.table import Rows
from dbl.inputs.candidates.locating import place_text
from dbl.inputs.plan import link_ids, place_plan
from dbl.inputs.plan_rows import Lane
from dbl.output.spreadsheet import csv_text
from dbl.scenario import Scenario
from dbl.scenario.candidates import exclusions

DRAFT = "draft"
MAX_NAME = 60
# What a file system or the command line would misread, and the names that Windows keeps.
_UNSAFE = re.compile(r"[^\w ()+.-]|^\.|\.$|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)).", re.I)


class Loaded(NamedTuple):
    """`problem` says how the file fails to fit the scenario, if it does.

    Lanes that were `carried` from another area or map keep their own rows in the file, so that
    they come back whole with their streets.
    """

    plan: Plan
    problem: str = ""
    carried: tuple[Lane, ...] = ()


def file_stem(name: str) -> str:
    """A name as part of a path. It can lead to no other folder, and `unquote` gives it back."""
    return _UNSAFE.sub(lambda found: _escaped(found[0]), name)


def _escaped(letter: str) -> str:
    return f"%{ord(letter):02X}" if letter.isascii() else quote(letter)


def plan_text(scenario: Scenario, plan: Plan, carried: Sequence[Lane] = ()) -> str:
    """A carried lane stays unless its part in this area has been switched off."""
    kept = [lane for lane in carried if lane.place and plan[lane.found].all()]
    covered, roads = {index for lane in kept for index in lane.found}, scenario.roads
    rows = [
        (lane.id, lane.name, int(plan[k]), link_ids(scenario, lane), place_text(roads, lane.links))
        for k, lane in enumerate(scenario.candidates)
        if k not in covered
    ]
    rows += [(lane.id, lane.name, 1, lane.links, lane.place) for lane in kept]
    return "\ufeff" + csv_text(("candidate_id", "name", "chosen", "link_ids", "place"), rows)


def load_plan(path: Path, scenario: Scenario) -> Loaded:
    try:
        placed = place_plan(path, scenario)
    except InputError as error:
        none = np.zeros(len(scenario.candidates), dtype=bool)
        return Loaded(none, str(error).replace(str(path), path.name))
    lost = f"Not in this area, or not possible now: {'; '.join(placed.lost)}."
    return Loaded(placed.plan, lost if placed.lost else "", placed.carried)


def with_places(path: Path, scenario: Scenario) -> str | None:
    """The text of a plan file that lacked its lanes' places. None if there is nothing to add."""
    try:
        table = Rows.read(path, ("candidate_id", "name", "link_ids", "place"))
    except InputError:
        return None
    by_id = {candidate.id: candidate for candidate in scenario.candidates}
    lacking = [row for row in table.rows if not row["place"] and row["candidate_id"] in by_id]
    for row in lacking:
        lane = by_id[row["candidate_id"]]
        if row["link_ids"] in ("", links := link_ids(scenario, lane)):
            place = place_text(scenario.roads, lane.links)
            row |= {"name": row["name"] or lane.name, "link_ids": links, "place": place}
    return table.text() if lacking else None


def within_rules(plan: Plan, scenario: Scenario, rules: Sequence[str]) -> Plan:
    """The plan with every lane that is locked in, and none that is ruled out."""
    forced, forbidden = (np.array(rules) == rule for rule in ("forced", "forbidden"))
    ousted = exclusions(scenario.candidates)[forced].any(axis=0)
    return np.asarray(plan & ~forbidden & ~ousted | forced)


class Plans:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.draft = folder / f"{DRAFT}.csv"

    def alternatives(self) -> dict[str, Path]:
        files = (file for file in self.folder.glob("*.csv") if file.name[0] not in ".~")
        named = {unquote(file.stem): file for file in files if file != self.draft}
        return dict(sorted(named.items(), key=lambda item: item[0].casefold()))

    def find(self, name: str) -> Path:
        found = self.alternatives()
        require(name in found, f"there is no alternative called {name[:MAX_NAME]!r}")
        return found[name]

    def new(self, name: str) -> Path:
        fits = name.isprintable() and len(name) <= MAX_NAME and len(file_stem(name).encode()) < 200
        require(name and fits, f"give a name of 1 to {MAX_NAME} letters")
        taken = {each.casefold() for each in (DRAFT, *self.alternatives())}
        require(name.casefold() not in taken, f"the name {name!r} is taken")
        return self.folder / f"{file_stem(name)}.csv"

    def numbered(self, word: str) -> str:
        taken = {name.casefold() for name in self.alternatives()}
        names = (f"{word} {number}" for number in range(1, len(taken) + 2))
        return next(name for name in names if name.casefold() not in taken)

"""The draft and the named alternatives: ordinary plan files in one folder."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from dbl.errors import InputError, require
from dbl.evaluation.memory import Plan
from dbl.explore.table import id_now
from dbl.inputs.plan import link_ids, read_plan
from dbl.inputs.tables.table import read_table
from dbl.inputs.tables.text import clean_cell, counted
from dbl.output.spreadsheet import csv_text
from dbl.scenario import Scenario

DRAFT = "draft"
MAX_NAME = 60
# What a file system or the command line would misread, and the names that Windows keeps.
_UNSAFE = re.compile(r"[^\w ()+.-]|^\.|\.$|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)).", re.I)


class Loaded(NamedTuple):
    """`problem` says how the file fails to fit the scenario, if it does."""

    plan: Plan
    problem: str = ""


def file_stem(name: str) -> str:
    """A name as part of a path. It can lead to no other folder, and `unquote` gives it back."""
    return _UNSAFE.sub(lambda found: _escaped(found[0]), name)


def _escaped(letter: str) -> str:
    return f"%{ord(letter):02X}" if letter.isascii() else quote(letter)


def plan_text(scenario: Scenario, plan: Plan) -> str:
    rows = (
        (candidate.id, candidate.name, int(chosen), link_ids(scenario, candidate))
        for candidate, chosen in zip(scenario.candidates, plan, strict=True)
    )
    return "\ufeff" + csv_text(("candidate_id", "name", "chosen", "link_ids"), rows)


def load_plan(path: Path, scenario: Scenario) -> Loaded:
    """A plan that was made before a correction keeps those of its lanes that are still there."""
    names = {candidate.id: clean_cell(candidate.name) for candidate in scenario.candidates}
    wanted: list[tuple[str, str]] = []
    with suppress(InputError):
        table = read_table(path, ("candidate_id", "chosen"))
        table = table.select(table.flags("chosen"))
        wanted = list(zip(table.text("candidate_id"), table.text("name"), strict=True))
    ids = [id_now(id, name, names) for id, name in wanted]
    plan = np.array([id in ids for id in names], dtype=bool)
    try:
        exact = read_plan(path, scenario, warn=lambda _: None)
        if not wanted or (None not in ids and np.array_equal(exact, plan)):
            return Loaded(exact)
    except InputError as error:
        if not wanted:
            return Loaded(plan, str(error).replace(str(path), path.name))
    kept = f"{plan.sum()} of its {counted(len(wanted), 'lane')}"
    return Loaded(plan, f"It was made for other roads, and {kept} can be found in these.")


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

"""A project's inputs at one moment, and the scenarios that they give."""

import copy
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbl.app.config import typed
from dbl.app.config.loading import scenario_of
from dbl.app.runs.context import Context
from dbl.errors import InputError
from dbl.explore.history import content_of
from dbl.files import atomic_path, expand_home
from dbl.inputs.candidates.finding import find_candidates
from dbl.pipeline.cache import files_in
from dbl.scenario import Scenario

# With a given level of demand, an import skips its slowest part.
_TOKEN_DEMAND = {"trips_per_hour": 100, "counts": None}


class Inputs:
    """`scratch` is a folder for copies of the candidate table."""

    def __init__(self, context: Context, project: Path | None, scratch: Path) -> None:
        self.context, self._project, self._scratch = context, project, scratch
        self.network: dict[str, Any] = context.values["network"]
        self.from_files = "path" in self.network
        named = self.from_files and self.network["candidates"]["table"]
        self.table = Path(expand_home(named)) if named else None
        self._content = content_of(self.table) if self.table else None
        self._stamps = self._stamped()

    @property
    def stale(self) -> bool:
        """Whether a file has changed since."""
        content = content_of(self.table) if self.table else None
        return content != self._content or self._stamped() != self._stamps

    def same_but_for_table(self, other: "Inputs") -> bool:
        def rest(inputs: Inputs) -> tuple[object, ...]:
            values = inputs._with_table(None)
            return inputs._stamps, values | {"forced": None, "forbidden": None}

        return rest(self) == rest(other)

    def same_as(self, other: "Inputs") -> bool:
        return self.same_but_for_table(other) and self._content == other._content

    def imported(self) -> Scenario:
        """As the command line imports it, whatever is saved to the table meanwhile."""
        return scenario_of(self._with_table(self._frozen()))

    def uncorrected(self, **network: object) -> Scenario:
        """The roads and buses before the table applies, with these further `network` keys."""
        values = self._with_table(None)
        values["network"] |= network
        values["objective"] = "in_vehicle"  # A net benefit would import other periods too.
        if "fit" in values:
            values["fit"]["enabled"] = False
        values["demand"] |= {k: v for k, v in _TOKEN_DEMAND.items() if k in values["demand"]}
        return scenario_of(values)

    def corrected(self, fitted: Scenario, uncorrected: Scenario) -> Scenario:
        """`fitted` with this table's lanes and candidates. Its traffic is not fitted again."""
        frozen = self._frozen()
        options = typed(self._with_table(frozen)["network"], "network").candidates
        try:
            roads, candidates, notes = find_candidates(
                uncorrected.roads, uncorrected.transit, options, fitted.settings.junctions
            )
        except InputError as error:
            raise InputError(str(error).replace(str(frozen), Path(str(frozen)).name)) from None
        links = tuple(
            replace(link, lanes=new.lanes, lanes_assumed=new.lanes_assumed)
            for link, new in zip(fitted.roads.links, roads.links, strict=True)
        )
        # A note of the same kind and start as a new one is about the earlier table.
        starts = {note.text.partition(":")[0] for note in notes}
        kept = [note for note in fitted.notes if note.text.partition(":")[0] not in starts]
        roads = replace(fitted.roads, links=links)
        return replace(fitted, roads=roads, candidates=candidates, notes=(*kept, *notes))

    def _frozen(self) -> Path | None:
        if self.table is None or self._content is None:
            return self.table
        path = self._scratch / hashlib.sha256(self._content).hexdigest()[:16] / self.table.name
        if not path.exists():
            with atomic_path(path) as scratch:
                scratch.write_bytes(self._content)
        return path

    def _with_table(self, table: Path | None) -> dict[str, Any]:
        values = copy.deepcopy(self.context.values)
        if self.from_files:
            values["network"]["candidates"]["table"] = table and str(table)
        return values

    def _stamped(self) -> dict[Path, int]:
        named = _paths([self.network, *map(self.context.values.get, ("demand", "case"))])
        files = (file for path in named for file in (files_in(path) if path.is_dir() else [path]))
        # A network's folder may be the project's too, which the page itself writes to.
        written = {self._project, self.table, self.table and aside_of(self.table)}
        return {f: f.stat().st_mtime_ns for f in files if f not in written and f.name[0] != "."}


def aside_of(table: Path) -> Path:
    """Where earlier versions kept the rows that were outside the area."""
    return table.with_name(f"{table.stem}.outside.csv")


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in ("name", "currency")]
    if isinstance(value, list):
        yield from (path for item in value for path in _paths(item))
    elif isinstance(value, str) and value and (path := Path(expand_home(value))).exists():
        yield path

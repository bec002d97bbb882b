"""The project's city as its files now describe it, and the corrections that the page saves."""

import io
import os
import threading
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from dbl.app.config.project import key_of, split_project
from dbl.app.runs.context import Context
from dbl.errors import InputError, require
from dbl.evaluation.problem import candidate_rules
from dbl.explore.history import Step, content_of
from dbl.explore.inputs import Inputs, aside_of
from dbl.explore.signals import with_cell
from dbl.explore.study import Simulations, traffic_key
from dbl.explore.table import Rows, stretches_of, stretches_on
from dbl.files import expand_home
from dbl.inputs.candidates.locating import place_text
from dbl.inputs.roads.bbox import check_bbox
from dbl.inputs.tables.text import read_text
from dbl.scenario import Candidate, Scenario
from dbl.scenario.candidates import form_in

_TABLE = "network.candidates.table"


class City:
    """A corrected lane count shows at once. The traffic is then `provisional` until `refit`."""

    def __init__(self, context: Context) -> None:
        project, typed = split_project(context.overrides)
        self.project = project.path if project else None
        self.folder = self.project.parent if self.project else context.folder.absolute()
        self._command, self._typed = context, set(map(key_of, typed))
        self._text = self.project and content_of(self.project)
        self._refitting = threading.Lock()
        self._uncorrected: Scenario | None = None
        inputs = self._inputs(context)
        self._fitted = inputs, context.scenario
        self.simulations = Simulations(context.scenario, context.robust, context.threads)
        self._show(inputs, context.scenario)

    @property
    def context(self) -> Context:
        return self.inputs.context

    @property
    def provisional(self) -> bool:
        links = zip(self.scenario.roads.links, self._fitted[1].roads.links, strict=True)
        return any(ours.lanes != fitted.lanes for ours, fitted in links)

    @property
    def fixed(self) -> str:
        """Why the page cannot correct this city, if it cannot."""
        if not self.inputs.from_files:
            return "A generated grid has no inputs to correct."
        return "" if self.project else "Corrections need a project file: `dbl init` writes one."

    def sync(self) -> bool:
        """Follow the files, whoever changed them. False if nobody did."""
        text = self.project and content_of(self.project)
        if text == self._text and not self.inputs.stale:
            return False
        inputs = self._inputs(self.context if text == self._text else self._command.variant())
        was, fitted = self._fitted
        if inputs.same_as(was):
            self._show(inputs, fitted)
        elif inputs.same_but_for_table(was):
            self._show(inputs, inputs.corrected(fitted, self._roads()))
        else:
            self._show(inputs, inputs.imported())
            self._fitted, self._uncorrected = (inputs, self.scenario), None
        self._text = text
        return True

    def imported(self, inputs: Inputs) -> Scenario:
        """The scenario that the command line would have. This can take as long as an import."""
        was, fitted = self._fitted
        return fitted if inputs.same_as(was) else inputs.imported()

    def refit(self, inputs: Inputs) -> Scenario | None:
        """Import, one at a time, unless a later correction has overtaken these inputs."""
        with self._refitting:
            return self.imported(inputs) if inputs is self.inputs else None

    def adopt(self, inputs: Inputs, scenario: Scenario) -> None:
        if inputs.same_as(self.inputs):
            self._show(self.inputs, scenario)
            self._fitted = inputs, scenario

    def set_lanes(self, step: Step, links: Sequence[int], lanes: str) -> None:
        rows = self._rows()
        for stretch in stretches_on(self._roads(), links):
            rows.set(self._roads(), stretch, "lanes", lanes)
        self._save(step, rows)

    def set_cell(self, step: Step, candidate: Candidate, column: str, value: str) -> None:
        """A candidate's rule or cost."""
        rows = self._rows()
        rows.set(self._roads(), candidate, column, value)
        self._save(step, rows)
        for rule in ("forced", "forbidden") if column == "rule" else ():
            if candidate.id in (listed := getattr(self.context.options, rule)):
                self._set_keys(step, {rule: [name for name in listed if name != candidate.id]})

    def set_signal(self, step: Step, link: int, column: str, value: float | None) -> None:
        require(not self.fixed, self.fixed)
        named = self.inputs.network["signals"]["table"]
        table = Path(expand_home(named)) if named else None
        path = self._own_path(table, "signal-edits")
        step.write(path, with_cell(table, self.scenario.roads, link, column, value))
        if table is None or path != table.absolute():
            self._set_keys(step, {"network.signals.table": path.name})

    def set_area(self, step: Step, box: Sequence[float]) -> None:
        """Corrections outside the new area stay in the table, and wait for their streets."""
        require(not self.fixed, self.fixed)
        check_bbox(box)
        keys: dict[str, object] = {"network.bbox": list(box)}
        keys |= {"network.polygon": None} if self.inputs.network["polygon"] else {}
        self._require_ours(keys)
        if self.inputs.table is None:
            self._set_keys(step, keys)
            return
        rows, aside = self._rows(), aside_of(self._table_path())
        rows.add_places(self._roads())
        self._save(step, rows)
        self._set_keys(step, keys)
        if aside.is_file():
            self._take_back(step, rows, aside, self.inputs.uncorrected(bbox=[*box], polygon=None))

    def _take_back(self, step: Step, rows: Rows, aside: Path, scenario: Scenario) -> None:
        """Earlier versions set rows aside with only a name. Those in the new area come back."""
        waiting = Rows.read(aside)
        named = {each.name: each for each in (*stretches_of(scenario), *scenario.candidates)}
        for row in [row for row in waiting.rows if row["name"] in named]:
            found, form = named[row["name"]], form_in(row["id"])
            id = found.id if found.form == form else f"{found.id}:{form}"
            rows.rows.append(row | {"id": id, "place": place_text(scenario.roads, found.links)})
            waiting.rows.remove(row)
        rows.headings = waiting.headings | rows.headings
        step.write(aside.with_name(aside.name.replace(".outside", "")), rows.text())
        step.write(aside, waiting.text() if waiting.rows else None)

    def _inputs(self, context: Context) -> Inputs:
        return Inputs(context, self.project, self._command.folder.absolute() / "tables")

    def _show(self, inputs: Inputs, scenario: Scenario) -> None:
        rules = candidate_rules(scenario, inputs.context.constraints)
        same = self.simulations.sampler.options == inputs.context.robust
        if not same or self.simulations.key != traffic_key(scenario, inputs.context.robust):
            self.simulations = Simulations(scenario, inputs.context.robust, inputs.context.threads)
        self.inputs, self.scenario, self.rules = inputs, scenario, rules

    def _roads(self) -> Scenario:
        """The import without the table, whose stretches the table's ids name."""
        if self._uncorrected is None:
            inputs, fitted = self._fitted
            self._uncorrected = inputs.uncorrected() if inputs.table else fitted
        return self._uncorrected

    def _rows(self) -> Rows:
        require(not self.fixed, self.fixed)
        return Rows.read(self.inputs.table)

    def _table_path(self) -> Path:
        return self._own_path(self.inputs.table, "edits")

    def _own_path(self, table: Path | None, stem: str) -> Path:
        """The table, if it is a CSV file inside the project. Any other is copied, not changed."""
        inside = table and table.resolve().is_relative_to(self.folder.resolve())
        if table and inside and table.suffix.lower() == ".csv":
            return table.absolute()
        names = (f"{stem}{number if number > 1 else ''}.csv" for number in count(1))
        return next(self.folder / n for n in names if not os.path.lexists(self.folder / n))

    def _save(self, step: Step, rows: Rows) -> None:
        path = self._table_path()
        step.write(path, rows.text())
        if self.inputs.table is None or path != self.inputs.table.absolute():
            self._set_keys(step, {_TABLE: path.name})

    def _require_ours(self, keys: Mapping[str, object]) -> None:
        for key in keys.keys() & self._typed:
            raise InputError(f"the command line sets {key}, so the page cannot: start without it")

    def _set_keys(self, step: Step, keys: Mapping[str, object]) -> None:
        assert self.project
        self._require_ours(keys)
        step.write(self.project, with_keys(read_text(self.project), keys))


def with_keys(text: str, keys: Mapping[str, object]) -> str:
    """A project file with these dotted keys set, and its comments kept."""
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 10_000
    yaml.indent(sequence=4, offset=2)
    try:
        root = yaml.load(text)
    except (YAMLError, ValueError) as error:
        raise InputError(f"the project file cannot be changed: {error}") from None
    for key, value in keys.items():
        if isinstance(value, list):
            value = CommentedSeq(value)
            value.fa.set_flow_style()
        _put(root, key, value)
    written = io.StringIO()
    yaml.dump(root, written)
    return written.getvalue()


def _put(mapping: CommentedMap, key: str, value: object) -> None:
    above = (str(name) for name, inner in mapping.items() if isinstance(inner, dict))
    name = next((name for name in above if key.startswith(f"{name}.")), None)
    if key in mapping:
        mapping[key] = value
    elif name:
        _put(mapping[name], key.removeprefix(f"{name}."), value)
    else:
        # At the end, it would come after the comments that open the next group.
        mapping.insert(max(len(mapping) - 1, 0), key, value)

"""What the page can do. Every change goes to the project's files, and the state follows them."""

import os
import shlex
import shutil
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from dbl.app.config.project import is_project, key_of, quoted
from dbl.app.config.run import run_folder
from dbl.app.runs.context import Context
from dbl.errors import require, require_choice, require_range
from dbl.evaluation.corridors.streets import by_street
from dbl.evaluation.memory import Plan
from dbl.evaluation.problem import lane_costs
from dbl.explore.city import City
from dbl.explore.history import Content, History, Step, content_of
from dbl.explore.inputs import Inputs
from dbl.explore.jobs import Job, JobContext
from dbl.explore.plans import (
    DRAFT,
    MAX_NAME,
    Loaded,
    Plans,
    file_stem,
    load_plan,
    plan_text,
    with_places,
    within_rules,
)
from dbl.explore.study import Drawer
from dbl.explore.table import number_text
from dbl.files import write_text
from dbl.inputs.candidates.table import OUTSIDE
from dbl.inputs.plan_rows import Lane
from dbl.inputs.tables.text import counted
from dbl.output.case.workbook import WORKBOOK
from dbl.output.records import load_run
from dbl.scenario.candidates import RULES, exclusions, require_compatible

# The limits of a search, and the page's names for them.
LIMITS = {
    "budget_km": "Most lane-km",
    "budget_cost": "Most cost",
    "max_car_rise_percent": "Most car slowing",
}
EXPORTS, _UNFINISHED = "exports", ".unfinished"
EXPORTED = ("report.html", "plan.csv", "plan.geojson", "plan.gpkg", "corridors.csv", "options.csv")


class Desk:
    """Hold `lock` to use it. `version` counts the changes that the map must follow."""

    def __init__(self, context: Context, run_task: Callable[[Context], None]) -> None:
        self.lock = threading.RLock()
        self.city = City(context)
        self.plans = Plans(self.city.folder / "plans")
        self.history, self.drawer = History(), Drawer()
        self.version = 0
        self.rival: str | None = None
        self.limits = {key: getattr(context.options, key) for key in LIMITS}
        self.job: Job | None = None
        self.refitting: Job | None = None
        self._run_task = run_task
        self._files: dict[Path, Content] | None = None
        self._loaded: dict[Content, Loaded] = {}
        self.sync()
        if context.options.plan != "none":
            self._save_draft("start from the plan given", context.plan)
        elif self.draft.plan.any() and not self.plans.draft.exists():
            write_text(self.plans.draft, plan_text(self.city.scenario, self.draft.plan))

    def close(self) -> None:
        for job in filter(None, (self.job, self.refitting)):
            job.cancelled = True
        self.drawer.close()

    def sync(self) -> None:
        """Follow the files, whoever changed them."""
        changed, named = self.city.sync(), self.plans.alternatives()
        if changed and self.city.provisional:
            self.refitting = Job("import", "")
            self.refitting.start(partial(self._refit, self.city.inputs))
        files = {path: content_of(path) for path in (self.plans.draft, *named.values())}
        if not changed and files == self._files:
            return
        # Reading a table takes as long as a simulation, so no content is read twice.
        known = {} if changed or self._files is None else self._loaded
        known[None] = Loaded(self.city.simulations.none)
        self._loaded = {
            content: known.get(content) or load_plan(path, self.city.scenario)
            for path, content in files.items()
        }
        saved = self._loaded[files[self.plans.draft]]
        plan = self._within_rules(saved.plan)
        # A carried lane that a rule keeps off in this area waits, as one outside it does.
        carried = (c if plan[c.found].all() else c._replace(found=[]) for c in saved.carried)
        self.draft = Loaded(plan, saved.problem, tuple(carried))
        self.alternatives = {name: self._loaded[files[path]] for name, path in named.items()}
        self._files = files
        self.compare(self.rival if self.rival in named else None)

    def compare(self, name: str | None) -> None:
        """Set an alternative beside the draft, or none."""
        if name is not None:
            self.plans.find(name)
        self.rival = name
        self.version += 1

    @property
    def shown(self) -> list[Plan]:
        return [self.draft.plan, *([self.alternatives[self.rival].plan] if self.rival else [])]

    def add_draws(self) -> None:
        others = [each.plan for each in self.alternatives.values()]
        self.drawer.want(self.city.simulations, self.shown, others)

    def switch(self, lanes: Sequence[str], on: bool) -> None:
        plan, what = self._switched(lanes, on), counted(len(lanes), "lane")
        broken = self._breaches(plan)
        require(not broken, f"{broken} Set its rule to Free first.")
        self._save_draft(f"switch {what} {'on' if on else 'off'}", plan, self.draft.carried)

    def clear(self) -> str:
        self._save_draft("switch all off", self.city.simulations.none)
        return "The lanes that are locked in stay on." * bool(self.draft.plan.any())

    def set_rule(self, lane: str, rule: str) -> None:
        """A lane that is locked in is switched on, and one that is ruled out is switched off."""
        require_choice("the rule", rule, RULES)
        before = self.draft.plan
        with self._step("change a lane's rule") as step:
            self._set_cell(step, lane, "rule", "" if rule == "free" else rule)
            if rule == "free" and self.city.rules[self._index(lane)] != rule:
                self._set_cell(step, lane, "rule", rule)  # Left blank, a design follows its road.
            held = self.city.rules[self._index(lane)]
            require(held == rule, f"another row of the table keeps {lane} {held}: edit it there")
            forced = np.array(self.city.rules) == "forced"
            require_compatible(self.city.scenario.candidates, forced, "this cannot be locked in")
            self._write(step, self.plans.draft, before, self.draft.carried)

    def set_cost(self, lane: str, cost: float | None) -> None:
        require_range("the cost", cost or 0, 0, 1e15)
        with self._step("change a lane's cost") as step:
            self._set_cell(step, lane, "cost", number_text(cost))

    def set_lanes(self, links: Sequence[int], lanes: int | None) -> None:
        """None takes a correction back."""
        require_range("the number of car lanes", 1 if lanes is None else lanes, 1, 12)
        count = len(self.city.scenario.roads.links)
        require(links and all(0 <= link < count for link in links), "there is no such road")
        with self._step("correct a lane count") as step:
            self._add_places(step)
            self.city.set_lanes(step, links, number_text(lanes))

    def set_signal(self, link: int, column: str, value: float | None) -> None:
        """Set a column of the table of signals for the one at a link's end. None clears it."""
        with self._step("correct a signal") as step:
            self.city.set_signal(step, link, column, value)

    def set_area(self, box: Sequence[float]) -> str:
        with self._step("change the area") as step:
            self._add_places(step)
            self.city.set_area(step, box)
        return " ".join(n.text for n in self.city.scenario.notes if n.text.startswith(OUTSIDE))

    def keep(self, name: str) -> None:
        path = self.plans.new(name.strip())
        with self._step(f"keep {name}") as step:
            self._write(step, path, self.draft.plan, self.draft.carried)

    def open(self, name: str) -> str:
        self.plans.find(name)
        plan, _, carried = self.alternatives[name]
        self._save_draft(f"open {name}", plan, carried)
        broken = self._breaches(plan)
        return broken and f"{broken} The plan on the map follows the rules."

    def delete(self, name: str) -> None:
        path = self.plans.find(name)
        with self._step(f"delete {name}") as step:
            step.write(path, None)

    def undo(self) -> None:
        self.history.undo()
        self.sync()

    def redo(self) -> None:
        self.history.redo()
        self.sync()

    def search(self, keep: bool, limits: Mapping[str, float | None]) -> None:
        """Run task=optimize. With `keep`, the lanes that are on count as locked."""
        options, start = self.city.context.options, self.draft.plan
        require(len(start), "there is no candidate to choose from")
        require(set(limits) <= set(LIMITS), f"the limits are {', '.join(LIMITS)}")
        self.limits |= limits
        self.version += 1
        self._require_room(start if keep else self._within_rules(start & False), keep)
        keys = [
            f"{key}={number_text(value) or 'null'}"
            for key, value in limits.items()
            if value != getattr(options, key)
        ]
        lanes = zip(self.city.scenario.candidates, self.city.rules, start, strict=True)
        if kept := [lane.id for lane, rule, on in lanes if keep and on and rule == "free"]:
            keys.append(f"forced=[{','.join(map(quoted, (*options.forced, *kept)))}]")
        quiet = ("task.figures=false", "tracking.enabled=false", "report.enabled=false")
        context = self._job("search", keys, "task=optimize", *quiet)
        self._start(context, partial(self._searched, context, start))

    def export(self, name: str | None) -> None:
        """Run task=report on an alternative, or on the draft and any that it is compared with."""
        self._require_idle()
        source = self.plans.draft if name is None else self.plans.find(name)
        target = self.city.folder / EXPORTS / file_stem(name or DRAFT)
        folder = self._staging()
        # The job reads copies, since the draft may change while it runs.
        plans = {
            "plan": (source, folder / "plan.csv", self.alternatives.get(name or "", self.draft))
        }
        if name is None and self.rival:
            other = self.plans.find(self.rival)
            copy = folder / "against" / other.name
            plans["report.against"] = other, copy, self.alternatives[self.rival]
        for _, copy, loaded in plans.values():
            write_text(copy, plan_text(self.city.scenario, loaded.plan))
        shown = ["task=report", *(_override(key, each[0]) for key, each in plans.items())]
        copies = (f"{key}={quoted(str(each[1]))}" for key, each in plans.items())
        context = self._job("export", shown, *copies, target=target)
        self._start(context, partial(self._exported, folder, target))

    def study(self, street: str) -> None:
        """Run task=street on the part of a street that is in the area."""
        self._require_idle()
        target = self.city.folder / EXPORTS / file_stem(f"Study of {street}"[:MAX_NAME])
        keys = ("task=street", f"task.street={quoted(street)}", "task.area=project")
        folder = self._staging()
        self._start(
            self._job("study", keys, target=target), partial(self._exported, folder, target)
        )

    def cancel(self) -> None:
        if self.job:
            self.job.cancelled = True

    def dismiss(self) -> None:
        if self.job and self.job.status != "running":
            self.job = None

    def exports(self) -> dict[str, list[str]]:
        """The files of each export that there is, by its folder."""
        folders = sorted((self.city.folder / EXPORTS).glob("[!.]*/"))
        return {f.name: [name for name in EXPORTED if (f / name).is_file()] for f in folders}

    def command(self, *keys: str) -> str:
        """The command that does the same from a terminal."""
        replaced = {"task", "plan", *map(key_of, keys)}
        own = [
            _near(Path(text)) if is_project(text) else text
            for text in self.city.context.overrides
            if key_of(text) not in replaced and not text.startswith("task.")
        ]
        return shlex.join(["dbl", *own, *keys])

    def draft_command(self) -> str:
        draft = self.plans.draft
        return self.command("task=evaluate", *[_override("plan", draft)] * draft.exists())

    @contextmanager
    def _step(self, label: str) -> Iterator[Step]:
        """All of an action's writes stand, or none does."""
        step = Step(label)
        try:
            yield step
            self.sync()
        except Exception:
            step.revert()
            self.sync()
            raise
        self.history.add(step)

    def _write(self, step: Step, path: Path, plan: Plan, carried: Sequence[Lane] = ()) -> None:
        plan = self._within_rules(plan)
        content = plan_text(self.city.scenario, plan, carried).encode()
        step.write(path, content)
        if not carried:
            self._loaded[content] = Loaded(plan)

    def _save_draft(self, label: str, plan: Plan, carried: Sequence[Lane] = ()) -> None:
        with self._step(label) as step:
            self._write(step, self.plans.draft, plan, carried)

    def _add_places(self, step: Step) -> None:
        """Before the roads change, plans that were written without places get them."""
        for path in (self.plans.draft, *self.plans.alternatives().values()):
            if text := with_places(path, self.city.scenario):
                step.write(path, text)

    def _within_rules(self, plan: Plan) -> Plan:
        return within_rules(plan, self.city.scenario, self.city.rules)

    def _breaches(self, plan: Plan) -> str:
        """The rules that a plan breaks, in words."""
        lanes = zip(self.city.scenario.candidates, self.city.rules, plan, strict=True)
        return " ".join(
            f"{lane.name or lane.id} is {'ruled out' if on else 'locked in'}."
            for lane, rule, on in lanes
            if rule == ("forbidden" if on else "forced")
        )

    def _require_room(self, held: Plan, keep: bool) -> None:
        """Refuse a search whose limits are already broken by the lanes that it must keep."""
        scenario = self.city.scenario
        known = lane_costs(scenario, self.city.context.prices)
        costs = np.array([cost or 0 for cost in known])
        for lane, cost, rule in zip(scenario.candidates, known, self.city.rules, strict=True):
            needs_one = lane.design == "take" and rule != "forbidden"
            require(
                self.limits["budget_cost"] is None or cost is not None or not needs_one,
                f"{lane.name or lane.id} has no cost, which \u201cMost cost\u201d needs. Give the "
                "costs under 1 Check, or use \u201cMost lane-km\u201d.",
            )
        streets = ", ".join(street.name for street in by_street(scenario, held.nonzero()[0]))
        free = keep and (held & (np.array(self.city.rules) == "free")).any()
        remedy = "untick \u201cKeep the lanes that are on\u201d" if free else "set some to Free"
        for key, needed in (("budget_km", scenario.lane_km(held)), ("budget_cost", costs @ held)):
            limit = self.limits[key]
            amount = f"{needed:,.2f} km" if key == "budget_km" else f"{needed:,.0f}"
            require(
                limit is None or needed <= limit + 1e-9,
                f"The lanes that are {'on' if free else 'locked in'} ({streets}) come to {amount}, "
                f"and \u201c{LIMITS[key]}\u201d is {number_text(limit)}. Raise it, or {remedy}.",
            )

    def _staging(self) -> Path:
        """An export is made apart, so that one that is cancelled leaves the last one whole."""
        folder = self.city.folder / EXPORTS / _UNFINISHED
        shutil.rmtree(folder, ignore_errors=True)
        return folder

    def _set_cell(self, step: Step, lane: str, column: str, value: str) -> None:
        self.city.set_cell(step, self.city.scenario.candidates[self._index(lane)], column, value)
        self.sync()

    def _index(self, lane: str) -> int:
        ids = [candidate.id for candidate in self.city.scenario.candidates]
        require(lane in ids, f"there is no candidate {lane[:60]!r}")
        return ids.index(lane)

    def _switched(self, lanes: Sequence[str], on: bool) -> Plan:
        """A lane that goes on takes the place of any other design on its links."""
        plan, rivals = self.draft.plan.copy(), exclusions(self.city.scenario.candidates)
        for index in map(self._index, lanes):
            plan &= ~(rivals[index] & on)
            plan[index] = on
        return plan

    def _refit(self, inputs: Inputs) -> None:
        if scenario := self.city.refit(inputs):
            with self.lock:
                self.city.adopt(inputs, scenario)
                self._files = None
                self.sync()

    def _require_idle(self) -> None:
        busy = self.job and self.job.status == "running"
        require(not busy, "a search, an export or a study is under way: wait for it, or cancel it")

    def _job(
        self, kind: str, shown: Sequence[str], *more: str, target: Path | None = None
    ) -> JobContext:
        """`shown` are the overrides of the same command in a terminal, which `more` may replace."""
        self._require_idle()
        city = self.city
        like = city.context.variant(*{key_of(text): text for text in (*shown, *more)}.values())
        folder = city.folder / "outputs" / run_folder(like.values)
        folder = target.with_name(_UNFINISHED) if target else folder
        self.job = Job(kind, self.command(*shown))
        imported = partial(city.imported, city.inputs)
        return JobContext(like, folder, self.job, imported, city.simulations, target)

    def _start(self, context: JobContext, finish: Callable[[Job], None]) -> None:
        job = self.job
        assert job

        def work() -> None:
            self._run_task(context)
            job.reach("Finishing")
            with self.lock:
                finish(job)

        job.start(work)

    def _searched(self, context: Context, start: Plan, job: Job) -> None:
        """Keep what was found. It goes on the map too, unless the draft has moved on."""
        run = load_run(context.folder)
        unproven = run.shortlist is not None
        plan = run.plan if run.shortlist is None else run.shortlist
        job.sentences = list(run.remarks)
        if not plan.any():
            job.sentences.insert(0, "No new lane was found that pays.")
            return
        name = self.plans.numbered("Search")
        with self._step(f"keep {name}") as step:
            # The roads and the rules may have changed while it ran.
            step.write(path := self.plans.new(name), plan_text(context.scenario, plan))
            found, _, carried = load_plan(path, self.city.scenario)
            self._write(step, path, found, carried)
            if np.array_equal(self.draft.plan, start):
                self._write(step, self.plans.draft, found, (*carried, *self.draft.carried))
        if broken := self._breaches(found):
            job.sentences.insert(0, f"It was changed to keep the new rules: {broken}")
        what = "The best plan found is not proven to pay. It" if unproven else "The plan"
        job.sentences.insert(0, f"{what} is kept as {name}.")

    def _exported(self, folder: Path, target: Path, job: Job) -> None:
        target.mkdir(exist_ok=True)
        (target / WORKBOOK).unlink(missing_ok=True)
        for inner in ("against", "plans"):
            shutil.rmtree(target / inner, ignore_errors=True)
        for file in list(folder.glob("[!.]*")):
            file.replace(target / file.name)
        shutil.rmtree(folder)
        job.sentences = [f"The files are in {_near(target)}."]
        job.files = {name: f"{target.name}/{name}" for name in self.exports()[target.name]}
        self.version += 1


def _override(key: str, path: Path) -> str:
    text = _near(path)
    return f"{key}={quoted(text) if ',' in text else text}"


def _near(path: Path) -> str:
    """A path from the working folder."""
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        return os.path.relpath(path)
    return str(path)

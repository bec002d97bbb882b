"""task=report: explain a plan in one HTML file."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from omegaconf import OmegaConf

from dbl.app.config import typed
from dbl.app.config.files import config_of_run
from dbl.app.config.project import key_of
from dbl.app.runs.advising import corridors_of, record_plan, with_corridors
from dbl.app.runs.appraising import with_case
from dbl.app.runs.context import DRAWS_LOG, Context
from dbl.app.runs.stored import is_run_of
from dbl.errors import InputError, require
from dbl.evaluation.corridors.ranking import Ranked
from dbl.evaluation.effects.findings import Findings, examine
from dbl.evaluation.memory import Plan
from dbl.evaluation.robust import search_evaluator
from dbl.inputs.plan import read_plan
from dbl.output.plan_files import write_run_plans
from dbl.output.records import Run, load_run, write_run
from dbl.output.report.options import ReportOptions
from dbl.output.report.page import PAGE, Background, write_report
from dbl.output.report.wording import terms
from dbl.output.summary import show_run
from dbl.output.trade_offs import load_trade_offs
from dbl.output.verdict.words import gain_sentence
from dbl.output.warnings import edit_warnings, rule_warnings
from dbl.scenario import Note

# Evaluations for pairs of lanes and lanes left out, unless report.max_evaluations is set.
ALONE_EVALUATIONS = 400
SHARE_OF_SEARCH = 0.1

_PROBLEM_KEYS = ("network", "demand", "ltm", "fit", "objective")
_DRAW_KEYS = ("robust", "seed", "forbidden")


@dataclass(frozen=True)
class Report:
    run: Path | None = None


def run(options: Report, context: Context) -> None:
    source = load_run(options.run) if options.run else None
    if source:
        context = _with_problem_of(source, context)
    if source is None or _given(context, "plan"):
        plan = context.plan
    elif is_run_of(source, context.scenario):
        plan = source.plan
        context.warn(*edit_warnings(source, context.scenario))
    else:
        plan = _simulated_anew(source, context)
    if source and not (is_run_of(source, context.scenario) and np.array_equal(plan, source.plan)):
        source = None
    _ = context.year
    record = record_plan(context, plan)
    if source and source.verdict and not _given(context, "robust"):
        record = _advised_as(record, source)
    record = with_case(context, with_corridors(context, record))
    write_run(record)
    write_run_plans(context.scenario, record)
    # A run keeps its own words for a plan that it left empty.
    told = _advised_as(source, record) if source else record
    _report(context, plan, source, told, corridors_of(context), ALONE_EVALUATIONS)
    show_run(context.console, told, context.scenario, on_draws=True)
    context.say(f"Report: {context.shown_folder / PAGE}")


def report_run(context: Context, finished: Run, corridors: Sequence[Ranked] = ()) -> None:
    """The report that ends a search or an evaluation, kept cheap beside the run itself."""
    searched = finished.search.unique_evaluations if finished.search else finished.tried
    extra = round(SHARE_OF_SEARCH * searched)
    findings = _report(context, finished.plan, finished, finished, corridors, extra)
    if findings.gain and not finished.verdict:
        context.say(gain_sentence(findings.gain, "the plan", context.scenario))
    context.say(f"Report: {context.shown_folder / PAGE}")


def _advised_as(run: Run, other: Run) -> Run:
    """The run with the verdict of the other, and all that goes with it."""
    keys = ("verdict", "remarks", "measure_next", "to_count", "case", "fit", "pruning")
    return replace(run, **{key: getattr(other, key) for key in keys})


def _report(
    context: Context,
    plan: Plan,
    source: Run | None,
    told: Run,
    corridors: Sequence[Ranked],
    extra: int,
) -> Findings:
    """`source` is the run that chose the plan, if any, and `told` the one that has its verdict."""
    options: ReportOptions = typed(context.values["report"], "report")
    scenario = context.scenario
    require(
        scenario.roads.crs or not options.basemap,
        f"report.basemap needs a network with a place on the globe, and {scenario.name} has none",
    )
    try:
        rival = None if options.against is None else context.read_plan(options.against)
    except InputError as error:
        raise InputError(f"report.against: {error}") from None
    background = replace(_background(context, source, options), record=told, corridors=corridors)
    broken = rule_warnings(plan, scenario, context.options.forced, context.options.forbidden)
    background = replace(background, warnings=broken)
    context.say("Weighing each lane, for the report.")
    extra = extra if options.max_evaluations is None else options.max_evaluations
    findings = examine(
        scenario, context.evaluator, plan, rival, None, extra, sampler=context.sampler
    )
    if plan.sum() == 1 and findings.gain and findings.worth_draws:
        # A lane that is the whole plan is worth what the plan gains, which the check knows best.
        hours = np.where(plan, findings.gain.mean, findings.worth.hours)
        findings = replace(findings, worth=replace(findings.worth, hours=hours))
    write_report(findings, background, options, context.folder)
    return findings


def _simulated_anew(source: Run, context: Context) -> Plan:
    """The plan of a run whose model is gone. A caveat says so in every output."""
    matching: list[str] = []
    plan = read_plan(source.folder, context.scenario, matching.append)
    text = (
        "This plan was chosen by an earlier version of dbl, which imported or simulated the "
        "network differently. It has been simulated anew, from the input files as they are today."
    )
    if source.baseline:
        text += (
            f" The run itself gave {source.outcome.total_hours:,.1f} h of travel with the plan, "
            f"and {source.baseline.total_hours:,.1f} h without."
        )
    notes = (Note("caveat", sentence) for sentence in (text, *matching))
    context.scenario = context.scenario.with_notes(*notes)
    return plan


def _background(context: Context, source: Run | None, options: ReportOptions) -> Background:
    against = options.against or ""
    named = {"none": "no new lanes", "all": "a lane on every candidate"}
    name = named.get(
        against, unquote(Path(against).name) if against.strip("01") else "given as bits"
    )
    if source is None:
        return Background(rival_name=name)
    robust = typed(source.config["robust"], "robust")
    start_hours = None
    if source.search and robust.measure != "none" and not source.noise_aware:
        evaluator = search_evaluator(context.evaluator, context.scenario, robust, context.threads)
        start_hours = float(evaluator([np.zeros_like(source.plan)])[0])
    return Background(
        source.search, load_trade_offs(source.folder), terms(source, robust), name, start_hours
    )


def _given(context: Context, *keys: str) -> list[str]:
    """The overrides of this command that set one of these keys or groups."""
    names = {text: text.lstrip("+~").partition("=")[0] for text in context.overrides}
    return [text for text, name in names.items() if name.partition(".")[0] in keys]


def _with_problem_of(source: Run, context: Context) -> Context:
    """This command's context, with the scenario of the finished run."""
    clashes = _given(context, *_PROBLEM_KEYS, *["case"] * (source.objective_name == "net_benefit"))
    require(
        not clashes,
        f"task.run brings its own scenario, so {' '.join(clashes)} cannot apply: "
        f"to report that run's plan on another scenario, give plan={source.folder} instead",
    )
    earlier = config_of_run(source)
    taken = (*_PROBLEM_KEYS, *(key for key in _DRAW_KEYS if not _given(context, key)))
    config = OmegaConf.create(
        context.values | {key: earlier[key] for key in taken if key in earlier}
    )
    if "case" in earlier and "case" not in map(key_of, context.overrides):
        config.case = earlier["case"]
        for key in map(key_of, _given(context, "case")):
            OmegaConf.update(config, key, OmegaConf.select(context.config, key))
    merged = Context(
        config,
        context.folder,
        overrides=context.overrides,
        cores=context.threads,
        quiet=context.console.quiet,
    )
    require(
        source.model != merged.scenario.model or is_run_of(source, merged.scenario),
        f"the inputs of {source.folder} have changed since it ran: run it again, "
        f"or give its network and plan={source.folder / 'plan.csv'}",
    )
    # The run's draws are those of the report too, unless the log's key says otherwise.
    with suppress(OSError):
        shutil.copyfile(source.folder / DRAWS_LOG, context.folder / DRAWS_LOG)
    return merged

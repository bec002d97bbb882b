"""task=optimize: search for the best plan."""

from dataclasses import dataclass

from dbl.config import typed
from dbl.config.run import algo_name
from dbl.output.plan_files import write_plan
from dbl.output.records import Run
from dbl.output.summary import show_run
from dbl.output.tracking import Tracker, tags_for
from dbl.tasks.context import Context
from dbl.tasks.searching import Evaluate, find_plan, problem_of

__all__ = ["Optimize", "problem_of", "run", "search"]


@dataclass(frozen=True)
class Optimize:
    figures: bool | None = None


def run(options: Optimize, context: Context) -> None:
    report = typed(context.config.report)
    figures = not context.sweep if options.figures is None else options.figures
    found = search(context, figures=figures)
    show_run(context.console, found, context.scenario)
    context.say(f"Results: {context.shown_folder}")
    if report.enabled and not context.sweep and len(found.plan):
        from dbl.tasks.report import report_run

        report_run(context, found)


def search(context: Context, evaluate: Evaluate | None = None, figures: bool = False) -> Run:
    """Run or continue the search of `context` in its folder. `evaluate` replaces the engine's."""
    tracker = _tracker(context)
    found = find_plan(context, tracker, evaluate)
    write_plan(context.scenario, found.plan, found.folder / "plan", keep=True)
    if figures and not (found.folder / "convergence.png").exists():
        from dbl.output.convergence import write_convergence
        from dbl.output.maps import write_map

        title = f"{found.scenario}: {found.plan.sum()} new lanes, {found.lane_km:.1f} lane-km"
        write_map(context.scenario, found.plan, found.folder / "map.png", title)
        write_convergence(found, found.folder / "convergence.png")
    if tracker and not tracker.finish(found):
        context.warn("The result is safe in its folder; task=sync sends it to MLflow later.")
    return found


def _tracker(context: Context) -> Tracker | None:
    options, tracking, scenario = context.options, context.options.tracking, context.scenario
    if not tracking.enabled:
        return None
    algo = algo_name(context.values)
    tags = tags_for(algo, options.seed, scenario.name, scenario.fingerprint, scenario.caveats)
    experiment = tracking.experiment or scenario.name
    return Tracker(tracking.uri, experiment, context.folder, context.values, tags, context.warn)

"""task=optimize: search for the best plan."""

from dataclasses import dataclass

from dbl.app.config import typed
from dbl.app.runs.advising import corridors_of
from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.output.case.words import hour_note
from dbl.output.corridors import show_corridors
from dbl.output.summary import show_run


@dataclass(frozen=True)
class Optimize:
    figures: bool | None = None


def run(options: Optimize, context: Context) -> None:
    report = typed(context.config.report)
    figures = not context.sweep if options.figures is None else options.figures
    found = search(context, figures=figures)
    reported = report.enabled and not context.sweep and len(found.plan)
    shown = found.verdict and (reported or not context.console.quiet)
    ranked = corridors_of(context) if shown else []
    if ranked and not (found.plan.any() or found.shortlist is not None):
        show_corridors(context.console, ranked)
        context.say(hour_note(context.scenario))
    show_run(context.console, found, context.scenario, context.needs_proof)
    context.say(f"Results: {context.shown_folder}")
    if reported:
        from dbl.app.tasks.report import report_run

        report_run(context, found, ranked)

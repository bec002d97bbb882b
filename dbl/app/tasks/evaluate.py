"""task=evaluate: simulate one plan beside the city as it is."""

import time
from dataclasses import dataclass, replace

from dbl.app.runs.context import Context
from dbl.app.runs.recording import new_record
from dbl.output.plan_files import write_run_plans
from dbl.output.records import write_run
from dbl.output.summary import show_run


@dataclass(frozen=True)
class Evaluate:
    figures: bool = False


def run(options: Evaluate, context: Context) -> None:
    began, began_cpu = time.perf_counter(), time.process_time()
    scenario, plan = context.scenario, context.plan
    asked = context.case.enabled or scenario.year
    if (context.robust.measure == "none" and not asked) or not plan.any():
        outcome = context.evaluator.evaluate(plan) if plan.any() else context.baseline
        found = new_record(context, plan, outcome, baseline=context.baseline)
    else:
        from dbl.app.runs.advising import record_plan
        from dbl.app.runs.appraising import with_case

        _ = context.year
        found = with_case(context, record_plan(context, plan))
    found = replace(
        found, wall_seconds=time.perf_counter() - began, cpu_seconds=time.process_time() - began_cpu
    )
    write_run(found)
    write_run_plans(scenario, found)
    show_run(context.console, found, scenario, on_draws=True)
    if options.figures:
        from dbl.output.maps import write_map

        write_map(scenario, plan, context.folder / "map.png")
    context.say(f"Results: {context.shown_folder}")
    watched = not (context.sweep or context.console.quiet)
    if watched and found.verdict and context.values["report"]["enabled"]:
        from dbl.app.tasks.report import report_run

        report_run(context, found)
    elif plan.any():
        context.say(f"For a report: dbl task=report task.run={context.shown_folder}")

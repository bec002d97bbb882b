"""task=enumerate: evaluate every plan, and show how the lanes depend on each other."""

import time

import numpy as np

from dbl.app.runs.advising import record_recommendation, with_corridors
from dbl.app.runs.context import Context
from dbl.app.runs.enumerating import Enumerate, enumerate_plans
from dbl.app.runs.searching import problem_of
from dbl.errors import InputError
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.output.maps import write_map
from dbl.output.plan_files import write_run_plans
from dbl.output.records import plan_text, write_run
from dbl.output.study import write_figure
from dbl.output.study.comparison_tables import outcomes_table
from dbl.output.study.linkage import (
    effects_figure,
    effects_table,
    interactions_figure,
    variance_table,
)
from dbl.output.summary import summary
from dbl.output.tables import write_table
from dbl.research.enumeration import Enumeration, Plans
from dbl.search import Problem


def run(options: Enumerate, context: Context) -> None:
    started = time.monotonic()
    if (enumeration := enumerate_plans(context, options)) is None:
        return
    scenario, folder = context.scenario, context.folder
    problem = problem_of(context)[1]
    optimum = _best_feasible(enumeration, problem)
    plans = optimum & False, context.read_plan("all"), optimum
    none, every, best = map(context.evaluator.evaluate, plans)
    times = {"wall_seconds": time.monotonic() - started, "cpu_seconds": enumeration.cpu_s}
    chosen = Recommendation(optimum, best)
    found = record_recommendation(context, chosen, problem.base, (), all_lanes=every, **times)
    found = with_corridors(context, found)
    write_run(found)
    write_run_plans(scenario, found)
    outcomes = {"No lanes": none, "All lanes": every, "Optimum": best}
    tables = {
        "table1": effects_table(scenario, enumeration, optimum),
        "variance": variance_table(scenario, enumeration),
        "optimum": outcomes_table(f"The best of all plans of {scenario.name}", outcomes),
    }
    for name, table in tables.items():
        write_table(table.with_caveats(scenario.caveats), folder, name)
        context.console.print(table)
    if options.figures:
        figures = {
            "effects": effects_figure(scenario, enumeration, optimum),
            "interactions": interactions_figure(scenario, enumeration),
        }
        for name, figure in figures.items():
            write_figure(figure, folder, name, scenario.caveats)
        write_map(scenario, optimum, folder / "map.png", "The optimum")
    context.say(f"The optimum is {plan_text(optimum)}" + ("." if optimum.any() else ": no lanes."))
    verdict = summary(found, scenario)[:1] if context.needs_proof else []
    for remark in (*verdict, *found.remarks):
        context.say(remark)
    context.say_caveats()
    context.say(f"Results: {context.shown_folder}")


def _best_feasible(enumeration: Enumeration, problem: Problem) -> Plans:
    free, space = problem.reduced()
    fixed = np.setdiff1d(np.arange(problem.size), free)
    for plans in enumeration.ranked():
        allowed = space.fits(plans[:, free]) & (plans[:, fixed] == problem.base[fixed]).all(axis=1)
        for plan in filter(problem.buildable, plans[allowed]):
            if problem.cap is None or problem.evaluate(plan[np.newaxis])[0, 1] <= 0:
                return plan
    raise InputError(f"no plan keeps within {problem.cap}: raise it, or force fewer lanes")

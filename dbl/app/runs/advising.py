"""From a plan to advice: its check on draws that chose nothing, and the ranked corridors."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np

from dbl.app.runs.context import Context
from dbl.app.runs.recording import new_record
from dbl.appraisal.street.along import FEWEST_CARS, gaining_streets
from dbl.calibration.quality import fit_summary, poor_fit
from dbl.engine import traces_of
from dbl.evaluation.corridors.ranking import Ranked, rank_corridors
from dbl.evaluation.draws import CHECK_STREAM, CORRIDOR_STREAM, assumptions
from dbl.evaluation.memory import Plan
from dbl.evaluation.problem import candidate_rules
from dbl.evaluation.verdict.bus_delay import claim_of
from dbl.evaluation.verdict.conditions import links_to_count
from dbl.evaluation.verdict.drivers import REROUTED
from dbl.evaluation.verdict.edge_trips import edge_gain
from dbl.evaluation.verdict.finalists import finalist
from dbl.evaluation.verdict.held_out import HeldOut, check_plan
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.evaluation.verdict.sensitivity import strongest_unknown
from dbl.output.corridors import write_corridors
from dbl.output.count_sheet import COUNT_SHEET, count_rows, write_count_sheet
from dbl.output.records import Run
from dbl.output.verdict import words
from dbl.output.verdict.record import Verdict
from dbl.output.verdict.remarks import count_sentences, measure_sentence
from dbl.search import Problem


def final_choice(context: Context, best: Recommendation, problem: Problem) -> Recommendation:
    """Under robust=expected, a plan that is to be pruned first meets smaller versions of itself."""
    if context.robust.measure != "expected" or context.search.min_hours is None:
        return best
    cap = context.constraints.max_car_rise_percent
    context.say("Comparing the finalists.")
    return finalist(best, problem, context.sampler, context.evaluator, cap)


def record_plan(context: Context, plan: Plan, **more: Any) -> Run:
    """The record of a plan that was given, which stays as it is whatever its verdict."""
    outcome = context.evaluator.evaluate(plan) if plan.any() else context.baseline
    held_out = _checked(context, Recommendation(plan, outcome), None, None)
    run = new_record(context, plan, outcome, baseline=context.baseline, **more)
    return _with_verdict(context, run, held_out)


def record_recommendation(
    context: Context, best: Recommendation, base: Plan, remarks: Sequence[str] = (), **more: Any
) -> Run:
    """The record of a search's plan. Unless it pays, only the forced lanes of `base` are kept."""
    held_out = _checked(context, best, base, context.constraints.max_car_rise_percent)
    plan, outcome = best.plan, best.outcome
    if context.needs_proof and held_out.verdict != "pays" and (plan != base).any():
        plan, outcome = base, context.evaluator.evaluate(base)
    if best.pruned:
        more["pruning"] = asdict(best.pruned) | {"dropped": list(best.pruned.dropped)}
        del more["pruning"]["plan"]
    run = new_record(
        context, plan, outcome, baseline=context.baseline, remarks=tuple(remarks), **more
    )
    return _with_verdict(context, run, held_out)


def with_corridors(context: Context, run: Run) -> Run:
    """Write corridors.csv and to_count.csv, and add to the record what is best measured next."""
    ranked = corridors_of(context)
    write_corridors(context.scenario, ranked, run, context.folder)
    if not ranked:
        return run
    assert run.verdict
    held_out = run.verdict.held_out
    if checked := bool(run.plan.any() or run.verdict.shortlisted):
        subject = "the shortlist" if run.verdict.shortlisted else "the plan"
        stream, gains = CHECK_STREAM, held_out.gain.hours
    else:
        # Knowing more is worth most where it could turn up the largest gain.
        row = max(ranked, key=lambda row: np.maximum(row.gain.hours, 0).sum())
        subject, stream, gains = row.corridor.name, CORRIDOR_STREAM, row.gain.hours
    given = [name for name, assumed in assumptions(context.scenario).items() if not assumed]
    unknown = strongest_unknown(gains, context.sampler.causes(stream, len(gains)))
    advice = measure_sentence(unknown, subject, given)
    to_count = links_to_count(context.sampler, held_out.plan & checked, ranked)
    write_count_sheet(context.scenario, to_count, context.folder)
    if to_count:
        advice = f"{count_sentences(context.scenario, to_count, COUNT_SHEET)} {advice}"
    rows = count_rows(context.scenario, to_count)
    return replace(run, measure_next=advice, to_count=rows or None)


@lru_cache(maxsize=1)  # A run writes them, prints them and reports them.
def corridors_of(context: Context) -> list[Ranked]:
    allowed = np.array(candidate_rules(context.scenario, context.constraints), str) != "forbidden"
    with context.progress("Ranking the corridors", 1) as bar:
        return rank_corridors(context.sampler, context.today, allowed, bar.update)


def _checked(
    context: Context, best: Recommendation, base: Plan | None, cap: float | None
) -> HeldOut:
    with context.progress("Checking on other draws", 1) as bar:
        held_out = check_plan(context.sampler, best.plan, base, cap, bar.update)
    return replace(held_out, day_gridlocks=best.outcome.gridlock and not context.baseline.gridlock)


def _with_verdict(context: Context, run: Run, held_out: HeldOut) -> Run:
    """Add the check's verdict to the record, with what the gain rests on and remarks on both."""
    scenario, options, plan = context.scenario, context.robust, held_out.plan
    held_back = not np.array_equal(plan, run.plan)
    shortlisted = held_back and held_out.verdict == "unproven"
    subject = "the shortlist" if shortlisted else "the best plan found" if held_back else "the plan"
    remarks = [*run.remarks, *words.check_sentences(held_out, subject, scenario)]
    claim = edge = None
    # These two figures are parts of a gain in hours, which a year's net benefit is not.
    if scenario.settings.junctions and plan.any() and not scenario.year:
        if held_out.gain.mean > 0:
            claim = claim_of(scenario, plan, held_out.gain)
            remarks += words.claim_sentences(claim)
        edge, gain = edge_gain(context.sampler, plan), held_out.gain
        with_edge = replace(gain, hours=tuple(np.add(gain.hours, edge[0] if edge else 0)))
        if edge and with_edge.verdict != gain.verdict:
            remarks.append(words.edge_sentence(edge, options.edge_elasticity))
    if scenario.settings.junctions:
        remarks.append(_routes_remark(context, held_out))
    remarks += filter(None, [poor_fit(scenario.fit)])
    verdict = Verdict(
        held_out.verdict, held_out, shortlisted, words.objection(held_out), claim, edge
    )
    fit = fit_summary(scenario.fit) if scenario.fit else None
    return replace(run, verdict=verdict, remarks=tuple(remarks), fit=fit)


def _routes_remark(context: Context, held_out: HeldOut) -> str:
    """How well today's routes are settled, and where rerouting drivers go on the modelled day."""
    scenario, today, streets = context.scenario, context.today, []
    rerouted = held_out.overall.gains.get(REROUTED)
    if rerouted and rerouted.diverted_cars_per_hour >= FEWEST_CARS:
        job = (context.evaluator, held_out.plan)
        (planned,) = traces_of([job], scenario.settings.horizon_s, rerouting=True)
        added = (planned.window_left - today.window_left) / scenario.settings.window_hours
        streets = gaining_streets(scenario.roads, added, [])
    assert today.path_flows
    return words.routes_sentence(today.path_flows.gap, streets)

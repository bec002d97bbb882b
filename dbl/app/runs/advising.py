"""From a plan to advice: its check on draws that chose nothing, and the ranked corridors."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from dbl.app.runs.context import Context
from dbl.app.runs.qualifying import qualified
from dbl.app.runs.screening import contenders, screening_remarks
from dbl.evaluation.corridors.ranking import Ranked, rank_corridors
from dbl.evaluation.draws import CHECK_STREAM, CORRIDOR_STREAM, assumptions
from dbl.evaluation.gain import Gain
from dbl.evaluation.memory import Plan
from dbl.evaluation.verdict.headroom import count_sentence, uncounted_pinches
from dbl.evaluation.verdict.held_out import HeldOut, check_plan
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.evaluation.verdict.sensitivity import what_to_measure
from dbl.output.case.words import gain_sentence
from dbl.output.corridors import write_corridors
from dbl.output.count_sheet import COUNT_SHEET, write_count_sheet
from dbl.output.records import Run, plan_bits, plan_text


def record_plan(context: Context, plan: Plan, **more: Any) -> Run:
    """The record of a plan that was given, which stays as it is whatever its verdict."""
    outcome = context.evaluator.evaluate(plan) if plan.any() else context.baseline
    held_out = _checked(context, Recommendation(plan, outcome), None, None)
    extras = _extras(held_out, held_out.sentences(say=_say(context)))
    extras = qualified(context, held_out, extras)
    return context.record(plan, outcome, baseline=context.baseline, extras=extras, **more)


def record_recommendation(context: Context, best: Recommendation, base: Plan, **more: Any) -> Run:
    """The record of a search's plan. Unless it pays, only the forced lanes of `base` are kept."""
    held_out = _checked(context, best, base, context.constraints.max_car_rise_percent)
    plan, outcome, subject = best.plan, best.outcome, "the plan"
    extras: dict[str, Any] = {"pruning": best.pruning} if best.pruning else {}
    if context.needs_proof and held_out.verdict != "pays" and (plan != base).any():
        plan, outcome, subject = base, context.evaluator.evaluate(base), "the best plan found"
        if held_out.verdict == "unproven":
            extras["shortlist"], subject = plan_text(best.plan), "the shortlist"
    extras |= _extras(held_out, [*best.remarks, *held_out.sentences(subject, _say(context))])
    extras = qualified(context, held_out, extras)
    return context.record(plan, outcome, baseline=context.baseline, extras=extras, **more)


def with_corridors(context: Context, run: Run) -> Run:
    """Write corridors.csv and to_count.csv, and add to the record what is best measured next."""
    ranked = corridors_of(context)
    write_corridors(context.scenario, ranked, run, context.folder)
    if not ranked:
        return run
    options, held_out = context.sampler.options, run.extras["held_out"]
    if plan_bits(held_out["plan"]).any() and (run.plan.any() or "shortlist" in run.extras):
        subject = "the shortlist" if "shortlist" in run.extras else "the plan"
        gains, causes = held_out["hours"], context.sampler.causes(CHECK_STREAM, options.check_draws)
        lanes = np.flatnonzero(plan_bits(held_out["plan"])).tolist()
    else:
        # Knowing more is worth most where it could turn up the largest gain.
        row = max(ranked, key=lambda row: np.maximum(row.gain.hours, 0).sum())
        subject, gains = row.corridor.name, row.gain.hours
        causes = context.sampler.causes(CORRIDOR_STREAM, len(gains))
        lanes = list(row.corridor.lanes) * (row.gain.mean > 0)
    given = [name for name, assumed in assumptions(context.scenario).items() if not assumed]
    advice = what_to_measure(gains, causes, subject, given)
    pinches = uncounted_pinches(context.scenario, lanes)
    write_count_sheet(context.scenario, pinches, context.folder)
    if pinches:
        advice += f" {count_sentence(context.scenario, pinches, COUNT_SHEET)}"
    remarks = dict.fromkeys([*run.extras["remarks"], *screening_remarks(context)])
    return replace(run, extras=run.extras | {"measure_next": advice, "remarks": list(remarks)})


@lru_cache(maxsize=1)  # A run writes them, prints them and reports them.
def corridors_of(context: Context) -> list[Ranked]:
    allowed = contenders(context)
    with context.progress("Ranking the corridors", 1) as bar:
        return rank_corridors(context.sampler, context.today, allowed, bar.update)


def _checked(
    context: Context, best: Recommendation, base: Plan | None, cap: float | None
) -> HeldOut:
    with context.progress("Checking on other draws", 1) as bar:
        held_out = check_plan(context.sampler, best.plan, base, cap, bar.update)
    if best.outcome.gridlock and not context.baseline.gridlock:
        return replace(held_out, objection="With it, the modelled day ends in gridlock.")
    return held_out


def _say(context: Context) -> Callable[[Gain, str], str]:
    return partial(gain_sentence, scenario=context.scenario)


def _extras(held_out: HeldOut, remarks: list[str]) -> dict[str, Any]:
    return {"verdict": held_out.verdict, "remarks": remarks, "held_out": held_out.summary()}

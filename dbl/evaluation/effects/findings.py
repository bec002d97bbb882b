"""Everything that is simulated to explain a plan."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dbl.arrays import Floats
from dbl.engine import Evaluator
from dbl.engine.results import Outcome
from dbl.evaluation.draws import CORRIDOR_STREAM, Robustness
from dbl.evaluation.effects.link_results import LineResults, LinkResults, line_results, link_results
from dbl.evaluation.effects.worth import Worth, lane_worth
from dbl.evaluation.gain import Gain, mean_beside, unpriced
from dbl.evaluation.memory import CachedEvaluator, Plan, PlanEvaluator
from dbl.evaluation.robust import MeanEvaluator
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.drivers import FIXED, Judgement, search_sampler
from dbl.evaluation.verdict.held_out import HeldOut, check_outcomes, check_plan
from dbl.scenario import Scenario

# Queues are kept for this many frames at most, and for fewer on a network too large for that.
MAX_FRAMES = 30
MAX_LINK_FRAMES = 1_000_000


@dataclass(frozen=True)
class Case:
    """The city with one plan. `frame_ends_s` are the times of `links.queue_share`."""

    plan: Plan
    lane_km: float
    outcome: Outcome
    links: LinkResults
    lines: LineResults
    frame_ends_s: Floats


@dataclass(frozen=True)
class Findings:
    """`gain` is the plan's over today, and `lead` over the `rival`, on the draws of `held_out`.

    `worth_draws` is how many draws `worth` is the mean of, or 0 for the modelled day. `means` are
    those of the `cases` over the check's draws. `time_gain` is `gain` without any money in it.
    """

    scenario: Scenario
    today: Case
    planned: Case
    rival: Case | None
    worth: Worth
    robustness: Robustness
    gain: Gain | None
    lead: Gain | None
    evaluations: int
    held_out: HeldOut | None = None
    worth_draws: int = 0
    means: tuple[Outcome, ...] = ()
    time_gain: Gain | None = None

    @property
    def cases(self) -> list[Case]:
        return [self.today, self.planned, *([self.rival] if self.rival else [])]


def examine(
    scenario: Scenario,
    evaluator: PlanEvaluator,
    plan: Plan,
    rival: Plan | None = None,
    robustness: Robustness | None = None,
    extra_evaluations: int = 0,
    threads: int | None = 1,
    sampler: Sampler | None = None,
) -> Findings:
    """Trace each plan, weigh the first one's lanes, and check it on draws that no search saw.

    A `sampler` takes the place of `robustness` and `threads`, and spares the draws that it knows.
    """
    sampler = sampler or Sampler(scenario, robustness or Robustness(), threads)
    options = sampler.options
    plans = np.array([np.zeros_like(plan), plan, *([] if rival is None else [rival])])
    held_out, day = check_plan(sampler, plan) if plan.any() else None, evaluator
    # The map shows the kind of drivers that gives the headline.
    settings = scenario.settings
    if held_out and settings.junctions and (held_out.overall.worse == FIXED) == settings.rerouting:
        other = replace(settings, rerouting=not settings.rerouting)
        day = Evaluator(replace(scenario, settings=other))
    today, planned, *rivals = (trace_case(scenario, day, each) for each in plans)
    draws = 0 if options.measure == "none" else options.corridor_draws
    if draws:
        simulate = partial(search_sampler(sampler).table, CORRIDOR_STREAM, draws)
        evaluator = MeanEvaluator(evaluator, scenario, options, simulate)
    cache = CachedEvaluator.of(evaluator)
    known = len(cache)
    worth = lane_worth(cache, scenario, plan, extra_evaluations // max(draws, 1))
    by_drivers = check_outcomes(sampler, list(plans)) if plans.any() else []
    lead = None
    if rivals and (plans[2] != plan).any():
        lead = Judgement.between(by_drivers[2], by_drivers[1], options)
    # The tables are for the kind of drivers that gives the headline.
    judged = held_out.overall if held_out else lead
    checked = [outcomes[judged.worse] for outcomes in by_drivers] if judged else []
    before, after = (list(map(unpriced, outcomes)) for outcomes in checked[:2] or ([], []))
    return Findings(
        scenario,
        today,
        planned,
        rivals[0] if rivals else None,
        worth,
        options,
        gain=held_out.gain if held_out else None,
        lead=lead.gain if lead else None,
        evaluations=len(plans) + (len(cache) - known) * max(draws, 1) + sum(map(len, checked)),
        held_out=held_out,
        worth_draws=draws,
        means=tuple(mean_beside(checked[0], outcomes) for outcomes in checked),
        time_gain=Gain.between(before, after, options.jam_share) if held_out else None,
    )


def trace_case(scenario: Scenario, evaluator: PlanEvaluator, plan: Plan) -> Case:
    horizon_s = scenario.settings.horizon_s
    frames = max(2, min(MAX_FRAMES, MAX_LINK_FRAMES // len(scenario.roads.links)))
    trace = evaluator.trace(plan, frame_s=60 * math.ceil(horizon_s / frames / 60))
    # Plans take different times to drain, so only the frames that all of them have are kept.
    shown = int(np.searchsorted(trace.times_s, horizon_s, side="right"))
    shown = min(max(shown, 2), len(trace.times_s))
    links = link_results(scenario, plan, trace, shown - 1)
    lines = line_results(scenario, trace)
    return Case(plan, scenario.lane_km(plan), trace.outcome, links, lines, trace.times_s[1:shown])

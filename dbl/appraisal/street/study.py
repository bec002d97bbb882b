"""Every option for a street, judged on the same draws and priced at the same prices."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from dbl.appraisal.accounts import business_case
from dbl.appraisal.street.along import FRAME_S, Along, along, cars_per_hour
from dbl.appraisal.street.layout import Direction
from dbl.appraisal.street.options import MIX, Option, best_mix
from dbl.arrays import Floats
from dbl.engine import Trace
from dbl.engine.pricing import building_costs, hour_value
from dbl.engine.threads import on_threads
from dbl.evaluation.corridors.traffic_range import paying_range
from dbl.evaluation.draws import CHECK_STREAM, LADDER_STREAM, ladder_draws
from dbl.evaluation.gain import Gain
from dbl.evaluation.memory import Plan
from dbl.evaluation.problem import cost_key
from dbl.evaluation.sampling import Progress, Sampler
from dbl.evaluation.verdict.drivers import samplers_by_drivers, search_sampler
from dbl.evaluation.verdict.held_out import HeldOut, check_outcomes, check_plan
from dbl.evaluation.verdict.sensitivity import Influence, strongest_unknown
from dbl.inputs.streets import Street
from dbl.scenario import Scenario, Year

# In a hurried study, all options meet the first draws, and only the best few meet the rest.
FIRST_DRAWS, FINALISTS = 8, 2


@dataclass(frozen=True, eq=False)
class Judged:
    """`cases` has a business case for `all day` and, if the year has other hours, `peak only`.

    `added_cars` is the change in cars an hour on each link, once drivers have rerouted.
    """

    option: Option
    held_out: HeldOut
    cases: dict[str, dict[str, Any]]
    along: list[Along]
    added_cars: Floats

    @property
    def best_hours(self) -> str:
        return max(self.cases, key=lambda hours: self.cases[hours]["net_benefit"]["mean"])

    @property
    def case(self) -> dict[str, Any]:
        return self.cases[self.best_hours]


@dataclass(frozen=True, eq=False)
class Study:
    """`leading` is the option to build if any is, and else the one that comes nearest.

    It saves time while traffic is within `pays_between`, of the `levels` tried: both are
    multiples of the modelled traffic. `unknown` is the input that moves its gain most.
    """

    scenario: Scenario
    street: Street
    directions: Sequence[Direction]
    year: Year
    today: list[Along]
    judged: list[Judged]
    leading: Judged
    priced: bool
    traced_draws: int
    levels: tuple[float, float]
    pays_between: tuple[float, float] | None
    unknown: Influence | None


def study_street(
    sampler: Sampler,
    street: Street,
    directions: Sequence[Direction],
    options: Sequence[Option],
    year: Year,
    traced_draws: int,
    hurried: bool,
    progress: Progress,
) -> Study:
    scenario, none = sampler.scenario, np.zeros_like(options[0].plan)
    offered = np.any([option.plan for option in options], axis=0)
    lanes = (scenario.candidates[lane] for lane in np.flatnonzero(offered))
    # Placeholders do not choose: with them, options are ranked by the time that they save.
    priced = all(c.cost is not None or cost_key(c) not in year.prices.placeholders for c in lanes)
    yearly = building_costs(scenario, year) * year.prices.yearly_share
    cost_hours = priced * yearly / hour_value(scenario, year)
    others = (Sampler(each.scenario, sampler.options, sampler.threads) for each in year.others)
    # One sampler for each period of the day, for all the draws and for the first few.
    full = [sampler, *others]
    few = [_with_draws(each, FIRST_DRAWS) for each in full]

    def together(*jobs: Callable[[], Any]) -> list[Any]:
        """One job alone often has too few passes of the engine to keep every core busy."""
        return on_threads(call, jobs, sampler.threads)

    mix, *_ = together(
        partial(best_mix, sampler, options, cost_hours),
        *(partial(check_outcomes, each, [none]) for each in full[1:]),
    )
    if mix.any() and not any(np.array_equal(mix, option.plan) for option in options):
        bounds = tuple(each.bound for each in directions if mix[list(each.lanes)].any())
        options = [*options, Option(MIX, bounds, mix)]
    plans = [none, *(option.plan for option in options)]
    typical = typical_draws(sampler, traced_draws)
    finalists = list(range(1, len(plans)))
    if hurried:
        together(*_checks(few, plans, lambda share: progress(0.1 + 0.4 * share)))
        finalists.sort(key=lambda k: _promise(check_plan(few[0], plans[k]), cost_hours))
        del finalists[:-FINALISTS]
    kept = [none, *(plans[number] for number in finalists)]
    *_, traces, rerouted = together(
        *_checks(full, kept, lambda share: progress(0.5 + 0.4 * share)),
        partial(_traces, search_sampler(sampler), plans, typical),
        partial(_traces, sampler.with_rerouting(True), plans, [typical[len(typical) // 2]]),
    )
    cars = [cars_per_hour(scenario, *pair) for pair in zip(plans, rerouted, strict=True)]
    judged = [
        Judged(
            option,
            check_plan(own[0], option.plan),
            {
                hours: business_case(own[0], its_year, option.plan, 0, others=own[1:])
                for hours, its_year in _years(scenario, year, option).items()
            },
            along(scenario, directions, option.plan, traces[number]),
            cars[number] - cars[0],
        )
        for number, option in enumerate(options, 1)
        for own in [full if number in finalists else few]
    ]
    leading = max((judged[k - 1] for k in finalists), key=lambda each: _rank(each, priced))
    causes = sampler.causes(CHECK_STREAM, leading.held_out.gain.draws)
    levels, pays_between = _traffic_range(sampler, leading)
    found = Study(
        scenario,
        street,
        directions,
        year,
        along(scenario, directions, none, traces[0]),
        judged,
        leading,
        priced,
        len(typical),
        levels,
        pays_between,
        strongest_unknown(leading.held_out.gain.hours, causes),
    )
    progress(1)
    return found


def _checks(
    samplers: Sequence[Sampler], plans: Sequence[Plan], progress: Progress
) -> list[Callable[[], Any]]:
    """A job for each period. The first, which takes longest, tells the progress."""
    jobs = [partial(check_outcomes, each, plans) for each in samplers]
    return [partial(jobs[0], progress), *jobs[1:]]


def _with_draws(sampler: Sampler, draws: int) -> Sampler:
    """The same draws and results, of which the check takes only the first so many."""
    fewer = copy.copy(sampler)
    fewer.options = replace(sampler.options, check_draws=draws)
    return fewer


def _promise(held_out: HeldOut, cost_hours: Floats) -> tuple[bool, float]:
    return held_out.verdict == "pays", held_out.gain.mean - float(cost_hours @ held_out.plan)


def _years(scenario: Scenario, year: Year, option: Option) -> dict[str, Year]:
    """Signal priority takes nothing from cars off the peak, so it has no part-time form."""
    years = {"all day": replace(year, peak_only=False)}
    designs = {scenario.candidates[lane].design for lane in np.flatnonzero(option.plan)}
    if designs != {"priority"} and not all(period.peak for period in year.others):
        years["peak only"] = replace(year, peak_only=True)
    return years


def _rank(judged: Judged, priced: bool) -> tuple[bool, float]:
    value = judged.case["net_benefit"]["mean"] if priced else judged.held_out.gain.mean
    return judged.held_out.verdict == "pays", value


def typical_draws(sampler: Sampler, count: int) -> list[int]:
    """Some of the check's draws, evenly spaced from light traffic to heavy.

    Those that gridlock today are left out, since one of them would swamp a mean of minutes.
    """
    none = np.zeros(len(sampler.scenario.candidates), bool)
    (today,) = sampler.table(CHECK_STREAM, sampler.options.check_draws, [none])
    draws = [k for k, each in enumerate(today) if not each.gridlock] or list(range(len(today)))
    draws.sort(key=lambda k: today[k].total_hours)
    return [int(part[len(part) // 2]) for part in np.array_split(draws, min(count, len(draws)))]


def _traces(sampler: Sampler, plans: Sequence[Plan], draws: Sequence[int]) -> list[list[Trace]]:
    """For each plan, its trace on each of these draws of the check."""
    traces = sampler.traces(CHECK_STREAM, [(k, plan) for plan in plans for k in draws], FRAME_S)
    return [traces[start : start + len(draws)] for start in range(0, len(traces), len(draws))]


def _traffic_range(
    sampler: Sampler, judged: Judged
) -> tuple[tuple[float, float], tuple[float, float] | None]:
    """The levels of traffic that were tried, and those at which the option saves time."""
    own = samplers_by_drivers(sampler)[judged.held_out.overall.worse]
    options, plan = sampler.options, judged.option.plan
    levels: list[float] = []
    gains: list[float] = []
    flowing: list[bool] = []
    for stream, count in (
        (CHECK_STREAM, options.check_draws),
        (LADDER_STREAM, ladder_draws(options)),
    ):
        today, planned = own.table(stream, count, [np.zeros_like(plan), plan])
        levels += [each.level for each in own.causes(stream, count)]
        gains += Gain.between(today, planned, options.jam_share).hours
        flowing += [not outcome.gridlock for outcome in today]
    kept_levels, kept_gains = np.array(levels)[flowing], np.array(gains)[flowing]
    between = paying_range(kept_levels, kept_gains, max(levels)) if any(flowing) else None
    return (min(levels), max(levels)), between

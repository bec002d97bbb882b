"""Every option for a street, judged on the same draws and priced at the same prices."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dbl.appraisal.accounts import business_case
from dbl.appraisal.street.along import FRAME_S, Along, along, cars_per_hour
from dbl.appraisal.street.layout import Direction
from dbl.appraisal.street.options import MIX, Option, best_mix
from dbl.arrays import Floats
from dbl.engine import Trace
from dbl.engine.pricing import building_costs, hour_value
from dbl.evaluation.corridors.traffic_range import paying_range
from dbl.evaluation.draws import CHECK_STREAM, LADDER_STREAM, ladder_draws
from dbl.evaluation.gain import Gain
from dbl.evaluation.memory import Plan
from dbl.evaluation.problem import cost_key
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.drivers import samplers_by_drivers, search_sampler
from dbl.evaluation.verdict.held_out import HeldOut, check_outcomes, check_plan
from dbl.evaluation.verdict.sensitivity import Influence, strongest_unknown
from dbl.inputs.streets import Street
from dbl.scenario import Scenario, Year

# The draws that are traced with drivers rerouting, to see where the cars go.
REROUTED_DRAWS = 1
# In a hurried study, all options meet the first draws, and only the best few meet the rest.
FIRST_DRAWS, FINALISTS = 8, 3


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
    progress: Callable[[float], None],
) -> Study:
    scenario, none = sampler.scenario, np.zeros_like(options[0].plan)
    offered = np.any([option.plan for option in options], axis=0)
    lanes = (scenario.candidates[lane] for lane in np.flatnonzero(offered))
    # Placeholders do not choose: with them, options are ranked by the time that they save.
    priced = all(c.cost is not None or cost_key(c) not in year.prices.placeholders for c in lanes)
    yearly = building_costs(scenario, year) * year.prices.yearly_share
    cost_hours = priced * yearly / hour_value(scenario, year)
    mix = best_mix(sampler, options, cost_hours)
    if mix.any() and not any(np.array_equal(mix, option.plan) for option in options):
        bounds = tuple(each.bound for each in directions if mix[list(each.lanes)].any())
        options = [*options, Option(MIX, bounds, mix)]
    plans = [none, *(option.plan for option in options)]
    others = (Sampler(each.scenario, sampler.options, sampler.threads) for each in year.others)
    # One sampler for each period of the day, for all the draws and for the first few.
    full = [sampler, *others]
    few = [_with_draws(each, FIRST_DRAWS) for each in full]
    finalists = list(range(1, len(plans)))
    if hurried:
        for each in few:
            check_outcomes(each, plans)
        finalists.sort(key=lambda k: _promise(check_plan(few[0], plans[k]), cost_hours))
        del finalists[:-FINALISTS]
    kept = [none, *(plans[number] for number in finalists)]
    for done, each in enumerate(full, 1):
        check_outcomes(each, kept, partial(_share_of, progress, done, len(full) + 2))
    traced_draws = min(traced_draws, sampler.options.check_draws)
    traces = _traces(search_sampler(sampler), plans, traced_draws)
    rerouted = _traces(sampler.with_rerouting(True), plans, REROUTED_DRAWS)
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
        traced_draws,
        levels,
        pays_between,
        strongest_unknown(leading.held_out.gain.hours, causes),
    )
    progress(1)
    return found


def _with_draws(sampler: Sampler, draws: int) -> Sampler:
    """The same draws and results, of which the check takes only the first so many."""
    fewer = copy.copy(sampler)
    fewer.options = replace(sampler.options, check_draws=draws)
    return fewer


def _promise(held_out: HeldOut, cost_hours: Floats) -> tuple[bool, float]:
    return held_out.verdict == "pays", held_out.gain.mean - float(cost_hours @ held_out.plan)


def _share_of(progress: Callable[[float], None], done: int, stages: int, share: float) -> None:
    progress((done + share) / stages)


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


def _traces(sampler: Sampler, plans: Sequence[Plan], draws: int) -> list[list[Trace]]:
    """For each plan, its trace on each of the check's first draws."""
    runs = [(index, plan) for plan in plans for index in range(draws)]
    traces = sampler.traces(CHECK_STREAM, runs, FRAME_S)
    return [traces[start : start + draws] for start in range(0, len(traces), draws)]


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

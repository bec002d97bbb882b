"""A plan's year, period by period and in money, as result.json holds it under `case`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dbl.appraisal.figures import Estimate, estimate
from dbl.appraisal.periods import Measured, measure, period_effects
from dbl.appraisal.service import whole_buses
from dbl.engine.pricing import Effects, building_costs
from dbl.evaluation.corridors.streets import lane_name
from dbl.evaluation.gain import Gain, mean_with_interval
from dbl.evaluation.memory import Plan
from dbl.evaluation.sampling import Progress, Sampler
from dbl.evaluation.verdict.drivers import Judgement, samplers_by_drivers
from dbl.evaluation.verdict.held_out import check_plan
from dbl.scenario import Period, Scenario, Year

PARTS = ("travel_time", "bus_operation", "parking")


def business_case(
    sampler: Sampler,
    year: Year,
    plan: Plan,
    traced_draws: int = 16,
    threads: int | None = 1,
    progress: Progress | None = None,
    others: Sequence[Sampler] = (),
) -> dict[str, Any]:
    """The sampler's own period comes first. A draw is one day, with the same doubts all day.

    The figures are for the kind of drivers that gives the plan's headline. The verdict needs the
    plan to cover its cost under every kind that `robust.drivers` asks for. `others` are samplers of
    the other periods, for a caller who has several plans to price.
    """
    scenario, options = sampler.scenario, sampler.options
    traced_draws = min(traced_draws, options.check_draws)
    periods = [Period("", scenario, year.hours), *year.others]
    lanes = _lane_rows(scenario, year, plan)
    cost = sum(lane["cost"] for lane in lanes)
    others = others or [Sampler(each.scenario, options, threads) for each in year.others]
    samplers = [sampler, *others]
    by_drivers = list(map(samplers_by_drivers, samplers))
    net = {}
    for kind in by_drivers[0]:
        saved = sum(
            period.hours * period_effects(own[kind], year, year.in_force(plan, period))
            for period, own in zip(periods, by_drivers, strict=True)
        )
        benefits = _benefits(year, np.asarray(saved)).sum(axis=1)
        net[kind] = Gain(tuple(benefits - cost * year.prices.yearly_share), len(benefits))
    found = []
    shown = check_plan(sampler, plan).overall.worse
    for period, own in zip(periods, by_drivers, strict=True):
        in_force = year.in_force(plan, period)
        found.append(measure(own[shown], year, in_force, traced_draws))
        if progress:
            progress(len(found) / len(periods))
    pairs = list(zip(periods, found, strict=True))
    saved = sum(period.hours * each.effects for period, each in pairs)
    rows = [_period_row(period, each, year, plan) for period, each in pairs]
    # A bus can be given up only if no peak needs it.
    peaks = [row for row in rows if row["peak"]]
    return {
        "draws": options.check_draws,
        "traced_draws": traced_draws,
        "measure": year.measure,
        "currency": year.prices.currency,
        **money(year, np.asarray(saved), cost),
        "verdict": Judgement(net, options.drivers).verdict,
        "drivers": shown,
        "net_benefit_range": list(net[shown].range),
        "chance": net[shown].chance,
        "hours_saved": estimate(np.asarray(saved)[:, 0]),
        "bus_hours_freed": estimate(np.asarray(saved)[:, 1]),
        "peak_buses_freed": min((row["buses_freed"] for row in peaks), key=lambda x: x["mean"]),
        "whole_buses_freed": min(whole_buses(row["routes"]) for row in peaks),
        "car_km_added": estimate(sum(period.hours * each.car_km for period, each in pairs)),
        "parking_spaces": sum(lane["parking_spaces"] for lane in lanes),
        "lanes": lanes,
        "periods": rows,
    }


def money(year: Year, saved: np.ndarray, cost: float) -> dict[str, Any]:
    """From each draw's `Effects` over a year, and the cost to build. Prices are taken as known."""
    parts = _benefits(year, saved)
    benefits, yearly = parts.sum(axis=1), cost * year.prices.yearly_share
    interval = mean_with_interval(benefits.tolist())
    upkeep = cost * year.prices.upkeep_share
    mean, low, high = (cost / (each - upkeep) if each > upkeep else None for each in interval)
    return {
        "benefits": {name: estimate(part) for name, part in zip(PARTS, parts.T, strict=True)},
        "benefit": estimate(benefits),
        "building_cost": cost,
        "annuity": yearly - upkeep,
        "upkeep": upkeep,
        "net_benefit": estimate(benefits - yearly),
        "benefit_cost_ratio": estimate(benefits / yearly if yearly else []),
        "payback_years": {"mean": mean, "low": high, "high": low},
    }


def _benefits(year: Year, saved: np.ndarray) -> np.ndarray:
    """Draws x PARTS, in money a year."""
    return np.array([Effects(*draw).money(year, 1.0) for draw in saved])


def _period_row(period: Period, found: Measured, year: Year, plan: Plan) -> dict[str, Any]:
    scenario = period.scenario
    window_h = scenario.settings.window_hours
    benefit: Estimate = estimate(
        [sum(Effects(*x).money(year, period.hours)) for x in found.effects]
    )
    return {
        "name": period.name,
        "hours_a_year": period.hours,
        "peak": period.peak,
        "lanes": int(year.in_force(plan, period).sum()),
        "trips_per_hour": scenario.demand.trips_per_hour,
        "buses_per_hour": sum(3600 / line.headway_s for line in scenario.transit.lines),
        "window_minutes": 60 * window_h,
        "window_hours_saved": estimate(found.effects[:, 0] * window_h),
        "buses_freed": estimate(found.effects[:, 1]),
        "car_km_per_hour": estimate(found.car_km),
        "benefit": benefit,
        "jams": found.jams,
        "queue_grows": found.queue_grows,
        "routes": found.routes,
        "zones": found.zones,
    }


def _lane_rows(scenario: Scenario, year: Year, plan: Plan) -> Sequence[dict[str, Any]]:
    costs = building_costs(scenario, year)
    return [
        {
            "id": (candidate := scenario.candidates[lane]).id,
            "name": lane_name(scenario, lane),
            "design": candidate.design,
            "km": float(scenario.candidate_km[lane]),
            "peak_only": year.rests(candidate),
            "parking_spaces": float(candidate.parking_spaces),
            "cost": float(costs[lane]),
            "own_cost": candidate.cost is not None,
        }
        for lane in np.flatnonzero(plan).tolist()
    ]

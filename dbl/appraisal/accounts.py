"""A plan's year, period by period and in money, as result.json holds it under `case`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dbl.appraisal.figures import Estimate, estimate
from dbl.appraisal.periods import Measured, measure
from dbl.appraisal.service import whole_buses
from dbl.engine.pricing import Effects, building_costs
from dbl.evaluation.corridors.streets import lane_name
from dbl.evaluation.gain import mean_with_interval, verdict_of
from dbl.evaluation.memory import Plan
from dbl.evaluation.sampling import Progress, Sampler
from dbl.scenario import Period, Scenario, Year

PARTS = ("travel_time", "bus_operation", "parking")


def business_case(
    sampler: Sampler,
    year: Year,
    plan: Plan,
    traced_draws: int = 16,
    threads: int | None = 1,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The sampler's own period comes first. A draw is one day, with the same doubts all day."""
    scenario, options = sampler.scenario, sampler.options
    traced_draws = min(traced_draws, options.check_draws)
    periods, found = [Period("", scenario, year.hours), *year.others], []
    for period in periods:
        own = sampler if period is periods[0] else Sampler(period.scenario, options, threads)
        found.append(measure(own, year, year.in_force(plan, period), traced_draws, threads))
        if progress:
            progress(len(found) / len(periods))
    pairs = list(zip(periods, found, strict=True))
    saved = sum(period.hours * each.effects for period, each in pairs)
    rows = [_period_row(period, each, year, plan) for period, each in pairs]
    # A bus can be given up only if no peak needs it.
    peaks = [row for row in rows if row["peak"]]
    lanes = _lane_rows(scenario, year, plan)
    return {
        "draws": options.check_draws,
        "traced_draws": traced_draws,
        "measure": year.measure,
        "currency": year.prices.currency,
        **money(year, np.asarray(saved), sum(lane["cost"] for lane in lanes)),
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
    parts = np.array([Effects(*draw).money(year, 1.0) for draw in saved])
    benefits, yearly = parts.sum(axis=1), cost * year.prices.yearly_share
    interval = mean_with_interval(benefits.tolist())
    upkeep = cost * year.prices.upkeep_share
    mean, low, high = (cost / (each - upkeep) if each > upkeep else None for each in interval)
    return {
        "verdict": verdict_of([each - yearly for each in interval]),
        "benefits": {name: estimate(part) for name, part in zip(PARTS, parts.T, strict=True)},
        "benefit": estimate(benefits),
        "building_cost": cost,
        "annuity": yearly - upkeep,
        "upkeep": upkeep,
        "net_benefit": estimate(benefits - yearly),
        "benefit_cost_ratio": estimate(benefits / yearly if yearly else []),
        "payback_years": {"mean": mean, "low": high, "high": low},
    }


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

"""What a plan does in one period, on the check's draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dbl.appraisal.service import line_minutes, route_rows
from dbl.appraisal.zones import mode_gains, zone_gains, zone_rows
from dbl.arrays import Floats
from dbl.engine import Trace
from dbl.engine.pricing import Effects, effects
from dbl.evaluation.draws import CHECK_STREAM
from dbl.evaluation.memory import Plan
from dbl.evaluation.sampling import Sampler
from dbl.scenario import Year

# A link's queue grows if the cars that want it are this many times those that pass.
OVERFULL = 1.1


@dataclass(frozen=True, eq=False)
class Measured:
    """`effects` holds each draw's `Effects`, and `car_km` each traced draw's rise in an hour.

    `queue_grows` says that on most traced draws, one of the plan's links cannot pass its cars.
    """

    effects: Floats
    car_km: Floats
    routes: list[dict[str, Any]]
    zones: list[dict[str, Any]]
    jams: int
    queue_grows: bool = False


def representatives(values: Floats, count: int) -> list[int]:
    """Of `count` equal slices of the sorted draws, the draw nearest to each one's mean.

    A lane gains most on a few bad days, of which the first draws could have too many, or none.
    """
    slices = np.argsort(values, kind="stable").repeat(count).reshape(count, -1)
    apart = np.abs(values[slices] - values[slices].mean(axis=1, keepdims=True))
    return slices[np.arange(count), apart.argmin(axis=1)].tolist()


def period_effects(sampler: Sampler, year: Year, plan: Plan) -> Floats:
    """The plan's `Effects` on each of the check's draws."""
    draws = sampler.options.check_draws
    if not plan.any():
        return np.zeros((draws, len(Effects._fields)))
    pairs = zip(*sampler.table(CHECK_STREAM, draws, [np.zeros_like(plan), plan]), strict=True)
    return np.array([effects(sampler.scenario, year, plan, *pair) for pair in pairs])


def measure(sampler: Sampler, year: Year, plan: Plan, traced_draws: int) -> Measured:
    scenario, draws, none = sampler.scenario, sampler.options.check_draws, np.zeros_like(plan)
    found = period_effects(sampler, year, plan)
    if not (plan.any() and traced_draws):
        return Measured(found, np.zeros(traced_draws), [], [], 0)
    pairs = list(zip(*sampler.table(CHECK_STREAM, draws, [none, plan]), strict=True))
    window_h = scenario.settings.window_hours
    km = np.array([link.length_m / 1000 for link in scenario.roads.links])

    chosen = representatives(found[:, 1], traced_draws)
    traces = sampler.traces(CHECK_STREAM, [(k, each) for k in chosen for each in (none, plan)])
    traced = list(zip(traces[::2], traces[1::2], strict=True))
    minutes = [np.array([line_minutes(scenario, each) for each in pair]) for pair in traced]
    zones = [zone_gains(*pair) for pair in traced]
    car_km = [(after.window_left - before.window_left) @ km / window_h for before, after in traced]
    by_mode = np.array([mode_gains(*pair) for pair in pairs])
    built = [link for lane in np.flatnonzero(plan) for link in scenario.candidates[lane].links]
    return Measured(
        found,
        np.array(car_km),
        route_rows(scenario, minutes),
        zone_rows(scenario, zones, by_mode, found[:, 0] * window_h),
        sum(after.gridlock for _, after in pairs),
        2 * sum(any(_overfull(k, built, window_h) for k in pair) for pair in traced) > len(traced),
    )


def _overfull(trace: Trace, links: list[int], window_h: float) -> bool:
    return bool((trace.wanted_flows > OVERFULL * trace.window_left / window_h + 1)[links].any())

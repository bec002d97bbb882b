"""The most that lockstep plans or 16-bit rows could gain on grid7, timed in the engine itself."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

import dbl
from dbl.engine.grid import layout
from dbl.engine.grid.simulation import Model, Simulation
from tests.benchmarks.speed import evaluation_s, varied_plans

ROUNDS = 7


def widened(scenario, plans):
    """Rows as wide as those of so many plans in lockstep, with one plan's work on scalars."""
    aligned = layout.aligned

    def wider(shape, dtype):
        is_table = len(shape) == 2 and dtype is np.float32
        return aligned((shape[0], plans * shape[1]) if is_table else shape, dtype)

    with patch.object(layout, "aligned", wider):
        return dbl.Evaluator(scenario)


def narrowed(scenario):
    """Rows of half the bytes, with nothing to convert: the same trips between fewer zones."""
    demand = scenario.demand
    count = layout.padded(len(demand.zones)) // 2
    kept = np.sort(np.random.default_rng(0).permutation(len(demand.zones))[:count])
    trips = demand.trips_per_s[np.ix_(kept, kept)]
    trips = trips * demand.trips_per_s.sum() / trips.sum()
    fewer = replace(demand, zones=tuple(demand.zones[k] for k in kept), trips_per_s=trips)
    return dbl.Evaluator(replace(scenario, demand=fewer))


def rounded_hours(scenario, plan, bits):
    """Hours in cars, if the rows keep only so many bits of each number from step to step."""
    simulation, dropped = Simulation(Model(scenario)), 24 - bits
    simulation.start(plan)
    for step in range(1, scenario.settings.horizon_steps + 1):
        simulation.advance_to(step)
        used = simulation.traffic.pool["unused"][0]
        for rows in (simulation.traffic.costs, simulation.traffic.mixes[:used]) * (dropped > 0):
            whole = rows.view(np.uint32)
            whole[...] = (whole + (1 << dropped - 1)) >> dropped << dropped
    return simulation.finish().total_hours


def main():
    scenario = dbl.load_scenario("network=grid7")
    plans = varied_plans(scenario, 20)
    cases = {"": (dbl.Evaluator(scenario), 1), "rows of half the bytes": (narrowed(scenario), 1)}
    cases |= {
        f"{count} plans in lockstep": (widened(scenario, count), count) for count in (2, 4, 8)
    }
    rounds = [[evaluation_s(e, plans) / n for e, n in cases.values()] for _ in range(ROUNDS)]
    usual_s, *others_s = np.median(rounds, axis=0)
    for name, each_s in zip(list(cases)[1:], others_s, strict=True):
        print(f"grid7 with {name}: at most {usual_s / each_s:.2f} times as fast")
    exact = np.array([rounded_hours(scenario, plan, 24) for plan in plans])
    for name, bits in (("float16", 11), ("bfloat16", 8)):
        errors = np.abs([rounded_hours(scenario, plan, bits) for plan in plans] / exact - 1)
        print(
            f"  with the digits of {name}, the total is off by {np.median(errors):.2%} "
            f"in the median and {errors.max():.2%} at most"
        )

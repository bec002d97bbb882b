"""What must hold on any network."""

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.engine.grid.simulation import Model, Simulation
from tests.engine.networks import random_scenario, with_junctions

# Trips a second, from light traffic to far past capacity.
CASES = [(seed, load) for seed in range(12) for load in (0.5, 3.0, 20.0)]


@pytest.mark.parametrize("junctions", [False, True])
@pytest.mark.parametrize(("seed", "load"), CASES)
def test_cars_and_riders_are_conserved_and_no_link_overfills(seed, load, junctions):
    scenario, plan = random_scenario(seed, load)
    scenario = with_junctions(scenario, seed) if junctions else scenario
    roads, step_s = scenario.roads, scenario.settings.step_s
    trace = Evaluator(scenario).trace(plan, frame_s=step_s)

    lanes = np.array([link.lanes for link in roads.links])
    lanes[[c.links[0] for c, chosen in zip(scenario.candidates, plan, strict=True) if chosen]] -= 1
    capacity = lanes * [link.lane_capacity_veh_s * step_s for link in roads.links]
    jam = lanes * [link.length_m * link.jam_density_veh_m for link in roads.links]
    # A link that a wave crosses in under a step may hold up to a step's flow more for each wave.
    forward_s = np.array([link.free_flow_s for link in roads.links])
    backward_s = jam / np.maximum(capacity, 1e-9) * step_s - forward_s
    storage = jam + capacity * (forward_s < step_s) + capacity * (backward_s < step_s)
    held = trace.link_entered - trace.link_left
    assert held.min() > -1e-6
    assert (held <= storage + 0.01).all()
    # A car that already stands at the line, and two opposed ones as a green ends, leave on top.
    # Where a lane is taken, the 37.5 m of its taper fill on top too.
    taper = [
        37.5 * k.jam_density_veh_m * (k.lanes - n) for k, n in zip(roads.links, lanes, strict=True)
    ]
    entering = np.array(taper) * junctions
    for counts, waiting in (
        (trace.link_entered, entering),
        (trace.link_left, 3 * lanes * junctions),
    ):
        assert (np.diff(counts, axis=0) >= 0).all()
        assert (np.diff(counts, axis=0) <= capacity + waiting + 1e-4).all()

    # Each zone's nodes gain the cars bound for it and lose those that start there.
    gained = np.zeros(len(roads.nodes))
    np.add.at(gained, [link.head for link in roads.links], trace.link_left[-1])
    np.add.at(gained, [link.tail for link in roads.links], -trace.link_entered[-1])
    cars = trace.car_trip_table / scenario.settings.car_occupancy
    slack = trace.cars_left_over + 1e-4 * cars.sum()
    for number, zone in enumerate(scenario.demand.zones):
        expected = cars[:, number].sum() - cars[number].sum()
        assert gained[list(zone.nodes)].sum() == pytest.approx(expected, abs=slack)
        gained[list(zone.nodes)] = 0
    assert gained == pytest.approx(0, abs=1e-5 * cars.sum())

    # Only demand far past capacity may lock the roads, and the links' own counts must show it.
    if trace.outcome.gridlock or not junctions:
        assert trace.outcome.gridlock == (held[-1].sum() >= 1)
    else:
        # Cars that set out after the studied period may still queue, but no earlier one.
        settings, (times_s, factors) = scenario.settings, zip(*trace.demand_profile, strict=True)
        profile = np.interp(np.arange(0.5, settings.horizon_steps * step_s), times_s, factors)
        hours = settings.window_hours * profile.sum()
        hours /= profile[round(settings.window_step * step_s) :].sum()
        assert (trace.link_left[-1] >= 0.99 * trace.wanted_flows * hours - 0.1).all()
        assert load == 20.0 or held[-1].sum() < 1
    assert load == 20.0 or not trace.outcome.gridlock
    assert trace.outcome.gridlock or trace.riders_left_over < 1


@pytest.mark.parametrize(("seed", "load"), CASES[:18])
def test_every_rider_is_waiting_riding_or_has_arrived(seed, load):
    scenario, plan = random_scenario(seed, load)
    simulation = Simulation(Model(scenario))
    simulation.run(plan)
    arrived = simulation.fleet.stages["waiting"][0]
    assert arrived > 0
    assert arrived + simulation.riders == pytest.approx(simulation.trips.by_bus.sum(), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_city_run_does_not_depend_on_the_runs_before_it_or_on_the_threads(seed):
    scenario, plan = random_scenario(seed, 3.0)
    scenario, plans = with_junctions(scenario, seed), [plan, ~plan, plan]
    alone = [Evaluator(scenario).outcomes([each])[0] for each in plans]
    assert Evaluator(scenario).outcomes(plans) == Evaluator(scenario, 2).outcomes(plans) == alone

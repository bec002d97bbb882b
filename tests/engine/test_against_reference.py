"""The fast path against the plain float64 reference."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import llvmlite.binding
import numpy as np
import pytest

from dbl.app.config import load_scenario
from dbl.engine import Evaluator
from dbl.engine.grid.simulation import Model, Simulation
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario
from tests.engine.networks import random_scenario, road, small
from tests.engine.reference import Reference


@cache
def grid7(*overrides):
    return load_scenario("network=grid7", *overrides)


def assert_agrees(outcome, scenario, plan, **options):
    assert not outcome.gridlock
    for name, value in vars(Reference(scenario, plan, **options).run()).items():
        assert getattr(outcome, name) == pytest.approx(value, rel=1e-3), name


def busy_grid(**settings):
    """A smaller grid and a shorter clock, with the calibrated choices of grid7."""
    short = replace(grid7().settings, window_start_s=900.0, horizon_s=1620.0, **settings)
    return grid_scenario(Grid("g", 4, (1, 2)), UniformDemand(26_000), short), np.arange(24) % 3 == 0


@pytest.mark.parametrize(("seed", "load"), [(0, 1.0), (1, 3.0), (4, 3.0), (5, 6.0), (8, 6.0)])
def test_random_networks(seed, load):
    scenario, plan = random_scenario(seed, load)
    assert_agrees(Evaluator(scenario).evaluate(plan), scenario, plan)


def test_a_congested_grid():
    scenario, plan = busy_grid()
    assert_agrees(Evaluator(scenario).evaluate(plan), scenario, plan)


def test_costs_in_bits_where_weights_would_not_fit():
    scenario, plan = random_scenario(3, 2.0)
    scenario = replace(scenario, settings=replace(scenario.settings, theta=1.0))
    simulation = Simulation(Model(scenario))
    assert_agrees(simulation.run(plan), scenario, plan)
    assert not simulation.weighted


def test_a_run_whose_queues_outgrow_the_weights_is_repeated_in_bits():
    links = [road(0, 1, 600), road(0, 1, 610), road(1, 2, 1500, veh_h=900), road(2, 3, veh_h=400)]
    scenario = small(links, {(0, 3): 800}, step_s=10.0, theta=0.25, horizon_s=2400.0)
    simulation, plan = Simulation(Model(scenario)), np.zeros(0, bool)
    simulation.start(plan)
    assert simulation.weighted
    assert_agrees(simulation.run(plan), scenario, plan)
    assert not simulation.weighted


def test_sweeps_converge_on_dijkstra_and_one_sweep_stays_near():
    scenario, plan = busy_grid(route_sweeps=12)
    exact = Evaluator(scenario).evaluate(plan)
    assert_agrees(exact, scenario, plan, dijkstra=True)
    assert Evaluator(busy_grid()[0])([plan]) == pytest.approx(exact.total_hours, rel=0.015)


def test_one_sweep_stays_near_exact_shortest_times_on_grid7():
    plans = np.random.default_rng(0).random((8, 48)) < np.linspace(0, 1, 8)[:, None]
    one, exact = (Evaluator(each)(plans) for each in (grid7(), grid7("ltm.route_sweeps=12")))
    assert one == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("cpu", ["generic", "haswell"])
def test_other_cpu_targets_agree(cpu, tmp_path):
    if cpu == "haswell" and not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this CPU cannot run AVX2")
    script = (
        "from dbl.engine import Evaluator; from tests.engine.networks import random_scenario\n"
        "cases = [random_scenario(seed, 3.0) for seed in (0, 1, 4)]\n"
        "print([Evaluator(scenario).evaluate(plan).total_hours for scenario, plan in cases])"
    )
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | target, cwd=Path(__file__).parents[2]
    )
    cases = [random_scenario(seed, 3.0) for seed in (0, 1, 4)]
    here = [Evaluator(scenario).evaluate(plan).total_hours for scenario, plan in cases]
    assert json.loads(printed) == pytest.approx(here, rel=1e-5)

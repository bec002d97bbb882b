from dataclasses import replace

import numpy as np
import pytest

from dbl import InputError
from dbl.engine import Evaluator
from dbl.engine.grid.prefetching import LEAST_COSTS
from dbl.scenario import Green, Settings, Signal
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario
from tests.engine.networks import random_scenario, road, small, with_junctions


def test_threads_order_and_earlier_plans_change_nothing():
    scenario, _ = random_scenario(5, 6.0)
    plans = np.random.default_rng(0).random((12, len(scenario.candidates))) < 0.5
    alone = [Evaluator(scenario).outcomes([plan])[0] for plan in plans]
    assert len({outcome.objective for outcome in alone}) > 1
    evaluator = Evaluator(scenario, threads=3)
    evaluator.trace(plans[0])
    assert evaluator.outcomes(plans) == alone
    assert evaluator.outcomes(plans[::-1]) == alone[::-1]


def test_draining_and_tracing_leave_the_score_as_it_is():
    scenario, plan = random_scenario(0)
    evaluator = Evaluator(scenario)
    trace = evaluator.trace(plan)
    assert evaluator.outcomes([plan]) == [evaluator.evaluate(plan)] == [trace.outcome]
    assert evaluator([plan])[0] == trace.outcome.car_hours + trace.outcome.bus_hours
    assert trace.times_s[-1] > scenario.settings.horizon_s


def ring(cars_h, **settings):
    """Four feeders onto a one-lane ring, whose every trip goes three quarters of the way round."""
    links = [road(n, (n + 1) % 4, 100) for n in range(4)]
    links += [road(4 + n, n, lanes=3) for n in range(4)] + [road(n, 8 + n) for n in range(4)]
    return small(links, {(4 + n, 8 + (n + 3) % 4): cars_h for n in range(4)}, **settings)


@pytest.mark.parametrize("objective", ["in_vehicle", "door_to_door", "logsum"])
def test_gridlock_is_found_and_never_pays(objective):
    flowing, locked = (
        Evaluator(replace(ring(cars_h), objective=objective)).outcomes(np.zeros((1, 0)))[0]
        for cars_h in (500, 900)
    )
    assert not flowing.gridlock
    assert locked.gridlock
    assert locked.objective > locked.total_hours + 0.99 * locked.car_trips


def test_a_queue_that_moves_is_gridlock_only_if_it_outlasts_the_drain():
    queue = [road(0, 1), road(1, 2, veh_h=600)]
    assert not Evaluator(small(queue, {(0, 2): 1200})).evaluate([]).gridlock
    assert Evaluator(small(queue, {(0, 2): 1200}, drain_s=900.0)).evaluate([]).gridlock


def test_in_a_city_a_locked_ring_is_gridlock_and_a_starved_side_street_is_not():
    assert Evaluator(ring(900, junctions=True)).evaluate([]).gridlock
    # The main road refills the short block during its own green, and leaves the side street none.
    links = [road(0, 1), road(3, 1, 100), road(1, 2, 60), road(2, 4)]
    signals = (
        Signal(1, 60.0, (Green(0, 0.0, 45.0), Green(1, 50.0, 8.0))),
        Signal(2, 60.0, (Green(2, 0.0, 15.0),)),
    )
    town = small(links, {(0, 4): 600, (3, 4): 60}, signals, junctions=True)
    trace = Evaluator(town).trace([], 600)
    assert trace.link_entered[3, 1] > 10
    assert trace.link_left[3, 1] - trace.link_left[2, 1] < 0.01
    assert not trace.outcome.gridlock


def test_no_demand_and_no_plans():
    quiet = grid_scenario(Grid("g", 3, (1,)), UniformDemand(0), Settings())
    assert Evaluator(quiet)(np.ones((1, 8), bool)).tolist() == [0]
    assert Evaluator(quiet)([]).shape == (0,)


@pytest.mark.parametrize("plans", [np.zeros((2, 7)), np.zeros((2, 2, 8)), np.full((1, 8), 0.5)])
def test_malformed_plans_are_refused(plans):
    with pytest.raises(InputError, match="plan"):
        Evaluator(grid_scenario(Grid("g", 3, (1,))))(plans)


def test_a_network_large_enough_for_prefetching_keeps_its_cars():
    settings = Settings(window_start_s=0.0, horizon_s=90.0)
    scenario = grid_scenario(Grid(size=17, bus_streets=()), UniformDemand(40_000), settings)
    assert len(scenario.roads.links) * len(scenario.demand.zones) > LEAST_COSTS
    # Demand ramps up over 900 s. Of the first 90 s of it, under 2% is near enough to arrive.
    car_hours = 40_000 / 3600 / 900 * 90**3 / 6 / 3600
    assert Evaluator(scenario)(np.zeros((1, 0), bool))[0] == pytest.approx(car_hours, rel=0.02)


@pytest.mark.parametrize("entry", ["outcomes", "evaluate", "trace"])
def test_a_run_that_gives_no_number_is_reported_and_spoils_no_later_one(entry):
    scenario, plan = random_scenario(1, 3.0)
    evaluator = Evaluator(with_junctions(scenario, 1))
    expected, free_s = evaluator([plan]), evaluator._day.network.roads.links["free_s"]
    kept, free_s[:] = free_s.copy(), np.nan
    with pytest.raises(InputError, match="gave no number"):
        getattr(evaluator, entry)(plan)
    free_s[:] = kept
    assert evaluator([plan]) == expected

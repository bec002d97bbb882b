"""Lanes simulated district by district, against loadings of the whole network."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator, outcomes_of
from dbl.scenario import Call, Candidate, Green, Line, Signal
from tests.engine.networks import city, random_scenario, road, with_junctions


def long_street():
    """Two signals 5 km apart, each after a candidate, with a stop before the second."""
    links = [road(k, k + 1, 500, lanes=2) for k in range(16)]
    signals = [Signal(k + 1, 60.0, (Green(k, 0, 30),)) for k in (3, 13)]
    calls = (Call(14, 14, back_m=200.0, dwell_s=20.0),)
    line = Line("1", tuple(range(16)), calls, 61.0, through_load=40)
    timing = {"window_start_s": 900.0, "horizon_s": 4560.0, "bus_constant": -100.0}
    return city(links, {(0, 16): 800}, signals=signals, lines=[line], lanes_on=[3, 13], **timing)


def changes(scenario, plans, by_district):
    evaluator, none = Evaluator(scenario), np.zeros(len(scenario.candidates), bool)
    jobs = [(evaluator, np.array(plan, bool)) for plan in (none, *plans)]
    hours = np.array([(o.car_hours, o.bus_hours) for o in outcomes_of(jobs, 1, False, by_district)])
    return hours[1:] - hours[0]


def test_a_district_gives_its_lane_the_effect_that_the_whole_network_does():
    scenario = long_street()
    whole, local = (changes(scenario, [[1, 0]], by_district)[0] for by_district in (False, True))
    assert whole[0] > 2
    assert local[0] == pytest.approx(whole[0], rel=0.25)


def test_lanes_in_different_districts_add_up():
    first, second, both = changes(long_street(), [[1, 0], [0, 1], [1, 1]], True)
    assert both == pytest.approx(first + second)


def test_a_gate_is_simulated_on_the_whole_network():
    links = [road(0, 1), road(1, 2), road(1, 2, 900), road(2, 3)]
    scenario = city(links, {(0, 3): 600})
    scenario = replace(scenario, candidates=(Candidate("gate", (1,), design="gate"),))
    assert changes(scenario, [[1]], True)[0, 0] == pytest.approx(200 * 70 / 3600, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_any_network_can_be_cut_and_no_plan_depends_on_the_others(seed):
    scenario, plan = random_scenario(seed, 1.0)
    scenario = with_junctions(scenario, seed)
    together = changes(scenario, [~plan, plan], True)
    assert np.isfinite(together).all()
    assert changes(replace(scenario), [plan], True)[0].tolist() == together[1].tolist()

"""The city model's route choice and its whole trips, against the logit and queueing theory."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator, outcomes_of
from dbl.evaluation.draws import CHECK_STREAM, Robustness, Unknowns, make_draw
from dbl.scenario import Call, Candidate, Green, Line, Movement, Route, Signal
from tests.engine.networks import city, random_scenario, road, with_junctions

THETA = 0.085
NO_PLAN = np.zeros(0, bool)


def two_ways(routes=(), **settings):
    """Link 1 takes 40 s and has a signal, and link 2 takes 70 s."""
    links = [road(0, 1, lanes=2), road(1, 2, 400, lanes=2), road(1, 2, 700), road(2, 3, lanes=2)]
    signals = [Signal(2, 60.0, (Green(1, 0, 30),))]
    scenario = city(links, {(0, 3): 1500}, signals=signals, lanes_on=[1], **settings)
    return replace(scenario, demand=replace(scenario.demand, routes=routes))


def flow_and_time_s(trace, link):
    flows = trace.path_flows
    return trace.turn_flows[link, 3], flows.move_s[flows.moves.index((link, 3))]


GIVEN = (Route((0, 1, 3), 4.0), Route((0, 2, 3), 1.0))


@pytest.mark.parametrize("plan", [[False], [True]])
def test_given_routes_are_kept_while_routes_are_fixed(plan):
    trace = Evaluator(two_ways(GIVEN)).trace(plan)
    assert {r.links: r.vehicles for r in trace.paths} == pytest.approx(
        {(0, 1, 3): 1200, (0, 2, 3): 300}
    )
    assert trace.outcome.diverted_cars_per_hour == 0


def test_rerouting_drivers_leave_given_routes_by_the_time_that_they_lose():
    evaluator = Evaluator(two_ways(GIVEN, rerouting=True, route_rounds=30))
    today, planned = evaluator.trace([False]), evaluator.trace([True])
    (main, main_s), (other, other_s) = (flow_and_time_s(planned, link) for link in (1, 2))
    lost_s = main_s - flow_and_time_s(today, 1)[1] - (other_s - flow_and_time_s(today, 2)[1])
    assert 5 < lost_s < 60
    # The odds of those who try a spare path add up to a tenth.
    assert 0.9 < main / other / (4 * math.exp(-THETA * lost_s)) < 1
    assert planned.outcome.diverted_cars_per_hour == pytest.approx(1200 - main, rel=1e-3)


def test_today_settles_at_the_logit_of_its_own_times():
    trace = Evaluator(two_ways(route_gap=1e-6)).trace([False])
    (main, main_s), (other, other_s) = (flow_and_time_s(trace, link) for link in (1, 2))
    assert trace.path_flows.gap <= 1e-6
    sizes = (60 / 80) / (90 / 110)  # Each path owns half of the 40 s that they share.
    assert main / other == pytest.approx(sizes * math.exp(THETA * (other_s - main_s)), rel=0.02)


def test_a_turns_penalty_moves_the_logit_and_costs_no_time():
    links = [road(0, 1), road(1, 2), road(1, 2), road(2, 3)]
    scenario = city(links, {(0, 3): 600}, [Movement(0, 1, penalty_s=10.0)], route_gap=0.0)
    trace = Evaluator(scenario).trace(NO_PLAN)
    assert trace.turn_flows[0, 1] == pytest.approx(600 / (1 + math.exp(THETA * 10)), rel=0.01)
    assert trace.outcome.car_trip_seconds == pytest.approx(60, rel=1e-4)


@pytest.mark.parametrize("rerouting", [False, True])
def test_closing_a_slow_route_that_drivers_prefer_saves_them_nothing(rerouting):
    scenario = two_ways((Route((0, 2, 3)),), rerouting=rerouting)
    scenario = replace(scenario, demand=scenario.demand.scaled(0.2))
    scenario = replace(scenario, candidates=(Candidate("gate", (2,), design="gate"),))
    today, planned = Evaluator(scenario).outcomes([[False], [True]])
    assert planned.diverted_cars_per_hour == pytest.approx(300, rel=1e-3)
    assert today.car_hours <= planned.car_hours < 1.01 * today.car_hours


def test_a_gate_that_cars_must_pass_moves_nobody_to_the_bus():
    links, calls = [road(0, 1), road(1, 2)], (Call(0, 0), Call(2, 2))
    scenario = city(links, {(0, 2): 600}, lines=[Line("1", (0, 1), calls, 300.0)])
    scenario = replace(scenario, candidates=(Candidate("gate", (1,), design="gate"),))
    today, planned = Evaluator(scenario).outcomes([[False], [True]])
    assert 0.1 < today.bus_share == pytest.approx(planned.bus_share, rel=1e-4)


@pytest.mark.parametrize("fall_s", [0.0, 900.0])
def test_a_trip_counts_whole_however_long_it_queues(fall_s):
    # 2,700 cars an hour meet a road for 1,800, so one that starts at time t waits t / 2.
    links = [road(0, 1, lanes=2), road(1, 2)]
    outcome = Evaluator(city(links, {(0, 2): 2700}, fall_s=fall_s)).evaluate(NO_PLAN)
    assert outcome.car_trips == pytest.approx(900)
    assert outcome.car_trip_seconds == pytest.approx(40 + (600 + 1800) / 2 / 2, rel=0.005)


@pytest.mark.parametrize("rerouting", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_run_does_not_depend_on_the_other_runs_of_its_pass(seed, rerouting):
    scenario, plan = random_scenario(seed, 3.0)
    scenario, options = with_junctions(scenario, seed), Robustness(unknowns=Unknowns(signals=0.1))
    draws = [make_draw(scenario, options, CHECK_STREAM, number).scenario for number in range(5)]
    base = Evaluator(scenario)

    def jobs():
        days = [Evaluator(draw, base=base) for draw in draws]
        return [(day, each) for day in days for each in (plan, ~plan, plan & ~plan, plan | ~plan)]

    together = outcomes_of(jobs(), 2, rerouting)
    assert outcomes_of(jobs()[::-1], 1, rerouting)[::-1] == together
    assert [outcomes_of([job], 1, rerouting)[0] for job in jobs()[::3]] == together[::3]

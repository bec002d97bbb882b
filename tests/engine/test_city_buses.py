"""Stops and lane designs in the city model, against times worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario import Call, Candidate, Green, Line, Movement, Signal
from tests.engine.networks import city, road

SIGNAL = Signal(1, 60.0, (Green(0, 0, 30),))


def street(per_hour, lanes=2, calls=(), signals=(SIGNAL,), link=None, headway_s=61.0, **settings):
    """A bus every 61 s meets each second of the cycle once in an hour."""
    links = [link or road(0, 1, 600, lanes=lanes), road(1, 2, lanes=3)]
    line = Line("1", (0, 1), calls, headway_s, offset_s=0.5, through_load=10)
    settings = {"horizon_s": 4260.0, "overflow": 0.0, "bus_constant": -100.0} | settings
    return city(links, {(0, 2): per_hour}, signals=signals, lines=[line], **settings)


def under(scenario, design=None, **more):
    """The mean delay of a bus, and of a car on the first link, and the cars an hour."""
    candidates = (Candidate("a", (0,), design=design, **more),) if design else ()
    trace = Evaluator(replace(scenario, candidates=candidates)).trace([True] * len(candidates))
    times_s = trace.lines[0].times_s
    runs_s = (times_s[:, -1] - times_s[:, 0])[times_s[:, 0] >= 600]
    cars = trace.window_left[0]
    return runs_s.mean() - 80, trace.window_vehicle_s[0] / cars - 60, cars * 3600 / 3660


def test_a_bus_shares_the_cars_queue_and_in_its_own_lane_waits_only_for_green():
    scenario, red_only_s = street(1400), 30**2 / 120
    bus_s, car_s, _ = under(scenario)
    assert bus_s == pytest.approx(car_s, abs=0.8)
    assert under(scenario, "kerb")[:2] == pytest.approx((red_only_s, car_s), abs=0.1)
    assert under(street(800), "take")[0] == pytest.approx(red_only_s, rel=0.01)
    bus_s, _, cars_h = under(scenario, "take")
    assert cars_h == pytest.approx(900, rel=0.01)
    # The queue reaches the taper, whose two lanes hold at most 11 cars for the bus to follow.
    assert 11 / 0.5 < bus_s - red_only_s < 11 / 0.25


@pytest.mark.parametrize("per_hour", [1400, 1750])
def test_a_setback_keeps_the_cars_that_it_holds_and_puts_the_bus_behind_them(per_hour):
    # At 1,400 the red alone does not fill it, but its queue grows on until the start-up wave comes.
    cars_h = under(street(per_hour), "setback", setbacks_m=(55.0,))[2]
    # No car stands in its first 15 m.
    assert cars_h == pytest.approx(60 * (15 + 40 * 0.15), rel=0.05)
    # At worst, the six cars of a full lane leave first.
    assert 7.5 + 1 < under(street(1150), "setback", setbacks_m=(55.0,))[0] < 7.5 + 12


def test_a_taper_past_a_signal_takes_the_cars_that_it_holds_and_merges_them_more_slowly():
    links = [road(0, 1, 600, lanes=2), road(1, 2, 600, lanes=2)]
    signal = Signal(1, 60.0, (Green(0, 0, 16),))
    scenario = city(links, {(0, 2): 1500}, signals=[signal], lanes_on=[1], step_s=1.0, overflow=0.0)
    cars = Evaluator(scenario).trace([True]).window_left[0] / 20
    assert cars == pytest.approx(37.5 * 0.15 + 16 * 0.5 * 0.8, rel=0.03)


def test_the_one_lane_before_a_setback_is_a_queue_with_random_arrivals():
    # With next to no red, it is all that is added: load / (2 x (1 - load)) cars.
    scenario = street(1440, signals=(Signal(1, 60.0, (Green(0, 0, 59.9),)),), overflow=0.5)
    scenario = replace(scenario, transit=replace(scenario.transit, lines=()))
    setback = Candidate("a", (0,), design="setback", setbacks_m=(85.0,))
    today, planned = Evaluator(replace(scenario, candidates=(setback,))).outcomes([[0], [1]])
    more_s = planned.car_trip_seconds - today.car_trip_seconds
    assert more_s == pytest.approx(0.8 / (2 * 0.2) / (1440 / 3600), rel=0.05)


def test_a_bus_waits_with_the_cars_that_queue_to_merge_before_its_lane():
    links = [road(0, 1, 600, lanes=2), road(1, 2, 200, lanes=2), road(2, 3), road(1, 4, lanes=2)]
    line = Line("1", (0, 1, 2), (), 61.0, through_load=10)
    trips, signal = {(0, 3): 1000}, Signal(2, 60.0, (Green(1, 0, 30),))
    scenario = city(links, trips, signals=[signal], lines=[line], bus_constant=-100.0)
    trace = Evaluator(replace(scenario, candidates=(Candidate("a", (1,)),))).trace([True])
    times_s = trace.lines[0].times_s
    bus_s = np.diff(times_s[times_s[:, 0] >= 600])[:, 0].mean() - 60
    car_s = trace.window_vehicle_s[0] / trace.window_left[0] - 60
    assert car_s > 30
    assert bus_s == pytest.approx(car_s, rel=0.15)


def test_a_queue_jump_helps_the_buses_that_reach_it_at_red():
    scenario = street(1200)
    short_s, long_s = (under(scenario, "kerb", jump_m=metres)[0] for metres in (15.0, 100.0))
    assert under(scenario)[0] > short_s + 0.1 > long_s + 1
    # A bus that comes in the first 15 s of green still follows the queue, for 5 s on average.
    assert long_s == pytest.approx(7.5 + 15 / 60 * 5, abs=0.4)


def turning(lanes, foes_h):
    """Buses and 200 cars an hour turn from these `lanes` across a stream."""
    links = [road(0, 1, 600, lanes=2), road(1, 2), road(3, 1), road(1, 4)]
    movements = [Movement(0, 1, lanes, ((2, 3),)), Movement(0, 3)]
    line = Line("1", (0, 1), (), 61.0, through_load=10)
    trips = {(0, 2): 200, (3, 4): foes_h}
    return city(links, trips, movements, lines=[line], horizon_s=4260.0, bus_constant=-100.0)


def test_a_bus_leaves_its_lane_for_a_turn_from_the_far_one():
    scenario = turning((1,), 900)
    assert under(scenario, "kerb")[0] == pytest.approx(under(scenario)[0], rel=0.01)


def test_a_bus_in_its_own_lane_still_waits_for_a_gap():
    usable = (1 - 900 / 1800) * math.exp(-900 / 3600 * (4.8 - 2))
    assert under(turning((0,), 900), "kerb")[0] == pytest.approx(2 * (1 / usable - 1), rel=0.01)


def test_removing_a_bus_lane_undoes_taking_one():
    built = street(1400, link=road(0, 1, 600, bus_lane=True))
    assert under(built, "remove") == pytest.approx(under(street(1400)), rel=1e-6)


def test_priority_saves_the_bus_what_it_holds_or_hastens_the_green_by():
    # The first 9 s of red are green for it, and the next green comes 10 s early.
    waits_s = [max(20 - late_s, 0) * (late_s > 9) for late_s in np.arange(0.5, 30)]
    bus_s = under(street(1, headway_s=121.0, horizon_s=7860.0), "priority")[0]
    assert bus_s == pytest.approx(sum(waits_s) / 60, abs=0.3)


def test_priority_takes_its_green_from_the_cross_street():
    links = [road(0, 1, 600), road(1, 2), road(3, 1), road(1, 4)]
    signal = Signal(1, 60.0, (Green(0, 0, 26), Green(2, 30, 26)))
    # Every other cycle, a bus comes 6 s after its green has ended, and holds it for 7 s.
    line = Line("1", (0, 1), (), 120.0, offset_s=32.0)
    scenario = city(links, {(3, 4): 1700}, signals=[signal], lines=[line], overflow=0.0)
    scenario = replace(scenario, candidates=(Candidate("a", (0,), design="priority"),))
    today, planned = (Evaluator(scenario).trace([on]).window_left[2] for on in (False, True))
    assert today - planned == pytest.approx(10 * 7 * 0.5, rel=0.02)


def test_a_gate_sends_cars_round_unless_they_have_no_other_way():
    links = [road(0, 1), road(1, 2), road(1, 2, 900), road(2, 3)]
    scenario = city(links, {(0, 3): 600})
    gates = tuple(Candidate(str(k), (k,), design="gate") for k in (1, 3))
    trace = Evaluator(replace(scenario, candidates=gates)).trace([True, True])
    assert trace.window_left * 3 == pytest.approx([600, 0, 600, 600], abs=0.5)


@pytest.mark.parametrize(("lanes", "bay", "held"), [(1, False, 1), (1, True, 0), (2, False, 0)])
def test_a_stop_holds_up_cars_as_a_red_light_would_unless_they_can_pass(lanes, bay, held):
    call = Call(1, 1, back_m=300.0, bay=bay, dwell_s=20.0)
    bus_s, car_s, _ = under(street(900, lanes, (call,), signals=(), headway_s=122.0, step_s=1.0))
    assert bus_s == pytest.approx(20, abs=0.1)
    assert car_s == pytest.approx(held * 20**2 / (2 * 122) / (1 - 900 / 1800), abs=0.25)


def test_a_lane_removes_its_share_of_the_friction():
    link = road(0, 1, 600, lanes=2, friction_s=30.0)
    scenario = street(100, signals=(), link=link, friction_removed=0.4)
    assert under(scenario)[0] == pytest.approx(30)
    assert under(scenario, "take")[0] == pytest.approx(18)
    assert under(scenario, "setback", setbacks_m=(150.0,))[0] == pytest.approx(21)


def test_others_in_a_bus_lane_pass_the_signal_in_it_and_delay_the_bus():
    bus_s, _, cars_h = under(street(1400, lane_users=0.2), "take")
    assert cars_h == pytest.approx(900 / 0.8, rel=0.01)
    assert bus_s > 7.5 + 10

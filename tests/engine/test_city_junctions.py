"""The city model's junctions against queueing theory."""

import math

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario import Green, Movement, Signal
from tests.engine.networks import city, road

NO_PLAN = np.zeros(0, bool)


def trace(scenario, plan=NO_PLAN):
    return Evaluator(scenario).trace(plan)


def flows_h(scenario, plan=NO_PLAN):
    settings = scenario.settings
    return trace(scenario, plan).window_left * 3600 / (settings.horizon_s - settings.window_start_s)


def delay_s(scenario, link=0):
    ran = trace(scenario)
    free_s = scenario.roads.links[link].free_flow_s
    return ran.window_vehicle_s[link] / ran.window_left[link] - free_s


def lone_signal(per_hour, greens=((0, 30),), **settings):
    signal = Signal(1, 60.0, tuple(Green(0, *green) for green in greens))
    return city([road(0, 1, 600), road(1, 2)], {(0, 2): per_hour}, signals=[signal], **settings)


@pytest.mark.parametrize("lengths_m", [(200, 400), (173, 255, 91), (300, 0, 4, 12, 300)])
def test_free_flow_time_is_length_over_speed(lengths_m):
    links = [road(n, n + 1, length) for n, length in enumerate(lengths_m)]
    outcome = trace(city(links, {(0, len(links)): 1700}, step_s=10.0)).outcome
    assert outcome.car_trip_seconds == pytest.approx(sum(lengths_m) / 10, rel=1e-4)


def test_short_links_keep_a_green_wave():
    links = [road(0, 1), *(road(n, n + 1, 10) for n in range(1, 6)), road(6, 7)]
    signals = [Signal(1, 60.0, (Green(0, 0, 24),)), Signal(6, 60.0, (Green(5, 0, 42),))]
    scenario = city(links, {(0, 7): 500}, signals=signals, step_s=6.0, overflow=0.0)
    # Were each stretched to a step, the platoon would arrive 25 s late, and mostly on red.
    assert delay_s(scenario, 5) < 1.5


@pytest.mark.parametrize("per_hour", [200, 500, 800])
def test_even_arrivals_meet_websters_uniform_delay(per_hour):
    uniform_s = 30**2 / (2 * 60) / (1 - per_hour / 1800)
    assert delay_s(lone_signal(per_hour, overflow=0.0)) == pytest.approx(uniform_s, rel=0.02)


def test_two_greens_a_cycle_halve_the_wait():
    scenario = lone_signal(500, ((0, 15), (30, 15)), overflow=0.0, step_s=1.0)
    assert delay_s(scenario) == pytest.approx(15**2 / (2 * 30) / (1 - 500 / 1800), rel=0.02)


def test_greens_that_overlap_count_once():
    overlapping, plain = lone_signal(500, ((0, 40), (10, 30))), lone_signal(500, ((0, 40),))
    assert delay_s(overlapping) == pytest.approx(delay_s(plain))


@pytest.mark.parametrize("load", [0.5, 0.8, 0.9])
def test_random_arrivals_meet_websters_whole_delay(load):
    per_s = load * 0.25
    uniform_s, random_s = 7.5 / (1 - per_s / 0.5), load**2 / (2 * per_s * (1 - load))
    webster_s = uniform_s + random_s - 0.65 * (60 / per_s**2) ** (1 / 3) * load**4.5
    assert delay_s(lone_signal(per_s * 3600)) == pytest.approx(webster_s, rel=0.12)


def test_an_overfull_signal_keeps_its_capacity():
    assert flows_h(lone_signal(1500))[0] == pytest.approx(900, rel=0.015)


def crossing(minor_h, major_h):
    links = [road(0, 1, 900), road(1, 2), road(3, 1), road(1, 4)]
    movements = [Movement(0, 1, yields_to=((2, 3),))]
    return city(links, {(0, 2): minor_h, (3, 4): major_h}, movements, banned=[(0, 3)])


def tanner_h(major_h):
    """Bunched arrivals 2 s apart, each of which takes 4.8 s from the minor road."""
    per_s = major_h / 3600
    return 0.92 * 1800 * (1 - 2 * per_s) * math.exp(-per_s * (4.8 - 2))


@pytest.mark.parametrize("major_h", [300, 900])
def test_a_minor_road_gets_the_gaps_and_the_major_road_no_delay(major_h):
    scenario = crossing(1700, major_h)
    assert flows_h(scenario)[0] == pytest.approx(tanner_h(major_h), rel=0.015)
    assert delay_s(scenario, 2) == pytest.approx(0, abs=0.01)


def test_giving_way_is_a_queue_with_random_service():
    # Pollaczek and Khinchine, for a service that varies a fifth more than an exponential one.
    assert delay_s(crossing(300, 600)) == pytest.approx(
        1.2 * 3600 / (tanner_h(600) - 300), rel=0.02
    )


def test_a_shared_lane_starts_again_after_each_car_that_had_to_wait():
    links = [road(0, 1, 900), road(1, 2), road(3, 1), road(1, 4), road(1, 5)]
    movements = [Movement(0, 1, yields_to=((2, 3),))]
    trips = {(0, 2): 900, (0, 5): 900, (3, 4): 600}
    scenario = city(links, trips, movements, banned=[(0, 3), (2, 1), (2, 4)], overflow=0.0)
    stopped = 1 - tanner_h(600) / tanner_h(0)
    turning_s = 3600 / tanner_h(600) + 2 * stopped
    assert flows_h(scenario)[0] == pytest.approx(3600 / ((turning_s + 2) / 2), rel=0.03)


def opposed(turning_h, oncoming_h, turning_off_h=1e-3):
    """Links 0 and 2 share a green, and the turn from 0 crosses the stream from 2."""
    links = [road(0, 1, 900), road(1, 2), road(3, 1, 900), road(1, 4), road(1, 5)]
    signals = [Signal(1, 90.0, (Green(0, 0, 45), Green(2, 0, 45)))]
    trips = {(0, 2): turning_h, (3, 4): oncoming_h, (3, 5): turning_off_h}
    movements = [Movement(0, 1, yields_to=((2, 3),))]
    return city(links, trips, movements, signals=signals, banned=[(0, 3), (0, 4), (2, 1)])


@pytest.mark.parametrize("made", [lambda q: crossing(q, 700), lambda q: opposed(q, 450)])
def test_the_capacity_foreseen_in_light_traffic_is_what_a_queue_then_gets(made):
    assert trace(made(60)).capacities[0] == pytest.approx(flows_h(made(1500))[0], rel=0.15)


def test_oncoming_cars_that_turn_off_cost_an_opposed_turn_less_than_those_that_come_on():
    alone, turning_off, coming_on = (
        flows_h(opposed(1500, *oncoming))[0] for oncoming in ((300,), (300, 300), (600,))
    )
    assert 1.2 * coming_on < turning_off < 0.9 * alone


def fork(lanes, turning_h, straight_h, turning_green_s, length_m=400, **more):
    """Straight on is always green."""
    links = [road(0, 1, length_m, lanes=len(set(lanes)), **more), road(1, 2), road(1, 3)]
    signal = Signal(1, 60.0, (Green(0, 0, 60, onward=1), Green(0, 0, turning_green_s, onward=2)))
    movements = [Movement(0, 1, lanes[:1]), Movement(0, 2, lanes[1:])]
    trips = {(0, 2): straight_h, (0, 3): turning_h}
    late = {"window_start_s": 2400.0, "horizon_s": 3600.0}
    return city(links, trips, signals=[signal], movements=movements, overflow=0.0, **late)


def test_a_turning_lane_lets_the_others_pass_until_it_is_full():
    assert delay_s(fork((0, 1), 1e-3, 900, 10)) < 0.01
    # The turn takes 300 an hour of its 600, so the road's one queue moves at half speed.
    assert flows_h(fork((0, 1), 600, 900, 10))[1:] == pytest.approx([450, 300], rel=0.03)


def test_a_shared_lane_moves_on_red_until_a_turning_car_comes():
    # One car in five turns, so five move up in each red, besides the 15 of each green.
    assert flows_h(fork((0, 0), 360, 1440, 30))[0] == pytest.approx(60 * (15 + 5), rel=0.03)


def test_a_flare_adds_the_cars_that_it_holds_to_each_green():
    links = [road(0, 1, 600, flare_lanes=1, flare_m=20.0), road(1, 2, lanes=2)]
    scenario = city(links, {(0, 2): 1700}, signals=[Signal(1, 60.0, (Green(0, 0, 30),))])
    assert flows_h(scenario)[0] == pytest.approx(60 * (15 + 20 * 0.15), rel=0.05)


def test_a_lane_that_drivers_shun_takes_only_its_share():
    links = [road(0, 1, lanes=2), road(1, 2, lanes=2)]
    scenario = city(
        links,
        {(0, 2): 3000},
        signals=[Signal(1, 60.0, (Green(0, 0, 30),))],
        movements=[Movement(0, 1, (0, 1), lane_shares=(1.0, 0.25))],
    )
    assert flows_h(scenario)[0] == pytest.approx(900 / 0.75, rel=0.02)


def assumed_crossing(**settings):
    links = [road(0, 1, 600, lanes=2), road(1, 2, lanes=2), road(3, 1, 600), road(1, 4)]
    signal = Signal(1, 60.0, (Green(0, 0, 26), Green(2, 30, 26)), assumed=True)
    timing = {"window_start_s": 3000.0, "horizon_s": 4200.0, "overflow": 0.0}
    trips = {(0, 2): 900, (3, 4): 450}
    return city(links, trips, signals=[signal], lanes_on=[0], **timing | settings)


@pytest.mark.parametrize(("retime", "side_green_s"), [(True, 52 / 3), (False, 26)])
def test_assumed_splits_follow_the_flow_ratios_of_each_plan(retime, side_green_s):
    scenario = assumed_crossing(retime=retime)
    # With one lane left the main road has twice the side road's flow ratio; today they are equal.
    ran = trace(scenario, [True])
    side_s = ran.window_vehicle_s[2] / ran.window_left[2] - 60
    assert side_s == pytest.approx((60 - side_green_s) ** 2 / 120 / (1 - 450 / 1800), rel=0.06)

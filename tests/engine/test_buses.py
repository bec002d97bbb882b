"""Buses, their riders and mode choice, against answers worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario import Green, Signal
from tests.engine.networks import bus_line, road, small

NO_PLAN = np.zeros(0, bool)
ALL_RIDE = {"bus_constant": 40.0}
ALL_DRIVE = {"bus_constant": -40.0}


def run_times_s(scenario, plan=NO_PLAN):
    times_s = Evaluator(scenario).trace(plan).lines[0].times_s
    return times_s[:, -1] - times_s[:, 0]


def test_a_bus_waits_behind_the_queue_unless_it_has_a_lane():
    links = [road(0, 1, 400, lanes=2), road(1, 2, lanes=2)]
    signal = Signal(1, 100, (Green(0, 0, 50),))
    line = bus_line(links, [0, 1], offset_s=40.0)
    scenario = small(links, {(0, 2): 720}, [signal], [line], lanes_on=[0], **ALL_DRIVE)
    # It reaches the line 30 s into the red, behind 6 cars that leave at one a second.
    assert run_times_s(scenario, [False]) == pytest.approx(40 + 20 + 6 + 20, abs=0.02)
    assert run_times_s(scenario, [True]) == pytest.approx(40 + 20 + 20, abs=0.02)


def test_on_free_roads_a_lane_gains_a_bus_nothing_whatever_the_step():
    links = [road(n, n + 1, length, lanes=2) for n, length in enumerate((133, 12, 0, 258))]
    line = bus_line(links, range(4), 97.0)
    scenario = small(links, {(0, 4): 900}, lines=[line], lanes_on=range(4), step_s=9.0)
    assert run_times_s(scenario, [True] * 4) == pytest.approx(40.3)
    assert run_times_s(scenario, [False] * 4).mean() == pytest.approx(40.3, rel=0.02)


def test_mode_share_and_the_three_objectives_follow_the_logit():
    links = [road(0, 1, 1200), road(0, 1, 900, lanes=0, bus_lane=True)]
    scenario = small(
        links, {(0, 1): 600}, lines=[bus_line(links, [1])], walk="straight", max_walk_m=50.0
    )
    car, bus = 0.0032 * 120, 0.0032 * 90 + 0.0017 * 150 - 1
    share = 1 / (1 + math.exp(bus - car))
    expected_s = {
        "in_vehicle": 120 * (1 - share) + 90 * share,
        "door_to_door": 120 * (1 - share) + 240 * share,
        "logsum": -math.log(math.exp(-car) + math.exp(-bus)) / 0.0032,
    }
    for objective, trip_s in expected_s.items():
        result = Evaluator(replace(scenario, objective=objective)).evaluate(NO_PLAN)
        assert result.bus_share == pytest.approx(share, rel=1e-3)
        assert result.objective == pytest.approx(200 * trip_s / 3600, rel=1e-3)


def two_lines_in_a_row(**settings):
    links = [road(0, 1, 3000), road(1, 2, 2000)]
    lines = [bus_line(links, [0], 120.0), bus_line(links, [1], 200.0)]
    return small(links, {(0, 2): 360}, lines=lines, max_walk_m=500.0, **ALL_RIDE | settings)


def test_riders_change_buses_and_all_arrive():
    trace = Evaluator(two_lines_in_a_row()).trace(NO_PLAN)
    assert trace.outcome.bus_trip_seconds == pytest.approx(500, rel=1e-3)
    outside_hours = trace.outcome.door_to_door_hours - trace.outcome.total_hours
    assert outside_hours == pytest.approx(120 * (60 + 100) / 3600, rel=1e-4)
    assert trace.bus_trip_table[0, 1] == pytest.approx(180, rel=1e-4)
    assert trace.riders_left_over < 0.01


def test_all_drive_where_no_itinerary_is_allowed():
    assert Evaluator(two_lines_in_a_row(max_transfers=0)).evaluate(NO_PLAN).bus_share < 1e-9


@pytest.mark.parametrize(("second_m", "wait_s"), [(1000, 100), (3000, 150)])
def test_lines_pool_their_frequency_unless_waiting_for_the_quicker_one_pays(second_m, wait_s):
    links = [road(0, 1, 1000), road(0, 1, second_m)]
    lines = [bus_line(links, [0], 300.0), bus_line(links, [1], 600.0, offset_s=150.0)]
    result = Evaluator(small(links, {(0, 1): 360}, lines=lines, **ALL_RIDE)).evaluate(NO_PLAN)
    outside_s = (result.door_to_door_hours - result.total_hours) * 3600 / result.bus_trips
    assert (result.bus_trip_seconds, outside_s) == pytest.approx((100, wait_s), rel=1e-4)


def test_dwell_grows_with_boarding():
    links = [road(0, 1, 3000), road(1, 2, 3000)]
    lines = [bus_line(links, [0, 1])]
    scenario = small(links, {(1, 2): 120}, lines=lines, dwell_s=10.0, boarding_s=2.0, **ALL_RIDE)
    assert run_times_s(scenario)[:4] == pytest.approx(600 + 2 * 10 + 2 * 10)


def test_riders_from_outside_count_for_the_whole_line():
    links = [road(0, 1, 1500)]
    scenario = small(links, {(0, 1): 0}, lines=[bus_line(links, [0], through_load=40.0)])
    assert Evaluator(scenario).evaluate(NO_PLAN).bus_hours == pytest.approx(4 * 40 * 150 / 3600)


def test_buses_in_mixed_traffic_take_road_space():
    links = [road(0, 1, lanes=2)]
    lines = [bus_line(links, [0], 36.0)]
    scenario = small(links, {(0, 1): 4000}, lines=lines, lanes_on=[0], bus_pcu=2.0, **ALL_DRIVE)
    left = [Evaluator(scenario).trace([lane]).window_left[0] for lane in (False, True)]
    assert np.array(left) * 3 == pytest.approx((3600 - 2 * 100, 1800), rel=1e-5)


def test_a_full_bus_lane_passes_its_capacity():
    links = [road(0, 1, bus_lane=True)]
    lines = [bus_line(links, [0], 20.0)]
    scenario = small(links, {(0, 1): 10}, lines=lines, bus_lane_buses_per_hour=120.0)
    exits_s = Evaluator(scenario).trace(NO_PLAN).lines[0].times_s[:40, 1]
    assert np.diff(exits_s) == pytest.approx(30)


def test_riders_left_at_a_stop_cost_more_than_carrying_them():
    links = [road(0, 1, bus_lane=True), road(1, 2, 2000)]
    lines = [bus_line(links, [0, 1], 60.0, stops=(1, 2))]
    served = small(
        links, {(1, 2): 360}, lines=lines, horizon_s=3600.0, window_start_s=1800.0, **ALL_RIDE
    )
    choked = replace(served, settings=replace(served.settings, bus_lane_buses_per_hour=0.5))
    for objective in ("in_vehicle", "door_to_door", "logsum"):
        good, bad = (
            Evaluator(replace(s, objective=objective)).outcomes([NO_PLAN])[0]
            for s in (served, choked)
        )
        assert good.stranded_hours == 0
        # Nobody has boarded since time 0, and each rider's first 60 + 300 s are not counted.
        assert bad.stranded_hours == pytest.approx(0.1 * (2700 - 360) / 2, rel=0.03)
        assert bad.objective > good.objective

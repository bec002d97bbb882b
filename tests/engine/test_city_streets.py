"""Actuated signals, berths, trams and priority in the city model, against theory."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator, outcomes_of
from dbl.scenario import Call, Green, Line, Signal, Stage
from tests.engine.networks import city, road
from tests.engine.test_city_buses import street, under
from tests.engine.test_city_junctions import delay_s, flows_h

RED_ONLY_S = 30**2 / 120


def crossing(main_h, side_h, main=None, side=None, **more):
    """Two greens of 26 s in 60, each of which may last from 6 to 40 s."""
    stages = [replace(Stage(26, 4, 6, 40), **keys or {}) for keys in (main, side)]
    signal = Signal(1, 60.0, (Green(0, 0, 26), Green(2, 30, 26)), stages=tuple(stages))
    links = [road(0, 1, 600, lanes=more.pop("lanes", 1)), road(1, 2), road(3, 1, 600), road(1, 4)]
    settings = {"overflow": 0.0, "horizon_s": 4200.0} | more
    return city(links, {(0, 2): main_h, (3, 4): side_h}, signals=[signal], **settings)


def test_with_next_to_no_traffic_each_green_lasts_its_minimum():
    scenario = crossing(5, 5)
    fixed = replace(scenario.roads, signals=(Signal(1, 20.0, (Green(0, 0, 6), Green(2, 10, 6))),))
    assert delay_s(scenario) == pytest.approx(delay_s(replace(scenario, roads=fixed)), rel=0.01)


@pytest.mark.parametrize(("side_h", "side_green_s"), [(5, 6), (1700, 40)])
def test_a_queue_that_never_clears_holds_its_green_to_the_maximum(side_h, side_green_s):
    capacity_h = 1800 * 40 / (40 + side_green_s + 8)
    assert flows_h(crossing(1700, side_h))[0] == pytest.approx(capacity_h, rel=0.02)


def test_greens_that_end_with_their_queues_make_the_shortest_cycle_that_serves_them():
    # Two flow ratios of 0.4 and 8 s lost need a cycle of 40 s, with 16 s of green each.
    prompt = {"gap_s": 2.0}
    scenario = crossing(720, 720, prompt, prompt, step_s=1.0)
    assert delay_s(scenario) == pytest.approx(24**2 / (2 * 40 * 0.6), rel=0.15)


def test_a_stage_that_nobody_calls_is_skipped():
    assert flows_h(crossing(1790, 1, side={"skips": True}))[0] == pytest.approx(
        1800 * 40 / 44, rel=0.02
    )


def test_a_coordinated_green_takes_what_the_other_leaves_of_the_cycle():
    scenario = crossing(1700, 5, main={"coordinated": True, "max_s": 26})
    assert flows_h(scenario)[0] == pytest.approx(1800 * (60 - 8 - 6) / 60, rel=0.02)


def test_an_actuated_run_does_not_depend_on_its_company():
    skipped = {"skips": True}
    scenario = crossing(1000, 300, side=skipped, lanes=2, lanes_on=[0], step_s=6.0, overflow=0.5)
    base = Evaluator(scenario)
    busier = Evaluator(replace(scenario, demand=scenario.demand.scaled(1.4)), base=base)
    jobs = [(base, np.array([True])), (busier, np.array([True]))]
    assert outcomes_of(jobs) == [outcomes_of([job])[0] for job in jobs]


def buses_served_h(berths, signals=(), back_m=300.0):
    """Buses come every 10 s to a stop in their own lane, where each loses 40 s."""
    call = Call(1, 1, back_m=back_m, dwell_s=40.0)
    lane = road(0, 1, 600, bus_lane=True)
    scenario = street(1, calls=(call,), signals=signals, link=lane, headway_s=10.0, horizon_s=900.0)
    stops = tuple(replace(stop, berths=berths) for stop in scenario.transit.stops)
    trace = Evaluator(replace(scenario, transit=replace(scenario.transit, stops=stops))).trace([])
    left_s = trace.lines[0].times_s[:, 1]
    return 3600 * (len(left_s) - 1) / np.ptp(left_s)


@pytest.mark.parametrize("berths", [1, 2, 3])
def test_a_stop_serves_one_bus_a_dwell_in_each_berth(berths):
    assert buses_served_h(berths) == pytest.approx(berths * 3600 / 40, rel=0.04)


@pytest.mark.parametrize("berths", [1, 2])
def test_a_stop_at_a_signal_has_the_capacity_of_the_transit_manual(berths):
    """TCQSM: 3600 (g/C) / (clearance + dwell x g/C) a berth, for 30 s of dwell and 10 to clear."""
    signal = Signal(1, 90.0, (Green(0, 0, 45),))
    manual_h = berths * 3600 * 0.5 / (10 + 30 * 0.5)
    assert buses_served_h(berths, (signal,), back_m=0.0) == pytest.approx(manual_h, rel=0.15)


def with_trams(track, per_hour=800):
    scenario = street(per_hour, link=road(0, 1, 600, lanes=2, track=track))
    lines = tuple(replace(line, tram=True) for line in scenario.transit.lines)
    return replace(scenario, transit=replace(scenario.transit, lines=lines))


def test_a_bus_lane_leaves_a_tram_in_the_inner_lane_with_all_the_cars():
    today_s, (tram_s, car_s, _) = under(with_trams("inner"))[0], under(with_trams("inner"), "take")
    assert tram_s == pytest.approx(car_s, abs=1)
    assert tram_s > today_s + 3


@pytest.mark.parametrize(
    ("track", "design"), [("", None), ("kerb", "take"), ("inner", "track"), ("inner", "transitway")]
)
def test_a_tram_in_a_lane_without_cars_waits_only_for_green(track, design):
    assert under(with_trams(track), design)[0] == pytest.approx(RED_ONLY_S, abs=0.1)


def test_buses_share_a_transitway_but_not_a_tram_lane():
    scenario = street(800, link=road(0, 1, 600, lanes=2, track="inner"))
    bus_s, car_s, _ = under(scenario, "track")
    assert bus_s == pytest.approx(car_s, abs=1)
    assert under(scenario, "transitway")[0] == pytest.approx(RED_ONLY_S, abs=0.1)


def test_priority_that_exists_cannot_be_bought_again():
    scenario = street(600, headway_s=121.0)
    signals = tuple(replace(signal, priority=True) for signal in scenario.roads.signals)
    favoured = replace(scenario, roads=replace(scenario.roads, signals=signals))
    assert under(favoured) == under(favoured, "priority") == under(scenario, "priority")
    assert under(favoured)[0] < under(scenario)[0] - 2


def waits_s(*offsets_s, headway_s):
    """The waits of buses on one or both roads of a signal that gives priority."""
    links = [road(0, 1, 600), road(1, 2), road(3, 1, 600), road(1, 4)]
    signal = Signal(1, 60.0, (Green(0, 0, 26), Green(2, 30, 26)), priority=True)
    lines = [Line(str(k), (2 * k, 2 * k + 1), (), headway_s, s) for k, s in enumerate(offsets_s)]
    trace = Evaluator(city(links, {(0, 2): 1}, signals=[signal], lines=lines)).trace([])
    return [np.diff(line.times_s[2:12, :2])[:, 0] - 60 for line in trace.lines]


def test_a_signal_recovers_for_a_cycle_after_it_has_given_priority():
    # In every cycle, a bus comes 6 s after its green has ended.
    assert sorted(waits_s(32.0, headway_s=60.0)[0]) == pytest.approx([0] * 5 + [28] * 5, abs=0.3)


def test_no_green_is_cut_short_while_another_bus_is_about_to_use_it():
    # Alone, a bus gets its green 10 s early. It waits for one that crosses at 49 s, and a change.
    assert waits_s(50.0, headway_s=180.0)[0] == pytest.approx(0, abs=0.3)
    first_s, second_s = waits_s(52.0, 49.0, headway_s=180.0)
    assert (first_s.mean(), second_s.mean()) == pytest.approx((2, 0), abs=0.3)


def test_a_bus_drives_at_its_own_speed_in_its_lane_and_is_slow_to_pull_away():
    scenario = street(1, link=road(0, 1, 600, bus_lane=True))
    lines = tuple(replace(k, speed_factor=1.2, restart_s=3.0) for k in scenario.transit.lines)
    bus_s = under(replace(scenario, transit=replace(scenario.transit, lines=lines)))[0]
    assert bus_s == pytest.approx(80 / 1.2 - 80 + RED_ONLY_S + 3 * 26.5 / 60, abs=0.3)


def test_a_bus_from_outside_waits_in_the_queue_that_reaches_beyond_the_area():
    scenario = street(1200, lanes=1, link=road(0, 1, 60), horizon_s=1800.0)
    nodes = (replace(scenario.roads.nodes[0], through=False), *scenario.roads.nodes[1:])
    trace = Evaluator(replace(scenario, roads=replace(scenario.roads, nodes=nodes))).trace([])
    times_s = trace.lines[0].times_s[-1]
    # Cars have come a third faster than they can leave.
    assert times_s[1] - times_s[0] == pytest.approx(times_s[0] / 3, rel=0.06)

"""Cars against queueing and kinematic wave theory."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario import Green, Signal, Zone
from tests.engine.networks import road, small

NO_PLAN = np.zeros(0, bool)


def outcome(scenario, plan=NO_PLAN):
    return Evaluator(scenario).evaluate(plan)


def flows_h(scenario, plan=NO_PLAN):
    """Each link's outflow in the window, an hour."""
    settings = scenario.settings
    hours = (settings.horizon_s - settings.window_start_s) / 3600
    return Evaluator(scenario).trace(plan).window_left / hours


@pytest.mark.parametrize("lengths_m", [(200, 400), (173, 255, 91), (300, 0, 4, 12, 300)])
def test_free_flow_time_is_length_over_speed(lengths_m):
    links = [road(n, n + 1, length) for n, length in enumerate(lengths_m)]
    scenario = small(links, {(0, len(links)): 1700}, step_s=10.0)
    assert outcome(scenario).car_trip_seconds == pytest.approx(sum(lengths_m) / 10, rel=1e-5)


def test_trips_of_over_an_hour_choose_their_route_by_logit():
    links = [road(0, 1, 20_000), road(1, 2, 25_000), road(1, 2, 25_100)]
    scenario = small(links, {(0, 2): 600}, step_s=10.0, window_start_s=6000.0, horizon_s=7200.0)
    slower_share = 1 / (1 + math.exp(0.085 * 10))
    # The first cars to reach a link's end raise its estimate for a minute or so, which moves the
    # shares by about a point.
    assert outcome(scenario).car_trip_seconds == pytest.approx(4500 + 10 * slower_share, abs=0.2)
    assert flows_h(scenario)[2] / 600 == pytest.approx(slower_share, abs=0.02)


@pytest.mark.parametrize(("cars_h", "green_s", "cycle_s"), [(300, 30, 60), (540, 40, 100)])
def test_uniform_delay_at_a_signal(cars_h, green_s, cycle_s):
    signal = Signal(1, cycle_s, (Green(0, 10, green_s),), offset_s=7)
    scenario = small([road(0, 1, 400), road(1, 2)], {(0, 2): cars_h}, [signal], step_s=1.0)
    delay_s = (cycle_s - green_s) ** 2 / (2 * cycle_s * (1 - cars_h / 1800))
    assert outcome(scenario).car_trip_seconds - 60 == pytest.approx(delay_s, rel=2e-3)


def test_a_step_split_by_a_signal_gets_its_share_of_green():
    signal = Signal(1, 60, (Green(0, 0, 25),))
    scenario = small([road(0, 1), road(1, 2)], {(0, 2): 1500}, [signal], step_s=8.0)
    assert flows_h(scenario)[0] == pytest.approx(1800 * 25 / 60, rel=1e-5)


def test_a_queue_spills_back_when_its_shock_wave_arrives():
    scenario = small([road(0, 1, 500), road(1, 2, veh_h=900)], {(0, 2): 1440}, step_s=1.0)
    trace = Evaluator(scenario).trace(NO_PLAN, frame_s=1)
    arriving, queued = 0.4 / 10, 0.15 - 0.25 / 5  # densities on the two sides of the shock
    spill_s = 50 + 500 / ((0.4 - 0.25) / (queued - arriving))
    inflow = np.diff(trace.link_entered[:1800, 0])
    assert np.argmax(inflow < 0.399) == pytest.approx(spill_s, abs=1)
    assert inflow[-1] == pytest.approx(0.25, rel=1e-4)


def test_the_queue_at_an_origin_counts():
    result = outcome(small([road(0, 1)], {(0, 1): 2700}))
    mean_queue = (2700 - 1800) / 3600 * (600 + 1800) / 2
    assert result.car_hours == pytest.approx((mean_queue + 0.5 * 20) * 1200 / 3600, rel=1e-4)


@pytest.mark.parametrize(
    ("demands", "expected"), [((3000, 1500), (1200, 600)), ((3000, 300), (1500, 300))]
)
def test_a_merge_shares_by_capacity_and_hands_on_what_is_unused(demands, expected):
    links = [road(0, 2, lanes=2), road(1, 2), road(2, 3)]
    scenario = small(links, {(0, 3): demands[0], (1, 3): demands[1]})
    assert flows_h(scenario)[:2] == pytest.approx(expected, rel=1e-4)


def test_an_origin_competes_as_one_lane():
    scenario = small([road(0, 1, lanes=3), road(1, 2)], {(0, 2): 3000, (1, 2): 3000})
    assert flows_h(scenario) == pytest.approx((1350, 1800), rel=1e-4)


def test_a_blocked_exit_holds_up_the_whole_diverge():
    links = [road(0, 1), road(1, 2, veh_h=300), road(1, 3)]
    assert flows_h(small(links, {(0, 2): 600, (0, 3): 900})) == pytest.approx((750, 300, 450), 1e-4)


def test_four_approaches_and_four_exits():
    capacities = (1000, 2000, 1000, 2000)
    demands = ((0, 50, 150, 300), (100, 0, 300, 1600), (100, 100, 0, 600), (100, 800, 800, 0))
    links = [road(n, 4, veh_h=c) for n, c in enumerate(capacities)]
    links += [road(4, 5 + n, veh_h=c) for n, c in enumerate(capacities)]
    trips = {(i, 5 + j): cars for i, row in enumerate(demands) for j, cars in enumerate(row)}
    # The third exit is the tightest. The first approach needs only 150 of it; the second and the
    # fourth share the rest by oriented capacity, which leaves the third approach room enough.
    held = 2000 * 850 / (300 + 2000 * 800 / 1700)
    assert flows_h(small(links, trips))[:4] == pytest.approx((500, held, 800, held), rel=1e-4)


def test_destinations_leave_in_the_order_they_entered():
    links = [road(0, 2, 100), road(1, 2, 900), road(2, 3, 600), road(3, 4), road(3, 5)]
    signal = Signal(3, 600, (Green(2, 300, 300),))
    scenario = small(links, {(0, 4): 900, (1, 5): 900}, [signal])
    burst = replace(scenario.demand, profile=((59.0, 1.0), (61.0, 0.0)))
    trace = Evaluator(replace(scenario, demand=burst)).trace(NO_PLAN, frame_s=2)
    # Both platoons of 15 wait at the red. The first takes 30 s to leave, and then the second.
    assert trace.link_entered[330 // 2, 3:] == pytest.approx((15, 0), abs=1e-3)
    assert trace.link_entered[360 // 2, 3:] == pytest.approx((15, 15), abs=1e-3)


@pytest.mark.parametrize("routes", [2, 3, 6])
@pytest.mark.parametrize("lead_in_m", [200, 40_000], ids=["weights", "bits"])
def test_logit_shares(routes, lead_in_m):
    theta, times_s = 0.05, 40 + 10 * np.arange(routes)
    links = [road(0, 1), *(road(1, 2, 10 * time_s) for time_s in times_s), road(3, 0, lead_in_m)]
    weights = np.exp(-theta * (times_s - 40))
    flows = flows_h(small(links, {(0, 2): 900, (3, 2): 0}, theta=theta))[1:-1]
    assert flows == pytest.approx(900 * weights / weights.sum(), rel=1e-3)


def test_a_banned_turn_is_not_taken_and_a_dead_end_allows_a_u_turn():
    links = [road(0, 1), road(1, 2), road(1, 3), road(3, 1)]
    assert outcome(small(links, {(0, 2): 600})).car_trip_seconds < 42
    detour = small(links, {(0, 2): 600}, banned=[(0, 1)])
    assert outcome(detour).car_trip_seconds == pytest.approx(80, rel=1e-4)


def test_a_bus_lane_takes_one_lane_from_cars():
    scenario = small([road(0, 1, lanes=3)], {(0, 1): 6000}, lanes_on=[0])
    assert flows_h(scenario, [False]) == pytest.approx(5400, rel=1e-5)
    assert flows_h(scenario, [True]) == pytest.approx(3600, rel=1e-5)


def test_occupancy_carries_the_same_people_in_fewer_cars():
    scenario = small([road(0, 1)], {(0, 1): 2400}, car_occupancy=1.5)
    assert flows_h(scenario) == pytest.approx(1600, rel=1e-5)
    assert outcome(scenario).car_trip_seconds == pytest.approx(20, rel=1e-4)


def test_trips_with_no_path_or_inside_a_zone_are_counted_as_unserved():
    result = outcome(small([road(0, 1)], {(0, 1): 600, (1, 0): 90, (0, 0): 30}))
    assert (result.car_trips, result.unserved_trips) == pytest.approx((200, 40))


def test_a_zone_starts_its_cars_only_where_they_have_a_path():
    scenario = small([road(0, 3), road(1, 3), road(3, 2)], {(0, 3): 600})
    zones = (Zone("wide", (0, 1, 2), 0, 0), scenario.demand.zones[1])
    wide = replace(scenario, demand=replace(scenario.demand, zones=zones))
    assert flows_h(wide) == pytest.approx((300, 300, 0), abs=0.01)

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.evaluation.effects.link_results import line_results, link_results
from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.scenario import (
    Call,
    Candidate,
    Demand,
    Green,
    Line,
    Link,
    Node,
    Roads,
    Scenario,
    Settings,
    Signal,
    Stop,
    Transit,
    Zone,
)
from tests.formulas import outcome

LANE = np.array([True])


def street(cars_per_hour, signals=(), headway_s=300):
    """Two links of 500 m at 36 km/h. The second has one lane, for 1,800 cars an hour."""
    nodes = tuple(Node(str(n), 500 * n, 0) for n in range(3))
    links = (Link("a", 0, 1, 500, 10, 3), Link("b", 1, 2, 500, 10, 1))
    zones = (Zone("from", (0,), 0, 0, gateway=True), Zone("to", (2,), 1000, 0, gateway=True))
    line = Line("bus", (0, 1), (Call(0, 0), Call(1, 2)), headway_s, through_load=30)
    return Scenario(
        "street",
        Roads(nodes, links, signals),
        Transit((Stop("s", 0, 0), Stop("t", 1000, 0)), (line,)),
        Demand(zones, [[0, cars_per_hour / 3600], [0, 0]], profile=((0, 1),)),
        (Candidate("1", (0,)),),
        Settings(step_s=2, window_start_s=300, horizon_s=900),
    )


def results(scenario, plan):
    trace = Evaluator(scenario).trace(plan)
    return link_results(scenario, plan, trace, 15), line_results(scenario, trace)


def test_free_flow():
    links, lines = results(street(600), ~LANE)
    assert links.cars_per_hour == pytest.approx([600, 600], rel=1e-3)
    assert links.car_delay_s == pytest.approx([0, 0], abs=0.1)
    assert links.bus_km_h == pytest.approx([36, 36], rel=1e-3)
    assert links.riders_per_hour == pytest.approx([360, 360])
    assert links.queue_share[2:] == pytest.approx(0, abs=1e-3)
    assert lines.minutes == pytest.approx([100 / 60], rel=1e-3)


def test_delay_at_a_signal_is_websters_uniform_term():
    signal = Signal(1, 60, (Green(0, 0, 30),))
    links, _ = results(street(600, (signal,)), ~LANE)
    # The queue leaves at the 1,800 an hour that the next link takes.
    assert links.car_delay_s[0] == pytest.approx(30**2 / (2 * 60 * (1 - 600 / 1800)), rel=0.02)


def test_a_queue_grows_by_the_excess_and_fills_the_lanes_left_to_cars():
    scenario = street(2100)
    (before, _), (after, lines) = results(scenario, ~LANE), results(scenario, LANE)
    queued = 300 / 3600 * (870 - 50)
    assert before.queue_share[-1, 0] == pytest.approx(queued / (3 * 500 * 0.135), rel=0.02)
    assert after.queue_share[-1, 0] == pytest.approx(queued / (2 * 500 * 0.135), rel=0.02)
    assert before.bus_km_h[0] < 20 and after.bus_km_h[0] == pytest.approx(36, rel=1e-3)
    assert lines.peak_riders_per_hour == pytest.approx([360])


def test_a_line_with_no_bus_in_the_window_is_timed_by_its_last_and_with_none_not_at_all():
    scenario = street(600, headway_s=3600)
    assert results(scenario, LANE)[1].minutes == pytest.approx([100 / 60], rel=1e-3)
    late = replace(scenario.transit.lines[0], offset_s=2000)
    scenario = replace(scenario, transit=replace(scenario.transit, lines=(late,)))
    links, lines = results(scenario, LANE)
    assert np.isnan(lines.minutes).all() and np.isnan(links.bus_km_h).all()


def test_people_changing_mode_do_not_count_as_a_gain_or_loss():
    times = {"car_trip_seconds": 360, "bus_trip_seconds": 180, "through_hours": 7}
    today = outcome(0, car_trips=100, bus_trips=20, **times)
    shifted = outcome(0, car_trips=60, bus_trips=60, **times)
    assert (car_hours(shifted, today), bus_hours(shifted, today)) == (10, 8)

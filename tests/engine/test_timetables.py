"""Buses that leave as timetabled, and how they bunch."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.evaluation.draws import CHECK_STREAM, LATE_S, Robustness, make_draw
from dbl.scenario import Transit
from tests.engine.networks import bus_line, road, small

LINKS = [road(n, n + 1) for n in range(6)]


def traced(line, trips, **settings):
    return Evaluator(small(LINKS, trips, lines=[line], **settings)).trace([])


def test_buses_leave_as_timetabled_and_its_gaps_strand_nobody():
    line = bus_line(LINKS, range(6), 400.0, departures_s=(100.0, 160.0, 220.0))
    trace = traced(line, {(0, 6): 60}, bus_constant=40.0)
    assert trace.lines[0].times_s[:, 0].tolist() == [100, 160, 220, 1300, 1360, 1420]
    assert line.longest_gap_s == 1080 and trace.outcome.stranded_hours == 0


def test_a_late_bus_falls_further_behind_as_newell_and_potts_found():
    # Riders come at 0.05 a second and take 2 s each, so a stop adds a tenth of the gap before it.
    line = bus_line(LINKS, range(6), 300.0, departures_s=(0, 300, 600, 900, 1230, 1500))
    trips = {(stop, 6): 180 for stop in range(6)}
    walks = {"walk": "straight", "max_walk_m": 50.0}
    times_s = traced(line, trips, bus_constant=40.0, boarding_s=2.0, **walks).lines[0].times_s
    on_time = traced(
        replace(line, departures_s=()), trips, bus_constant=40.0, boarding_s=2.0, **walks
    )
    late_s = times_s - on_time.lines[0].times_s
    assert late_s[4] == pytest.approx(30 * 1.1 ** np.arange(7), rel=0.01)
    assert (np.diff(late_s[5]) < 0).all()


def test_riders_from_outside_bunch_buses_too_and_leave_an_even_service_as_it_is():
    # 72 riders, a twelfth of whom board at each stop in 5 s each: a tenth of the headway.
    even = bus_line(LINKS, range(6), 300.0, through_load=72.0)
    late = replace(even, departures_s=(0, 300, 600, 900, 1230, 1500))
    settings = {"bus_constant": -40.0, "dwell_s": 40.0, "boarding_s": 5.0}
    on_time, times_s = (traced(k, {(0, 6): 1}, **settings).lines[0].times_s for k in (even, late))
    assert np.diff(on_time[2:], axis=1) == pytest.approx(40 + 20, abs=0.01)
    assert (times_s - on_time)[4] == pytest.approx(30 * 1.1 ** np.arange(7), rel=0.01)
    given = replace(late, calls=tuple(replace(call, dwell_s=40.0) for call in late.calls))
    for fixed, growth in ((False, 1.1**6), (True, 1)):
        buses = traced(replace(given, fixed_dwells=fixed), {(0, 6): 1}, **settings).lines[0]
        assert (buses.times_s - on_time)[4, -1] == pytest.approx(30 * growth, rel=0.01)


def test_a_draw_keeps_buses_that_are_due_together_and_makes_each_a_little_late():
    line = bus_line(LINKS, range(6), 1800.0, departures_s=(0.0, 900.0))
    scenario = small(LINKS, {(0, 6): 60})
    scenario = replace(scenario, transit=Transit(scenario.transit.stops, (line, line)))
    draws = (make_draw(scenario, Robustness(), CHECK_STREAM, k).scenario for k in range(200))
    times_s = np.array([[each.departures_s for each in d.transit.lines] for d in draws])
    for apart_s, due_s in ((np.diff(times_s, axis=1), 0), (np.diff(times_s, axis=2), 900)):
        assert apart_s.mean() == pytest.approx(due_s, abs=15)
        assert apart_s.std() == pytest.approx(LATE_S * 2**0.5, rel=0.1)
    assert np.histogram(times_s[:, 0, 0] % 3600, 4)[0].min() > 30
    fixed = make_draw(scenario, Robustness(offsets=False), CHECK_STREAM, 0).scenario
    assert fixed.transit.lines[0].departures_s == line.departures_s

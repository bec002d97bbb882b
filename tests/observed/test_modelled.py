"""Observed delay beside the model's gain."""

from dataclasses import replace

import numpy as np
import pytest

import dbl
from dbl.observed.modelled import corridor_delay, link_delays, predicted_change
from dbl.scenario import Evidence, RunTime


@pytest.fixture(scope="module")
def grid():
    return dbl.load_scenario("network=grid5")


def test_a_corridor_has_the_delay_of_the_observed_stretches_that_it_touches(grid):
    line = grid.transit.lines[0]
    links = line.links[line.calls[0].position : line.calls[1].position]
    times = (
        RunTime(0, 0, 1, 100.0, 64.0, length_m=600.0),
        RunTime(0, 1, 2, 100.0, 50.0, source="timetable", length_m=600.0),
    )
    lanes = (replace(grid.candidates[0], links=links[:1]),)
    seen = replace(grid, evidence=Evidence(times), candidates=lanes)
    delays = link_delays(seen)
    assert np.flatnonzero(delays.per_km() == 60).tolist() == sorted(links)
    assert delays.over(line.links) is None
    hours = 36 / 3600 * 500 * grid.settings.window_hours
    assert corridor_delay(seen, delays, [0], 500) == pytest.approx((36, hours))


def test_the_predicted_change_is_that_of_the_median_between_two_stops(grid):
    lines = grid.transit.lines[:1]
    ids = [grid.transit.stops[call.stop].id for call in lines[0].calls]
    today = np.outer([50, 60, 200, np.nan], np.arange(len(ids) + 2))
    runs = (replace(grid.transit, lines=lines), [today], [0.75 * today])
    assert predicted_change(*runs, ids, (ids[0], ids[2])) == -30
    assert predicted_change(*runs, ["outside", *ids], ("outside", ids[2])) == -45
    assert np.isnan(predicted_change(*runs, ids[::-1], (ids[2], ids[0])))

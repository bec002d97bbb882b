"""Observed delay beside the model's gain."""

from dataclasses import replace

import numpy as np
import pytest

import dbl
from dbl.inputs.gtfs.timetable import read_timetable
from dbl.observed.catalogue import Catalogue
from dbl.observed.lane import Lane, covered_pairs
from dbl.observed.modelled import corridor_delay, link_delays, predicted_change
from dbl.scenario import Evidence, RunTime
from tests.observed.city import BLOCK_M, City, lonlat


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
    lanes = (replace(grid.candidates[0], links=links),)
    seen = replace(grid, evidence=Evidence(times), candidates=lanes)
    delays = link_delays(seen)
    metres = sum(grid.roads.links[link].length_m for link in links)
    assert np.flatnonzero(np.isclose(delays.per_km(), 36_000 / metres)).tolist() == sorted(links)
    assert delays.over(line.links) is None
    hours = 36 / 3600 * 500 * grid.settings.window_hours
    assert corridor_delay(seen, delays, [0], 500) == pytest.approx((36, hours))


def test_a_plan_s_lane_covers_the_stretches_of_its_own_direction(tmp_path):
    city = City(routes=1)
    feed = city.write_feed(tmp_path)
    catalogue = Catalogue(read_timetable(feed, None, (0, 86_400)), [feed])
    courses = [path.stops.tolist() for path in catalogue.paths]
    east, west = (lonlat(BLOCK_M * np.array([[a, 0], [b, 0]])) for a, b in ((1.5, 3.5), (3.5, 2.5)))
    covered = covered_pairs(Lane((), [east, west], directed=True), courses, catalogue)
    assert {catalogue.ids[first] for first, _ in covered} == {"3-0-0", "5-0-0", "7-0-1"}


def test_the_predicted_change_is_that_of_the_median_between_two_stops(grid):
    lines = grid.transit.lines[:1]
    ids = [grid.transit.stops[call.stop].id for call in lines[0].calls]
    today = np.outer([50, 60, 200, np.nan], np.arange(len(ids) + 2))
    runs = (replace(grid.transit, lines=lines), [today], [0.75 * today])
    assert predicted_change(*runs, ids, (ids[0], ids[2])) == -30
    assert predicted_change(*runs, ["outside", *ids], ("outside", ids[2])) == -45
    assert np.isnan(predicted_change(*runs, ids[::-1], (ids[2], ids[0])))

"""A feed's running times, against sums done by hand."""

from statistics import stdev

import pytest

from tests.inputs.evidence.streets import by_stops, observe, seconds
from tests.inputs.gtfs.feeds import STOPS, Feed, clock, lat_lon
from tests.inputs.road_sketches import said


def run(feed, hour, *hops_s, stops="ABC", route="r1"):
    start = round(hour * 3600)
    times = [clock(start + sum(hops_s[:n])) for n in range(len(hops_s) + 1)]
    return feed.trip(stops, times=times, route=route)


def test_the_window_is_set_against_the_fastest_hours_of_the_night(tmp_path):
    feed = Feed()
    feed.files["routes.txt"].append("r2,20,3")
    for hour, *hops_s in ((7.1, 95, 61), (7.5, 125, 61), (12, 31, 31), (19, 83, 61), (22, 47, 53)):
        run(feed, hour, *hops_s)
    run(feed, 7.3, 83, 71, stops="ABF", route="r2")
    transit, evidence, notes = observe(tmp_path, feed=feed)
    times = by_stops(transit, evidence, "timetable")
    assert {key: (t.seconds, t.free_seconds, t.runs) for key, t in times.items()} == {
        "AB": (101, 47, 3),
        "BC": (61, 53, 2),
        "BF": (71, None, 1),
    }
    assert times["AB"].spread_s == pytest.approx(stdev([95, 125, 83]), abs=0.01)
    assert (times["AB"].dwell, times["AB"].rounding_s) == (True, 1)
    assert f"{(303 + 122) / (141 + 106):.2f} times as long" in said(notes, "read")


def test_short_hops_in_whole_minutes_are_joined(tmp_path):
    feed = Feed()
    feed.files["stops.txt"].append(f"Z,Stop Z,{lat_lon(20, STOPS['A'][1])}")
    found = observe(tmp_path, feed=run(feed, 7.1, 0, 120, 60, stops="ZABC"))
    assert seconds(found, "timetable") == {"ZB": 120, "BC": 60}
    assert {time.rounding_s for time in found[1].bus_times} == {60}


def test_a_feed_that_shows_no_delay_says_so(tmp_path):
    _, evidence, notes = observe(tmp_path, feed=run(run(Feed(), 7.1, 60, 60), 22, 60, 60))
    assert [time.free_seconds for time in evidence.bus_times] == [None, None]
    assert "shows no delay" in said(notes, "assumed")


def test_times_that_the_import_filled_in_are_no_evidence(tmp_path):
    ends_only = Feed().trip("WABCE", times=["07:10:00", "", "", "", "07:20:00"])
    _, evidence, notes = observe(tmp_path, feed=ends_only)
    assert not evidence
    assert "times no two stops" in said(notes, "assumed")
    timepoints = Feed().trip("ABC", times=["07:10:00", "", "07:13:00"])
    assert seconds(observe(tmp_path, feed=timepoints), "timetable") == {"AC": 180}

"""Riders counted at stops reach the right line, in the right direction, at the right call."""

import pytest

import dbl
from dbl.errors import InputError
from tests.inputs.evidence.streets import observe
from tests.inputs.gtfs.feeds import Feed
from tests.inputs.road_sketches import ROOT, said


def both_ways():
    feed = Feed().trip("WABCE").trip("ECBAW")
    feed.column("trips.txt", "direction_id", [0, 1])
    return feed


def by_first_stop(transit):
    return {transit.stops[line.calls[0].stop].id: line.through_load for line in transit.lines}


def loads(folder, text, feed=None, **keys):
    return [each.load for each in observe(folder, {"a.csv": text.split()}, feed, **keys)[1].loads]


@pytest.mark.parametrize(
    ("east", "west", "sequence"),
    [
        ("0", "1", False),
        ("Outbound", "Inbound", False),
        ("EB", "Westbound", False),
        ("Inbound", "Outbound", True),
        ("2", "1", True),
    ],
)
def test_directions_in_words(tmp_path, east, west, sequence):
    rows = [f"route_id,direction,stop_id,load,{'stop_sequence' if sequence else 'note'}"]
    for word, order, load in ((east, "ABC", 10), (west, "CBA", 60)):
        rows += [f"r1,{word},{stop},{load},{order.index(stop)}" for stop in "ABC"]
    transit, _, _ = observe(tmp_path, {"a.csv": rows}, both_ways())
    assert by_first_stop(transit) == {"A": 10, "C": 60}


def test_one_direction_is_not_given_to_the_other(tmp_path):
    rows = ["route_id,direction,stop_id,load", "r1,west,A,60", "r1,west,B,60"]
    transit, evidence, _ = observe(tmp_path, {"a.csv": rows}, both_ways())
    assert by_first_stop(transit)["C"] == 60
    assert len({each.line for each in evidence.loads}) == 1


def test_a_direction_that_nothing_explains_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: it is not known which way direction 'up' runs"):
        loads(tmp_path, "route_id,direction,stop_id,load r1,up,A,10 r1,down,A,60", both_ways())


def test_a_bus_that_the_feed_does_not_know_runs_the_way_of_its_stops(tmp_path):
    rows = ["trip_id,stop_id,time,load", "x,A,07:01,10", "x,B,07:02,10", "y,A,07:09,60"]
    transit, _, _ = observe(tmp_path, {"a.csv": [*rows, "y,B,07:08,60"]}, both_ways())
    assert by_first_stop(transit) == {"A": 10, "C": 60}


@pytest.mark.parametrize("who", ["trip_id t1", "route_id r1"])
@pytest.mark.parametrize("order", [range(5), [*range(5)] * 2, (4, 0, 1, 3, 2), (0, 4)])
def test_a_loop_s_two_calls_at_a_stop_are_kept_apart(tmp_path, who, order):
    key, name = who.split()
    calls = ["A,1,40,0", "B,2,0,0", "C,3,0,0", "F,4,0,0", "A,5,0,40"]
    rows = " ".join(f"{name},{calls[n]}" for n in order)
    text = f"{key},stop_id,stop_sequence,boardings,alightings {rows}"
    assert loads(tmp_path, text, Feed().trip("ABCFA")) == [40, 40, 40, 40, 0]


def test_a_stop_with_no_row_had_nobody_and_a_bus_with_only_zeros_no_counter(tmp_path):
    feed = Feed().trip("ABC").trip("ABC", "07:20").trip("ABC", "07:40")
    rows = "t1,A,20,0 t1,B,10,0 t1,C,0,30 t2,A,20,0 t2,C,0,20 t3,A,0,0 t3,B,0,0 t3,C,0,0"
    assert loads(tmp_path, f"trip_id,stop_id,ons,offs {rows}", feed) == [20, 25, 0]


def test_an_interval_with_no_row_had_nobody(tmp_path):
    rows = "r1,A,07:00,20,0 r1,A,07:30,20,0 r1,B,07:30,20,0 r1,C,07:00,0,20 r1,C,07:30,0,40"
    feed = Feed().trip("ABC").trip("ABC", "07:30")
    assert loads(tmp_path, f"route_id,stop_id,time,ons,offs {rows}", feed) == [20, 30, 0]


def test_loads_follow_the_city_s_clock_and_the_kind_of_day(tmp_path):
    rows = "x,B,2025-05-14T07:05:00Z,4 y,B,2025-05-14T11:05:00Z,48 z,B,2025-05-17T11:05:00Z,9"
    text = f"trip_id,stop_id,time,load {rows}"
    assert loads(tmp_path, text, timezone="America/New_York") == [48]


def test_tides_trips_performed_say_whose_the_riders_are(tmp_path):
    feed = Feed().trip("WABCE").trip("WABCE", "07:10", route="r2")
    feed.files["routes.txt"].append("r2,20,3")
    trips = [
        "service_date,trip_id_performed,vehicle_id,trip_id_scheduled,route_id,trip_type",
        "2025-05-13,t2,v,t1,,In service",
        "2025-05-13,p,w,,r2,In service",
        "2025-05-13,q,x,,r2,Deadhead",
        "2025-05-12,p,w,,r1,In service",
    ]
    visits = ["service_date,trip_id_performed,trip_stop_sequence,stop_id,departure_load"]
    visits += [f"2025-05-13,{trip},1,B,{load}" for trip, load in (("t2", 60), ("p", 10), ("q", 1))]
    files = {"trips_performed.csv": trips, "stop_visits.csv": visits}
    transit, _, notes = observe(tmp_path, files, feed)
    assert {line.id[:2]: line.through_load for line in transit.lines} == {"r1": 60, "r2": 10}
    assert "not in service: 1" in said(notes, "dropped")


@pytest.mark.parametrize("words", [("0", "1"), ("out", "in")])
def test_a_two_way_line_of_the_user_s_own_has_both_directions(tmp_path, words):
    street = ROOT / "docs/examples/high_street"
    keys = ("network=gmns", f"network.path={street}", f"network.lines={street}/lines.csv")
    transit = dbl.load_scenario(*keys, "fit=none").transit
    rows = [
        f"1,{word},{transit.stops[line.calls[1].stop].id},{load}"
        for word, line, load in zip(words, transit.lines, (10, 60), strict=True)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["route_id,direction,stop_id,load", *rows]))
    transit = dbl.load_scenario(*keys, "fit=none", f"network.observed={tmp_path}").transit
    assert [line.through_load for line in transit.lines] == [10, 60]


def test_stops_and_routes_typed_in_another_case(tmp_path):
    assert loads(tmp_path, "route_id,stop_id,load R1,a,10 r1,B,20") == [10, 20]

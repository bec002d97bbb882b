"""Speeds, counts and loads as evidence, and their way through the import."""

import json
from statistics import stdev

import pytest

import dbl
from dbl.errors import InputError
from dbl.inputs.buses.guessed_loads import guess_notes
from tests.inputs.evidence.streets import observe, seconds
from tests.inputs.gtfs.feeds import Feed, district, lat_lon
from tests.inputs.road_sketches import ROOT, said

ROADS = district().roads


def ids(links):
    return " ".join(ROADS.links[link].id for link in links)


def times(found):
    return {ids(each.links): pytest.approx(each.seconds, rel=0.01) for each in found}


def read(folder, text, **keys):
    return observe(folder, {"a.csv": text.split()}, **keys)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("link_id,speed_km_h ab,18", {"ab": 60}),
        ("link_id,start,speed_m_s ab,07:00,10 ab,07:30,2 ab,09:00,1 bc,07:00,0", {"ab": 90}),
        ("from,to,travel_time_min a,c,2", {"ab bc": 120}),
        ("nodes,speed_mph a~d~f,10", {"ad df": 600 / 4.4704}),
        (f"lat,lon,direction,kph {lat_lon(350, 5)},W,36", {"ba": 30}),
    ],
)
def test_car_speeds_and_travel_times(tmp_path, text, expected):
    lines = [line.replace("~", " ") for line in text.split()]
    evidence = observe(tmp_path, {"a.csv": lines})[1]
    assert (times(evidence.car_times), evidence.bus_speeds) == (expected, ())


def test_bus_speeds_on_a_drawn_segment_or_between_stops(tmp_path):
    points = [[*map(float, lat_lon(x, 6).split(",")[::-1])] for x in (190, 830)]
    feature = {
        "type": "Feature",
        "properties": {"route_id": "r1", "speed_km_h": 12, "free_speed_km_h": 24},
        "geometry": {"type": "LineString", "coordinates": points},
    }
    files = {
        "a.geojson": [json.dumps({"type": "FeatureCollection", "features": [feature]})],
        "b.csv": ["from_stop_id,to_stop_id,hour,speed_km_h", "A,B,7,9", "A,B,23,27", "B,A,7,9"],
    }
    found = _, evidence, notes = observe(tmp_path, files)
    assert times(evidence.bus_speeds) == {"ab bc": 180}
    assert evidence.bus_speeds[0].free_seconds == pytest.approx(90)
    assert seconds(found) == {"AB": pytest.approx(120, abs=0.1)}
    assert evidence.bus_times[0].free_seconds == pytest.approx(40, abs=0.1)
    assert "on no road or line of the network: 1" in said(notes, "dropped")


def test_a_speed_with_no_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match="give its unit in the heading"):
        read(tmp_path, "link_id,speed ab,30")


@pytest.mark.parametrize(
    "text",
    [
        "from_link_id,to_link_id,count ab,bf,100 ab,bc,500",
        "from,via,to,count a,b,f,100 a,b,c,500",
        "link_id,turn,count ab,left,100 ab,Through,500 ab,right,7",
        '<data><interval~begin="25200"~end="27000"><edgeRelation~from="ab"~to="bf"~count="50"/>'
        '<edgeRelation~from="ab"~to="bc"~count="250"/></interval></data>',
    ],
)
def test_turns(tmp_path, text):
    evidence = observe(tmp_path, {"a": [line.replace("~", " ") for line in text.split()]})[1]
    found = {ids(count.links + count.onto): count.vehicles_per_hour for count in evidence.counts}
    assert found == {"ab bf": 100, "ab bc": 500}


def test_counts_over_days_and_files_leave_out_weekends_and_dead_counters(tmp_path):
    days = {"14/05": 400, "15/05": 0, "16/05": 520, "17/05": 90}
    wide = ["link_id,date,06:00,07:00", *(f"ab,{day}/2025,5,{n}" for day, n in days.items())]
    _, evidence, notes = observe(tmp_path, {"a.csv": wide, "b.csv": ["link_id,count", "ab,430"]})
    (count,) = evidence.counts
    assert (count.vehicles_per_hour, count.days) == (450, 3)
    assert count.spread == pytest.approx(stdev([400, 520, 430]))
    assert "counter gave 0: 1" in said(notes, "dropped")


@pytest.mark.parametrize(
    "files",
    [
        ("link_id,class,count ab,car,800", "link_id,class,count ab,lorry,100"),
        ("link_id,class,count ab,car,800", "link_id,count ab,1000"),
        ("link_id,date,count ab,2025-05-12,5", "link_id,date,count ab,2025-05-13,900"),
        ("link_id,date,count ab,2025-05-17,5", "link_id,date,count ab,2025-05-14,900"),
    ],
)
def test_several_files_add_up_as_the_rows_of_one_do(tmp_path, files):
    evidence = observe(tmp_path, {f"{n}.csv": text.split() for n, text in enumerate(files)})[1]
    assert [count.vehicles_per_hour for count in evidence.counts] == [900]


def test_riders_from_outside_are_the_load_less_those_who_stay_inside(tmp_path):
    # Two buses an hour. Each brings 30 from W, takes on 10 at A, and sets down half at B.
    rows = "r1,W,60,0 r1,A,20,0 r1,B,0,40 r1,C,0,0 r1,E,0,40"
    transit, evidence, _ = read(tmp_path, f"route_id,stop_id,boardings,alightings {rows}")
    assert [(each.call, each.load) for each in evidence.loads] == [(0, 40), (1, 20), (2, 20)]
    # Five of those from A alight at B, and are in the demand.
    (line,) = transit.lines
    assert line.through_load == pytest.approx((200 * 30 + 300 * 35 + 500 * 20) / 1000)
    assert not guess_notes(transit)


def test_gtfs_ride_takes_the_window_s_trips_of_each_direction(tmp_path):
    feed = Feed().trip("WABCE").trip("ECBAW").trip("WABCE", "12:00")
    feed.column("trips.txt", "direction_id", [0, 1, 0])
    rows = ["trip_id,stop_id,boardings,alightings,load_count", "t1,B,0,0,44", "t2,B,0,0,6"]
    transit, _, _ = observe(tmp_path, {"board_alight.txt": [*rows, "t3,B,0,0,9"]}, feed)
    assert sorted(line.through_load for line in transit.lines) == [6, 44]


def test_a_day_s_boardings_are_refused(tmp_path):
    with pytest.raises(InputError, match="not of a day"):
        read(tmp_path, "route_id,stop_id,boardings r1,A,4000")


def test_the_cached_import_follows_the_files_at_any_depth(tmp_path):
    town = ROOT / "docs/examples/town"
    keys = ("network=osm", f"network.path={town}/town.osm", f"network.gtfs={town}/gtfs")
    keys += ("demand.trips_per_hour=100", f"network.observed=[{town}/arrivals.csv,{tmp_path}]")
    keys += ("fit=none",)
    (tmp_path / "may").mkdir()
    (tmp_path / "may/a.csv").write_text("link_id,count\nw101.1f,700")
    first = dbl.load_scenario(*keys)
    assert "arrivals.csv: " in said(first.notes, "read")
    assert any(time.source == "observed" and time.free_seconds for time in first.evidence.bus_times)
    (tmp_path / "may/b.csv").write_text("link_id,count\nw101.1f,500")
    second = dbl.load_scenario(*keys)
    assert [each.evidence.counts[0].vehicles_per_hour for each in (first, second)] == [700, 600]
    assert first.fingerprint == second.fingerprint

"""Trips on the roads: matching, clipping, headways and riders."""

from dataclasses import replace

import pytest
import shapely

from dbl.errors import InputError
from dbl.inputs.observations.ridership import apply_ridership
from tests.inputs.gtfs.feeds import Feed, Options, calls, clock, district, paths
from tests.inputs.road_sketches import said


def test_a_shape_decides_between_two_ways(tmp_path):
    assert paths(Feed().trip("AC").read(tmp_path)[0]) == ["abc"]
    transit, notes = Feed().trip("AC", shape="adfgc").read(tmp_path)
    assert paths(transit) == ["adfgc"]
    assert calls(transit) == [("A", 0), ("C", 4)]
    assert "(100.0%): 1 along their shapes and 0 by their stops" in said(notes, "read")


def test_a_shape_is_cut_to_the_trip(tmp_path):
    assert paths(Feed().trip("BC", shape="WwabceE").read(tmp_path)[0]) == ["bc"]


@pytest.mark.parametrize("shape", ["AGC", "gfd", [(5000, 5000), (6000, 5000)]])
def test_a_sketched_or_foreign_shape_gives_way_to_the_stops(tmp_path, shape):
    imported = district("abc", "adf", "bfgc")
    transit, notes = Feed().trip("ABGC", shape=shape).read(tmp_path, imported)
    assert [stop for stop, _ in calls(transit)] == list("ABGC")
    assert "0 along their shapes and 1 by their stops" in said(notes, "read")


def test_one_way_streets_bind_buses_and_a_busway_serves_them(tmp_path):
    one_way = district("ab", ">cb", "bfgc")
    assert paths(Feed().trip("ABC").read(tmp_path, one_way)[0], one_way) == ["abfgc"]
    contraflow = district("ab", ">cb", "bfgc", (">bc", {"lanes": 0, "bus_lane": True}))
    assert paths(Feed().trip("ABC").read(tmp_path, contraflow)[0], contraflow) == ["abc"]


@pytest.mark.parametrize("shape", ["", "abfda"])
def test_a_loop_calls_twice_at_its_terminus(tmp_path, shape):
    transit, _ = Feed().trip("ABFDA", shape=shape).read(tmp_path)
    assert paths(transit) == ["abfda"]
    assert calls(transit) == [("A", 0), ("B", 1), ("F", 2), ("D", 3), ("A", 4)]


@pytest.mark.parametrize("shape", ["", "WwabfnNMmgceE"])
def test_a_route_that_leaves_and_comes_back_is_two_lines(tmp_path, shape):
    transit, notes = Feed().trip("WABFNMGCE", shape=shape).read(tmp_path)
    assert paths(transit) == ["mgce", "wabfn"]
    assert sorted(calls(transit, n) for n in (0, 1)) == [
        [("A", 1), ("B", 2), ("F", 3)],
        [("G", 1), ("C", 2)],
    ]
    assert "Matched 1 of the 1" in said(notes, "read")


def test_a_bus_that_passes_without_stopping_still_uses_the_road(tmp_path):
    transit, _ = Feed().trip("WE", shape="WwabceE").read(tmp_path)
    assert paths(transit) == ["wabce"]
    assert calls(transit) == []


@pytest.mark.parametrize("shape", ["", "WwabceE"])
def test_times_count_from_where_the_bus_enters(tmp_path, shape):
    # 10 m/s throughout: the edge is 400 m after W, and the stops 206, 506 and 806 m after that.
    feed = Feed()
    for minute in (0, 10, 20, 40, 50, 60):
        start = 7 * 3600 + 60 * minute - 30
        feed.trip("WABCE", times=[clock(start), "", "", "", clock(start + 180)], shape=shape)
    (line,) = feed.read(tmp_path)[0].lines
    assert [call.scheduled_s for call in line.calls] == pytest.approx([20.6, 50.6, 80.6], abs=0.3)
    # Five enter in the hour, 10 s after minutes 0, 10, 20, 40 and 50: on average at minute 24.
    assert line.headway_s == 720
    assert line.offset_s == pytest.approx(10, abs=0.3)
    assert line.departures_s == pytest.approx([10, 610, 1210, 2410, 3010], abs=0.3)


def test_patterns_that_differ_only_outside_share_a_line(tmp_path):
    feed = Feed().trip("WABCE", "07:10").trip("NWABCE", "07:40").trip("ECBAW")
    transit, _ = feed.read(tmp_path)
    assert sorted(line.headway_s for line in transit.lines) == [1800, 3600]
    assert len(transit.stops) == 3


def test_a_stop_far_from_any_road_is_left_out_and_the_share_reported(tmp_path):
    feed = Feed().trip("APC").trip("DFG").trip("DFG", "07:30").trip("DFG", "07:50")
    transit, notes = feed.read(tmp_path)
    assert paths(transit) == ["abc", "dfg"]
    assert "P" not in [stop.id for stop in transit.stops]
    assert "Matched 3 of the 4 bus trips with two or more stops in the area (75.0%)" in said(
        notes, "caveat"
    )
    assert "network.match_radius_m): P." in said(notes, "dropped")
    assert "Matched 4 of the 4" in said(feed.read(tmp_path, match_radius_m=200)[1], "read")


def test_a_path_round_a_missing_street_is_not_called_matched(tmp_path):
    imported = district("wab", "bfgc", "ce")
    shape = [(x, 0) for x in range(-400, 1401, 50)]
    _, notes = Feed().trip("WABCE", shape=shape).read(tmp_path, imported)
    assert "Matched 0 of the 1" in said(notes, "caveat")


def test_roads_that_do_not_join_give_the_parts(tmp_path):
    imported = district("da", "ab", "fg", "gc")
    transit, notes = Feed().trip("DABFGC").read(tmp_path, imported)
    assert paths(transit, imported) == ["dab", "fgc"]
    assert "the roads do not join up: 1, on routes 10" in said(notes, "dropped")


def test_a_feed_of_another_place_or_roads_with_no_place_are_refused(tmp_path):
    imported = district()
    area = shapely.box(5e3, 0, 6e3, 500)
    with pytest.raises(InputError, match="or the area"):
        Feed().trip("ABC").read(tmp_path, replace(imported, area=area))
    nodes = tuple(replace(node, x=node.x + 5e3) for node in imported.roads.nodes)
    elsewhere = replace(imported, area=area, roads=replace(imported.roads, nodes=nodes))
    with pytest.raises(InputError, match="cover the same place"):
        Feed().trip("ABC").read(tmp_path, elsewhere)
    with pytest.raises(InputError, match="place on the globe"):
        Feed().trip("ABC").read(
            tmp_path, replace(imported, roads=replace(imported.roads, crs=None))
        )


def loads(transit):
    return {line.id: line.through_load for line in transit.lines}


@pytest.fixture
def three_routes():
    feed = (
        Feed().trip("WABCE").trip("WABCE", "07:40").trip("DFG", route="r2").trip("NFB", route="r3")
    )
    feed.files["routes.txt"] += ["r2,20,3", "r3,30,3", "r4,40,3"]
    return feed


def test_only_lines_that_cross_the_edge_carry_the_default_load(tmp_path, three_routes):
    transit, notes = three_routes.read(tmp_path)
    assert loads(transit) == {"r1:1": round(12 * 2**0.5 * 2 / 5, 1), "r2:1": 0, "r3:1": 12 / 3}
    assert [line.load_assumed for line in transit.lines] == [True, False, True]
    assert "on 2 of 3 lines are estimated" in said(notes, "caveat")
    transit, notes = three_routes.read(tmp_path, through_load=40)
    assert loads(transit) == {"r1:1": 40, "r2:1": 0, "r3:1": 40}
    assert not said(notes, "caveat")


def test_a_ridership_table_by_id_or_number_per_bus_or_per_hour(tmp_path, three_routes):
    table = tmp_path / "riders.csv"
    table.write_text("Route;Load;Riders per hour\n10;;90\nr2;7,5;\n40;3;\n")
    transit, notes = three_routes.read(tmp_path, ridership=str(table))
    assert loads(transit) == {"r1:1": 45, "r2:1": 7.5, "r3:1": 4}
    assert "no bus here: 1" in said(notes, "dropped")
    table.write_text("line_id,load\nr3:1,12\n")
    loaded, _ = apply_ridership(transit, Options(path="roads", ridership=str(table)))
    assert loads(loaded) == {"r1:1": 45, "r2:1": 7.5, "r3:1": 12}


def test_a_row_for_one_direction_overrides_the_route(tmp_path):
    feed = Feed().trip("WABCE").trip("ECBAW")
    ends = (",direction_id", ",0", ",1")
    feed.files["trips.txt"] = list(map(str.__add__, feed.files["trips.txt"], ends))
    table = tmp_path / "riders.csv"
    table.write_text("route_id,direction_id,load\nr1,1,50\nr1,,10\n")
    assert loads(feed.read(tmp_path, ridership=str(table))[0]) == {"r1:1": 10, "r1:2": 50}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("route_id,load\nr9,5", "line 2: route_id must be a bus route"),
        ("route_id,load\nr1,-5", "line 2: load must be at least 0"),
        ("route_id,load\nr1,5\n10,6", "line 3: this route and direction already"),
        ("route_id,load,riders_per_hour\nr1,5,50", "line 2: give either"),
        ("route_id,direction_id,load\nr1,0,5", "line 2: the route's trips have no direction_id"),
        ("route_id,riders\nr1,5", "no column load or riders_per_hour"),
    ],
)
def test_bad_ridership_is_refused(tmp_path, three_routes, text, message):
    (tmp_path / "riders.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        three_routes.read(tmp_path, ridership=str(tmp_path / "riders.csv"))


def riders(folder, feed, text, **keys):
    (folder / "riders.csv").write_text(text)
    return loads(feed.read(folder, ridership=str(folder / "riders.csv"), **keys)[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("route_id,load\nr2,5\nr1,12000", "line 3: no bus holds 12,000 riders: .* riders_per_hour"),
        ("route_id,riders_per_hour\nr1,9000", "no bus holds 4,500 riders: .* one hour, not a day"),
    ],
)
def test_a_load_that_no_bus_holds_is_refused(tmp_path, three_routes, text, message):
    with pytest.raises(InputError, match=message):
        riders(tmp_path, three_routes, text)
    with pytest.raises(InputError, match=r"network\.through_load is the riders on one bus"):
        Options(path="roads", through_load=1200)


def test_a_bus_that_visits_twice_carries_its_riders_both_times(tmp_path):
    found = riders(tmp_path, Feed().trip("WABFNMGCE"), "route_id,riders_per_hour\nr1,60")
    assert found == {"r1:1": 60, "r1:2": 60}


def test_loads_by_interval_are_averaged_over_the_window(tmp_path, three_routes):
    text = "route_id,hour,load\nr1,6,10\nr1,7,40\nr1,8,70\nr3,7,5"
    assert riders(tmp_path, three_routes, text)["r1:1"] == 40
    assert riders(tmp_path, three_routes, text, end="08:30")["r1:1"] == 50


def test_a_route_that_two_feeds_have_needs_its_feed(tmp_path):
    feeds = tuple(str(Feed().trip("WABCE").write(tmp_path / name)) for name in ("red", "blue"))
    found = riders(tmp_path, Feed(), "route_id,load\nred:r1,7\nblue:10,9", gtfs=feeds)
    assert found == {"red:r1:1": 7, "blue:r1:1": 9}
    with pytest.raises(InputError, match="several feeds have this route: say which, as in blue:10"):
        riders(tmp_path, Feed(), "route_id,load\n10,7", gtfs=feeds)

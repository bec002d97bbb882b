import json
import math

import pytest

from dbl.errors import InputError
from dbl.inputs.roads.paths import NodeGraph
from dbl.scenario import limits
from tests.inputs.model_files import PLACES, ROADS, by_id, tntp, tntp_folder, write
from tests.inputs.road_sketches import lonlat, said

FEET = 1000 / 0.3048


def test_lengths_times_lanes_and_zones(tmp_path):
    found = tntp(tntp_folder(tmp_path, extra="4.0 6.00 5000.0 0.75 1.5 ;"))
    link = by_id(found.roads)["4-6"]
    assert (link.length_m, link.free_flow_s, link.lanes) == pytest.approx((750, 90, 3))
    assert link.lanes * link.lane_capacity_veh_s * 3600 == pytest.approx(5000)
    assert link.lanes_assumed and "derived from capacity" in said(found.notes, "caveat")
    assert [zone.id for zone in found.zones] == ["1", "2"]
    assert found.demand_path.name == "town_trips.tntp"


def test_no_path_runs_through_a_zone(tmp_path):
    roads = tntp(tntp_folder(tmp_path, extra="1 5 3600 0 0 ;")).roads
    path = NodeGraph(roads, cars=True).between(2, 4)
    assert [roads.links[link].id for link in path] == ["3-4", "4-5"]
    assert roads.turns[list(by_id(roads)).index("3-1")] == ()


@pytest.mark.parametrize("per_km", [1, 1000, FEET, 1 / 1.609344])
def test_an_unstated_unit_is_found_from_the_geometry(tmp_path, per_km):
    found = tntp(tntp_folder(tmp_path, per_km=per_km))
    assert by_id(found.roads)["3-6"].length_m == pytest.approx(1250)
    assert "network.length_unit" in said(found.notes, "assumed")


def test_a_wrongly_stated_unit_is_named_and_the_key_settles_it(tmp_path):
    tntp_folder(tmp_path, per_km=FEET, header="Length (miles)")
    with pytest.raises(InputError, match=r"5,280 times.*network\.length_unit=ft"):
        tntp(tmp_path)
    assert by_id(tntp(tmp_path, length_unit="ft").roads)["3-4"].length_m == pytest.approx(1000)
    assert "5,280 times" in said(tntp(tmp_path, length_unit="mi", time_unit="h").notes, "caveat")


def test_lengths_in_no_unit_give_way_to_the_geometry(tmp_path):
    found = tntp(tntp_folder(tmp_path, per_km=7), crs="4326")
    link = by_id(found.roads)["3-6"]
    assert (link.length_m, link.free_flow_s) == pytest.approx((1250, 75), rel=1e-3)
    assert "in no unit" in said(found.notes, "caveat")


@pytest.mark.parametrize("axis_m", [1000, 1609.344, 400])
def test_small_local_axes_are_not_taken_for_degrees(tmp_path, axis_m):
    roads = {pair: km / 10 for pair, km in ROADS.items()}
    places = {node: (1 + x / 10 / axis_m, 2 + y / 10 / axis_m) for node, (x, y) in PLACES.items()}
    tntp_folder(tmp_path, per_km=1000, places=places, roads=roads)
    with pytest.raises(InputError, match=r"network\.crs=local and network\.length_unit"):
        tntp(tmp_path)
    found = tntp(tmp_path, length_unit="m").roads
    assert (found.crs, by_id(found)["3-6"].length_m) == (None, 125)
    assert found.nodes[1].x - found.nodes[0].x == pytest.approx(400)


def with_heading(folder, heading, road):
    rows = f"1 3 9000 1 1 1;\n{road};\n4 2 9000 1 1 1;"
    write(tntp_folder(folder) / "town_net.tntp", f"<FIRST THRU NODE> 3\n{heading}\n{rows}")
    return folder


@pytest.mark.parametrize(
    ("heading", "road", "expected"),
    [
        ("~ from to capacity (per lane) length (km) fftt (min) lanes", "3 4 900 1 1 3", (3, 900)),
        ("~ Init node Term node Capacity Length Free Flow Time Lanes ;", "3 4 900 1 1 3", (3, 300)),
        ("~\tA\tB\tCap\tDist\tTime\tNo. of lanes", "3 4 20000 1 1 2", (2, 1800)),
        ("from to capacity length fftt lanes", "3 4 3600 1 1 1", (1, 3600)),
    ],
)
def test_a_column_of_lanes_beats_a_count_from_capacity(tmp_path, heading, road, expected):
    found = tntp(with_heading(tmp_path, heading, road))
    links = by_id(found.roads)
    assert (links["3-4"].lanes, round(links["3-4"].lane_capacity_veh_s * 3600)) == expected
    assert not links["3-4"].lanes_assumed and "derived" not in said(found.notes, "caveat")
    assert links["1-3"].lanes * links["1-3"].lane_capacity_veh_s * 3600 == pytest.approx(9000)


def test_what_the_headings_say_is_used_or_named(tmp_path):
    found = tntp(with_heading(tmp_path, "~ from to capacity length fftt toll", "3 4 900 1 1 0"))
    assert "tolls of links 1-3, 4-2." in said(found.notes, "dropped")
    found = tntp(with_heading(tmp_path, "~ from to capacity fftt length b", "3 4 900 2 1 0"))
    assert by_id(found.roads)["3-4"].free_flow_s == pytest.approx(120)
    found = tntp(with_heading(tmp_path, "~ from to capacity lanes", "3 4 900 1 1 3"))
    assert "names a column lanes" in said(found.notes, "caveat")
    with pytest.raises(InputError, match=r"by the day: set network\.capacity_factor"):
        tntp(with_heading(tmp_path, "~ Capacity (veh/day)", "3 4 900 1 1 3"))


def test_times_in_hours_are_noticed(tmp_path):
    tntp_folder(tmp_path, per_min=1 / 60)
    with pytest.raises(InputError, match=r"3,600 km/h.*network\.time_unit"):
        tntp(tmp_path)
    assert by_id(tntp(tmp_path, time_unit="h").roads)["3-4"].free_flow_s == pytest.approx(60)


def test_local_axes_in_feet_are_scaled_by_lengths_in_miles(tmp_path):
    places = {node: (x / 0.3048, y / 0.3048) for node, (x, y) in PLACES.items()}
    roads = tntp(tntp_folder(tmp_path, per_km=1 / 1.609344, places=places)).roads
    assert roads.crs is None
    assert (roads.nodes[1].x, by_id(roads)["3-4"].length_m) == pytest.approx((4000, 1000))


def test_nodes_may_come_as_geojson_or_not_at_all(tmp_path):
    (tntp_folder(tmp_path) / "town_node.tntp").unlink()
    with pytest.raises(InputError, match=r"network\.length_unit"):
        tntp(tmp_path)
    first, last = tntp(tmp_path, length_unit="km").roads.nodes[:2]
    assert math.dist((first.x, first.y), (last.x, last.y)) == pytest.approx(4000, rel=0.1)
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": lonlat(*point)}}
        for n, point in PLACES.items()
    ]
    write(
        tmp_path / "nodes.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    first, last = tntp(tmp_path).roads.nodes[:2]
    assert last.x - first.x == pytest.approx(4000, rel=1e-4)


def test_odd_links_are_kept_harmless_or_reported(tmp_path):
    places = {n: lonlat(*p) for n, p in (PLACES | {8: (0, 900), 9: (0, 1900)}).items()}
    extra = (
        "4 4 3600 1 1;\n3 4 1800 1 2;\n1 4 999999 0 0;\n4 6 0 1 1;\n6 4 900 .75 0;\n8 9 1800 1 1"
    )
    found = tntp(tntp_folder(tmp_path, extra=extra, places=places))
    links = by_id(found.roads)
    assert len(links) == 2 * len(ROADS) + 3
    assert (links["3-4"].free_flow_s, links["3-4#2"].free_flow_s) == pytest.approx((60, 120))
    assert (links["1-4"].free_flow_s, links["1-4"].road_class) == (0, "connector")
    assert links["6-4"].free_flow_s == pytest.approx(45)
    assert all(link in said(found.notes, "dropped") for link in ("4-4", "4-6", "8-9"))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("3 7 3600 1 1 ;", "line 17: node 7 is not in town_node.tntp"),
        ("3 5 3600 -1 1 ;", "line 17: length must be at least 0"),
        ("3 5 wide 1 1 ;", "line 17: capacity must be a number"),
        ("3 5.5 3600 1 1 ;", "line 17: term_node must be a whole number"),
        ("3 5 3600", "line 17: a row must hold"),
        ("<NUMBER OF LINKS> 40", "has 12 links but states 40"),
    ],
)
def test_a_bad_row_is_refused_by_line(tmp_path, extra, message):
    with pytest.raises(InputError, match=r"town_net\.tntp.*" + message):
        tntp(tntp_folder(tmp_path, extra=extra))


def test_too_many_links_are_refused_before_the_rows_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINKS", 10)
    with pytest.raises(InputError, match="use a smaller area"):
        tntp(tntp_folder(tmp_path, extra="not a row"))

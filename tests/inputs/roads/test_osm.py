import bz2
import gzip
import json
import re

import osmium
import pytest

from dbl.errors import InputError
from dbl.inputs.osm import data as osm_data
from dbl.inputs.osm import file as osm_file
from tests.inputs.road_sketches import Sketch, box, links_of, lonlat, read, said

AREA = box(-400, -400, 400, 400)
WEST, EAST, SOUTH, NORTH, CENTRE = (-500, 0), (500, 0), (0, -500), (0, 500), (0, 0)


def crossroads(west=""):
    """Ways 101 to 104 run in from the west, east, south and north."""
    sketch = Sketch()
    for end in (WEST, EAST, SOUTH, NORTH):
        sketch.way([end, CENTRE], west if end == WEST else "")
    return sketch


def turns_from(roads, way):
    """The ways onto which a car may turn from the end of a way."""
    entries = [k for k, link in enumerate(roads.links) if link.source_ids[-1] == str(way)]
    return {int(roads.links[out].source_ids[0]) for k in entries for out in roads.turns[k]}


def test_every_format_gives_the_same_roads(tmp_path):
    sketch = crossroads("name=Rua São João")
    expected = sketch.read(tmp_path, bbox=AREA).roads
    text = sketch.xml().encode()
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "map.osm"):
            writer.add(item)
    files = {
        "a.osm.pbf": (tmp_path / "map.pbf").read_bytes(),
        "misnamed.osm": (tmp_path / "map.pbf").read_bytes(),
        "a.osm.gz": gzip.compress(text),
        "a.osm.bz2": bz2.compress(text),
        "map": text,
        "marked.xml": b"\xef\xbb\xbf" + text,
        "unsorted.osm": sketch.xml(ways_first=True).encode(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        assert read(tmp_path / name, bbox=AREA).roads == expected, name
    assert links_of(expected, 101)[0].name == "Rua São João"


def test_a_file_saved_by_an_editor_is_read_as_edited(tmp_path):
    text = re.sub(r'(<node id|<nd ref)="', r'\1="-', crossroads().xml())
    text = text.replace('<way id="104"', '<way id="104" action="delete"')
    (tmp_path / "edited.osm").write_text(text)
    roads = read(tmp_path / "edited.osm", bbox=AREA).roads
    assert {link.source_ids for link in roads.links} == {("101",), ("102",), ("103",)}


def test_roads_are_cut_at_the_box(tmp_path):
    imported = crossroads().read(tmp_path, bbox=AREA)
    assert [link.length_m for link in imported.roads.links] == pytest.approx([400] * 8, abs=0.1)
    assert [imported.roads.nodes[node].through for node in imported.boundary] == [False] * 4
    assert imported.area.area == pytest.approx(800**2, rel=1e-3)
    assert "OpenStreetMap contributors" in imported.credits[0]


def test_roads_are_cut_at_a_polygon(tmp_path):
    ring = [lonlat(*point) for point in ((-100, 0), (0, -200), (300, 0), (0, 400), (-100, 0))]
    (tmp_path / "area.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    roads = crossroads().read(tmp_path, polygon=str(tmp_path / "area.json")).roads
    lengths = [links_of(roads, way)[0].length_m for way in (101, 102, 103, 104)]
    assert lengths == pytest.approx([100, 300, 200, 400], abs=0.1)


def test_a_way_that_leaves_and_returns_is_not_joined_outside(tmp_path):
    sketch = crossroads()
    loop = sketch.way([CENTRE, (100, 300), (150, 600), (200, 300), (200, 100), CENTRE])
    imported = sketch.read(tmp_path, bbox=AREA)
    assert len(imported.boundary) == 6
    assert len(links_of(imported.roads, loop)) == 4


def test_a_way_is_read_as_far_as_its_nodes_go(tmp_path):
    sketch = crossroads()
    way = sketch.way([CENTRE, (100, 0.01), (200, 200), (300, 300)], "highway=residential")
    sketch.missing.add((200, 200))
    imported = sketch.read(tmp_path, bbox=AREA)
    out, back = links_of(imported.roads, way)
    assert (out.length_m, back.length_m) == pytest.approx((100, 100), abs=0.1)
    assert out.head in imported.boundary
    assert "nodes are missing: 1." in said(imported.notes, "dropped")


def test_without_a_box_main_roads_go_on_at_the_rim(tmp_path):
    assert len(crossroads().read(tmp_path).boundary) == 4


def test_a_reversed_one_way_runs_against_its_nodes(tmp_path):
    imported = crossroads("oneway=-1 & maxspeed=30 mph").read(tmp_path, bbox=AREA)
    (link,) = links_of(imported.roads, 101)
    assert link.head in imported.boundary
    assert link.speed_m_s == pytest.approx(13.4112)


def test_defaults_are_counted_and_can_be_overridden(tmp_path):
    sketch = crossroads("lanes=6 & maxspeed=60")
    primary = {"lanes": 2, "one_way_lanes": 3, "speed_km_h": 36, "lane_capacity_veh_h": 900}
    imported = sketch.read(tmp_path, bbox=AREA, road_classes={"primary": primary})
    tagged, bare = links_of(imported.roads, 101)[0], links_of(imported.roads, 102)[0]
    assert (tagged.lanes, tagged.lanes_assumed) == (3, False)
    assert (bare.lanes, bare.lanes_assumed) == (2, True)
    assert (bare.speed_m_s, bare.lane_capacity_veh_s) == (10, 0.25)
    assert "lane count of their class (network.road_classes): 3 " in said(imported.notes, "assumed")
    assert "speed limit of their class (network.road_classes): 3 " in said(
        imported.notes, "assumed"
    )
    assert "3 of 4" in said(imported.notes, "caveat")


def test_an_untagged_block_takes_the_lanes_of_its_street(tmp_path):
    sketch = Sketch()
    sketch.way([WEST, CENTRE], "name=Long Street & lanes=6")
    sketch.way([CENTRE, EAST], "name=Long Street")
    assert [link.lanes for link in sketch.read(tmp_path, bbox=AREA).roads.links] == [3, 3]


def test_two_directions_share_the_capacity_of_a_single_lane(tmp_path):
    roads = crossroads("lanes=1").read(tmp_path, bbox=AREA).roads
    flows = [link.lanes * link.lane_capacity_veh_s * 3600 for link in links_of(roads, 101)]
    assert flows == [900, 900]


def test_a_slow_road_cannot_carry_more_than_its_density_allows(tmp_path):
    link = links_of(crossroads("maxspeed=10").read(tmp_path, bbox=AREA).roads, 101)[0]
    assert link.lane_capacity_veh_s / link.speed_m_s < link.jam_density_veh_m


@pytest.mark.parametrize(("clockwise", "side"), [(True, "left"), (False, "right")])
@pytest.mark.parametrize("in_parts", [False, True])
def test_a_roundabout_is_one_way_and_tells_the_driving_side(tmp_path, clockwise, side, in_parts):
    sketch = Sketch()
    ring = [(-60, 0), (0, 60), (60, 0), (0, -60), (-60, 0)][:: 1 if clockwise else -1]
    for part in (ring[:3], ring[2:]) if in_parts else (ring,):
        sketch.way(part, "junction=roundabout")
    street = sketch.way([WEST, (-60, 0)], "busway:left=lane")
    sketch.way([(60, 0), EAST])
    imported = sketch.read(tmp_path, bbox=AREA)
    assert len(imported.roads.links) == 6
    assert f"keeps {side}" in said(imported.notes, "assumed")
    assert [link.bus_lane for link in links_of(imported.roads, street)] == [
        clockwise,
        not clockwise,
    ]


def test_service_roads_are_kept_only_for_buses(tmp_path):
    sketch = crossroads()
    busway = sketch.way([CENTRE, (500, 450)], "highway=service & access=no & bus=designated")
    on_route = sketch.way([CENTRE, (-500, 450)], "highway=service")
    car_park = sketch.way([CENTRE, (-500, -450)], "highway=service")
    sketch.relation("type=route & route=bus", ("way", on_route, ""))
    roads = sketch.read(tmp_path, bbox=AREA).roads
    for way in (busway, on_route):
        assert [(link.lanes, link.bus_lane) for link in links_of(roads, way)] == [(0, True)] * 2
    assert not links_of(roads, car_park)
    assert turns_from(roads, 101) == {102, 103, 104}


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("restriction=no_left_turn", {102, 103}),
        ("restriction=no_left_turn & except=psv", {102, 103}),
        ("restriction=only_left_turn", {104}),
        ("restriction:motorcar=no_left_turn", {102, 103}),
        ("restriction:hgv=no_left_turn", {102, 103, 104}),
        ("restriction=no_left_turn & except=motorcar", {102, 103, 104}),
        ("restriction=no_left_turn & except=bus;motor_vehicle", {102, 103, 104}),
        ("restriction=no_left_turn_on_red", {102, 103, 104}),
        ("restriction:conditional=no_left_turn @ (Mo-Fr 07:00-09:00)", {102, 103}),
        ("restriction:conditional=no_left_turn @ (Mo-Fr 16:00-19:00)", {102, 103, 104}),
        ("restriction=no_left_turn & restriction:conditional=none @ (Tu)", {102, 103, 104}),
        ("restriction=no_left_turn & hour_on=7 & hour_off=09:30", {102, 103}),
        ("restriction=no_left_turn & day_on=Saturday & day_off=Sunday", {102, 103, 104}),
    ],
)
def test_turn_restrictions(tmp_path, tags, expected):
    sketch = crossroads()
    sketch.restrict(tags, 101, CENTRE, 104)
    roads = sketch.read(tmp_path, bbox=AREA).roads
    assert turns_from(roads, 101) == expected
    assert turns_from(roads, 102) == {101, 103, 104}


@pytest.mark.parametrize("gap_m", [15, 100])
def test_a_restriction_over_a_way(tmp_path, gap_m):
    """No U-turn through a gap in a dual carriageway: one junction if narrow, a link if wide."""
    sketch = Sketch()
    arriving = sketch.way([WEST, CENTRE], "oneway=yes")
    ahead = sketch.way([CENTRE, EAST], "oneway=yes")
    sketch.way([(500, gap_m), (0, gap_m)], "oneway=yes")
    back = sketch.way([(0, gap_m), (-500, gap_m)], "oneway=yes")
    gap = sketch.way([CENTRE, (0, gap_m)], "oneway=yes")
    north = sketch.way([(0, gap_m), NORTH])
    sketch.restrict("restriction=no_u_turn", arriving, gap, back)
    roads = sketch.read(tmp_path, bbox=AREA).roads
    onward = turns_from(roads, arriving) | turns_from(roads, gap)
    assert onward - {gap} == {ahead, north}
    assert back in turns_from(roads, north)


@pytest.mark.parametrize(
    "tags",
    [
        "barrier=bollard",
        "barrier=lift_gate & motor_vehicle=no & bus=yes",
        "barrier=gate & access:conditional=no @ (07:00-09:00)",
    ],
)
def test_a_barrier_stops_cars(tmp_path, tags):
    sketch = Sketch()
    sketch.way([WEST, CENTRE, EAST])
    sketch.node(CENTRE, tags)
    roads = sketch.read(tmp_path, bbox=AREA).roads
    onward = [(k, out) for k, outs in enumerate(roads.turns) for out in outs]
    assert len(onward) == 2
    assert all(roads.links[out].head == roads.links[k].tail for k, out in onward)


def test_signals_at_four_stop_lines_are_one_signal(tmp_path):
    sketch = Sketch()
    for x, y in (WEST, EAST, SOUTH, NORTH):
        stop_line = (x / 40, y / 40)
        sketch.way([(x, y), stop_line, CENTRE])
        sketch.node(stop_line, "highway=traffic_signals")
    roads = sketch.read(tmp_path, bbox=AREA).roads
    (signal,) = roads.signals
    assert len(roads.links) == 8
    assert sorted(green.start_s for green in signal.greens) == [0, 0, 45, 45]


def test_a_loop_is_not_a_self_loop(tmp_path):
    sketch = crossroads()
    loop = sketch.way([CENTRE, (300, 100), (300, 300), (100, 300), CENTRE], "oneway=yes")
    links = links_of(sketch.read(tmp_path, bbox=AREA).roads, loop)
    assert sum(link.length_m for link in links) == pytest.approx(400 + 2 * 316.2, abs=0.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is not OpenStreetMap data"),
        (b"PK\x03\x04", "zip archive"),
        (b"<html><body>Too many requests</body></html>", "cannot be read as OpenStreetMap"),
        (b'<osm version="0.6"><node id="1"', "cannot be read as OpenStreetMap"),
        (b"\x00\x00\x00\x0d\x0a\x09OSMHeader\x18", "cannot be read as OpenStreetMap"),
        (gzip.compress(crossroads().xml().encode())[:-40], "cannot be read as OpenStreetMap"),
        (b'<osm version="0.6"></osm>', "holds no roads"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "bad.osm").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.osm.*{cause}"):
        read(tmp_path / "bad.osm")


def test_a_box_elsewhere_is_refused_with_where_the_roads_are(tmp_path):
    with pytest.raises(InputError, match=r"network\.bbox.*\[-0\.0045,-0\.0045,0\.0045,0\.0045\]"):
        crossroads().read(tmp_path, bbox=[10, 10, 11, 11])


def test_too_many_roads_are_refused_while_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(osm_data, "MAX_LINKS", 3)
    with pytest.raises(InputError, match=r"more than 3 roads.*network\.bbox"):
        crossroads().read(tmp_path)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    text = crossroads().xml().encode() + b" " * 100_000
    (tmp_path / "big.osm.gz").write_bytes(gzip.compress(text))
    monkeypatch.setattr(osm_file, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="cut out the city"):
        read(tmp_path / "big.osm.gz")


def test_a_main_road_closed_to_cars_is_open_to_buses_unless_it_says_not(tmp_path):
    imported = crossroads("motor_vehicle=no").read(tmp_path, bbox=AREA)
    assert [link.lanes for link in links_of(imported.roads, 101)] == [0, 0]
    assert "open to buses: 1." in said(imported.notes, "assumed")
    for tags in ("motor_vehicle=no & psv=no", "highway=residential & access=private"):
        assert not links_of(crossroads(tags).read(tmp_path, bbox=AREA).roads, 101)


def test_a_bus_loop_that_returns_to_its_junction_is_kept(tmp_path):
    sketch = Sketch()
    sketch.way([WEST, CENTRE, (20, 0), EAST])
    loop = sketch.way([CENTRE, (0, 100), (20, 100), (20, 0)], "highway=busway & oneway=yes")
    out, back = links_of(sketch.read(tmp_path, bbox=AREA).roads, loop)
    assert (out.head, out.tail) == (back.tail, back.head)
    assert out.length_m + back.length_m == pytest.approx(220, abs=3)


def test_conditions_are_taken_at_the_date_and_hour_and_counted(tmp_path):
    sketch = crossroads("bus=yes & motor_vehicle:conditional=no @ (Mo-Fr 07:15-19:00)")
    sketch.way([CENTRE, (500, 450)], "access:conditional=no @ (when it floods)")
    tuesday = sketch.read(tmp_path, bbox=AREA, date="2025-05-13")
    assert [link.lanes for link in links_of(tuesday.roads, 101)] == [0, 0]
    assert "07:30 on 2025-05-13: 1 in force and 1 not." in said(tuesday.notes, "read")
    assert "taken at its middle: 1 (way 101)." in said(tuesday.notes, "assumed")
    assert "not understood: 1 (way 105)." in said(tuesday.notes, "dropped")
    for keys in ({"date": "2025-05-17"}, {"start": "20:00", "end": "21:00"}):
        roads = sketch.read(tmp_path, bbox=AREA, **keys).roads
        assert [link.lanes for link in links_of(roads, 101)] == [1, 1]


def test_contradictions_and_odd_lanes_are_counted(tmp_path):
    sketch = crossroads("lanes=3 & lanes:forward=2 & lanes:backward=2")
    odd = sketch.way([CENTRE, (500, 450)], "lanes=3")
    imported = sketch.read(tmp_path, bbox=AREA)
    assert "do not add up to `lanes`: 1 (101)." in said(imported.notes, "assumed")
    assert "which is left out: 1 (105)." in said(imported.notes, "assumed")
    assert [link.lanes_assumed for link in links_of(imported.roads, odd)] == [True, True]


@pytest.mark.parametrize(
    ("way", "node", "signals"),
    [
        ("", "highway=crossing & crossing=marked & crossing:signals=yes", 1),
        ("", "highway=crossing & crossing=marked & crossing:signals=no", 0),
        ("highway=motorway", "highway=traffic_signals", 0),
        ("tunnel=yes", "highway=traffic_signals", 0),
        ("tunnel=yes & lanes=1", "highway=traffic_signals", 1),
        ("tunnel=yes", "crossing=traffic_signals", 1),
    ],
)
def test_which_lone_signals_stop_traffic(tmp_path, way, node, signals):
    sketch = Sketch()
    sketch.way([WEST, CENTRE, EAST], way)
    sketch.node(CENTRE, node)
    assert len(sketch.read(tmp_path, bbox=AREA).roads.signals) == signals


def test_the_signal_at_the_end_of_a_motorway_stays(tmp_path):
    sketch = crossroads()
    sketch.way([(-500, 450), (-20, 18), CENTRE], "highway=motorway")
    sketch.node((-20, 18), "highway=traffic_signals")
    assert len(sketch.read(tmp_path, bbox=AREA).roads.signals) == 1


def test_deleted_restrictions_and_signals_are_gone(tmp_path):
    sketch = crossroads()
    sketch.restrict("restriction=no_left_turn", 101, CENTRE, 104)
    signal = sketch.node(CENTRE, "highway=traffic_signals")
    text = sketch.xml()
    for start in ('<relation id="901"', f'<node id="{signal}"'):
        text = text.replace(start, f"{start} action='delete'")
    (tmp_path / "edited.osm").write_text(text)
    roads = read(tmp_path / "edited.osm", bbox=AREA).roads
    assert (turns_from(roads, 101), roads.signals) == ({102, 103, 104}, ())


def test_a_restriction_for_lorries_is_not_for_cars(tmp_path):
    sketch = crossroads()
    members = (("way", 101, "from"), ("node", sketch.node(CENTRE), "via"), ("way", 104, "to"))
    sketch.relation("type=restriction:hgv & restriction=no_left_turn", *members)
    assert turns_from(sketch.read(tmp_path, bbox=AREA).roads, 101) == {102, 103, 104}

import pytest

from tests.inputs.road_sketches import Sketch, box, links_of, lonlat, said

AREA = box(-900, -400, 900, 400)
WEST, EAST, TURN = (-800, 0), (800, 0), (0, 0)


def feed(folder, stops, shape=()):
    """One trip, on a Saturday alone."""
    places = ["{1:.7f},{0:.7f}".format(*lonlat(*point)) for point in (*stops, *shape)]
    calls = range(len(stops))
    tables = {
        "routes": ["route_id,route_short_name,route_type", "r,1,3"],
        "trips": ["route_id,service_id,trip_id,shape_id", f"r,s,t,{'line' * bool(shape)}"],
        "calendar_dates": ["service_id,date,exception_type", "s,20250517,1"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"] + [f"{k},S{k},{places[k]}" for k in calls],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
        + [f"t,07:{10 + 3 * k}:00,07:{10 + 3 * k}:00,{k},{k}" for k in calls],
        "shapes": ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
        + [f"line,{place},{k}" for k, place in enumerate(places[len(stops) :])],
    }
    (folder / "feed").mkdir()
    for name, rows in tables.items():
        (folder / "feed" / f"{name}.txt").write_text("\n".join(rows))
    return str(folder / "feed")


def high_street(tags=""):
    sketch = Sketch()
    sketch.way([(-1000, 0), (-300, 0), TURN, (300, 0), (1000, 0)], tags)
    return sketch


@pytest.mark.parametrize("shaped", [False, True])
@pytest.mark.parametrize(
    ("tags", "car_lanes"),
    [("highway=service", 0), ("highway=residential", 1), ("highway=residential & access=no", 0)],
)
def test_a_spur_to_a_stop_is_kept_and_others_are_not(tmp_path, tags, car_lanes, shaped):
    sketch = high_street()
    spur, unused = sketch.way([TURN, (0, 150)], tags), sketch.way([(300, 0), (300, -150)], tags)
    shape = [WEST, TURN, (0, 150), TURN, EAST] * shaped
    imported = sketch.read(tmp_path, bbox=AREA, gtfs=feed(tmp_path, [WEST, (5, 150), EAST], shape))
    assert [link.lanes for link in links_of(imported.roads, spur)] == [car_lanes] * 2
    assert not links_of(imported.roads, unused)
    assert "kept for buses: 1." in said(imported.notes, "read")


@pytest.mark.parametrize(
    ("tags", "reserved"),
    [
        ("", False),
        (" & bus=yes", False),
        (" & bus=designated", True),
        (" & access=no & psv=yes", True),
    ],
)
def test_a_service_road_is_a_bus_lane_only_if_it_is_tagged_as_one(tmp_path, tags, reserved):
    sketch = high_street()
    spur = sketch.way([TURN, (0, 150)], f"highway=service{tags}")
    imported = sketch.read(tmp_path, bbox=AREA, gtfs=feed(tmp_path, [WEST, (5, 150), EAST]))
    assert [link.reserved for link in links_of(imported.roads, spur)] == [reserved] * 2
    assert f"{0.3 * reserved:.1f} km of busway" in said(imported.notes, "read")


def test_a_turning_loop_at_a_terminus_is_kept(tmp_path):
    sketch = high_street()
    stem = sketch.way([TURN, (0, 100)], "highway=residential")
    ring = [(0, 100), (50, 150), (0, 200), (-50, 150), (0, 100)]
    loop = sketch.way(ring, "highway=service & oneway=yes")
    roads = sketch.read(tmp_path, bbox=AREA, gtfs=feed(tmp_path, [WEST, (0, 205)])).roads
    assert len(links_of(roads, stem)) == 2
    assert sum(link.length_m for link in links_of(roads, loop)) == pytest.approx(283, abs=1)


@pytest.mark.parametrize("shaped", [False, True])
def test_a_service_road_with_no_stop_is_kept_only_under_a_shape(tmp_path, shaped):
    sketch = Sketch()
    sketch.way([(-1000, 0), (-300, 0), (-300, 300), (300, 300), (300, 0), (1000, 0)])
    short_cut = sketch.way([(-300, 0), (300, 0)], "highway=service")
    gtfs = feed(tmp_path, [WEST, EAST], [WEST, EAST] * shaped)
    assert bool(links_of(sketch.read(tmp_path, bbox=AREA, gtfs=gtfs).roads, short_cut)) == shaped


def test_without_a_date_conditions_are_taken_on_the_day_of_the_feed(tmp_path):
    sketch = high_street("lanes=4 & lanes:bus:conditional=2 @ (Sa)")
    roads = sketch.read(tmp_path, bbox=AREA, gtfs=feed(tmp_path, [WEST, EAST])).roads
    assert {link.bus_lane for link in roads.links} == {True}


def test_a_corridor_with_no_junction_keeps_nodes_for_its_trips(tmp_path):
    roads = high_street().read(tmp_path, bbox=AREA, gtfs=feed(tmp_path, [WEST, EAST])).roads
    assert [link.length_m for link in roads.links] == pytest.approx([600] * 6, abs=0.5)

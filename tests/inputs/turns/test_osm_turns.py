"""Junctions drawn by hand, against the rules of the road. A turn is named by compass points."""

import math

import pytest

from tests.inputs.road_sketches import Sketch, box

ENDS = {"w": (-500, 0), "e": (500, 0), "s": (0, -500), "n": (0, 500)}
CENTRE = (0, 0)
MINOR = "highway=residential"


def arms(sketch=None, **tags):
    """Each way runs in to the centre, by a node 10 m before it."""
    sketch = sketch or Sketch()
    for name, text in tags.items():
        x, y = ENDS[name]
        sketch.way([(x, y), (x // 50, y // 50), CENTRE], text)
    return sketch


def turns(sketch, folder, side="right"):
    found = sketch.read(folder, junctions=True, bbox=box(-400, -400, 400, 400), driving_side=side)
    roads = found.roads
    x, y = (sum(getattr(n, k) for n in roads.nodes) / len(roads.nodes) for k in "xy")

    def point(node):
        at = (roads.nodes[node].x - x, roads.nodes[node].y - y)
        return min(ENDS, key=lambda name: math.dist(ENDS[name], at))

    def name(link, onward):
        return point(roads.links[link].tail) + point(roads.links[onward].head)

    movements = {name(m.link, m.onward): m for m in roads.movements}
    foes = {k: {name(*foe) for foe in m.yields_to} for k, m in movements.items() if m.yields_to}
    return movements, foes, found


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        ("right", {"se": {"we"}, "sw": {"we", "ew", "es"}, "es": {"we", "ws"}}),
        ("left", {"sw": {"ew"}, "se": {"we", "ew", "ws"}, "ws": {"ew", "es"}}),
    ],
)
@pytest.mark.parametrize("stem", [MINOR, ""])
def test_the_stem_of_a_t_gives_way_as_in_the_capacity_manual(tmp_path, side, expected, stem):
    assert turns(arms(w="", e="", s=stem), tmp_path, side)[1] == expected


def test_a_sign_outranks_the_class_of_road(tmp_path):
    sketch = arms(w="", e="", s=MINOR, n=MINOR)
    assert "we" not in turns(sketch, tmp_path)[1]
    sketch.node((-10, 0), "highway=give_way")
    sketch.node((10, 0), "highway=stop & direction=forward")
    sketch.node((0, 10), "highway=stop & direction=backward")
    foes = turns(sketch, tmp_path)[1]
    assert {"sn", "ns"} <= foes["we"] & foes["ew"]
    assert not {"sn", "ns"} & foes.keys()


def test_equal_roads_give_way_to_the_kerb_side(tmp_path):
    foes = turns(arms(w="", e="", s="", n=""), tmp_path)[1]
    assert "ew" in foes["sn"] and "we" not in foes["sn"]


def test_at_a_signal_only_the_far_turns_give_way(tmp_path):
    sketch = arms(w="", e="", s="", n="")
    sketch.node(CENTRE, "highway=traffic_signals")
    _, foes, found = turns(sketch, tmp_path)
    assert foes == {"wn": {"ew", "en"}, "es": {"we", "ws"}, "sw": {"ns", "nw"}, "ne": {"sn", "se"}}
    (signal,) = found.roads.signals
    assert signal.assumed and [green.onward for green in signal.greens] == [None] * 4


@pytest.mark.parametrize("drawn", [False, True])
def test_a_roundabout_gives_way_to_what_passes_the_entry(tmp_path, drawn):
    if drawn:
        sketch, ring = Sketch(), [(15, 0), (0, 15), (-15, 0), (0, -15)]
        sketch.way([*ring, ring[0]], "junction=roundabout")
        for name, point in zip("enws", ring, strict=True):
            sketch.way([ENDS[name], point])
    else:
        sketch = arms(w="", e="", s="", n="")
        sketch.node(CENTRE, "highway=mini_roundabout")
    foes = turns(sketch, tmp_path)[1]
    assert foes["se"] == foes["sn"] == foes["sw"] == {"we", "wn", "ne"}


def test_a_divided_road_has_no_false_conflict(tmp_path):
    sketch = Sketch()
    sketch.way([(-500, -8), (0, -8), (500, -8)], "oneway=yes")
    sketch.way([(500, 8), (0, 8), (-500, 8)], "oneway=yes")
    sketch.way([(0, -500), (0, -8), (0, 8), (0, 500)], MINOR)
    foes = turns(sketch, tmp_path)[1]
    assert not {"we", "ew", "ws", "en"} & foes.keys()
    assert foes["se"] == {"we"} and "ew" in foes["wn"]


def test_a_slip_road_merges_with_a_motorway_in_turn(tmp_path):
    sketch = Sketch()
    sketch.way([ENDS["w"], CENTRE, ENDS["e"]], "highway=motorway")
    sketch.way([(-500, -100), CENTRE], "highway=motorway_link & oneway=yes")
    assert turns(sketch, tmp_path)[1] == {}


@pytest.mark.parametrize(
    ("tags", "side", "expected"),
    [
        ("", "right", {"ws": (0,), "we": (), "wn": (2,)}),
        ("", "left", {"ws": (2,), "we": (), "wn": (0,)}),
        ("left|left;through|through;right", "right", {"ws": (0,), "we": (0, 1), "wn": (1, 2)}),
        ("left|left;through|through;right", "left", {"ws": (2,), "we": (1, 2), "wn": (0, 1)}),
        ("left||", "right", {"ws": (0,), "we": (0, 1), "wn": (2,)}),
    ],
)
def test_lanes_follow_the_arrows_or_else_the_rule(tmp_path, tags, side, expected):
    west = "lanes=6" + f" & turn:lanes:forward={tags}" * bool(tags)
    movements = turns(arms(w=west, e="lanes=6", s=MINOR, n=MINOR), tmp_path, side)[0]
    assert {k: movements[k].lanes if k in movements else () for k in expected} == expected


@pytest.mark.parametrize(("east", "straight"), [("lanes=4", (0, 1)), ("lanes=2", (1,))])
def test_no_more_lanes_go_straight_on_than_the_road_ahead_has(tmp_path, east, straight):
    movements = turns(arms(w="lanes=6", e=east, s=MINOR, n=MINOR), tmp_path)[0]
    assert [movements[k].lanes for k in ("ws", "we", "wn")] == [(0,), straight, (2,)]


def test_a_short_wide_end_is_a_flare_and_a_turn_is_slow(tmp_path):
    sketch = arms(e="", s=MINOR, n=MINOR)
    sketch.way([ENDS["w"], (-30, 0)], "lanes=2 & bus_bay=right")
    sketch.way(
        [(-30, 0), CENTRE], "lanes=3 & lanes:forward=2 & turn:lanes:forward=left|through;right"
    )
    movements, _, found = turns(sketch, tmp_path)
    link = found.roads.links[movements["wn"].link]
    assert (link.lanes, link.flare_lanes, link.flare_m) == (1, 1, pytest.approx(30, abs=0.1))
    assert (movements["wn"].lanes, movements["we"].lanes) == ((1,), (0,))
    assert movements["ws"].speed_m_s == pytest.approx(math.sqrt(3.5 * 10), abs=0.01)
    assert movements["we"].speed_m_s is None
    assert found.bays == {movements["wn"].link: [pytest.approx((30, 400), abs=0.5)]}

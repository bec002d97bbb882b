"""A T in GMNS, read turn by turn: the main road runs west to east, and the stem is the south."""

import pytest

from dbl.inputs.models.roads import read_gmns
from dbl.inputs.turns.side import keeps_left
from dbl.pipeline.sources import GmnsNetwork
from tests.inputs.model_files import LINKS, NODES, write
from tests.inputs.road_sketches import network

MOVEMENTS = """mvmt_id,node_id,ib_link_id,ob_link_id,start_ib_lane,end_ib_lane,ctrl_type,penalty
we,c,w,e,1,2,,
ws,c,w,s,2,,,
ew,c,e,w,1,2,,
es,c,e,s,-1,,,7
sw,c,s,w,1,,{0},
se,c,s,e,2,,{0},
"""


def read(folder, control="", **tables):
    link = LINKS.replace("n,n,c,0,1,2,36,1800\n", "")
    tables = {"node": NODES, "link": link, "movement": MOVEMENTS.format(control)} | tables
    for name, text in tables.items():
        write(folder / f"{name}.csv", text)
    roads = read_gmns(GmnsNetwork(path=str(folder)), junctions=True).roads

    def name(link, onward):
        return roads.links[link].id[0] + roads.links[onward].id[0]

    movements = {name(m.link, m.onward): m for m in roads.movements}
    foes = {k: {name(*foe) for foe in m.yields_to} for k, m in movements.items() if m.yields_to}
    greens = {}
    for green in (green for signal in roads.signals for green in signal.greens):
        times = (green.start_s, green.duration_s, green.protected)
        greens.setdefault(name(green.link, green.onward), []).append(times)
    return roads, movements, foes, greens


def test_movements_give_lanes_pockets_and_penalties(tmp_path):
    segment = "segment_id,link_id,start_lr,end_lr,l_lanes_added\n1,e,800,1000,1\n"
    roads, movements, foes, _ = read(tmp_path, segment=segment, config="short_length\nfoot\n")
    lanes = {key: movement.lanes for key, movement in movements.items()}
    assert lanes == {"ws": (0,), "ew": (0, 1), "es": (2,), "sw": (1,), "se": (0,)}
    east = roads.links[movements["es"].link]
    assert (east.flare_lanes, east.flare_m) == (1, pytest.approx(60.96))
    assert movements["es"].penalty_s == 7
    assert not foes  # No control is stated.


def test_a_stop_sign_makes_its_movements_give_way(tmp_path):
    foes = read(tmp_path, "stop")[2]
    assert foes == {"se": {"we"}, "sw": {"we", "ew", "es"}, "es": {"we"}}


def test_a_leading_turn_is_protected_and_then_opposed(tmp_path):
    _, _, foes, greens = read(
        tmp_path,
        signal_timing_plan="timing_plan_id\np\n",
        signal_timing_phase="timing_phase_id,timing_plan_id,min_green,clearance,ring,barrier,position\n"
        "lead,p,10,5,1,1,1\nmain,p,40,5,1,1,2\nside,p,20,5,1,2,1\n",
        signal_phase_mvmt="timing_phase_id,mvmt_id,protection\nlead,es,\nlead,ew,\nlead,se,\n"
        "main,es,permitted\nmain,ew,\nmain,we,\nside,sw,\nside,se,\n",
    )
    assert greens["es"] == [(0, 10, True), (10, 45, False)]
    assert greens["ew"] == [(0, 55, True)]
    assert greens["se"] == [(60, 35, True)]
    assert greens["ws"] == [(15, 40, False)]  # In no phase, it goes with its approach.
    assert foes == {"es": {"we"}}


@pytest.mark.parametrize("left", [False, True])
def test_divided_roads_show_the_driving_side(left):
    y = 20 if left else -20
    places = {"a": (0, 0), "b": (100, y), "c": (200, 0), "d": (100, -y)}
    places |= {"e": (300, 0), "f": (400, y), "g": (500, 0), "h": (400, -y)}
    roads = network(places, ">abcda", "ce", ">efghe")
    assert keeps_left(roads, None)[0] == left
    assert keeps_left(roads, "left") == (True, [])


def test_a_segment_finds_its_link_if_the_id_was_exported_as_a_decimal(tmp_path):
    roads = read(
        tmp_path,
        link=LINKS.replace("n,n,c,0,1,2,36,1800\n", "").replace("\ne,", "\n5,"),
        movement="mvmt_id,node_id,ib_link_id,ob_link_id,start_ib_lane\na,c,5,w,1\nb,c,5,s,-1\n",
        segment="segment_id,link_id,start_lr,end_lr,l_lanes_added\n1,5.0,900,1000,1\n",
        config="short_length\nm\n",
    )[0]
    assert [link.flare_m for link in roads.links if link.flare_lanes] == [100]

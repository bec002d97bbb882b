"""Turns, right of way, greens, stops and lane designs in the export, judged by SUMO's runs."""

import importlib.util
from dataclasses import replace
from xml.etree import ElementTree as ET

import numpy as np
import pytest

from dbl.scenario import (
    Call,
    Candidate,
    Demand,
    Green,
    Line,
    Link,
    Movement,
    Node,
    Roads,
    Scenario,
    Settings,
    Signal,
    Stop,
    Transit,
    Zone,
)
from dbl.sumo.cars import Cars
from dbl.sumo.editing import EditedNet
from dbl.sumo.export import NETWORK, Buses, Setup, Traffic, export
from dbl.sumo.layout import Layout
from dbl.sumo.results import run_sumo

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("sumo"), reason="the extra `sumo` is not installed"
)
WEST, EAST, SOUTH, NORTH, CENTRE = range(5)
OUT = 4


def crossing(greens=(), movements=(), lanes=1, candidates=(), calls=(), **west):
    """Arms of 200 m at 10 m/s. Link k leads in from arm k, and link OUT + k out to it."""
    places = [(-200, 0), (200, 0), (0, -200), (0, 200), (0, 0)]
    nodes = tuple(Node(str(k), *xy) for k, xy in enumerate(places))
    links = [Link(f"in{k}", k, CENTRE, 200, 10, lanes) for k in range(4)]
    links += [Link(f"out{k}", CENTRE, k, 200, 10, lanes) for k in range(4)]
    links[WEST] = replace(links[WEST], **west)
    signals = (Signal(CENTRE, 60.0, tuple(greens)),) if greens else ()
    return Scenario(
        "crossing",
        Roads(nodes, tuple(links), signals, movements=tuple(movements)),
        Transit((Stop("stop", -50, 0),), (Line("1", (WEST, OUT + EAST), calls, 600.0),)),
        Demand(tuple(Zone(n.id, (k,), n.x, n.y) for k, n in enumerate(nodes)), np.zeros((5, 5))),
        candidates,
        Settings(window_start_s=0, horizon_s=360, junctions=True),
    )


def drive(folder, scenario, streams, setup, bus_s=(), dwell_s=0.0):
    """The trip times of each stream (from, to, departures), and then the buses'."""
    trips = sorted((t, a, b, n) for n, (a, b, times) in enumerate(streams) for t in times)
    depart_s, node, zone, stream = np.array(trips, float).reshape(-1, 4).T
    buses = [Buses(np.array(bus_s, float), np.full((len(bus_s), 1), dwell_s))]
    traffic = Traffic(Cars(depart_s, node.astype(int), zone.astype(int)), buses)
    layout = Layout(scenario, np.ones(len(scenario.candidates), bool))
    ran = run_sumo(export(folder, layout, traffic, setup), scenario, traffic)
    assert ran.collisions == 0
    trips_s = ran.car_arrival_s - depart_s
    return *(trips_s[stream == n] for n in range(len(streams))), ran.bus_s[0][:, -1] - bus_s


@pytest.mark.parametrize("setup", [Setup(give_way=True), Setup("micro")])
def test_a_trip_that_ends_at_a_signal_yields_to_nobody(tmp_path, setup):
    scenario = crossing([Green(WEST, 0, 60), Green(EAST, 0, 60)])
    for start, other in ((WEST, EAST), (EAST, WEST)):
        streams = [(start, CENTRE, range(30, 90, 6)), (other, start, range(0, 120, 3))]
        ending_s, _, _ = drive(tmp_path / str(start), scenario, streams, setup)
        assert ending_s == pytest.approx(20, abs=2)


@pytest.mark.parametrize("model", ["ltm", "micro"])
@pytest.mark.parametrize("minor", [0, 1])
def test_the_stated_turn_gives_way(tmp_path, model, minor):
    turns = [(WEST, OUT + EAST), (SOUTH, OUT + NORTH)]
    scenario = crossing(movements=[Movement(*turns[minor], yields_to=(turns[1 - minor],))])
    times = [range(0, 60, 2), range(0, 60, 2)]
    times[minor] = [10]
    ran = drive(
        tmp_path, scenario, [(WEST, EAST, times[0]), (SOUTH, NORTH, times[1])], Setup(model)
    )
    assert ran[1 - minor] == pytest.approx(40, abs=2.5)
    # The stream has passed at 80 s, and 20 s of road remain.
    assert ran[minor][0] == pytest.approx(90, abs=6)


@pytest.mark.parametrize("model", ["ltm", "micro"])
def test_a_roundabout_drawn_as_a_point_does_not_lock(tmp_path, model):
    arms = [(WEST, EAST), (SOUTH, NORTH), (EAST, WEST), (NORTH, SOUTH)]
    turns = [(start, OUT + end) for start, end in arms]
    roads = crossing(movements=[Movement(*turns[k], yields_to=(turns[k - 1],)) for k in range(4)])
    others = {(start, OUT + end) for start in range(4) for end in range(4)} - set(turns)
    scenario = replace(roads, roads=replace(roads.roads, banned_turns=frozenset(others)))
    ran = drive(tmp_path, scenario, [(*arm, range(0, 120, 12)) for arm in arms], Setup(model))
    assert np.concatenate(ran).max() < 40 + 20


def test_each_turn_has_its_own_greens_and_its_own_lane_in_the_flare(tmp_path):
    greens = [Green(WEST, 0, 10, OUT + EAST), Green(WEST, 30, 10, OUT + EAST)]
    greens += [Green(WEST, 50, 8, OUT + NORTH, protected=True)]
    movements = [Movement(WEST, OUT + EAST, (0,)), Movement(WEST, OUT + NORTH, (1,))]
    scenario = crossing(greens, movements, flare_lanes=1, flare_m=40.0)
    streams = [(WEST, NORTH, [0]), (WEST, EAST, [4, 25])]
    left_s, ahead_s, _ = drive(tmp_path, scenario, streams, Setup())
    assert left_s == pytest.approx([50 + 20], abs=1.5)
    assert ahead_s == pytest.approx([30 + 20 - 4, 60 + 20 - 25], abs=1.5)


@pytest.mark.parametrize("green_s", [14, 30])
def test_a_displayed_green_passes_as_many_cars_as_the_effective_one(tmp_path, green_s):
    scenario = crossing([Green(WEST, 10, green_s)])
    depart_s = np.arange(0, 300, 2)
    trips_s, _ = drive(tmp_path, scenario, [(WEST, EAST, depart_s)], Setup("micro"))
    crossed_s = depart_s + trips_s - 20
    in_cycle = crossed_s[(crossed_s >= 180) & (crossed_s < 240)]
    assert len(in_cycle) == pytest.approx(green_s / 2, abs=0.5)
    assert in_cycle[0] == pytest.approx(190, abs=1.5)


@pytest.mark.parametrize("bay", [False, True])
def test_a_bus_loses_its_dwell_and_holds_up_cars_unless_it_has_a_bay(tmp_path, bay):
    scenario = crossing(calls=(Call(0, 1, back_m=50.0, bay=bay),))
    car_s, bus_s = drive(tmp_path, scenario, [(WEST, EAST, [10])], Setup("micro"), [0], 30.0)
    assert bus_s[0] == pytest.approx(40 + 30, abs=3)
    assert car_s[0] == pytest.approx(40 if bay else 62, abs=3)


@pytest.mark.parametrize(
    ("design", "more", "lanes"),
    [
        ("take", {}, ["Bc"]),
        ("setback", {"setbacks_m": (60.0,)}, ["Bc", "cc"]),
        ("kerb", {}, ["Bcc"]),
        ("kerb", {"jump_m": 60.0}, ["cc", "Bcc"]),
        ("remove", {}, ["ccc"]),
        ("priority", {}, ["cc"]),
    ],
)
def test_a_design_has_its_lanes_and_all_get_through(tmp_path, design, more, lanes):
    candidate = Candidate("1", (WEST,), design=design, **more)
    movements = [Movement(WEST, OUT + SOUTH, (0,)), Movement(WEST, OUT + NORTH, (1,))]
    greens = [Green(WEST, 0, 30)]
    scenario = crossing(greens, movements, 2, (candidate,), bus_lane=design == "remove")
    streams = [(WEST, arm, range(arm, 90, 15)) for arm in (EAST, SOUTH, NORTH)]
    ran = drive(tmp_path, scenario, streams, Setup("micro"), [20])
    assert np.concatenate(ran).max() < 40 + 30 + 15
    edges = {e.get("id"): e for e in ET.parse(tmp_path / NETWORK).iterfind("edge")}
    built = [edges[name].findall("lane") for name in ("part0_0", "e0") if name in edges]
    assert ["".join("cB"[k.get("allow") == "bus"] for k in each) for each in built] == lanes
    if len(built) == 2:
        net = EditedNet(ET.parse(tmp_path / NETWORK).getroot())
        ((joint, _),) = net.inside(net.out_of["part0_0"][0])
        assert net.length_m("part0_0") + float(joint.get("length")) == pytest.approx(140, abs=1)


def lanes_into(folder, link):
    """By edge and lane, the lanes of a link's first edge that they lead to."""
    net, found = ET.parse(folder / NETWORK), {}
    for name in (f"e{link}", f"part{link}_0"):
        for turn in net.iterfind(f"connection[@to='{name}'][@via]"):
            if turn.get("from").startswith("e"):
                found.setdefault(turn.get("from"), set()).add(int(turn.get("toLane")))
    return found


def test_turns_that_enter_side_by_side_merge_in_a_taper_before_a_bus_lane(tmp_path):
    """The kerb turn from the south and the far turn from the north have a green together."""
    greens = [Green(SOUTH, 0, 26), Green(NORTH, 0, 26), Green(WEST, 30, 26), Green(EAST, 30, 26)]
    movements = [Movement(SOUTH, OUT + EAST, (0,)), Movement(NORTH, OUT + EAST, (1,))]
    scenario = crossing(greens, movements, 2, (Candidate("1", (OUT + EAST,)),))
    streams = [(arm, EAST, range(0, 180, 12)) for arm in (SOUTH, NORTH)]
    south_s, north_s, _ = drive(tmp_path, scenario, streams, Setup("micro"), [20])
    into = lanes_into(tmp_path, OUT + EAST)
    assert (into[f"e{SOUTH}"], into[f"e{NORTH}"]) == ({0}, {1})
    # Each takes 40 s to drive, and none has to wait for a second green.
    assert max(*south_s, *north_s) < 40 + 34 + 20


def test_a_turn_that_any_lane_may_make_is_made_from_all(tmp_path):
    scenario = crossing(movements=[Movement(EAST, OUT + NORTH, (0,))], lanes=2)
    (trips_s, _) = drive(
        tmp_path, scenario, [(WEST, SOUTH, np.arange(0, 120, 1.4))], Setup("micro")
    )
    # One lane passes a car every 2 s at best, so the last would have waited for 50 s.
    assert trips_s.max() < 40 + 20


def test_priority_moves_the_end_of_a_green_by_no_more_than_its_limit(tmp_path):
    """The bus's green is from 0 to 26 s of each minute, and it reaches the line in 20 s."""
    greens = [Green(WEST, 0, 26), Green(SOUTH, 30, 26)]
    priority = Candidate("1", (WEST,), design="priority")
    # One meets the green, one comes 5 s late for it, and one in the middle of the red.
    bus_s, cars = [50, 131, 262], [(SOUTH, NORTH, [340])]
    setup = Setup("micro", drain_s=120)
    (car_s, today_s), (later_s, planned_s) = (
        drive(tmp_path, crossing(greens, candidates=offered), cars, setup, bus_s)
        for offered in ((), (priority,))
    )
    assert today_s - planned_s == pytest.approx([0, 30, 10], abs=3)
    assert later_s == car_s


def test_a_jog_into_the_middle_of_a_junction_does_not_change_its_turns(tmp_path):
    scenario = crossing(shape=((-100, -8), (0, -8)))
    drive(tmp_path, scenario, [(WEST, EAST, [0])], Setup("micro"))
    turns = ET.parse(tmp_path / NETWORK).iterfind("connection[@from='e0']")
    sides = {turn.get("to"): turn.get("dir") for turn in turns}
    assert [sides[f"e{OUT + arm}"] for arm in (SOUTH, EAST, NORTH)] == ["r", "s", "l"]

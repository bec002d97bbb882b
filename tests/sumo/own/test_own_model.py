"""Plans built in a small model that netconvert made, with footways and crossings."""

import importlib.util
import json
from dataclasses import replace
from xml.etree import ElementTree as ET

import numpy as np
import pytest

import dbl
from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.sumo.editing import EditedNet
from dbl.sumo.own.city import own_measures
from dbl.sumo.own.copy import CONFIG, NETWORK, Model, Trial, read_xml, write_copy
from dbl.sumo.own.run import Record, run_trial
from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config
from dbl.sumo.works import Work

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("sumo"), reason="the extra `sumo` is not installed"
)
NODES = {
    "w": (0, 0),
    "a": (300, 0),
    "b": (600, 0),
    "e": (900, 0),
    "n": (300, 200),
    "s": (300, -200),
}
NODES |= {"x": (600, -200)}
STREETS = {"wa": 2, "ab": 2, "be": 2, "an": 1, "as": 1, "sx": 2, "xb": 1}
# The lane beside the footway.
KERB = 1
TRAFFIC = """<routes>
  <vType id="coach" vClass="bus"/>
  <route id="main" edges="wa ab be"/>
  <flow id="bus" type="coach" route="main" begin="1000" end="1300" period="70">
    <stop busStop="early" duration="10"/><stop busStop="late" duration="10"/>
  </flow>
  <flow id="ahead" route="main" begin="1000" end="1300" period="6" departLane="1"/>
  <flow id="right" from="wa" to="as" begin="1000" end="1300" period="25"/>
  <flow id="left" from="wa" to="an" begin="1000" end="1300" period="30"/>
  <flow id="back" from="eb" to="aw" begin="1000" end="1300" period="10"/>
  <flow id="joins" from="sa" to="ab" begin="1000" end="1300" period="40"/>
</routes>"""
STOPS = """<additional>
  <busStop id="early" lane="wa_1" startPos="50" endPos="70"/>
  <busStop id="late" lane="ab_1" startPos="-40" endPos="-20"/>
  <inductionLoop id="loop" lane="wa_2" pos="250" period="60" file="{folder}/loop.xml"/>
</additional>"""
WINDOW = (60.0, 300.0)
KEYS = ("network=sumo", "ltm.window_start_s=60", "ltm.horizon_s=300", "network.through_load=30")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    kinds = {name: "traffic_light" if name == "a" else "priority" for name in NODES}
    nodes = [f'<node id="{n}" x="{x}" y="{y}" type="{kinds[n]}"/>' for n, (x, y) in NODES.items()]
    edges = [
        f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="{lanes}" sidewalkWidth="2"/>'
        for street, lanes in STREETS.items()
        for a, b in (street, street[::-1])
    ]
    (folder / "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    options = {"node-files": "n.xml", "edge-files": "e.xml", "output-file": "m.net.xml"}
    options |= {"crossings.guess": True, "no-turnarounds": True, **NO_SCHEMAS}
    write_config(folder / "m.netccfg", options)
    run_program("netconvert", folder / "m.netccfg")
    (folder / "m.rou.xml").write_text(TRAFFIC)
    (folder / "m.add.xml").write_text(STOPS.format(folder=folder))
    files = {"net-file": "m.net.xml", "route-files": "m.rou.xml", "additional-files": "m.add.xml"}
    more = {"begin": 1000, "time-to-teleport": 200, "summary-output": folder / "summary.xml"}
    write_config(folder / "m.sumocfg", files | more)
    return Model(folder / "m.net.xml", (folder / "m.rou.xml",), (folder / "m.add.xml",), 1000.0)


@pytest.fixture(scope="module")
def today(model, tmp_path_factory):
    return run(tmp_path_factory.mktemp("today"), model, {})


def run(folder, model, works, drivers=None):
    return run_trial(folder, model, Trial(WINDOW, works, 1, 600.0, drivers))


def lanes(folder, edge):
    """From the kerb: B for a bus lane and c for one open to cars."""
    found = EditedNet(read_xml(folder / NETWORK)).lanes(edge)[KERB:]
    return "".join("cB"[lane.get("allow", "").startswith("bus")] for lane in found)


def test_today_is_the_models_own_run(model, today, tmp_path):
    files = {"net-file": model.net, "route-files": model.routes[0], "tripinfo-output": "trips.xml"}
    (tmp_path / "m.add.xml").write_text(STOPS.format(folder=tmp_path))
    more = {"additional-files": "m.add.xml", "begin": 1000, "seed": 1, **NO_SCHEMAS}
    write_config(tmp_path / CONFIG, files | more | {"xml-validation.routes": "never"})
    run_program("sumo", tmp_path / CONFIG)
    trips = ET.parse(tmp_path / "trips.xml").findall("tripinfo[@vType='DEFAULT_VEHTYPE']")
    wanted_s = [float(trip.get("depart")) - float(trip.get("departDelay")) for trip in trips]
    assert sorted(depart_s + 1000 for depart_s, _ in today.cars) == sorted(wanted_s)
    spent_s = sum(float(trip.get("arrival")) for trip in trips) - sum(wanted_s)
    assert np.diff(today.cars).sum() == pytest.approx(spent_s, rel=0.05)
    assert [bus[:2] for bus in today.buses] == [(t, ["wa", "ab", "be"]) for t in range(0, 300, 70)]


def test_a_lane_on_an_empty_street_changes_no_trip(model, today, tmp_path):
    planned = run(tmp_path, model, {"sx": Work()})
    assert lanes(tmp_path, "sx") == "Bc"
    assert (planned.cars, planned.buses) == (today.cars, today.buses)


@pytest.mark.parametrize(
    ("work", "built"),
    [
        (Work("take"), {"wa": "Bc"}),
        (Work("take", 60.0), {"wa#dbl": "Bc", "wa": "cc"}),
        (Work("kerb"), {"wa": "Bcc"}),
        (Work("kerb", 60.0), {"wa#dbl": "cc", "wa": "Bcc"}),
    ],
)
def test_every_trip_and_stop_is_still_made(model, today, tmp_path, work, built):
    planned = run(tmp_path, model, dict.fromkeys(("wa", "ab"), work))
    assert {edge: lanes(tmp_path, edge) for edge in built} == built
    assert (planned.teleports, planned.collisions) == (0, 0)
    assert len(planned.cars) == len(today.cars)
    assert np.isfinite(np.array(planned.cars, float)).all()
    assert planned.edges.keys() == today.edges.keys()
    for start_s, edges, exits_s in planned.buses:
        assert edges == ["wa", "ab", "be"]
        assert 900 / 13.9 + 20 < exits_s[2] - start_s < 220


def test_a_moved_turn_keeps_its_light_and_its_right_of_way(model, tmp_path):
    def rules(path):
        net = EditedNet(read_xml(path))
        junction = net.right_of_way("a")
        keys = ("from", "to", "fromLane", "toLane")
        turns = {tuple(map(turn.get, keys)): turn for turn in junction.turns()}
        names = {turn: key for key, turn in turns.items()}
        return turns, {(names[a], names[b]) for a, b in junction.yields}

    write_copy(tmp_path, model, Trial(WINDOW, {"wa": Work()}))
    (known, before), (turns, after) = rules(model.net), rules(tmp_path / NETWORK)
    old, new = ("wa", "as", "1", "1"), ("wa", "as", "2", "1")
    assert turns[new].get("linkIndex") == turns[old].get("linkIndex")
    assert {pair for pair in after if set(pair) <= set(known)} == before
    waited_for = {b for a, b in before if a == old}
    assert any(to.startswith(":a_c") for _, to, *_ in waited_for)
    buses = {old, ("wa", "ab", "1", "1")}
    assert {b for a, b in after if a == new and b in known} == waited_for | buses


def test_cars_do_not_cross_the_buses_where_a_lane_ends(model, tmp_path):
    write_copy(tmp_path, model, Trial(WINDOW, {"wa": Work()}))
    ahead = [t for t in EditedNet(read_xml(tmp_path / NETWORK)).out_of["wa"] if t.get("to") == "ab"]
    assert sorted((t.get("fromLane"), t.get("toLane")) for t in ahead) == [("1", "1"), ("2", "2")]


def test_a_lane_given_back_carries_cars_again(model, tmp_path):
    write_copy(tmp_path / "taken", model, Trial(WINDOW, {"wa": Work()}))
    taken = replace(model, net=tmp_path / "taken" / NETWORK)
    record = run(tmp_path, taken, {"wa": Work("remove")})
    assert lanes(tmp_path, "wa") == "cc"
    assert np.isfinite(np.array(record.cars, float)).all()


def test_cars_go_round_a_gate_and_buses_keep_their_route(model, tmp_path):
    record = run(tmp_path, model, {"ab": Work("gate")}, model.drivers().with_gates(["ab"]))
    assert all(edges == ["wa", "ab", "be"] for _, edges, _ in record.buses)
    # An hour has 51 buses and 90 cars that end on the gated street, and 600 that pass through.
    assert record.edges["ab"][0] < 170
    assert record.edges["sx"][0] > 300


def test_scale_multiplies_cars_and_not_buses(model, today, tmp_path):
    half = run(tmp_path, replace(model, scale=0.5), {})
    assert len(half.cars) == pytest.approx(len(today.cars) / 2, abs=3)
    assert len(half.buses) == len(today.buses)


def test_hours_are_those_of_whole_trips_that_start_in_the_window(model):
    scenario = dbl.load_scenario(*KEYS, f"network.path={model.net.parent}", "ltm.car_occupancy=2")
    way = ["wa", "ab", "be"]
    cars = [(0.0, 100.0), (100.0, 160.0), (280.0, None), (310.0, None)]
    buses = [(0.0, way, [30.0, 60.0, 90.0]), (200.0, way, [250.0, 290.0, 320.0]), (290.0, [], [])]
    measures = own_measures(scenario, Record(cars, buses, {}, 0, 0), 100.0)
    assert measures.car_hours * 3600 == pytest.approx(2 * (60 + 120))
    assert measures.car_trip_seconds == pytest.approx(180 / 2)
    assert measures.bus_hours * 3600 == pytest.approx(30 * (120 + 110))
    assert (measures.line_seconds, measures.cars_left_over) == ((120.0,), 1)


def verify(model, folder, *more):
    keys = (*KEYS, f"network.path={model.net.parent}", "task=verify", "task.draws=1", "threads=1")
    more = "task.days=1", "task.drain_s=600", *more
    run_task(Context.create(*keys, *more, folder=folder))
    return json.loads((folder / "verification.json").read_text())


def test_verify_runs_the_own_files_and_writes_nothing_beside_them(model, tmp_path):
    before = sorted(model.net.parent.iterdir())
    record = verify(model, tmp_path, "plan=all")
    assert sorted(model.net.parent.iterdir()) == before
    assert record["own_files"]
    assert "B" not in lanes(tmp_path / "today/draw0", "ab")
    assert "B" in lanes(tmp_path / "plan/draw0", "ab")
    assert ET.parse(tmp_path / "plan/draw0" / CONFIG).find("time-to-teleport").get("value") == "200"
    ours, (theirs,) = record["today"]["dbl"], record["today"]["sumo"]
    assert theirs["car_hours"] == pytest.approx(ours["car_hours"], rel=0.3)
    assert "today,wa," in (tmp_path / "edges.csv").read_text()


@pytest.mark.parametrize("key", ["task.give_way=true", "demand.trips_per_hour=500"])
def test_what_the_own_files_cannot_show_is_refused(model, tmp_path, key):
    with pytest.raises(InputError, match=r"task\.own_files=false"):
        verify(model, tmp_path, key)

"""The example street: a signal at c, where Mill Lane joins, and a give-way junction at d."""

import gzip
import shutil
from itertools import pairwise

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.sumo import driving
from dbl.inputs.sumo.net import length_m, read_net, turn_of
from dbl.inputs.sumo.vehicles import VehicleType
from dbl.pipeline.build import build_scenario
from dbl.pipeline.sources import GravityDemand, MatrixDemand, SumoDemand, SumoNetwork
from dbl.scenario import Settings
from tests.inputs.model_files import DATA, ROOT, by_id, needs_data

EXAMPLE = ROOT / "docs/examples/sumo"
SETTINGS = Settings(window_start_s=0, horizon_s=3600, car_occupancy=1.25)
CAR = VehicleType()
HOUR = 'begin="25200" end="28800"'


@pytest.fixture
def model(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    return tmp_path


def load(path=EXAMPLE, routes=None, demand=None, **keys):
    if routes is not None:
        (path / "street.rou.xml").write_text(f"<routes>{routes}</routes>")
    return build_scenario(SumoNetwork(path=str(path), **keys), demand or SumoDemand(), SETTINGS)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def cars(scenario):
    """The cars between each pair of edges, over the whole profile."""
    demand, times = scenario.demand, np.arange(0.125, 3600, 0.25)
    seconds = np.interp(times, *zip(*demand.profile, strict=True)).sum() * 0.25
    names = [zone.id.partition(":")[2] for zone in demand.zones]
    table = demand.trips_per_s * seconds / SETTINGS.car_occupancy
    return {f"{names[a]}>{names[b]}": table[a, b] for a, b in np.argwhere(table)}


def turn(roads, link, onward):
    return f"{roads.links[link].id}>{roads.links[onward].id}"


def test_lanes_and_right_of_way_are_the_nets():
    roads = load().roads
    lanes = {name: (link.lanes, link.bus_lane) for name, link in by_id(roads).items()}
    assert [lanes[name] for name in ("wc", "cw", "dt")] == [(2, False), (1, True), (0, True)]
    moves = {turn(roads, m.link, m.onward): m for m in roads.movements}
    assert (moves["wc>cs"].lanes, moves["wc>cd"].lanes) == ((0,), (0, 1))
    assert {turn(roads, *foe) for foe in moves["td>dc"].yields_to} == {"cd>de", "ed>dc", "ed>dt"}
    assert not moves["cd>de"].yields_to
    assert {"wc>cw", "cd>dt"} <= {turn(roads, *pair) for pair in roads.banned_turns}


def test_a_link_includes_the_way_through_the_junction_but_stores_only_its_own_queue(model):
    net = read_net(model / "street.net.xml")
    way_m = np.mean([length_m(net.way(each)[0]) for each in net.turns["wc", "cd"]])
    link = by_id(load(model, f'<flow id="a" from="wc" to="de" {HOUR} number="9"/>').roads)["cd"]
    assert link.length_m == pytest.approx(285.6 + way_m)
    assert link.free_flow_s == pytest.approx(link.length_m / driving.cruise_m_s(CAR, 13.89))
    assert link.length_m * link.jam_density_veh_m == pytest.approx(285.6 / driving.spacing_m(CAR))


def test_greens_follow_the_added_program_turn_by_turn():
    roads = load(begin="07:10").roads
    (signal,) = roads.signals
    assert (signal.cycle_s, signal.offset_s) == (80, (10 - 25800) % 80)
    greens = {}
    for g in signal.greens:
        span = (g.start_s, g.start_s + g.duration_s, g.protected)
        greens.setdefault(turn(roads, g.link, g.onward), []).append(pytest.approx(span))
    # The net's speeds through the junction.
    ahead, left, right = (driving.start_lost_s(CAR, speed) for speed in (13.89, 8.84, 6.94))
    used = driving.amber_used_s(3)
    assert greens["wc>cd"] == [(ahead, 45 + used, True)]
    assert greens["dc>cs"] == [(left, 48, False), (48, 56 + used, True)]
    assert greens["wc>cs"] == [(59 + right, 80 + 45 + used, True)]


def test_a_timetable_picks_the_program(model):
    waut = (
        '<WAUT id="day" startProg="peak"><wautSwitch time="25000" to="0"/>'
        '<wautSwitch time="30000" to="peak"/></WAUT><wautJunction wautID="day" junctionID="c"/>'
    )
    edit(model / "street.add.xml", "</additional>", f"{waut}</additional>")
    assert load(model).roads.signals[0].cycle_s == 90


def test_the_example_has_its_cars_and_its_bus():
    scenario = load()
    expected = {"wc>de": 900, "ed>cw": 400, "sc>de": 150, "td>cs": 50}
    assert cars(scenario) == pytest.approx(expected)
    assert all(zone.gateway for zone in scenario.demand.zones)
    assert [route.vehicles for route in scenario.demand.routes] == [900]
    assert load(demand=SumoDemand(routes="free")).demand.routes == ()
    (line,) = scenario.transit.lines
    assert (line.id, line.offset_s, line.load_assumed) == ("5", 60, True)
    assert line.headway_s == pytest.approx(300)
    (call,) = line.calls
    assert (call.position, call.back_m) == (2, pytest.approx(85.6))
    assert 15 < call.dwell_s < 30
    offered = {scenario.roads.links[k].id for c in scenario.candidates for k in c.links}
    assert offered == {"wc", "cd", "de"}


@pytest.mark.parametrize(
    ("routes", "expected"),
    [
        (f'<flow id="a" from="wc" to="de" {HOUR} probability="0.1"/>', {"wc>de": 360}),
        (f'<flow id="a" from="wc" to="de" {HOUR} period="exp(0.05)"/>', {"wc>de": 180}),
        ('<flow id="a" from="wc" to="de" begin="25200" period="10" number="7"/>', {"wc>de": 7}),
        ('<flow id="a" from="wc" to="de" begin="0" end="86400" period="36"/>', {"wc>de": 100}),
        (f'<interval {HOUR}><flow id="a" from="sc" to="cw" number="5"/></interval>', {"sc>cw": 5}),
        (f'<flow id="a" fromJunction="w" toJunction="s" {HOUR} number="5"/>', {"wc>cs": 5}),
        (
            '<route id="r" edges="wc cs"/><routeDistribution id="d"><route refId="r" '
            'probability="3"/><route edges="wc cd"/></routeDistribution>'
            '<vType id="van" vClass="delivery"/><vType id="bike" vClass="bicycle"/>'
            '<vTypeDistribution id="mix" vTypes="van bike" probabilities="4 1"/>'
            f'<flow id="a" route="d" type="mix" {HOUR} number="100"/>',
            {"wc>cs": 60, "wc>cd": 20},
        ),
        (
            '<taz id="A"><tazSource id="wc" weight="3"/><tazSource id="sc" weight="1"/></taz>'
            f'<taz id="B" edges="de"/><flow id="a" fromTaz="A" toTaz="B" {HOUR} number="8"/>',
            {"sc>de": 8},
        ),
        (
            '<trip id="early" depart="5" from="wc" to="de"/><trip id="a" depart="7:20:00" '
            'from="cd" to="cd"/><trip id="lost" depart="26500" from="de" to="wc"/>',
            {"cd>cd": 1},
        ),
    ],
)
def test_every_way_to_write_traffic_keeps_its_cars(model, routes, expected):
    assert cars(load(model, routes)) == pytest.approx(expected)


def test_the_profile_follows_the_departures(model):
    flow = '<flow id="{}" from="wc" to="de" begin="{}" end="{}" number="{}"/>'
    routes = flow.format("a", 25200, 27000, 100) + flow.format("b", 27000, 28800, 300)
    profile = zip(*load(model, routes).demand.profile, strict=True)
    assert np.interp([0, 900, 2700, 3700], *profile) == pytest.approx([0.5, 0.5, 1.5, 0])


def test_a_trip_runs_its_first_and_last_edge(model):
    scenario = load(model, '<trip id="a" depart="25200" from="cd" to="cd"/>')
    roads, (origin, destination) = scenario.roads, scenario.demand.zones
    (first,) = roads.exits[origin.nodes[0]]
    (edge,) = roads.turns[first]
    (last,) = (k for k, link in enumerate(roads.links) if link.head == destination.nodes[0])
    assert roads.links[edge].id == "cd"
    assert [k for k, onward in enumerate(roads.turns) if last in onward] == [edge]


def test_a_bus_road_opens_only_to_the_drivers_who_are_sent_over_it(model):
    rogue = '<vType id="t" vClass="ignoring"/><flow id="a" type="t" {} number="9">{}</flow>'
    scenario = load(model, rogue.format(HOUR, '<route edges="wc cd dt"/>'))
    roads, (route,) = scenario.roads, scenario.demand.routes
    assert all(after in roads.turns[before] for before, after in pairwise(route.links))
    assert {turn(roads, m.link, m.onward) for m in roads.movements if m.penalty_s} == {"cd>dt"}
    assert "ed>dt" in {turn(roads, *pair) for pair in roads.banned_turns}


@pytest.mark.parametrize(
    ("times", "headway_s"), [(range(100, 3600, 600), 600), ((0, 60), 1800), ((500,), 3600)]
)
def test_buses_with_one_route_make_a_line_that_runs_as_many(model, times, headway_s):
    bus = '<vehicle id="x9_{0}" type="b" depart="{0}"><route edges="wc cd"/></vehicle>'
    buses = "".join(bus.format(25200 + time) for time in times)
    car = f'<flow id="a" from="wc" to="de" {HOUR} number="9"/>'
    (line,) = load(model, f'<vType id="b" vClass="bus"/>{car}{buses}').transit.lines
    assert (line.headway_s, line.offset_s) == (headway_s, times[0])
    assert line.entries_s(0, 3600) == list(times)


def test_files_may_be_gzipped_and_named_one_by_one(model):
    for name in ("net", "rou", "add"):
        packed = gzip.compress((model / f"street.{name}.xml").read_bytes())
        (model / f"{name}.xml.gz").write_bytes(packed)
    files = {"route_files": f"{model}/rou.xml.gz", "additional_files": (f"{model}/add.xml.gz",)}
    assert load(model / "net.xml.gz", **files).fingerprint == load().fingerprint


def test_a_change_to_a_file_that_the_configuration_names_is_seen(model):
    assert cars(load(model / "street.sumocfg"))["td>cs"] == pytest.approx(50)
    edit(model / "street.rou.xml", 'number="50"', 'number="60"')
    assert cars(load(model / "street.sumocfg"))["td>cs"] == pytest.approx(60)


def test_other_demands_and_buses_take_the_place_of_the_models(model):
    (model / "lines.csv").write_text("line_id,nodes,headway_min\n7,w c d,5\n")
    scenario = load(model, demand=GravityDemand(trips_per_hour=500), lines=f"{model}/lines.csv")
    assert scenario.demand.trips_per_hour == pytest.approx(500)
    assert {line.id.partition(":")[0] for line in scenario.transit.lines} == {"7"}
    (model / "od.csv").write_text("origin,destination,trips\nA,B,70\n")
    districts = '<taz id="A" edges="wc"/><taz id="B" edges="de"/>'
    demand = load(model, districts, MatrixDemand(path=f"{model}/od.csv")).demand
    assert demand.trips_per_s[0, 1] * 3600 == pytest.approx(70)


def test_clustering_loses_no_trip():
    demand = load(demand=SumoDemand(zones=2)).demand
    assert demand.trips_per_s * 3600 == pytest.approx(np.array([[0, 1500 * 1.25], [0, 0]]))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("sumocfg", "street.add", "gone.add", "additional-files gone.add.xml does not exist"),
        ("sumocfg", "street.net", "street.rou", "street.rou.xml is not a SUMO network"),
        ("sumocfg", "25200", "soon", "begin: value must be seconds or H:MM:SS, not 'soon'"),
        ("sumocfg", "25200", "90000", "demand=sumo needs network=sumo with cars"),
        ("net.xml", "</net>", "", "street.net.xml is not valid XML"),
        ("net.xml", 'length="285.60"', 'length="nan"', "lane cd_0: length must be a number"),
        ("net.xml", 'fromLane="2"', 'fromLane="9"', "there is no lane wc_9"),
        ("add.xml", "rrrGGGrr", "rrr", "tlLogic c: a phase has no state for linkIndex"),
        ("add.xml", 'duration="45"', 'duration="0"', "duration must be above 0"),
        ("rou.xml", "wc cd de", "wc zz", "route east: there is no edge 'zz'"),
        ("rou.xml", 'type="bus"', 'type="tram"', "flow bus5: there is no vehicle type 'tram'"),
        ("rou.xml", '"market"', '"fair"', "there is no bus stop 'fair'"),
        ("rou.xml", 'period="24"', "", "flow mill: it needs number, period"),
        ("rou.xml", "<routes>", '<routes><include href="street.rou.xml"/>', "includes itself"),
        ("rou.xml", "<routes>", '<!DOCTYPE r [<!ENTITY a "b">]><routes>', "declares XML entities"),
    ],
)
def test_bad_input_is_refused_with_its_place(model, file, old, new, message):
    edit(model / f"street.{file}", old, new)
    with pytest.raises(InputError, match=message):
        load(model)


@needs_data
def test_right_of_way_in_bologna_is_as_sumolib_reads_it(monkeypatch):
    monkeypatch.syspath_prepend(f"{pytest.importorskip('sumo').SUMO_HOME}/tools")
    sumolib = pytest.importorskip("sumolib")
    path = DATA / "sumo_bologna/joined_buslanes.net.xml"
    theirs = {
        (
            minor.getFrom().getID(),
            minor.getTo().getID(),
            major.getFrom().getID(),
            major.getTo().getID(),
        )
        for node in sumolib.net.readNet(str(path)).getNodes()
        for minor in node.getConnections()
        for major in node.getConnections()
        if node.forbids(major, minor)
    }
    net = read_net(path)
    pairs = (pair for node in net.junctions.values() for pair in net.conflicts(node, "response"))
    assert {(*turn_of(minor), *turn_of(major)) for minor, major in pairs} == theirs != set()

"""A model's own files are judged by the engine's rules, however they are written."""

import importlib.util

import numpy as np
import pytest

from dbl.pipeline.sources import SumoNetwork
from dbl.scenario import Settings
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config
from dbl.sumo.works import Work

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("sumo"), reason="the extra `sumo` is not installed"
)
# A road with a signal at b, and a longer way from a to c by d. Edges are named by their nodes.
NODES = {"w": (0, 0), "a": (150, 0), "b": (350, 0), "c": (500, 0), "e": (560, 0), "d": (330, 330)}
LANES = {"wa": 2, "ab": 2, "bc": 3, "ce": 3, "ad": 1, "dc": 1}
SIGNALS = """<additional><tlLogic id="b" programID="short" type="static">
  <phase duration="17" state="GG"/><phase duration="3" state="yy"/><phase duration="20" state="rr"/>
</tlLogic></additional>"""
ONE_TO_ONE = "".join(
    f'<connection from="ab" to="bc" fromLane="{k}" toLane="{k}"/>' for k in range(2)
)
END_S = 300


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roads")
    kinds = dict.fromkeys(NODES, "priority") | {"b": "traffic_light"}
    nodes = (f'<node id="{n}" x="{x}" y="{y}" type="{kinds[n]}"/>' for n, (x, y) in NODES.items())
    edges = (f'<edge id="{e}" from="{e[0]}" to="{e[1]}" numLanes="{n}"/>' for e, n in LANES.items())
    files = {"node": "".join(nodes), "edge": "".join(edges), "connection": ONE_TO_ONE}
    for kind, text in files.items():
        (folder / f"{kind}.xml").write_text(f"<{kind}s>{text}</{kind}s>")
    options = {f"{kind}-files": f"{kind}.xml" for kind in files} | {"output-file": "m.net.xml"}
    write_config(folder / "m.netccfg", options | NO_SCHEMAS)
    run_program("netconvert", folder / "m.netccfg")
    (folder / "signals.xml").write_text(SIGNALS)
    return folder


@pytest.fixture
def model_of(roads, tmp_path):
    def write(traffic, places="", **options):
        (tmp_path / "m.rou.xml").write_text(f"<routes>{traffic}</routes>")
        (tmp_path / "m.add.xml").write_text(f"<additional>{places}</additional>")
        files = {"net-file": roads / "m.net.xml", "route-files": "m.rou.xml"}
        files["additional-files"] = f"{roads / 'signals.xml'},m.add.xml"
        write_config(tmp_path / "m.sumocfg", files | options)
        settings = Settings(window_start_s=0, horizon_s=END_S, dwell_s=7)
        return Model.of(SumoNetwork(path=str(tmp_path / "m.sumocfg")), settings)

    return write


@pytest.fixture
def run(tmp_path):
    def simulate(model, *taken, drivers=None, priorities=()):
        trial = Trial((0, END_S), dict.fromkeys(taken, Work()), 0, 900, drivers, priorities)
        return run_trial(tmp_path / "run", model, trial, resume=False)

    return simulate


def cars(per_hour, more='route="main"', inside=""):
    flow = f'id="car" end="{END_S}" vehsPerHour="{per_hour}" departLane="best" departSpeed="max"'
    return f'<route id="main" edges="wa ab bc ce"/><flow {flow} {more}>{inside}</flow>'


def trip_s(record):
    return np.diff(np.array(record.cars, float)).mean()


def test_an_approach_keeps_both_lanes_if_two_remain_beyond_it(model_of, run):
    model = model_of(cars(1300))
    planned = run(model, "bc")
    assert trip_s(planned) == pytest.approx(trip_s(run(model)), rel=0.1)
    assert planned.collisions == 0


def test_cars_merge_after_the_junction_if_one_lane_remains(model_of, run):
    """So they queue in both lanes of the approach, and a bus there gets no lane of its own."""
    bus = '<vType id="bus" vClass="bus"/><vehicle id="bus" type="bus" route="main" depart="250"/>'
    planned = run(model_of(cars(1500) + bus), "ab")
    ((start_s, _, exits_s),) = planned.buses
    assert exits_s[0] - start_s > 40
    assert (planned.collisions, planned.teleports) == (0, 0)


@pytest.mark.parametrize(
    "options",
    [{"max-depart-delay": 5}, {"time-to-teleport": 10, "time-to-teleport.remove": True}],
)
def test_every_car_that_wanted_to_travel_is_counted(model_of, run, options):
    kept = {key: value for key, value in options.items() if key == "time-to-teleport"}
    patient = run(model_of(cars(1800), **kept), "wa", "ab").cars
    assert len(patient) == 150
    assert run(model_of(cars(1800), **options), "wa", "ab").cars == patient


def test_cars_that_ignore_permissions_keep_out_of_a_new_lane(model_of, run):
    def hours(kind):
        traffic = f'<vType id="t" vClass="{kind}"/>' + cars(1300, 'route="main" type="t"')
        return trip_s(run(model_of(traffic), "wa", "ab"))

    assert hours("ignoring") == pytest.approx(hours("passenger"))


def test_trips_between_junctions_are_driven(model_of, run):
    model = model_of(cars(120, 'fromJunction="w" toJunction="e"'), **{"junction-taz": True})
    assert model.lacks_routes()
    record = run(model, "ab")
    assert len(record.cars) == 10
    assert 40 < trip_s(record) < 80


@pytest.mark.parametrize("place", ['lane="ab_0" endPos="120"', 'parkingArea="p"', 'busStop="s"'])
def test_a_car_that_stopped_in_the_taken_lane_stops_in_the_next(model_of, run, place):
    where = 'lane="ab_0" startPos="100" endPos="120"'
    places = f'<parkingArea id="p" {where} roadsideCapacity="2"/><busStop id="s" {where}/>'
    model = model_of(cars(24, inside=f'<stop {place} duration="60"/>'), places)
    assert 100 < trip_s(run(model, "wa", "ab")) < 150


def test_a_bus_does_not_wait_for_its_timetable(model_of, run):
    def run_s(stay):
        bus = '<vType id="bus" vClass="bus"/><vehicle id="bus" type="bus" depart="0">'
        bus += f'<route edges="wa ab"/><stop lane="wa_0" endPos="80" {stay}/></vehicle>'
        return run(model_of(bus)).buses[0][2][-1]

    assert run_s('until="200"') == run_s('duration="7"')
    assert run_s('until="200" duration="20"') == run_s('duration="20"')


def test_a_distribution_of_routes_keeps_its_shares(model_of, run):
    ways = (
        '<route edges="wa ab bc ce" probability="1"/><route edges="wa ad dc ce" probability="3"/>'
    )
    mix = f'<routeDistribution id="mix">{ways}</routeDistribution>'
    turns = run(model_of(mix + cars(1200, 'route="mix"'))).turns
    assert {turn[:2]: turn[2] for turn in turns}["wa", "ad"] == pytest.approx(75, abs=12)


def test_an_empty_bus_lane_does_not_hide_the_queue_beside_it(model_of, run):
    model = model_of(cars(1300))
    settled = model.drivers().settled(
        lambda drivers, _: run(model, "ab", drivers=drivers).turns, days=5
    )
    assert trip_s(run(model, "ab", drivers=settled)) < 0.7 * trip_s(run(model, "ab"))
    assert 0.2 < settled.shares(("wa", "ab", "bc", "ce"))["wa", "ad", "dc", "ce"] < 0.7


def test_priority_holds_the_green_for_a_bus_that_would_just_miss_it(model_of, run):
    """The light is green for the first 17 s of every 40, and a bus comes at each part of them."""
    buses = '<vType id="bus" vClass="bus" sigma="0"/><route id="r" edges="wa ab bc"/>'
    buses += '<flow id="bus" type="bus" route="r" end="900" period="84" departSpeed="max"/>'
    model = model_of(buses + '<vehicle id="car" route="r" depart="0"/>')
    today, planned = (
        np.array([exits_s[1] for _, _, exits_s in run(model, "bc", priorities=turns).buses])
        for turns in ((), [("ab", "bc")])
    )
    assert (planned <= today).all()
    assert (today - planned).max() > 15
    assert (planned % 40 <= 17 + 10 + 2).all()

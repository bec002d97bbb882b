"""The exported files, judged by what SUMO does with them."""

import importlib.util
import shutil
from dataclasses import replace
from xml.etree import ElementTree as ET

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario import Call, Green, Line, Link, Node, Roads, Signal, Stop, Transit, Zone
from dbl.sumo import results
from dbl.sumo.cars import Cars
from dbl.sumo.export import CONFIG, NETWORK, PLACES, Buses, Setup, Traffic, export
from dbl.sumo.layout import Layout
from dbl.sumo.measures import engine_measures
from dbl.sumo.paired_run import sumo_measures, traffic_of
from dbl.sumo.programs import SumoError, run_program
from tests.streets import street, uniform_delay_s

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("sumo"), reason="the extra `sumo` is not installed"
)


def both(folder, scenario, plan=None, setup=None, **settings):
    short = {"window_start_s": 600.0, "horizon_s": 1200.0, "step_s": 3.0}
    scenario = replace(scenario, settings=replace(scenario.settings, **short, **settings))
    plan = np.array(plan or [False] * len(scenario.candidates), bool)
    trace = Evaluator(scenario).trace(plan)
    traffic, setup = traffic_of(scenario, trace), setup or Setup(drain_s=1800.0)
    theirs = sumo_measures(folder, Layout(scenario, plan), trace, traffic, setup)
    return engine_measures(scenario, trace), theirs


def times(folder, scenario, depart_s, buses=(), setup=None):
    """Cars from the first zone to the second."""
    count = len(depart_s)
    traffic = Traffic(Cars(np.array(depart_s), np.zeros(count, int), np.ones(count, int)), buses)
    layout = Layout(scenario, np.zeros(len(scenario.candidates), bool))
    return results.run_sumo(export(folder, layout, traffic, setup or Setup()), scenario, traffic)


@pytest.mark.parametrize(("model", "tolerance"), [("ltm", 0.02), ("micro", 0.06)])
def test_one_signal_gives_the_uniform_delay(tmp_path, model, tolerance):
    _, theirs = both(tmp_path, street(910), setup=Setup(model, drain_s=300.0))
    assert theirs.car_trip_seconds == pytest.approx(36 + uniform_delay_s(910), rel=tolerance)
    assert theirs.cars_left_over == 0


@pytest.mark.parametrize(("model", "tolerance"), [("ltm", 2), ("micro", 8)])
def test_each_link_has_its_own_capacity(tmp_path, model, tolerance):
    scenario = street(0, offsets_s=(0, 0))
    links = list(scenario.roads.links)
    links[1] = replace(links[1], lane_capacity_veh_s=450 / 3600)
    scenario = replace(scenario, roads=replace(scenario.roads, links=tuple(links), signals=()))
    arrival_s = times(tmp_path, scenario, np.arange(0.0, 600, 2), setup=Setup(model)).car_arrival_s
    assert ((arrival_s >= 300) & (arrival_s < 700)).sum() == pytest.approx(100, abs=tolerance)


def test_a_bus_lane_frees_the_bus_and_halves_the_cars_capacity(tmp_path):
    ours, theirs = both(tmp_path, street(900, buses=True), [True, True])
    # Cars pile up at 300 an hour, so by minute 15 about 75 wait, and 9 more are on the move.
    assert theirs.car_hours * 6 == pytest.approx(84, rel=0.05)
    assert theirs.car_hours == pytest.approx(ours.car_hours, rel=0.03)
    assert theirs.line_seconds[0] == pytest.approx(ours.line_seconds[0], abs=1)


def test_offsets_and_wrapped_greens_hold_a_trip_that_ends_at_the_signal(tmp_path):
    scenario = street(0)
    signal = Signal(1, 60.0, (Green(0, 45.0, 25.0),), offset_s=100.0)  # green from 25 to 50
    zones = (scenario.demand.zones[0], Zone("at the signal", (1,), 200, 0))
    scenario = replace(
        scenario,
        roads=replace(scenario.roads, signals=(signal,)),
        demand=replace(scenario.demand, zones=zones),
    )
    arrival_s = times(tmp_path, scenario, [0.0, 25.0, 40.0]).car_arrival_s
    assert arrival_s == pytest.approx([25, 43, 85], abs=1.5)


@pytest.mark.parametrize("model", ["ltm", "micro"])
def test_buses_take_a_banned_turn_and_a_busway_and_cars_go_round(tmp_path, model):
    nodes = tuple(Node(str(k), *xy) for k, xy in enumerate([(0, 0), (100, 0), (200, 0), (150, 90)]))
    links = (
        Link("in", 0, 1, 100, 10, 1),
        Link("banned", 1, 2, 100, 10, 1),
        Link("up", 1, 3, 500, 10, 1),
        Link("down", 3, 2, 500, 10, 1),
        Link("busway", 0, 2, 50, 10, 0, bus_lane=True),
    )
    scenario = replace(
        street(0),
        roads=Roads(nodes, links, banned_turns=frozenset({(0, 1)})),
        transit=Transit((), (Line("a", (0, 1), (), 600), Line("b", (4,), (), 600))),
        candidates=(),
    )
    buses = [Buses(np.array([200.0]), np.zeros((1, count))) for count in (2, 1)]
    ran = times(tmp_path, scenario, [0.0], buses, Setup(model))
    assert ran.car_arrival_s[0] == pytest.approx(110, abs=5)
    assert [line[0, -1] - 200 for line in ran.bus_s] == pytest.approx([20, 5], abs=3)


def test_a_bus_dwells_at_each_call_and_still_stops_on_red(tmp_path):
    scenario = street(0, offsets_s=(0, 0), buses=True)
    calls = (Call(0, 0), Call(1, 1), Call(0, 1), Call(1, 3))
    line = replace(scenario.transit.lines[0], calls=calls)
    scenario = replace(scenario, transit=Transit((Stop("a", 0, 0), Stop("b", 200, 0)), (line,)))
    ours, theirs = both(tmp_path, scenario, dwell_s=10.0, bus_pcu=2.0)
    assert ours.line_seconds[0] > 54 + 30
    assert theirs.line_seconds[0] == pytest.approx(ours.line_seconds[0], abs=1.5)


def test_odd_names_stay_text_in_a_folder_that_runs_by_itself(tmp_path):
    odd = '<b a="1">Praça & ${HOME} %s; =1,2|\\'
    scenario = street(300, buses=True)
    roads, demand = scenario.roads, scenario.demand
    links = tuple(replace(link, id=odd + link.id, name=odd + "\x00") for link in roads.links)
    nodes = tuple(replace(node, id=f" :{node.id}{odd}") for node in roads.nodes)
    line = replace(scenario.transit.lines[0], id=odd, name=odd, calls=(Call(0, 1),))
    scenario = replace(
        scenario,
        roads=replace(roads, nodes=nodes, links=links),
        transit=Transit((Stop(odd, 200, 0, odd),), (line,)),
        demand=replace(demand, zones=tuple(replace(z, id=odd + z.id) for z in demand.zones)),
    )
    both(tmp_path / "São, Paulo", scenario, dwell_s=5.0)
    moved = shutil.move(tmp_path / "São, Paulo", tmp_path / "moved")
    run_program("sumo", moved / CONFIG)
    edge = ET.parse(moved / NETWORK).find("edge[@id='e0']")
    assert edge.get("name") == odd + "\ufffd"
    assert edge.find("param[@key='origId']").get("value") == odd + "0"
    assert ET.parse(moved / PLACES).find("busStop").get("name") == odd
    options = {option.tag: option.get("value") for option in ET.parse(moved / CONFIG).getroot()}
    assert (options["time-to-teleport"], options["xml-validation"]) == ("-1", "never")
    assert not any(
        "http" in (moved / name).read_text("utf-8") for name in (CONFIG, NETWORK, PLACES)
    )


def test_a_finished_run_is_reused_until_its_files_change(tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr(results, "run_program", lambda *args: runs.append(run_program(*args)))
    for depart_s, expected in ((0.0, 1), (0.0, 1), (5.0, 2)):
        assert times(tmp_path, street(0), [depart_s]).car_arrival_s[0] == depart_s + 36
        assert len(runs) == expected


def test_a_failure_quotes_sumo_and_names_its_log(tmp_path):
    with pytest.raises(SumoError, match=r"sumo failed \(Error.*sumo\.log"):
        times(tmp_path, street(0), [0.0], setup=Setup(options={"net-file": "missing.xml"}))

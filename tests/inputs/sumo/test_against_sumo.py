"""Generated models run in SUMO, whose vehicles, stops and signals the import must also have.

DBL_SUMO_MODELS sets the number of models, for a longer search.
"""

import os
import re
from collections import Counter, defaultdict
from xml.etree import ElementTree as ET

import pytest

from dbl.inputs.sumo.config import read_config
from dbl.inputs.sumo.journeys import find_runs
from dbl.inputs.sumo.net import read_net
from dbl.inputs.sumo.period import Period
from dbl.inputs.sumo.traffic import read_traffic
from dbl.pipeline.sources import SumoNetwork
from dbl.scenario import Settings
from dbl.sumo.own.copy import CONFIG, Trial, write_copy
from dbl.sumo.own.copy import Model as OwnModel
from tests.inputs.sumo.generated import SIGNAL, SPAN_S, Model, run, tag, write_net

pytest.importorskip("sumo")


@pytest.fixture(scope="module")
def net_file(tmp_path_factory):
    return write_net(tmp_path_factory.mktemp("net"))


def owner(vehicle):
    return re.match(r"v\d+", vehicle)[0]


def simulate(model, folder):
    """Trips are routed on empty roads, as in the import."""
    lights = tag("timedEvent", type="SaveTLSStates", source=SIGNAL, dest="lights.xml")
    (folder / "watch.xml").write_text(tag("additional", lights))
    run(
        "sumo",
        folder,
        *("-c", "m.sumocfg", "-a", "a.xml,watch.xml", "-e", model.begin_s + 2 * SPAN_S),
        *("--vehroute-output", "routes.xml", "--stop-output", "stops.xml"),
        *("--vehroute-output.intended-depart", "--vehroute-output.last-route"),
        *("--device.rerouting.adaptation-interval", 0, "--xml-validation.routes", "never"),
    )
    return (ET.parse(folder / f"{name}.xml").getroot() for name in ("routes", "stops", "lights"))


def check_edges(runs, routes):
    ours, theirs = Counter(), Counter()
    for each in runs:
        for leaving in each.departures:
            for edge in each.edges:
                ours[leaving.id, edge] += leaving.vehicles
    for vehicle in routes.iter("vehicle"):
        edges = vehicle.find("route").get("edges").split()
        first, last = int(vehicle.get("departEdge", 0)), int(vehicle.get("arrivalEdge", 999))
        theirs.update((owner(vehicle.get("id")), edge) for edge in edges[first : last + 1])
    assert {key: round(count, 6) for key, count in ours.items()} == dict(theirs)


def check_departures(runs, routes):
    """Of buses, whose times are kept one by one. A later lap is no departure in SUMO."""
    ours, theirs = defaultdict(list), defaultdict(list)
    for each in (each for each in runs if each.is_bus and not each.after_s):
        for flow in each.departures:
            ours[flow.id] += [flow.begin_s + k * flow.interval_s for k in range(int(flow.vehicles))]
    for vehicle in routes.iterfind("vehicle[@type='bus']"):
        theirs[owner(vehicle.get("id"))].append(float(vehicle.get("depart")))
    assert ours.keys() == theirs.keys()
    for name, times_s in theirs.items():
        assert ours[name][: len(times_s)] == pytest.approx(sorted(times_s), abs=0.1)


def check_stops(runs, stops):
    ours, made = Counter(), defaultdict(list)
    for stop in stops:
        key = owner(stop.get("id")), stop.get("lane")[:-2], stop.get("parking") == "1"
        # SUMO also lists a waypoint, which is passed at once.
        if (seconds := float(stop.get("ended")) - float(stop.get("started"))) > 2:
            made[key].append((seconds, stop.get("pos")))
    for each in runs:
        for halt in each.halts:
            for leaving in each.departures:
                ours[key := (leaving.id, halt.edge, halt.bay)] += leaving.vehicles
                if not halt.bay and made.get(key):
                    assert min(made[key])[0] == halt.duration_s
                    furthest_m = max(float(at) for _, at in made[key])
                    assert furthest_m == pytest.approx(halt.at_m, abs=0.2)
    theirs = {key: len(calls) for key, calls in made.items()}
    assert {key: round(count, 6) for key, count in ours.items()} == theirs


def check_signal(programs, lights):
    """Every few seconds, the program that runs and the state that it shows."""
    # The first minute may hold a phase that the cycle then skips.
    for shown in lights[60::7]:
        at_s = float(shown.get("time"))
        program = programs.running(at_s, at_s + 0.1)[0].get(SIGNAL)
        assert (program is None) == (shown.get("programID") == "off"), at_s
        if program:
            into_s = (at_s - program.offset_s) % program.cycle_s
            for phase in program.cycle:
                if (into_s := into_s - phase.duration_s) < 0:
                    break
            assert phase.state == shown.get("state"), at_s


@pytest.mark.parametrize("seed", range(int(os.environ.get("DBL_SUMO_MODELS", 12))))
def test_the_import_has_what_sumo_runs(tmp_path, net_file, seed):
    model = Model(seed, net_file)
    config = read_config(SumoNetwork(path=str(model.write(tmp_path))))
    routes, stops, lights = simulate(model, tmp_path)
    traffic = read_traffic(config, read_net(net_file))
    runs, _ = find_runs(traffic, config, Period(0, 1e6, Settings()))
    assert len(routes) > 10
    check_edges(runs, routes)
    check_departures(runs, routes)
    check_stops(runs, stops)
    check_signal(traffic.programs, lights)


@pytest.mark.parametrize(
    ("step_s", "driver"),
    [(1, ""), (0.25, ""), (0.25, 'actionStepLength="1"'), (0.5, 'sigma="0.9"')],
)
def test_a_queue_discharges_as_in_sumo_at_any_step_length(tmp_path, step_s, driver):
    """One lane with a standing queue, over ten cycles."""
    nodes = (tag("node", id=k, x=400 * k, y=0, type="traffic_light") for k in range(3))
    edges = (tag("edge", id=name, from_=k, to=k + 1, speed=13.89) for k, name in enumerate("ab"))
    (tmp_path / "n.xml").write_text(tag("nodes", "".join(nodes)))
    (tmp_path / "e.xml").write_text(tag("edges", "".join(edges)))
    run("netconvert", tmp_path, "-n", "n.xml", "-e", "e.xml", "-o", "m.net.xml")
    phases = (tag("phase", duration=s, state=c) for s, c in zip((30, 3, 27), "Gyr", strict=True))
    (tmp_path / "a.xml").write_text(
        tag(
            "additional",
            tag("tlLogic", "".join(phases), id=1, type="static", programID="p")
            + f'<vType id="car" {driver}/>'
            + tag(
                "flow", id="f", type="car", from_="a", to="b", end=900, period=2, departSpeed="max"
            )
            + tag("edgeData", id="d", file="counts.xml", begin=240, end=840),
        )
    )
    options = {"n": "m.net.xml", "a": "a.xml", "step-length": step_s, "e": 840}
    text = "".join(tag(key, value=value) for key, value in options.items())
    (tmp_path / "m.sumocfg").write_text(tag("configuration", text))
    run("sumo", tmp_path, "-c", "m.sumocfg")
    passed = int(ET.parse(tmp_path / "counts.xml").find(".//edge[@id='b']").get("entered"))
    roads = SumoNetwork(path=str(tmp_path / "m.sumocfg")).read().roads
    (green,) = roads.signals[0].greens
    capacity = 10 * green.duration_s * roads.links[0].lane_capacity_veh_s
    assert capacity == pytest.approx(passed, rel=0.06)


def test_the_check_in_sumo_runs_the_cars_and_buses_that_the_import_counts(tmp_path, net_file):
    flow = '<flow id="{0}" type="{0}" from="A0B0" to="C0D0" begin="{1}" end="600" number="{2}"/>'
    (tmp_path / "r.xml").write_text(
        '<routes><vType id="bus" vClass="public_transport"/><vType id="unsorted"/>'
        '<vType id="permit" vClass="bus" length="4"/>'
        f"{flow.format('bus', 0, 2)}{flow.format('permit', 9, 5)}{flow.format('unsorted', 3, 7)}"
        "</routes>"
    )
    (tmp_path / "m.sumocfg").write_text(f'<c><n v="{net_file}"/><r v="r.xml"/><scale v="2"/></c>')
    network = SumoNetwork(path=str(tmp_path / "m.sumocfg"))
    settings = Settings(window_start_s=0, horizon_s=600)
    imported = network.read_for(settings)
    assert imported.demand.trips_per_s.sum() * 600 == pytest.approx(10)
    assert len(imported.transit.lines[0].departures_s) == 4
    (folder := tmp_path / "copy").mkdir()
    classes = write_copy(folder, OwnModel.of(network, settings), Trial((0, 600), drain_s=300))
    run("sumo", folder, "-c", CONFIG, "--tripinfo-output", "trips.xml")
    trips = ET.parse(folder / "trips.xml").iter("tripinfo")
    assert Counter(classes[trip.get("vType")] == "bus" for trip in trips) == {True: 4, False: 10}

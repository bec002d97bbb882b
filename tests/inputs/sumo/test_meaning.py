"""What the scenario makes of a model's traffic, on the example street."""

import gzip
import math
import shutil

import pytest

from dbl.errors import InputError
from dbl.inputs.sumo.config import read_config
from dbl.inputs.sumo.net import read_net
from dbl.inputs.sumo.traffic import read_traffic
from dbl.pipeline.sources import SumoNetwork
from dbl.scenario import limits
from tests.inputs.road_sketches import said
from tests.inputs.sumo.test_sumo_model import EXAMPLE, HOUR, cars, edit, load

CARS = f'<flow id="cars" from="wc" to="de" {HOUR} number="100"/>'
BUS = '<vType id="bus" vClass="bus"/>'


@pytest.fixture
def model(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    return tmp_path


def set_option(model, name, value):
    edit(model / "street.sumocfg", "</time>", f'<{name} value="{value}"/></time>')


def buses(name, inside="", way='from="wc" to="de"', kind="bus"):
    return f'<flow id="{name}" type="{kind}" {way} {HOUR} period="600">{inside}</flow>'


def hourly(scenario):
    """The buses an hour on each edge."""
    flows = scenario.transit.buses_per_s(len(scenario.roads.links))
    return {k.id: round(3600 * n, 3) for k, n in zip(scenario.roads.links, flows, strict=True) if n}


def riders(scenario):
    return [round(line.through_load * 3600 / line.headway_s) for line in scenario.transit.lines]


def test_scales_multiply_cars_and_buses(model):
    set_option(model, "scale", 1.5)
    vans = (
        f'<vType id="van" scale="2"/><flow id="v" type="van" from="sc" to="de" {HOUR} number="8"/>'
    )
    scenario = load(model, BUS + CARS + vans + buses("b"))
    assert cars(scenario) == pytest.approx({"wc>de": 150, "sc>de": 24})
    assert hourly(scenario)["cd"] == 9


def test_a_car_of_class_bus_is_a_car_unless_it_has_a_line(model):
    small = '<vType id="small" vClass="bus" length="4.6"/>'
    shuttle = buses("s", way='from="sc" to="de" line="S"', kind="small")
    scenario = load(model, small + buses("taxi", kind="small") + shuttle)
    assert cars(scenario) == pytest.approx({"wc>de": 6})
    assert hourly(scenario) == {"sc": 6, "cd": 6, "de": 6}


def test_lines_that_share_a_route_keep_their_own_riders(model):
    (model / "loads.csv").write_text("route_id,riders_per_hour\nA,90\n")
    lines = (buses(name, way=f'from="wc" to="de" line="{name}"') for name in "AB")
    assert riders(load(model, BUS + CARS + "".join(lines), ridership=f"{model}/loads.csv")) == [
        90,
        150,
    ]


def test_a_bus_that_jumps_runs_both_legs_with_its_riders(model):
    (model / "loads.csv").write_text("route_id,riders_per_hour\nb,90\n")
    inside = '<route edges="wc ed dc"/><stop edge="wc" duration="10" jump="200"/>'
    scenario = load(model, BUS + CARS + buses("b", inside, ""), ridership=f"{model}/loads.csv")
    assert hourly(scenario) == {"wc": 6, "ed": 6, "dc": 6}
    assert riders(scenario) == [90, 90]
    assert 230 < scenario.transit.lines[1].departures_s[0] < 280


def test_a_bus_that_circles_all_day_counts_for_the_laps_in_the_period(model):
    edit(model / "street.sumocfg", "25200", "0")
    ring = '<route id="r" edges="cd de" repeat="999" cycleTime="400"/>'
    circling = '<vehicle id="b" type="bus" route="r" depart="100"/>'
    (line,) = load(model, BUS + ring + circling + CARS).transit.lines
    assert line.entries_s(0, 3600) == list(range(100, 3600, 400))


def test_a_person_drives_on_from_where_the_last_stage_ended(model):
    plan = (
        '<personTrip from="wc" to="cd" modes="car"/><stop until="{}"/>'
        '<personTrip to="de" modes="car"/><personTrip to="ed" modes="public"/>'
    )
    people = (f'<person id="{s}" depart="25200">{plan.format(s)}</person>' for s in (27000, 50000))
    assert cars(load(model, "".join(people))) == pytest.approx({"wc>cd": 2, "cd>de": 1})


def test_what_sumo_passes_over_as_unsorted_is_left_out(model):
    late = '<trip id="late" depart="26000" from="sc" to="de"/>'
    scenario = load(model, late + CARS)
    assert cars(scenario) == pytest.approx({"sc>de": 1}) and "cars" in said(
        scenario.notes, "caveat"
    )


@pytest.mark.parametrize(("switch_s", "cycle_s", "told"), [(25210, 80, False), (28000, 90, True)])
def test_the_program_that_runs_longest_is_used(model, switch_s, cycle_s, told):
    waut = f'<WAUT id="w" startProg="0"><wautSwitch time="{switch_s}" to="peak"/></WAUT>'
    scenario = load(model, waut + '<wautJunction wautID="w" junctionID="c"/>' + CARS)
    assert scenario.roads.signals[0].cycle_s == cycle_s
    assert ("WAUT" in said(scenario.notes, "caveat")) == told


def test_signals_that_are_all_off_hold_no_one(model):
    set_option(model, "tls.all-off", "true")
    assert load(model).roads.signals == ()


def test_a_phase_keeps_its_bounds_and_a_stop_its_length(model):
    edit(model / "street.add.xml", 'duration="45"', 'duration="45" minDur="9" next="1 3"')
    config = read_config(SumoNetwork(path=str(model)))
    traffic = read_traffic(config, read_net(config.net))
    first, second, *_ = traffic.programs.running(0, 1)[0]["c"].phases
    assert (first.min_s, first.max_s, first.next) == (9, math.inf, (1, 3))
    assert (second.min_s, second.max_s, second.next) == (3, 3, (2,))
    assert [halt.length_m for each in traffic.journeys for halt in each.way.halts] == [20]


@pytest.mark.parametrize(
    ("routes", "kind", "name"),
    [
        (
            buses("van", '<stop edge="cd" duration="99"/>', kind="DEFAULT_VEHTYPE"),
            "caveat",
            "no bus (6)",
        ),
        ('<rerouter id="r" edges="cd"/>', "caveat", "rerouter (1)"),
        ('<vType id="t" vClass="cityrail"/>' + buses("t", kind="t"), "dropped", "rail_urban (6)"),
        ('<vType id="t" carFollowModel="IDM"/>', "caveat", "IDM (1)"),
        ('<trip id="t" depart="triggered" from="wc" to="de"/>', "caveat", "waits"),
        ('<vType id="t"><param key="has.glosa.device" value="true"/></vType>', "dropped", "glosa"),
        (BUS + buses("b", '<stop edge="cd" until="26000"/>'), "dropped", "stop until (1)"),
        ('<vType id="t" color="red" notYetInvented="1"/>', "dropped", "vType notYetInvented (1)."),
    ],
)
def test_what_is_not_simulated_is_named(model, routes, kind, name):
    assert name in said(load(model, CARS + routes).notes, kind)


def test_options_that_change_traffic_are_named_and_outputs_are_not(model):
    set_option(model, "device.rerouting.probability", 1)
    set_option(model, "tripinfo-output", "trips.xml")
    notes = load(model, CARS).notes
    assert "device.rerouting.probability" in said(notes, "caveat")
    assert not any("tripinfo" in note.text for note in notes)


@pytest.mark.parametrize(
    ("routes", "limit"),
    [
        (f'<flow id="b" type="bus" from="wc" to="de" {HOUR} number="1e9"/>', "100,000"),
        (f'<flow id="b" type="bus" from="wc" to="de" {HOUR} number="60000"/>' * 2, "buses"),
        ('<flow id="b" from="wc" to="de" period="0.001"/>', "100,000"),
    ],
)
def test_a_flow_past_the_limit_is_refused_before_it_is_expanded(model, routes, limit):
    with pytest.raises(InputError, match=limit):
        load(model, BUS + routes)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("limit", "most", "filling"),
    [
        ("MAX_UNPACKED_BYTES", 2**20, b" " * 2**21),
        ("MAX_JOURNEYS", 99, b"<trip />" * 100),
        ("MAX_LINKS", 99, b'<edge id="e"/>' * 100),
    ],
    ids=["bytes", "journeys", "edges"],
)
def test_a_file_past_a_limit_is_refused_before_it_is_parsed(
    model, monkeypatch, pack, limit, most, filling
):
    monkeypatch.setattr(limits, limit, most)
    (model / "street.rou.xml").write_bytes(pack(b"<routes><<" + filling))
    with pytest.raises(InputError, match=r"street.rou.xml .* limit"):
        load(model)


def test_an_element_without_end_is_refused(model, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ELEMENT_BYTES", 2**20)
    with pytest.raises(InputError, match="limit is 1 MB"):
        load(model, f'<route id="{"r" * 2**21}"/>')

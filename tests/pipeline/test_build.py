import numpy as np
import pytest

import dbl
from dbl.errors import InputError
from dbl.inputs.geometry.geo import to_lonlat
from tests.inputs.model_files import DATA, ROOT, gmns, needs_data, tntp_folder, write
from tests.inputs.road_sketches import said

STREET = ROOT / "docs/examples/high_street"
TOWN = ROOT / "docs/examples/town"


def load(kind, path, *more):
    return dbl.load_scenario(f"network={kind}", f"network.path={path}", *more)


def baseline(scenario):
    return dbl.Evaluator(scenario, threads=1).evaluate(np.zeros(len(scenario.candidates), bool))


def test_short_and_timeless_links_are_no_bottleneck(tmp_path):
    # Both ends are connectors with no time, and 4-5 takes 0.6 s: the trip takes 60.6 s.
    tntp_folder(tmp_path, roads={(1, 3): 0, (3, 4): 1, (4, 5): 0.01, (5, 2): 0})
    scenario = load("tntp", tmp_path, "network.length_unit=km", "demand.scale=5")
    outcome = baseline(scenario)
    assert outcome.car_trips == pytest.approx(4500, rel=1e-3)
    assert outcome.car_trip_seconds == pytest.approx(60.6, rel=0.01) and not outcome.gridlock
    assert "no buses" in " ".join(scenario.caveats)


def test_the_example_imports_with_its_own_demand_and_bus_line():
    scenario = load("gmns", STREET, f"network.lines={STREET / 'lines.csv'}")
    assert scenario.demand.trips_per_hour == pytest.approx(4050)
    assert scenario.lane_km([c.design == "take" for c in scenario.candidates]) == pytest.approx(3.2)
    assert all("High Street" in candidate.name for candidate in scenario.candidates)


@pytest.mark.parametrize("demand", ["matrix", "gravity", "grid5"])
def test_a_model_network_takes_any_demand(tmp_path, demand):
    scenario = load("tntp", tntp_folder(tmp_path), f"demand={demand}", "demand.trips_per_hour=500")
    assert scenario.demand.trips_per_hour == pytest.approx(500)
    assert scenario.demand.synthetic == (demand != "matrix")


def test_a_grid_takes_a_trip_table(tmp_path):
    path = write(tmp_path / "od.csv", "origin,destination,trips\nx1y0,x0y3,90\n")
    scenario = dbl.load_scenario("network=grid5", "demand=matrix", f"demand.path={path}")
    assert (scenario.demand.trips_per_hour, len(scenario.candidates)) == (pytest.approx(90), 16)


def test_openstreetmap_takes_a_lines_file_beside_its_feed_and_a_trip_table(tmp_path):
    feed = f"network.gtfs={TOWN / 'gtfs'}"
    town = load("osm", TOWN / "town.osm", feed, "demand.trips_per_hour=100")
    first = town.transit.lines[0]
    a, b = (town.roads.nodes[first.node_at(c.position, town.roads)].id for c in first.calls[1:3])
    lines = write(tmp_path / "lines.csv", f"line_id,nodes,headway_min\nnew,{a} {b},5\n")
    table = write(tmp_path / "od.csv", f"o,d,trips\n{a},{b},40\n")
    more = (f"network.lines={lines}", "demand=matrix", f"demand.path={table}")
    scenario = load("osm", TOWN / "town.osm", feed, *more)
    *old, new = scenario.transit.lines
    assert len(old) == len(town.transit.lines)
    assert [scenario.transit.stops[call.stop].id for call in new.calls] == [a, b]
    assert scenario.demand.trips_per_hour == pytest.approx(40)


def test_a_model_network_takes_a_feed(tmp_path):
    more = (f"network.gtfs={TOWN / 'gtfs'}", "demand.trips_per_hour=100")
    town = load("osm", TOWN / "town.osm", *more)
    roads = town.roads
    lon, lat = to_lonlat([n.x for n in roads.nodes], [n.y for n in roads.nodes], roads.crs)
    nodes = "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(zip(lon, lat, strict=True)))
    links = "".join(f"{n},{link.tail},{link.head}\n" for n, link in enumerate(roads.links))
    write(tmp_path / "node.csv", f"node_id,x_coord,y_coord\n{nodes}")
    write(tmp_path / "link.csv", f"link_id,from_node_id,to_node_id\n{links}")
    lines = load("gmns", tmp_path, *more).transit.lines
    assert {line.name for line in lines} == {line.name for line in town.transit.lines}
    with pytest.raises(InputError, match="crs"):
        load("gmns", tmp_path, *more, "network.crs=local")


def test_a_folder_with_no_trip_table_gets_gravity_and_one_with_two_is_refused(tmp_path):
    gmns(tmp_path)
    assert load("gmns", tmp_path, "demand.trips_per_hour=100").demand.synthetic
    for name in ("am_od.csv", "pm_od.csv"):
        write(tmp_path / name, "o,d,trips\nw,e,5\n")
    with pytest.raises(InputError, match=r"demand\.path one of am_od\.csv, pm_od\.csv"):
        load("gmns", tmp_path)


def test_an_edit_beside_the_named_file_is_not_hidden_by_the_cache(tmp_path):
    path = tntp_folder(tmp_path) / "town_net.tntp"
    assert load("tntp", path).demand.trips_per_hour == pytest.approx(900)
    write(tmp_path / "town_trips.tntp", "Origin 1\n2 : 7;")
    assert load("tntp", path).demand.trips_per_hour == pytest.approx(7)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("network.lines=absent.csv", r"network\.lines: absent\.csv does not exist"),
        ("network.length_unit=yards", r"network\.length_unit must be one of"),
        ("network.bbox=[3,2,1,0]", r"network\.bbox must be"),
        ("ltm.step_s=0.01", r"raise ltm\.step_s"),
        ("demand.zones=5000", r"demand\.zones must be between"),
    ],
)
def test_bad_keys_are_refused_before_any_file_is_read(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        load("tntp", tmp_path, override)


@needs_data
def test_sioux_falls_is_the_same_in_every_format():
    tntp = DATA / "tntp_sioux_falls"
    scenarios = [
        load("tntp", tntp),
        load("gmns", DATA / "gmns_sioux_falls"),
        load("tntp", tntp, f"demand.path={tntp / 'SiouxFalls_od.csv'}"),
        load("tntp", tntp, f"demand.path={DATA / 'omx_sioux_falls/demand.omx'}"),
    ]
    for scenario in scenarios:
        assert scenario.demand.trips_per_hour == pytest.approx(360_600)
        assert (scenario.demand.trips_per_s == scenarios[0].demand.trips_per_s).all()
        times_s = [link.free_flow_s for link in scenario.roads.links]
        assert times_s == pytest.approx([link.free_flow_s for link in scenarios[0].roads.links])


@needs_data
def test_anaheim_drains_under_its_whole_demand():
    lines = ROOT / "docs/examples/anaheim_lines.csv"
    scenario = load("tntp", DATA / "tntp_anaheim", f"network.lines={lines}")
    assert scenario.demand.trips_per_hour == pytest.approx(104_694.4)
    outcome = baseline(scenario)
    assert not outcome.gridlock and outcome.unserved_trips == 0


@needs_data
def test_the_public_gmns_sets_load_or_name_their_fault():
    level = "demand.trips_per_hour=500"
    arlington = load("gmns", DATA / "gmns_arlington", level)
    assert len(arlington.roads.links) == 10
    assert [signal.cycle_s for signal in arlington.roads.signals] == [120, 120]
    with pytest.raises(InputError, match=r"network\.length_unit=ft"):
        load("gmns", DATA / "gmns_freeway_interchange")
    freeway = load("gmns", DATA / "gmns_freeway_interchange", "network.length_unit=ft", level)
    assert len(freeway.roads.links) == 12
    with pytest.raises(InputError, match="volume is blank, as in 2,024 of 2,025 rows"):
        load("gmns", DATA / "gmns_tempe_asu")
    tempe = load("gmns", DATA / "gmns_tempe_asu", "demand=gravity", level)
    assert "taken as mi" in said(tempe.notes, "assumed")


def test_a_tilde_stands_for_home_in_every_path(monkeypatch):
    for key in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(key, str(TOWN))
    files = ("gtfs=[~/gtfs]", "ridership=~/ridership.csv", "candidates.table=~/edits.csv")
    more = ("demand.path=~/population.csv", "demand.trips_per_hour=100")
    scenario = load("osm", "~/town.osm", *(f"network.{file}" for file in files), *more)
    for name in ("town.osm", "gtfs", "ridership.csv", "population.csv"):
        assert name in said(scenario.notes, "read")
    assert "forbidden" in {candidate.rule for candidate in scenario.candidates}

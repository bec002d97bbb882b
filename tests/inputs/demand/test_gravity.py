import json
from dataclasses import replace

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.demand.gravity import balance
from dbl.inputs.demand.routes import Routes
from dbl.pipeline.sources import GravityDemand
from dbl.scenario import Zone
from tests.inputs.road_sketches import network, said
from tests.inputs.towns import lon_lat, town


def read(imported=None, **keys):
    return GravityDemand(**{"zones": 12} | keys).read(imported or town())


def grid_file(folder, *rows, header="lon,lat,population,jobs"):
    lines = [",".join(map(str, [*lon_lat(x, y), *rest])) for x, y, *rest in rows]
    (folder / "people.csv").write_text("\n".join([header, *lines]))
    return str(folder / "people.csv")


def test_from_the_roads_alone_with_the_shares_asked_for():
    profile = ((0, 0.5), (600, 1))
    demand, notes = read(
        trips_per_hour=1000, external_share=0.6, through_share=0.25, profile=profile
    )
    gate = np.array([zone.gateway for zone in demand.zones])
    trips = demand.trips_per_s * 3600
    assert (len(gate), gate.sum(), demand.profile) == (12, 4, profile)
    assert trips.sum() == pytest.approx(1000) and not trips.trace()
    assert trips[np.ix_(~gate, ~gate)].sum() == pytest.approx(400)
    assert trips[np.ix_(gate, gate)].sum() == pytest.approx(0.25 * trips[gate].sum())
    main, side = trips[gate].sum(axis=1)[[0, -1]]
    assert main > 5 * side
    assert demand.synthetic and "synthetic: a gravity model from the roads" in said(notes, "caveat")


def test_an_evening_window_reverses_the_mornings_pattern(tmp_path):
    path = grid_file(tmp_path, (0, 0, 900, 0), (400, 400, 0, 900))

    def at(hour, **keys):
        imported = replace(town(), window_s=(hour * 3600, (hour + 1) * 3600))
        demand, notes = read(imported, noise=0, trips_per_hour=1000, **keys)
        return demand.trips_per_s * 3600, notes

    morning, evening = at(7)[0], at(17)[0]
    assert evening[:8, 8:].sum() == pytest.approx(morning[8:, :8].sum())
    assert evening[8:, :8].sum() == pytest.approx(evening[:8, 8:].sum() * 2 / 3)
    there, back = (at(hour, path=path, external_share=0)[0] for hour in (7, 17))
    assert back.sum(axis=1) == pytest.approx(there.sum(axis=0))
    assert back.sum(axis=1) != pytest.approx(there.sum(axis=1), rel=0.1)


def test_a_larger_area_keeps_more_of_its_trips():
    def inner_share(imported):
        demand, _ = read(imported)
        return demand.trips_per_s[:8, :8].sum() / demand.trips_per_s.sum()

    assert inner_share(town(3)) < inner_share(town(9)) < 1
    closed, _ = read(replace(town(), boundary=(), area=None))
    assert len(closed.zones) == 12 and not any(zone.gateway for zone in closed.zones)


def test_the_seed_changes_the_trips_and_not_the_zones():
    first, again, other = (read(seed=seed)[0] for seed in (1, 1, 2))
    assert (first.trips_per_s == again.trips_per_s).all()
    assert first.zones == other.zones
    assert not np.allclose(first.trips_per_s, other.trips_per_s)


def test_near_zones_pull_more_than_far_ones():
    demand, _ = read(trip_km=0.3, noise=0, external_share=0)
    xy = np.array([(zone.x, zone.y) for zone in demand.zones])
    away = np.linalg.norm(xy[:, None] - xy, axis=2)
    trips = demand.trips_per_s
    assert trips[(away > 0) & (away < 350)].mean() > 3 * trips[away > 700].mean()


def test_trips_run_from_homes_to_jobs(tmp_path):
    path = grid_file(tmp_path, (0, 400, 900, ""), (800, 400, 0, 300), (9000, 0, 5000, 5000))
    demand, notes = read(path=path, zones=4, external_share=0)
    west = np.array([zone.x < 400 for zone in demand.zones])
    assert demand.trips_per_s[west].sum() > 2 * demand.trips_per_s[~west].sum()
    assert "900 of its 5,900 people and 300 of its 5,300 jobs" in said(notes, "read")
    assert "taken as 0: 1" in said(notes, "assumed")


def test_a_polygon_counts_by_its_part_in_the_area(tmp_path):
    ring = [lon_lat(*point) for point in ((0, 0), (2000, 0), (2000, 800), (0, 800), (0, 0))]
    feature = {"type": "Feature", "properties": {"POP": 1000}}
    feature["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    path = tmp_path / "people.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    demand, notes = read(path=str(path))
    assert "500 of its 1,000 people" in said(notes, "read")
    assert "no jobs here" in said(notes, "assumed")
    wkt = ", ".join(f"{lon} {lat}" for lon, lat in ring)
    (tmp_path / "people.csv").write_text(f'population,WKT\n1000,"POLYGON (({wkt}))"')
    assert (read(path=str(tmp_path / "people.csv"))[0].trips_per_s == demand.trips_per_s).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat,population\n10,50,-3", "line 2: population must be at least 0"),
        ("lon,lat,schools\n10,50,3", "no column population or jobs"),
        ("name,population\nA,3", "no columns lon and lat"),
        ("lon,lat,population\n50,10,3", "not swapped"),
        ("x,y,population\n500000,5500000,3", "not longitude and latitude"),
        ("wkt,population\nPOINT (10),3", "line 2: the geometry is not valid"),
    ],
)
def test_a_bad_population_file_is_refused(tmp_path, text, message):
    (tmp_path / "people.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path=str(tmp_path / "people.csv"))


@pytest.mark.parametrize(
    "keys", [{"zones": 1}, {"through_share": 2}, {"trips_per_hour": 5, "counts": "a.csv"}]
)
def test_bad_options_name_their_key(keys):
    with pytest.raises(InputError, match=f"demand.{next(iter(keys))}"):
        GravityDemand(**keys)


def test_balancing_meets_both_sets_of_totals():
    rng = np.random.default_rng(0)
    origins, destinations = rng.random(5), rng.random(7)
    table = balance(rng.random((5, 7)), origins, destinations)
    assert table.sum(axis=1) == pytest.approx(origins / origins.sum())
    assert table.sum(axis=0) == pytest.approx(destinations / destinations.sum())


def fork(**keys):
    """From a, one wide road to c and one narrow road to d."""
    points = {"a": (0, 0), "b": (100, 0), "c": (200, 0), "d": (100, 100)}
    roads = network(points, (">abc", {"lanes": 6}), (">bd", {"lanes": 1}), **keys)
    zones = tuple(Zone(name, (node,), 0, 0) for name, node in zip("acd", (0, 2, 3), strict=True))
    return roads, Routes(roads, zones)


def test_routes_add_up_their_links_and_obey_banned_turns():
    _, routes = fork()
    assert routes.search(np.array([1.0, 2, 4]))[0, 1:] == pytest.approx([3, 5], abs=1e-3)
    assert np.isinf(fork(banned=["abd"])[1].search(np.ones(3))[0, 2])

from dataclasses import replace

import numpy as np
import pytest

from dbl.calibration.level import geh, set_level
from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.inputs.observations.counts import read_counts
from dbl.pipeline.sources import GravityDemand, MatrixDemand
from dbl.scenario import Demand, Scenario, Settings, Transit, Zone
from tests.inputs.road_sketches import network, said
from tests.inputs.towns import CRS, lon_lat, town

POINTS = {"a": (0, 0), "b": (1000, 0), "c": (2000, 0), "d": (1000, 1000)}
ROADS = replace(network(POINTS, ("ab", {"lanes": 4}), ("cbd", {"lanes": 1})), crs=CRS)


def fork(trips_per_hour=100.0):
    """Three quarters of the trips take the one lane to c, which is full at 2,400 trips an hour."""
    zones = tuple(Zone(name, (node,), 0, 0) for name, node in zip("acd", (0, 2, 3), strict=True))
    trips = np.array([[0, 0.75, 0.25], [0, 0, 0], [0, 0, 0]]) * trips_per_hour / 3600
    return Scenario("fork", ROADS, Transit(), Demand(zones, trips))


def counts_file(folder, text):
    (folder / "counts.csv").write_text(text)
    return folder / "counts.csv"


def test_a_given_total_is_kept_and_a_matrix_is_left_alone():
    scenario = fork()
    assert set_level(scenario, MatrixDemand()) is scenario
    scaled = set_level(scenario, GravityDemand(trips_per_hour=1234))
    assert scaled.demand.trips_per_hour == pytest.approx(1234)


@pytest.mark.parametrize("start", [3.0, 2000.0, 90_000.0])
def test_busy_is_the_last_round_level_under_the_bottleneck(start):
    busy = set_level(fork(start), GravityDemand(congestion=1.05))
    assert busy.demand.trips_per_hour == pytest.approx(2200)
    assert "2,200 trips an hour" in said(busy.notes, "assumed")


def test_a_busy_town_has_queues_and_drains_with_a_quarter_more():
    options, imported = GravityDemand(zones=8), town(3)
    settings = Settings(window_start_s=900, horizon_s=1800, drain_s=1800)
    busy = set_level(
        Scenario("town", imported.roads, Transit(), options.read(imported)[0], (), settings),
        options,
    )
    empty, now, more = (
        Evaluator(replace(busy, demand=busy.demand.scaled(factor))).trace([])
        for factor in (0.01, 1, 1.22)
    )
    assert not now.outcome.gridlock and more.cars_left_over < 1
    assert now.outcome.car_trip_seconds <= 1.5 * empty.outcome.car_trip_seconds
    assert more.outcome.car_trip_seconds > 1.1 * empty.outcome.car_trip_seconds


def test_scaling_to_counts_reports_geh(tmp_path):
    path = counts_file(tmp_path, "name,link_id,count\nEast,bc,1000\nNorth,bd,600\nMain,ab,1600")
    fitted = set_level(fork(), GravityDemand(counts=str(path)))
    assert fitted.demand.trips_per_hour == pytest.approx(1600, rel=0.006)
    text = said(fitted.notes, "caveat")
    assert "under 5 at 33%" in text and "8.9 at North (400 simulated, 600 counted)" in text
    assert geh(np.array([150.0, 0]), np.array([50.0, 0])).tolist() == [10, 0]


def test_counts_past_capacity_are_named_and_do_not_flood_the_roads(tmp_path):
    fitted = set_level(
        fork(), GravityDemand(counts=str(counts_file(tmp_path, "link_id,count\nbc,4000")))
    )
    assert 2300 < fitted.demand.trips_per_hour < 2700
    assert "jam before they carry" in said(fitted.notes, "caveat")


def test_counts_by_nodes_or_by_place(tmp_path):
    def links(text):
        counts, notes = read_counts(counts_file(tmp_path, text), ROADS)
        return [sorted(ROADS.links[link].id for link in count.links) for count in counts], notes

    assert links("from,to,volume\nb,a,5")[0] == [["ba"]]
    near, far = ("{},{}".format(*lon_lat(500, y)) for y in (10, 300))
    found, notes = links(f"lon,lat,bearing,count\n{near},80,5\n{near},270,5\n{near},,5\n{far},,5")
    assert found == [["ab"], ["ba"], ["ab", "ba"]]
    assert "no road open to cars: 1" in said(notes, "dropped")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,count\nzz,5", "line 2: link_id must be a link"),
        ("from,to,count\na,c,5", "line 2: no link open to cars"),
        ("link_id,count\nab,-5", "line 2: count must be at least 0"),
        ("street,count\nMain,5", "needs link_id"),
        ("link_id,count\nab,0", "no count above 0"),
        ("link_id,count\nba,50", "no simulated car passes"),
    ],
)
def test_bad_counts_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        set_level(fork(), GravityDemand(counts=str(counts_file(tmp_path, text))))

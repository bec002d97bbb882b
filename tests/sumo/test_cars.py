from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario
from dbl.sumo.cars import draw_cars
from dbl.sumo.measures import engine_measures, hours_between
from dbl.sumo.paired_run import traffic_of
from tests.streets import street

SMALL = grid_scenario(Grid(size=3, bus_streets=(1,)), UniformDemand(14_000))


@pytest.mark.parametrize("seed", range(5))
def test_whole_cars_keep_every_pair_of_the_table_within_one(seed):
    zones = SMALL.demand.zones
    table = np.random.default_rng(seed).exponential(3, (len(zones),) * 2) * (1 - np.eye(len(zones)))
    cars = draw_cars(SMALL, table, seed)
    origin_at = {zone.nodes[0]: index for index, zone in enumerate(zones)}
    drawn = np.zeros_like(table)
    np.add.at(drawn, ([origin_at[node] for node in cars.node], cars.zone), 1)
    assert np.abs(drawn - table).max() < 1
    assert np.abs(drawn.sum(axis=1) - table.sum(axis=1)).max() < 1
    assert (np.diff(cars.depart_s) >= 0).all()


def test_departures_follow_the_ramp_and_the_share_in_the_window():
    scenario = street(0)
    scenario = replace(scenario, demand=replace(scenario.demand, profile=((0, 0), (900, 1))))
    table = np.array([[0, 3150.0], [0, 0]])
    depart_s = draw_cars(scenario, table, 0).depart_s
    assert np.histogram(depart_s, [0, 900, 1800, 3600])[0] == pytest.approx([450, 900, 1800], abs=1)
    shifted_s = draw_cars(scenario, table, 0, window_share=0.4).depart_s
    assert (shifted_s >= 1800).sum() == pytest.approx(1260, abs=1)


def test_a_pair_with_no_path_gets_no_car():
    assert set(draw_cars(street(0), np.full((2, 2), 10.0), 0).node) == {0}


@pytest.mark.parametrize("block_m", [400.0, 2400.0])
def test_drawn_routes_are_legal_and_load_the_links_as_the_engine_did(block_m):
    grid = grid_scenario(Grid(size=3, bus_streets=(1,), block_m=block_m), UniformDemand(14_000))
    trace = Evaluator(grid).trace(np.ones(len(grid.candidates), bool), grid.settings.step_s)
    traffic = traffic_of(grid, trace, routes="engine")
    roads, cars = grid.roads, traffic.cars
    for node, zone, route in zip(cars.node, cars.zone, traffic.routes, strict=True):
        assert roads.links[route[0]].tail == node
        assert roads.links[route[-1]].head in grid.demand.zones[zone].nodes
        assert all(route[k + 1] in roads.turns[route[k]] for k in range(len(route) - 1))
    counts = np.bincount(np.concatenate(traffic.routes), minlength=len(roads.links))
    expected = trace.link_entered[-1]
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_the_shared_measure_gives_the_engine_its_own_figures():
    trace = Evaluator(SMALL).trace(np.zeros(len(SMALL.candidates), bool))
    measures = engine_measures(SMALL, trace)
    assert measures.bus_hours > 0
    assert measures.total_hours == pytest.approx(trace.outcome.total_hours, rel=1e-4)
    assert measures.bus_trip_seconds == pytest.approx(trace.outcome.bus_trip_seconds, rel=1e-4)


def test_a_trip_that_never_ends_counts_to_the_end_of_the_window():
    start_s, end_s = np.array([0, 2700, np.nan, 0]), np.array([2160, np.nan, np.nan, 900])
    assert hours_between(start_s, end_s, (1800, 3600)) == pytest.approx(0.1 + 0.25)

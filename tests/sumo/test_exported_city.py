"""What SUMO is given of the city engine's traffic. SUMO itself is not run."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.scenario import Movement, Settings
from dbl.sumo.exported_city import ExportedCity, cars_on_paths, with_roundabout_entries
from tests.streets import street
from tests.sumo.test_junctions import EAST, NORTH, OUT, SOUTH, WEST, crossing


def cars_of(per_hour, seed=0):
    settings = Settings(window_start_s=600, horizon_s=2400, fall_s=600, junctions=True)
    scenario = replace(street(per_hour), settings=settings)
    trace = Evaluator(scenario).trace(np.zeros(2, bool))
    drivers, _ = ExportedCity(scenario, lambda _: trace).drivers()
    return cars_on_paths(scenario, trace, drivers, seed)


def test_cars_follow_the_engines_paths_and_its_fall_after_the_studied_period():
    cars, routes = cars_of(900)
    assert set(routes) == {(0, 1)}
    assert len(routes) == pytest.approx(900 * 2700 / 3600, abs=2)
    assert np.histogram(cars.depart_s, [0, 2400, 3000])[0] == pytest.approx([600, 75], abs=20)


def test_with_one_seed_less_traffic_is_a_part_of_the_same_cars():
    more, fewer, others = (set(cars_of(*key)[0].depart_s) for key in ((900,), (850,), (850, 1)))
    assert fewer < more
    assert len(others & more) < 20


def test_an_entry_to_a_roundabout_has_the_manuals_capacity():
    arms = [(WEST, EAST), (SOUTH, NORTH), (EAST, WEST), (NORTH, SOUTH)]
    turns = [(start, OUT + end) for start, end in arms]
    roads = crossing(
        movements=[Movement(*turns[k], yields_to=(turns[k - 1],)) for k in range(4)]
    ).roads
    assert with_roundabout_entries(roads, {}) == roads.links
    others = {(start, OUT + end) for start in range(4) for end in range(4)} - set(turns)
    links = with_roundabout_entries(replace(roads, banned_turns=frozenset(others)), {turns[0]: 600})
    capacities = [3600 * links[arm].lane_capacity_veh_s for arm in (WEST, SOUTH, OUT + EAST)]
    assert capacities == pytest.approx([1380, 748, 1800], abs=1)

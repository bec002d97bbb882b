"""Itineraries against trying every one."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from dbl.engine.itineraries import find_itineraries
from dbl.scenario import Settings
from dbl.scenario.grid import Grid, grid_scenario


@pytest.mark.parametrize("max_transfers", [0, 1])
def test_each_pair_gets_the_quickest_way(max_transfers):
    settings = Settings(walk="straight", max_transfers=max_transfers)
    scenario = grid_scenario(Grid("g", 5, (1,), headway_s=60.0), settings=settings)
    lines, stops = scenario.transit.lines, scenario.transit.stops
    reach_s = np.array([20.0 * call.position for line in lines for call in line.calls])
    found = find_itineraries(scenario, reach_s)

    def walk_s(a, b):
        return 1.3 * math.hypot(a.x - b.x, a.y - b.y) / 1.25

    rides = [
        (stops[on.stop], stops[off.stop], 30 + 20 * (off.position - on.position))
        for line in lines
        for on, off in combinations(line.calls, 2)
    ]
    if max_transfers:
        rides += [(a[0], b[1], a[2] + walk_s(a[1], b[0]) + b[2]) for a, b in product(rides, rides)]
    zones = list(enumerate(scenario.demand.zones))[::3]
    changes = 0
    for (o, origin), (d, destination) in combinations(zones, 2):
        best_s = min(walk_s(origin, on) + s + walk_s(off, destination) for on, off, s in rides)
        stage, total_s = found.first_stage[o, d], found.out_of_vehicle_s[o, d]
        changes += bool(found.stage_next[stage])
        while stage:
            total_s += found.legs.ride_s[found.stage_leg[stage]]
            stage = found.stage_next[stage]
        assert total_s == pytest.approx(best_s)
    assert bool(changes) == bool(max_transfers)


@pytest.mark.parametrize("rule", ["boards", "alights"])
def test_riders_board_and_alight_only_where_they_may(rule):
    scenario = grid_scenario(Grid("g", 5, (1,)))
    line = scenario.transit.lines[0]
    barred = replace(line.calls[1], **{rule: False})
    line = replace(line, calls=(line.calls[0], barred, line.calls[2]))
    scenario = replace(scenario, transit=replace(scenario.transit, lines=(line,)))
    legs = find_itineraries(scenario, np.array([0.0, 60, 120])).legs
    rides = set(zip(legs.service_board, legs.service_alight, strict=True))
    assert rides == {(0, 2), (0, 1) if rule == "boards" else (1, 2)}

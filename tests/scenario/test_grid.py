import numpy as np
import pytest

from dbl.scenario.grid import Grid, UniformDemand, grid_scenario


@pytest.mark.parametrize(
    ("grid", "sizes", "candidate_km"),
    [
        (Grid("grid5", 5, (1, 3), "two_way"), (65, 160, 40, 16), 0.8),
        (Grid(), (133, 336, 84, 48), 0.4),
        (Grid("grid7_dense", 7, (1, 2, 4, 5), "two_way"), (133, 336, 84, 48), 0.8),
    ],
)
def test_the_papers_sizes(grid, sizes, candidate_km):
    scenario = grid_scenario(grid)
    parts = (scenario.roads.nodes, scenario.roads.links, scenario.demand.zones, scenario.candidates)
    assert tuple(map(len, parts)) == sizes
    assert scenario.candidate_km == pytest.approx(candidate_km)
    assert len(scenario.roads.signals) == grid.size**2


def test_candidates_are_numbered_along_the_routes():
    scenario = grid_scenario()
    in_order = [link for line in scenario.transit.lines for link in line.links]
    assert [link for candidate in scenario.candidates for link in candidate.links] == in_order


def test_demand_has_its_total_its_spread_and_its_own_seed():
    first, again, other = (grid_scenario(demand=UniformDemand(seed=seed)) for seed in (0, 0, 1))
    trips = first.demand.trips_per_s[~np.eye(84, dtype=bool)]
    assert trips.sum() * 3600 == pytest.approx(48_800)
    assert trips.max() / trips.min() == pytest.approx(1.4, rel=1e-3)
    assert first.fingerprint == again.fingerprint != other.fingerprint

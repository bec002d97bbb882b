"""The shortcuts for large cities, on streets whose answers are known without them."""

from dataclasses import replace

import numpy as np
import pytest

import dbl
from dbl.engine import Evaluator
from dbl.evaluation.draws import CHECK_STREAM, FRESH_STREAM, Robustness, Screening
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.screening import Neighbourhoods, most_promising, screen
from dbl.evaluation.thinning import thinned
from dbl.scenario import Line, Transit
from tests.app.runs.test_advising import SMALL
from tests.streets import street

BLOCKS = 9


def long_street(cars_per_hour, friction_s):
    """No signals. On block k, mixed traffic costs a bus `friction_s[k]`, all of it removable."""
    made = street(cars_per_hour, offsets_s=(0,) * (BLOCKS - 1), block_m=500.0)
    links = tuple(
        replace(k, friction_s=s) for k, s in zip(made.roads.links, friction_s, strict=True)
    )
    return replace(
        made,
        roads=replace(made.roads, links=links, signals=()),
        transit=Transit((), (Line("1", tuple(range(BLOCKS)), (), 60.0, through_load=30.0),)),
        settings=replace(made.settings, junctions=True, step_s=5.0, friction_removed=1.0),
    )


@pytest.fixture(scope="module")
def town():
    return dbl.load_scenario(*SMALL)


def test_lanes_that_share_a_run_each_get_their_own_gain():
    friction_s = [0, 10, 0, 30, 0, 0, 20, 0, 0]
    scenario, allowed = long_street(300, friction_s), np.arange(BLOCKS) != 8
    around = Neighbourhoods(scenario, 100.0)
    gains = screen(scenario, around, allowed, seed=0)
    # Thirty buses of thirty riders pass in the window.
    assert gains[:, 1] == pytest.approx(np.multiply(friction_s, 900 / 3600), abs=0.3)
    assert np.abs(gains[:, 0]).max() < 0.1
    assert (screen(scenario, around, allowed, seed=0, threads=2) == gains).all()
    assert np.flatnonzero(most_promising(gains[np.newaxis], allowed, 2)).tolist() == [3, 6]


@pytest.mark.parametrize("lane", [0, 4])
def test_drivers_lose_what_a_run_of_the_lane_alone_says(lane):
    """One lane carries 1,200 an hour. The queue for the first block stands at the origin."""
    scenario, allowed = long_street(1300, [0] * BLOCKS), np.arange(BLOCKS) == lane
    today, planned = Evaluator(scenario).outcomes([allowed & False, allowed])
    drivers, _ = screen(scenario, Neighbourhoods(scenario, 800.0), allowed, seed=0)[lane]
    assert drivers < -20
    assert -drivers == pytest.approx(planned.car_hours - today.car_hours, rel=0.35)


@pytest.mark.parametrize("seed", range(5))
def test_every_candidate_is_packed_once_and_apart(town, seed):
    around, lanes = Neighbourhoods(town, 150.0), np.arange(len(town.candidates))
    packs = around.packs(lanes, np.random.default_rng(seed))
    assert sorted(lane for pack in packs for lane in pack) == lanes.tolist()
    assert len(packs) < len(lanes) / 2
    for pack in packs:
        links = np.concatenate([around.links[lane] for lane in pack])
        assert len(set(links)) == len(links)
    assert all({*c.links} <= {*k} for c, k in zip(town.candidates, around.links, strict=True))


@pytest.mark.parametrize("quiet_cars", [20, 1e9])
def test_thinning_keeps_every_trip_bus_and_candidate(town, quiet_cars):
    thin = thinned(town, quiet_cars)

    def ids(scenario):
        users = (*scenario.candidates, *scenario.transit.lines)
        return [[scenario.roads.links[link].id for link in user.links] for user in users]

    assert len(thin.roads.links) < len(town.roads.links)
    assert ids(thin) == ids(town)
    none = np.zeros((1, len(town.candidates)), bool)
    (whole,), (part,) = (Evaluator(each).outcomes(none) for each in (town, thin))
    assert part.unserved_trips == pytest.approx(whole.unserved_trips)
    if quiet_cars == 20:
        assert part.total_hours == pytest.approx(whole.total_hours, rel=0.05)


def test_only_a_large_network_is_thinned_and_its_check_never_is(town):
    size = len(town.roads.links)
    small, large = (
        Sampler(town, Robustness("expected", check_draws=40, screening=Screening(links=least)))
        for least in (size + 1, size)
    )
    assert (small.options.check_draws, large.options.check_draws) == (40, 10)
    assert Sampler(town, large.options).options.check_draws == 10
    assert len(large.draw(FRESH_STREAM, 0).scenario.roads.links) < size
    assert len(large.draw(CHECK_STREAM, 0).scenario.roads.links) == size
    assert len(small.draw(FRESH_STREAM, 0).scenario.roads.links) == size

from dataclasses import replace

import numpy as np
import pytest

from dbl.evaluation import draws
from dbl.evaluation.draws import Robustness, Unknowns, make_draw, spreads
from dbl.scenario import Evidence, Flow, Green, Signal
from tests.engine import networks
from tests.engine.networks import road
from tests.formulas import small_grid

OPTIONS = Robustness("expected", od_spread=0, level_spread=0, unknowns=Unknowns())


def city(assumed):
    grid = small_grid()
    lines = tuple(replace(x, through_load=20, load_assumed=assumed) for x in grid.transit.lines)
    signals = tuple(replace(signal, assumed=assumed) for signal in grid.roads.signals)
    return replace(
        grid,
        roads=replace(grid.roads, signals=signals),
        transit=replace(grid.transit, lines=lines),
        demand=replace(grid.demand, synthetic=assumed, level_assumed=assumed),
    )


def drawn(scenario, count, stream=draws.CHECK_STREAM, options=OPTIONS):
    return [make_draw(scenario, options, stream, index).scenario for index in range(count)]


@pytest.mark.parametrize("assumed", [True, False])
def test_each_unknown_has_its_stated_spread_and_keeps_its_mean(assumed):
    scenario, stated = city(assumed), draws.ASSUMED if assumed else draws.GIVEN
    days = drawn(scenario, 300)
    factors = {
        "level": [day.demand.trips_per_hour / 50_000 for day in days],
        "loads": [day.transit.lines[0].through_load / 20 for day in days],
        "signals": [day.roads.signals[0].cycle_s / 60 for day in days],
        "routes": [day.settings.theta / scenario.settings.theta for day in days],
    }
    for name, values in factors.items():
        spread = stated[name] * (2**0.5 if name == "loads" else 1)
        assert np.log(values).std() == pytest.approx(spread, rel=0.15)
        assert np.mean(values) == pytest.approx(1, abs=3.5 * spread / 300**0.5)
    shares = [day.demand.trips_per_s.sum(axis=1) / day.demand.trips_per_hour for day in days]
    assert np.log(shares).std(axis=0).mean() == pytest.approx(stated["pattern"], rel=0.1)


def test_a_users_own_spread_wins_and_an_unknown_without_one_is_not_listed():
    listed = spreads(city(False), Unknowns(level=0.3, routes=0))
    assert listed == {"level": 0.3, "pattern": 0.05, "loads": 0.1}


def test_a_retimed_signal_never_gives_crossing_streets_green_together():
    scenario = city(True)
    wide = replace(OPTIONS, unknowns=Unknowns(signals=1))
    for day in drawn(scenario, 20, options=wide):
        for old, new in zip(scenario.roads.signals, day.roads.signals, strict=True):
            times_s = (np.arange(200) + 0.5) / 200 * new.cycle_s
            lit = {}
            for before, green in zip(old.greens, new.greens, strict=True):
                lit[before.start_s] = (times_s - green.start_s) % new.cycle_s < green.duration_s
            assert (sum(lit.values()) == 1).all()


def test_no_two_streams_share_a_draw_and_only_the_fresh_one_goes_by_the_seed():
    scenario = city(True)
    keys = [(stream, index, seed) for stream in range(5) for index in range(3) for seed in range(3)]
    assert (
        len({make_draw(scenario, OPTIONS, *key).scenario.fingerprint for key in keys}) == 4 * 3 + 9
    )


def test_the_ladder_steps_evenly_through_the_levels():
    days = drawn(city(True), 4, draws.LADDER_STREAM, replace(OPTIONS, corridor_draws=12))
    levels = [day.demand.trips_per_hour / 50_000 for day in days]
    assert levels == pytest.approx([0.7, 0.9, 1.1, 1.3])


def fork(*counts, green_s=55):
    """Link 0 leads to two zones. A signal holds the way to the first, link 1."""
    links = [road(0, 1, lanes=3), road(1, 2), road(1, 3, lanes=2)]
    signals = [Signal(2, 60.0, (Green(1, 0, green_s),))]
    made = networks.city(links, {(0, 2): 400, (0, 3): 400}, signals=signals)
    demand = replace(made.demand, synthetic=True, level_assumed=not counts)
    return replace(made, demand=demand, evidence=Evidence(counts=counts))


def cars_to_the_zones(scenario):
    return np.array([day.demand.trips_per_s[0, 1:] * 3600 for day in drawn(scenario, 100)])


def test_a_count_narrows_the_range_of_its_own_street_and_hardly_of_the_other():
    before, after = (
        np.log(cars_to_the_zones(k)).std(axis=0) for k in (fork(), fork(Flow((1,), 400)))
    )
    assert before.min() > 0.3
    assert after[0] < 0.1 and after[1] > 0.3


def test_no_draw_of_a_synthetic_demand_overfills_a_bottleneck():
    cars = cars_to_the_zones(fork(green_s=18))
    assert 400 < cars[:, 0].max() < 1800 * 18 / 60

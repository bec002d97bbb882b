from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.evaluation.draws import Robustness
from dbl.evaluation.gain import Gain
from dbl.evaluation.robust import (
    search_evaluator,
    worst_tail,
)
from tests.draws import check_draws, held_out_gain, search_draws
from tests.formulas import bits, outcome, small_grid

SCENARIO = small_grid()
PLANS = np.array([bits("000000000000"), bits("100001001100"), bits("111111000000")])


def test_draws_repeat_and_the_check_shares_none_with_the_search():
    options = Robustness(draws=5, check_draws=5)
    searched = [day.fingerprint for day in search_draws(SCENARIO, options)]
    assert searched == [day.fingerprint for day in search_draws(SCENARIO, options)]
    checked = [day.fingerprint for day in check_draws(SCENARIO, options)]
    reseeded = [day.fingerprint for day in search_draws(SCENARIO, replace(options, seed=1))]
    assert len({SCENARIO.fingerprint, *searched, *checked, *reseeded}) == 16


def test_draws_vary_what_they_say_by_as_much_as_they_say():
    usual = SCENARIO.demand.trips_per_s
    options = Robustness(draws=4, check_draws=200, level_spread=0.2, od_spread=0.1)
    levels = [day.demand.trips_per_hour / 50_000 for day in search_draws(SCENARIO, options)]
    assert levels == pytest.approx([0.85, 0.95, 1.05, 1.15])
    days = list(check_draws(SCENARIO, options))
    assert all((day.demand.trips_per_s[usual == 0] == 0).all() for day in days)
    shares = [day.demand.trips_per_s.sum(axis=1) / day.demand.trips_per_hour for day in days]
    assert np.log(shares).std(axis=0).mean() == pytest.approx(0.1, rel=0.05)
    offsets = [line.offset_s / line.headway_s for day in days for line in day.transit.lines]
    assert np.quantile(offsets, [0, 0.25, 0.5, 1]) == pytest.approx([0, 0.25, 0.5, 1], abs=0.05)


def test_with_nothing_varied_every_day_is_the_modelled_one():
    options = Robustness("tail", 2, 0.5, 2, od_spread=0, level_spread=0, offsets=False)
    usual = Evaluator(SCENARIO)
    assert search_evaluator(usual, SCENARIO, options)(PLANS) == pytest.approx(usual(PLANS))
    gain = usual(PLANS[:2]) @ [1, -1]
    assert held_out_gain(SCENARIO, PLANS[1], options).interval == pytest.approx([gain] * 3)
    assert search_evaluator(usual, SCENARIO, Robustness()) is usual


def test_the_mean_and_the_tail_are_those_of_the_days_one_by_one():
    options, usual = Robustness("mean", draws=3, tail=1 / 3), Evaluator(SCENARIO)
    hours = np.array([Evaluator(day)(PLANS) for day in search_draws(SCENARIO, options)])
    mean = search_evaluator(usual, SCENARIO, options)
    assert mean(PLANS) == pytest.approx(hours.mean(axis=0))
    # Common random numbers: a plan's score does not depend on its batch.
    assert mean(PLANS[::-1])[::-1] == pytest.approx(mean(PLANS), rel=1e-12)
    tail = search_evaluator(usual, SCENARIO, replace(options, measure="tail"))(PLANS)
    assert tail[0] - tail == pytest.approx((hours[:, :1] - hours).min(axis=0))
    assert (tail[1:] > mean(PLANS)[1:]).all()


def test_the_tail_counts_a_part_of_the_day_on_its_edge():
    assert worst_tail(np.array([9.0, 1.0, 4.0, 7.0]), 0.375) == pytest.approx((1 + 0.5 * 4) / 1.5)


def test_the_interval_is_students():
    # The standard error is 1, and the tables give t = 12.706 for one degree of freedom.
    assert Gain((2, 4), 2, 0, 0).interval == pytest.approx((3, -9.706, 15.706), abs=1e-3)


def test_a_draw_that_gridlocks_is_kept_and_never_counts_for_the_plan():
    def jam(hours):
        # The one-day objective charges an hour for each of the 500 trips.
        return outcome(hours + 500, total_hours=hours, car_trips=400, bus_trips=100, gridlock=True)

    flows = outcome(200, total_hours=200)
    before = [flows, jam(300), flows, flows, jam(300), jam(300)]
    gain = Gain.between(before, [outcome(190), flows, jam(260), jam(150), jam(280), jam(330)])
    assert (gain.hours, gain.jams, gain.new_jams) == ((10, 100, -60, -2, 0, -30), 4, 2)


@pytest.mark.parametrize(
    ("hours", "verdict"), [((4, 5, 6), "pays"), ((-4, 5, 6), "unproven"), ((0, 0, 0), "none")]
)
def test_the_verdict_goes_by_the_interval(hours, verdict):
    assert Gain(hours, 3, 0, 0).verdict == verdict


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("measure", "worst"),
        ("draws", 0),
        ("tail", 0),
        ("tail", 2),
        ("check_draws", 1),
        ("drivers", "all"),
    ],
)
def test_impossible_options_are_refused_by_name(key, value):
    with pytest.raises(InputError, match=f"robust.{key}"):
        Robustness(**{key: value})

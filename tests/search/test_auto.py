"""The recommended search and its model, on functions whose answers are known."""

from itertools import product

import numpy as np
import pytest

from dbl.search import Budget, Problem, search
from dbl.search.acquisition import drawn_plans
from dbl.search.auto import Auto, warp
from dbl.search.surrogate import Surrogate

SIZE = 14
EVERY_PLAN = np.array(list(product((False, True), repeat=SIZE)))


def coupled(seed):
    """Lanes with effects of their own, and an interaction for every pair."""
    rng = np.random.default_rng(seed)
    alone, together = rng.normal(size=SIZE), np.triu(rng.normal(0, 0.5, (SIZE, SIZE)), 1)
    return lambda plans: 100 + plans @ alone + ((plans @ together) * plans).sum(axis=1)


def fitted(function, budgets=()):
    space = Problem(SIZE, function, budgets=budgets).reduced()[1]
    plans = np.random.default_rng(0).random((150, SIZE)) < 0.5
    model, values = Surrogate(space), function(plans)
    model.fit(plans, values - values.mean(), np.zeros(len(plans)), steps=30)
    return model, space


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_enumerated_optimum_in_a_hundredth_of_the_plans(seed):
    function = coupled(seed)
    result = search(Problem(SIZE, function), Auto(), seed=seed, max_evaluations=163)
    assert result.value == pytest.approx(function(EVERY_PLAN).min())


def test_it_finds_the_enumerated_optimum_under_a_budget():
    function, costs = coupled(0), np.random.default_rng(1).uniform(1, 3, SIZE)
    problem = Problem(SIZE, function, budgets=(Budget("km", costs, 7),))
    result = search(problem, Auto(), max_evaluations=163)
    assert (result.plans @ costs <= 7).all()
    assert result.value == pytest.approx(function(EVERY_PLAN[EVERY_PLAN @ costs <= 7]).min())


def test_it_finds_the_few_good_lanes_among_many_that_gridlock():
    gains = np.where(np.arange(40) % 10 == 0, -2.0, 1.0)

    def hours(plans):
        return 1000 + plans @ gains + 50_000 * (plans[:, 1:10].sum(axis=1) > 2)

    assert search(Problem(40, hours), Auto(), max_evaluations=250).value == 992


def test_the_model_recovers_planted_effects_and_draws_the_best_plan():
    effects = np.resize([-0.5, 0.3, 0.4, -0.2], SIZE)
    model, space = fitted(lambda plans: plans @ effects)
    assert model.lane_effects()[0] == pytest.approx(effects, abs=0.03)
    assert (drawn_plans(model, space, 5, np.random.default_rng(0)) == (effects < 0)).all()


def test_a_drawn_plan_spends_a_budget_on_the_largest_gains():
    effects = np.resize([-0.6, 0.3, 0.4, -0.2], SIZE)
    model, space = fitted(lambda plans: plans @ effects, (Budget("km", np.ones(SIZE), 4),))
    assert (drawn_plans(model, space, 5, np.random.default_rng(0)) == (effects < -0.5)).all()


def test_warping_keeps_the_order_and_caps_a_gridlocked_plan():
    badness = warp(np.array([100.0, 101, 103, 110, 50_000, 90_000]), first_plans=16)
    assert badness[0] == 0 and (np.diff(badness[:5]) > 0).all()
    assert badness[4] == badness[5]

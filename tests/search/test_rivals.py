"""Bits that exclude each other, on a formula whose best plan is known by enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.app.config import compose, typed
from dbl.errors import InputError
from dbl.research.enumeration import Enumeration, PlanSpace, first_of_rivals
from dbl.search import Budget, Noise, Problem, search
from dbl.search.auto import Auto
from dbl.search.noisy.choice import Chooser
from dbl.search.noisy.effects import Quadratic
from dbl.search.stretches import Stretches
from tests.formulas import bits, every_plan

# One street of four stretches. Each has two designs, and the first has a third.
SITES = np.array([0, 1, 2, 3, 0, 1, 2, 3, 0])
SIZE = len(SITES)
EXCLUSIVE = (SITES[:, None] == SITES) & ~np.eye(SIZE, dtype=bool)
JOINS = np.abs(SITES[:, None] - SITES) == 1
# Most designs gain, so the best of all bit strings is no plan.
GAINS = np.array([6.0, 9, -4, 5, 8, 3, -2, 12, 16])
PLANS = np.array([p for p in every_plan(SIZE) if len(set(SITES[p])) == p.sum()])
BEST = bits("010000011")


def loss(plans):
    assert all(len(set(SITES[plan])) == plan.sum() for plan in plans)
    return 100 - plans @ GAINS


def sample(blocks):
    values = (loss(p) + p @ np.random.default_rng(k).normal(0, 2, SIZE) for k, p in blocks)
    return [np.column_stack([value, 0 * value]) for value in values]


def problem(shortest=0.0, **more):
    stretches = Stretches(JOINS, np.ones(SIZE), np.zeros(SIZE, bool), shortest)
    return Problem(SIZE, loss, neighbours=JOINS, stretches=stretches, exclusive=EXCLUSIVE, **more)


@pytest.mark.parametrize("name", ["auto", "greedy", "local", "random", "ga1", "ga2", "pbil", "boa"])
def test_every_algorithm_tries_only_true_plans_and_finds_the_best(name):
    algo = replace(typed(compose(f"algo={name}").algo), generations=15)
    assert (search(problem(), algo).plan == BEST).all()


def test_the_rule_of_thumb_takes_one_design_of_each_stretch():
    algo = typed(compose("algo=rule_of_thumb").algo)
    assert search(problem(benefits=GAINS + 4), algo).plans.sum(axis=1).max() == 4


@pytest.mark.parametrize(
    ("terms", "allowed"),
    [
        ({}, lambda plan: True),
        ({"forced": (4,)}, lambda plan: plan[4]),
        ({"budgets": (Budget("km", 1.0 + np.arange(SIZE), 11),)}, lambda p: p @ np.r_[1:10] <= 11),
        ({"shortest": 2}, problem(2).buildable),
    ],
)
def test_the_noise_aware_search_finds_the_best_designs_within_the_constraints(terms, allowed):
    plans = np.array(list(filter(allowed, PLANS)))
    found = search(problem(noise=Noise(sample), **terms), Auto(), max_evaluations=300)
    assert (found.plan == plans[loss(plans).argmin()]).all()


def test_a_swap_of_designs_is_one_move():
    # To drop the first design loses, so only a swap leads on to the better one.
    value = Quadratic(0.0, -GAINS, np.zeros((SIZE, SIZE)))
    assert (
        Chooser(problem().reduced()[1], []).best(value, None, bits("110100000"), 1) == BEST
    ).all()


def test_the_simulations_go_by_stretches_and_not_by_designs():
    algo = Auto(simulations=2, simulations_per_lane=20)
    assert 60 < search(problem(noise=Noise(sample)), algo).unique_evaluations <= 20 * 4


def test_an_enumeration_scores_only_true_plans():
    space = PlanSpace("?" * SIZE)
    values = first_of_rivals(loss, problem().rivals)(space.plans(np.arange(space.size)))
    assert (Enumeration(space, values).optimum == BEST).all()


def test_two_forced_rivals_are_refused():
    with pytest.raises(InputError, match="exclude each other"):
        problem(forced=(0, 4))

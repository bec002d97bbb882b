"""The baselines against answers worked out by hand or by enumeration."""

import numpy as np

from dbl.search import Budget, Problem, search
from dbl.search.greedy import Greedy
from dbl.search.local import LocalSearch
from dbl.search.random_search import RandomSearch
from dbl.search.rivals import flips
from dbl.search.rule_of_thumb import RuleOfThumb


def test_greedy_adds_the_best_lane_first_and_misses_a_pair():
    """Lanes 2 and 3 pay only together, and lane 1 only without lane 0."""

    def value(p):
        return p @ [-5, -4, 1, 1, -1] + 6 * (p[:, 0] & p[:, 1]) - 9 * (p[:, 2] & p[:, 3])

    assert search(Problem(5, value), Greedy()).plan.tolist() == [1, 0, 0, 0, 1]


def test_greedy_spends_a_budget_by_gain_per_cost():
    budget = Budget("km", np.array([4.0, 2, 2]), 4)
    problem = Problem(3, lambda plans: plans @ [-5, -3, -3], budgets=(budget,))
    assert search(problem, Greedy()).plan.tolist() == [0, 1, 1]


def test_local_search_ends_where_no_flip_gains():
    weights = np.random.default_rng(0).normal(size=(20, 20))

    def value(plans):
        return ((plans @ weights) * plans).sum(axis=1)

    result = search(Problem(20, value), LocalSearch(), max_evaluations=1000)
    assert value(flips(result.plan, np.arange(20))).min() > result.value


def test_the_rule_of_thumb_goes_down_the_delay_per_km():
    hints = {"benefits": np.array([8.0, 6, 1, 5]), "lengths": np.array([4.0, 1, 1, 1])}
    result = search(Problem(4, lambda plans: plans @ [1, -1, -0.5, -1], **hints), RuleOfThumb())
    assert (result.plans @ [1000, 100, 10, 1]).tolist() == [0, 100, 101, 1101, 1111]
    assert result.plan.tolist() == [0, 1, 0, 1]


def test_random_search_tries_sparse_and_full_plans():
    sizes = search(Problem(100, lambda p: p.sum(axis=1)), RandomSearch(generations=5)).values
    assert sizes.min() < 10 and sizes.max() > 90

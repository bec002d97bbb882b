from itertools import permutations

import numpy as np
import pytest

from dbl.evaluation.memory import flipped
from dbl.evaluation.trade_offs.build_order import build_order, split_stages
from tests.formulas import bits, quadratic


@pytest.mark.parametrize("seed", range(5))
def test_independent_lanes_go_by_gain_per_km(seed):
    """Smith's rule, which is optimal."""
    gains, km = np.random.default_rng(seed).uniform(0.1, 5, (2, 30))
    evaluator = quadratic(gains)
    order = build_order(evaluator, np.ones(30, bool), np.zeros(30, bool), km)
    assert order == np.argsort(-gains / km).tolist()
    assert evaluator.calls < 15 * 30


def test_lanes_that_only_work_together_are_built_first_if_they_are_worth_most():
    together = np.zeros((5, 5))
    together[3, 4] = 50
    evaluator, none = quadratic([3, 2, 1, 0, 0.1], together), np.zeros(5, bool)
    best = min(
        permutations(range(5)),
        key=lambda order: evaluator([flipped(none, order[:n]) for n in range(5)]).sum(),
    )
    assert build_order(evaluator, ~none, none, np.ones(5)) == list(best) == [4, 3, 0, 1, 2]


def test_forced_lanes_are_the_first_stage_and_the_rest_share_the_length():
    stages = split_stages([6, 5, 4, 3, 2, 1], bits("1000000"), np.ones(7), 3, lambda plan: True)
    assert stages == [[0], [6, 5], [4, 3], [2, 1]]
    assert split_stages([], bits("00"), np.ones(2), 3, lambda plan: True) == []
    assert split_stages([1, 0], bits("00"), np.ones(2), 9, lambda plan: True) == [[1], [0]]


def test_a_stage_runs_on_until_it_breaks_no_constraint():
    stages = split_stages([*range(6)], bits("000000"), np.ones(6), 3, lambda plan: plan.sum() != 2)
    assert stages == [[0, 1, 2], [3], [4, 5]]

import numpy as np
import pytest

from dbl.evaluation.effects.worth import closest_pairs, lane_worth
from tests.formulas import Formula, bits, outcome, quadratic, small_grid

PLAN = bits("111010100001")


@pytest.mark.parametrize("seed", range(3))
def test_worth_and_synergy_are_the_terms_of_a_quadratic(seed):
    rng = np.random.default_rng(seed)
    alone, together = rng.normal(size=12), np.triu(rng.normal(size=(12, 12)), 1)
    worth = lane_worth(quadratic(alone, together), small_grid(), PLAN, 1000)
    assert worth.hours == pytest.approx(alone + (together + together.T) @ PLAN)
    assert len(worth.synergy) == 15
    assert worth.synergy == pytest.approx({pair: together[pair] for pair in worth.synergy})
    strengths = [abs(hours) for _, hours in worth.partners(0)]
    assert strengths == pytest.approx(sorted(np.abs(together[0, PLAN][1:]), reverse=True))


@pytest.mark.parametrize("allowance", [0, 1, 8, 20])
def test_the_work_is_one_evaluation_a_lane_plus_the_allowance(allowance):
    evaluator = quadratic(np.ones(12))
    worth = lane_worth(evaluator, small_grid(), PLAN, allowance)
    assert evaluator.calls == 1 + PLAN.sum() + allowance
    assert np.isfinite(worth.hours[PLAN]).all()
    assert np.isfinite(worth.hours[~PLAN]).sum() + len(worth.synergy) == allowance


def test_every_lane_meets_its_nearest_before_any_meets_another():
    # Two blocks in a row eastbound, and two in a row southbound.
    assert set(closest_pairs(small_grid(), bits("011000000110"))[:2]) == {(1, 2), (9, 10)}


def test_a_jam_is_flagged_and_gives_no_synergy():
    evaluator = Formula(lambda plan: outcome(100 - plan.sum(), gridlock=not plan[0]))
    worth = lane_worth(evaluator, small_grid(), PLAN, 1000)
    assert np.flatnonzero(worth.gridlock).tolist() == [0]
    assert worth.partners(0) == []

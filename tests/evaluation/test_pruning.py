import numpy as np
import pytest

from dbl.errors import InputError
from dbl.evaluation.memory import flipped
from dbl.evaluation.verdict.pruning import Pruning, prune
from tests.formulas import Formula, bits, outcome, quadratic


def test_idle_and_harmful_lanes_go():
    pruned = prune(quadratic([5, 0.05, -2, 0.2, 9]), bits("11110"), 0.1)
    assert pruned.plan.tolist() == bits("10010").tolist()
    assert pruned.dropped == (1, 2)
    assert pruned.cost_hours == pytest.approx(0.05 - 2)
    assert len(pruned.dropped) == 2 and pruned.cost_hours == pytest.approx(-1.95)


def test_one_of_two_lanes_that_stand_in_for_each_other_stays():
    assert prune(Formula(lambda plan: 100 - 10 * plan.max()), bits("11"), 0.1).plan.sum() == 1


def test_lanes_that_only_undo_each_others_harm_go_together():
    evaluator = quadratic([-5, -5], [[0, 10.01], [0, 0]])
    assert not prune(evaluator, bits("11"), 0.1).plan.any()


def test_a_lane_that_prevents_a_jam_stays():
    evaluator = Formula(lambda plan: outcome(100, gridlock=not plan[1]))
    assert prune(evaluator, bits("111"), 0.1).plan.tolist() == [False, True, False]


@pytest.mark.parametrize("seed", range(30))
def test_each_lane_left_is_forced_needed_or_worth_the_threshold(seed):
    rng = np.random.default_rng(seed)
    evaluator = quadratic(rng.normal(0.5, 1, 10), rng.normal(0, 0.4, (10, 10)))
    plan = rng.random(10) < 0.8
    forced = plan & (rng.random(10) < 0.2)
    car_time = rng.normal(size=10)

    def feasible(trial, _=None):
        return trial @ car_time <= plan @ car_time + 0.5

    kept = prune(evaluator, plan, 0.5, forced, feasible).plan
    assert feasible(kept) and (forced <= kept).all() and (kept <= plan).all()
    for lane in np.flatnonzero(kept & ~forced):
        without = flipped(kept, [lane])
        assert not feasible(without) or np.diff(evaluator([kept, without]))[0] >= 0.5
    assert np.diff(evaluator([plan, kept]))[0] <= 0.5 * (plan & ~kept).sum()


def test_the_papers_algorithms_are_pruned_only_on_request():
    assert not any(map(Pruning().applies_to, ("ga1", "ga2", "boa", "pbil")))
    assert Pruning().applies_to("auto") and Pruning(enabled=True).applies_to("pbil")
    assert not Pruning(enabled=False).applies_to("auto")
    with pytest.raises(InputError, match=r"prune\.min_hours"):
        Pruning(min_hours=-1)

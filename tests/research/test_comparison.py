import numpy as np
import pytest

from dbl.output.records import plan_bits
from dbl.research.comparison import Attempt, Comparison


def attempt(group, seed, plan, curve, tried=(10, 20, 30)):
    return Attempt(group, seed, plan_bits(plan), curve[-1], 30, 1, 2, curve, tried[: len(curve)])


COMPARISON = Comparison(
    (
        attempt("a", 0, "1100", [9, 8, 7]),
        attempt("a", 1, "1010", [7, 5], tried=(15, 25)),
        attempt("b", 0, "1010", [6, 6, 5]),
        attempt("b", 1, "0001", [6, 6, 6]),
    )
)


def test_the_best_plans_are_different_ones():
    assert [(a.group, a.seed) for a in COMPARISON.best_distinct()] == [("b", 0), ("b", 1), ("a", 0)]
    assert COMPARISON.hits("a", 5) == 1


def test_distances_between_plans():
    assert COMPARISON.spread("a") == pytest.approx(2 / 4)
    assert COMPARISON.spread("a", "jaccard") == pytest.approx(2 / 3)


def test_a_run_that_has_ended_keeps_its_value_in_the_band():
    steps, (_, median, _) = COMPARISON.band("a")
    assert (steps.tolist(), median.tolist()) == ([1, 2, 3], [8, 6.5, 6])


def test_a_band_by_evaluations_never_looks_ahead():
    steps, (_, median, _) = COMPARISON.band("a", by_evaluations=True)
    assert steps.tolist() == [10, 15, 20, 25, 30]
    np.testing.assert_array_equal(median, [np.nan, 8, 7.5, 6.5, 6])

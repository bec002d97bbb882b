import numpy as np
import pytest
from scipy import stats

from dbl.evaluation.statistics import (
    difference_interval,
    equivalent,
    holm,
    mean_interval,
    rank_tests,
    rate_interval,
)


def test_the_interval_of_a_mean_uses_students_t():
    half = 2.776 * np.sqrt(2.5 / 5)
    assert mean_interval([1, 2, 3, 4, 5]) == pytest.approx((3 - half, 3 + half), abs=1e-3)
    assert mean_interval([7, 7]) == (7, 7)
    assert np.isnan(mean_interval([7])).all()


def test_a_perfect_rate_keeps_a_margin():
    assert rate_interval(30, 30) == pytest.approx((30 / (30 + 1.96**2), 1), abs=1e-4)


def test_holm_steps_down_and_never_reorders():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.7, 0.9]) == pytest.approx([1, 1])


def test_separated_samples_have_the_exact_p_value():
    (test,) = rank_tests({"slow": [11, 12, 13, 14], "fast": [1, 2, 3, 4]})
    assert test.p == pytest.approx(2 / 70)  # of the ways to choose 4 ranks from 8
    assert (test.first_wins, test.shift, test.winner) == (0, 10, "fast")


def test_the_correction_can_remove_a_finding():
    tests = rank_tests({"a": [1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [9, 10, 11, 12]})
    assert all(test.p < 0.05 and test.winner is None for test in tests)


def test_equal_results_are_a_tie():
    (test,) = rank_tests({"a": [5, 5, 5], "b": [5, 5]})
    assert (test.first_wins, test.p, test.winner) == (0.5, 1, None)


def test_the_interval_of_a_difference_is_welchs():
    first, second = [3.0, 5, 4, 9, 7], [1.0, 2, 2.5]
    peer = stats.ttest_ind(first, second, equal_var=False).confidence_interval(0.9)
    assert difference_interval(first, second, 0.9) == pytest.approx(tuple(peer))
    assert difference_interval([2, 2], [1, 1]) == (1, 1)


def test_equivalence_needs_both_one_sided_tests_and_not_just_a_lack_of_difference():
    # The means are equal, with a standard error of sqrt(2 / 3) and t = 2.132 on 4 degrees.
    sample = [-1, 0, 1]
    assert equivalent(sample, sample, margin=1.75) is True
    assert equivalent(sample, sample, margin=1.73) is None
    assert equivalent(sample, [9, 10, 11], margin=1.75) is False
    assert equivalent([0], [0], margin=1) is None

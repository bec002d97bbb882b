from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

from dbl.research import linkage


def table(function, lanes):
    return np.array([function(*plan) for plan in product((0, 1), repeat=lanes)], dtype=float)


@pytest.mark.parametrize("seed", range(3))
def test_effects_match_plain_pairing(seed):
    values = np.random.default_rng(seed).uniform(90, 110, 32)
    hours = dict(zip(product((0, 1), repeat=5), values, strict=True))
    for lane, effect in enumerate(linkage.lane_effects(values)):
        changes = [
            100 * (hours[(*plan[:lane], 1, *plan[lane + 1 :])] / without - 1)
            for plan, without in hours.items()
            if not plan[lane]
        ]
        expected = np.mean(changes), np.std(changes), stats.skew(changes), *sorted(changes)[::15]
        assert tuple(vars(effect).values()) == pytest.approx(expected)


def test_independent_lanes_show_no_linkage():
    values = table(lambda a, b, c: 100 + 3 * a - 2 * b + c, 3)
    assert linkage.variance_shares(values) == pytest.approx([1, 0, 0])
    assert not linkage.interactions(values).any()
    assert linkage.local_optima(values) == 1


def test_planted_interactions_are_found_in_hours():
    values = table(lambda a, b, c, d: 100 + a - 5 * a * c + 4 * b * c * d, 4)
    expected = np.zeros((4, 4))
    expected[0, 2] = -5
    expected[1, 2] = expected[1, 3] = expected[2, 3] = (
        4 / 2
    )  # the third lane is there half the time
    assert linkage.interactions(values) == pytest.approx(expected + expected.T)


def test_variance_shares_match_regressions_of_rising_order():
    values = np.random.default_rng(1).normal(size=32)
    plans = np.array(list(product((0, 1), repeat=5)))
    terms = [np.ones(32)]
    for order, explained in enumerate(linkage.variance_shares(values).cumsum(), 1):
        terms += [plans[:, lanes].prod(axis=1) for lanes in combinations(range(5), order)]
        design = np.transpose(terms)
        fitted = design @ np.linalg.lstsq(design, values, rcond=None)[0]
        assert explained == pytest.approx(fitted.var() / values.var())


def test_a_trap_has_two_local_optima():
    assert linkage.local_optima(table(lambda *plan: sum(plan) - 5 * all(plan), 4)) == 2


def test_an_empty_network_gives_zeros():
    assert set(vars(linkage.lane_effects(np.zeros(4))[0]).values()) == {0}
    assert not linkage.variance_shares(np.zeros(4)).any()

import numpy as np
import pytest

from dbl.evaluation.draws import Causes
from dbl.evaluation.verdict.sensitivity import strongest_unknown, variance_shares


def causes(count, rng):
    sizes = {"level": 1, "loads": 4, "pattern": 80}
    return [Causes(1, {k: rng.normal(size=n) for k, n in sizes.items()}) for _ in range(count)]


def test_the_shares_are_those_of_a_known_sum():
    rng = np.random.default_rng(0)
    drawn = causes(4000, rng)
    # Variances of 1 from the level, 4 x 1.5 from the loads, and 3 from chance.
    gains = [c.normals["level"][0] + 1.5**0.5 * c.normals["loads"].sum() for c in drawn]
    gains += rng.normal(0, 3**0.5, len(drawn))
    shares = {name: share for name, (share, _) in variance_shares(gains, drawn).items()}
    assert shares == pytest.approx({"level": 0.1, "loads": 0.6, "pattern": 0}, abs=0.04)
    assert strongest_unknown(gains[:256], drawn[:256]).name == "loads"


def test_chance_is_seldom_blamed_on_an_unknown():
    rng = np.random.default_rng(1)
    found = [strongest_unknown(rng.normal(size=64), causes(64, rng)) for _ in range(40)]
    assert sum(each.share < 2 * each.error for each in found) >= 32
    assert strongest_unknown([0.0, 0.0], causes(2, rng)) is None

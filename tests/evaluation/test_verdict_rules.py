"""The rules of the verdict, on gains that are made up."""

import numpy as np
import pytest

from dbl.evaluation.gain import Gain
from dbl.evaluation.verdict.drivers import FIXED, REROUTED, Judgement


def gain(mean, spread=1.0, draws=400):
    return Gain(tuple(np.random.default_rng(0).normal(mean, spread, draws).tolist()), draws)


def test_more_draws_narrow_the_interval_but_not_the_range_of_outcomes():
    few, many = gain(2, draws=400), gain(2, draws=6400)
    assert np.ptp(many.interval) == pytest.approx(np.ptp(few.interval) / 4, rel=0.1)
    for each in (few, many):
        assert each.range == pytest.approx((2 - 1.282, 2 + 1.282), abs=0.15)


def test_a_clear_mean_does_not_pay_without_an_80_percent_chance():
    # A normal gain is above zero four times in five when its mean is 0.84 standard deviations.
    assert gain(0.6).mean_is_positive and gain(0.6).verdict == "unproven"
    assert gain(1.1).verdict == "pays"


@pytest.mark.parametrize(
    ("fixed", "rerouted", "drivers", "verdict", "headline"),
    [
        (3, 5, "both", "pays", 3),
        (5, 3, "both", "pays", 3),
        (-9, 5, "both", "unproven", -9),
        (5, -9, "both", "unproven", -9),
        (-9, -5, "both", "none", -9),
        (-9, 5, "rerouted", "pays", 5),
        (-9, 5, "fixed", "none", -9),
        (5, -9, "fixed", "pays", 5),
    ],
)
def test_the_verdict_needs_every_required_kind_and_leads_with_the_worse(
    fixed, rerouted, drivers, verdict, headline
):
    judged = Judgement({FIXED: gain(fixed), REROUTED: gain(rerouted)}, drivers)
    assert (judged.verdict, round(judged.gain.mean)) == (verdict, headline)
    assert judged.needs_rerouting == (fixed < 0 < rerouted)


def test_two_like_gains_either_side_of_the_bar_do_not_show_a_need_to_reroute():
    fixed, rerouted = (Gain((-0.1,) * losses + (1.0,) * (20 - losses), 20) for losses in (5, 4))
    judged = Judgement({FIXED: fixed, REROUTED: rerouted})
    assert (judged.verdict, judged.needs_rerouting) == ("unproven", False)

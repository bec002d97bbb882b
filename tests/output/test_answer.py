"""The first screen's verdicts and works, from plans and gains whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.appraisal.accounts import money
from dbl.appraisal.options import CaseOptions
from dbl.engine import Outcome
from dbl.evaluation.gain import Gain
from dbl.evaluation.verdict.conditions import ToCount
from dbl.evaluation.verdict.drivers import REROUTED, Judgement
from dbl.evaluation.verdict.headroom import Pinch
from dbl.evaluation.verdict.held_out import HeldOut
from dbl.output.answer import Answer
from dbl.output.case.words import break_even_cost
from dbl.output.verdict.remarks import count_sentences
from dbl.output.works import losses, works
from dbl.scenario import Year
from tests.formulas import bits, small_grid

DAY = Outcome(*[1.0] * 14, gridlock=False)
YEAR = Year(CaseOptions(value_of_time=10).prices(), 500)


def priced(hours, cost, placeholder=False):
    case = money(YEAR, np.array([[500 * each, 0, 0] for each in hours]), cost)
    net = Gain(tuple(5000 * np.array(hours) - cost * YEAR.prices.yearly_share), len(hours))
    inputs = [{"key": "case.cost_per_km.take", "placeholder": placeholder}]
    return case | {"currency": "", "verdict": net.verdict, "inputs": inputs}


def answer(hours, case=None, today=DAY):
    judged = Judgement({REROUTED: Gain(tuple(hours), len(hours))})
    return Answer(small_grid(), HeldOut(bits("1" + "0" * 11), judged, today, today), case)


@pytest.mark.parametrize(
    ("hours", "cost", "tones"),
    [
        ([9, 10, 11], 1e4, ("good", "good")),
        ([9, 10, 11], 1e6, ("good", "bad")),
        ([-9, 30, -1], 1e4, ("unsure", "unsure")),
        ([-1, -90, -2], 1e4, ("bad", "bad")),
        ([-9, -10, -11], 1e4, ("bad", "bad")),
    ],
)
def test_saving_time_and_covering_the_cost_are_judged_apart(hours, cost, tones):
    found = answer(hours, priced(hours, cost))
    assert (found.time.tone, found.cost.tone) == tones


def test_at_the_break_even_cost_nothing_is_left():
    most = break_even_cost(priced([9, 10, 11], 1e4, placeholder=True))
    assert priced([9, 10, 11], most)["net_benefit"]["mean"] == pytest.approx(0, abs=1e-6)
    for cost in (0.99 * most, 1.01 * most):
        found = answer([9, 10, 11], priced([9, 10, 11], cost, placeholder=True))
        assert found.repays_placeholder == (cost < most) and "420,000" in found.verdicts


def test_gridlock_that_is_there_today_is_not_the_plans():
    found = answer([-9, -10], today=replace(DAY, gridlock=1.0))
    assert found.time.tone == "unsure" and not found.chances


def test_lanes_that_follow_on_are_one_work_and_each_design_has_its_losers():
    grid, plan = small_grid(), bits("110100000000")
    assert [sorted(work.lanes) for work in works(grid, plan)] == [[0, 1], [3]]
    kerb = replace(grid.candidates[0], design="kerb", parking_spaces=120)
    settings = replace(grid.settings, junctions=True)
    town = replace(grid, candidates=(kerb, *grid.candidates[1:]), settings=settings)
    ((_, lost),) = losses(town, bits("1" + "0" * 11))
    assert "120" in lost


def test_the_advice_on_counting_starts_with_the_plans_own_street():
    grid = small_grid()
    elsewhere = ToCount(Pinch(6, 0, 890, 1200), 340, 1070, "Column 1", (290, 820), 2.0)
    own = ToCount(Pinch(0, 1, 600, 1440), 250, 810)
    advice = count_sentences(grid, [elsewhere, own], "sheet")
    assert grid.candidates[0].name in advice and "600" in advice and "890" not in advice
    assert "890" in count_sentences(grid, [elsewhere], "sheet")

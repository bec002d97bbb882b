"""The choice among finalists, in a made-up city whose lanes' gains are known and add up."""

from types import SimpleNamespace

import numpy as np
import pytest

from dbl.evaluation.draws import Robustness
from dbl.evaluation.verdict.finalists import finalist
from dbl.evaluation.verdict.held_out import check_plan
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.search import Problem
from tests.formulas import bits, outcome


class City:
    """Stands in for a sampler. A lane is (mean on fixed routes, mean if rerouted, spread)."""

    whole_city = False

    def __init__(self, lanes, drivers="both", rerouting=False, runs=None):
        self.lanes, self.rerouting, self.runs = np.array(lanes), rerouting, runs
        self.options = Robustness("expected", check_draws=64, corridor_draws=32, drivers=drivers)
        self.scenario = SimpleNamespace(settings=SimpleNamespace(junctions=True), candidates=lanes)

    def with_rerouting(self, rerouting):
        return City(self.lanes, self.options.drivers, rerouting, self.runs)

    def table(self, stream, draws, plans, progress=None):
        if self.rerouting and self.runs is not None:
            self.runs.update(plan.tobytes() for plan in plans)
        normals = np.random.default_rng(stream).normal(size=(draws, len(self.lanes)))
        gains = self.lanes[:, int(self.rerouting)] + normals * self.lanes[:, 2]
        return [[outcome(1000 - hours) for hours in gains @ plan] for plan in np.array(plans)]

    def evaluate(self, plan):
        return outcome(1000)


def chosen(city, forced=()):
    everything = np.ones(len(city.lanes), bool)
    problem = Problem(len(everything), lambda plans: plans.sum(axis=1), "", forced=forced)
    return finalist(Recommendation(everything, outcome(1000)), problem, city, city)


@pytest.mark.parametrize(
    ("drivers", "kept"), [("both", "1000"), ("fixed", "1010"), ("rerouted", "1001")]
)
def test_a_lane_goes_if_it_lowers_the_gain_that_counts(drivers, kept):
    lanes = [(20, 20, 1), (-1, -1, 0.5), (2, -6, 1), (-6, 2, 1)]
    assert (chosen(City(lanes, drivers)).plan == bits(kept)).all()


def test_a_forced_lane_stays_although_it_loses():
    assert chosen(City([(20, 20, 1), (-1, -1, 0.5)]), forced=(1,)).plan.all()


def test_a_small_lane_stays_only_if_its_worth_is_clear():
    plan = chosen(City([(200, 200, 1), (0.5, 0.5, 0.2), *[(1, 1, 9)] * 12])).plan
    assert plan[:2].all() and not plan[2:].any()


def test_a_gamble_is_dropped_so_that_the_sure_part_of_the_plan_pays():
    city = City([(3, 3, 1), (2, 2, 1), (12, 12, 40), (1, 1, 0.5)])
    best = chosen(city)
    assert (best.plan == bits("1101")).all() and check_plan(city, best.plan).verdict == "pays"
    assert best.riskier.plan.all() and best.riskier.verdict == "unproven"


def test_where_rerouting_only_helps_no_other_version_gets_a_rerouted_run():
    city = City([(3, 4, 1)] * 8, runs=set())
    assert chosen(city).plan.all() and len(city.runs) == 2


def test_a_sure_scrap_does_not_push_a_large_unproven_plan_off_the_shortlist():
    assert chosen(City([(0.5, 0.5, 0.1), (30, 30, 60)])).plan.all()

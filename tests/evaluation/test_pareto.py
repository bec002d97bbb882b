import numpy as np
import pytest

from dbl.evaluation.memory import CachedEvaluator
from dbl.evaluation.trade_offs.pareto import FRONTS, Frontier, non_dominated, spread_out
from dbl.search import Budget, Problem, search
from dbl.search.local import LocalSearch
from tests.formulas import Formula, bits, every_plan, outcome

SIZE = 7


def unbeaten(costs):
    """By the definition."""
    beaten = [((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]
    return sorted({tuple(row) for row in costs[~np.array(beaten)]})


def town(seed):
    """Lanes that speed buses and slow cars, each by its own amount."""
    car_s, bus_s, km = np.random.default_rng(seed).uniform(1, 9, (3, SIZE))

    def score(plan):
        car, bus = 300 + plan @ car_s, 200 - plan @ bus_s
        trips = {"car_trips": 10, "bus_trips": 10}
        return outcome(car + 2 * bus, car_trip_seconds=car, bus_trip_seconds=bus, **trips)

    return CachedEvaluator(Formula(score)), km


@pytest.mark.parametrize("seed", range(10))
def test_the_front_is_what_nothing_beats(seed):
    costs = np.random.default_rng(seed).integers(0, 8, (40, 2)).astype(float)
    assert [tuple(row) for row in costs[non_dominated(costs)]] == unbeaten(costs)


def test_thinning_keeps_the_ends_and_drops_near_twins():
    x = np.array([0, 0.001, 0.25, 0.5, 0.501, 0.75, 1])
    front = np.column_stack([x, 1 - x])
    assert spread_out(front, 3) == [0, 3, 6]
    assert spread_out(front, 99) == [0, 2, 3, 5, 6]


@pytest.mark.parametrize("name", FRONTS)
def test_points_lie_on_the_enumerated_front_of_feasible_plans(name):
    cache, km = town(1)

    def capped(plans):
        return np.array([(o.objective, o.car_trip_seconds - 322) for o in cache.outcomes(plans)])

    def jams(plan):
        return plan[2] and plan[3]

    budget = Budget("budget_km", km, 0.6 * km.sum())
    problem = Problem(SIZE, capped, forced=(0,), forbidden=(6,), budgets=(budget,), cap="cap")
    frontier = Frontier(cache, problem, km, jams)
    plans = every_plan(SIZE)
    allowed = plans[:, 0] & ~plans[:, 6] & (plans @ km <= budget.limit)
    allowed &= (capped(plans)[:, 1] <= 0) & ~(plans[:, 2] & plans[:, 3])
    truth = unbeaten(np.array([FRONTS[name](frontier.point(plan)) for plan in plans[allowed]]))
    found = [FRONTS[name](point) for point in frontier.points(name, 99)]
    assert len(found) > 3 and set(found) <= set(truth)
    assert (found[0], found[-1]) == (truth[0], truth[-1])


def test_polishing_finds_the_best_plan_from_nothing_within_its_allowance():
    cache, km = town(2)
    frontier = Frontier(cache, Problem(SIZE, cache), km, lambda plan: False)
    frontier.polish(10, np.random.default_rng(0))
    assert len(cache) == 1 + 10
    frontier.polish(1000, np.random.default_rng(0))
    best = cache([frontier.best()])[0]
    assert best == cache(every_plan(SIZE)).min()


@pytest.mark.parametrize(("weight", "best"), [(0, "0000000"), (1, "1111111")])
def test_all_weight_on_one_mode_gives_that_modes_best_plan(weight, best):
    cache, km = town(3)
    problem = Frontier(cache, Problem(SIZE, cache), km, lambda plan: False).favouring_buses(weight)
    assert (search(problem, LocalSearch(), max_evaluations=60).plan == bits(best)).all()

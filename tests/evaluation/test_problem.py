"""A scenario's constraints and hints, as the search gets them."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator, LineTrace
from dbl.errors import InputError
from dbl.evaluation.problem import Constraints, build_problem, passenger_delay_hours
from dbl.scenario import Settings
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario
from dbl.search import search
from dbl.search.auto import Auto

EVERY_PLAN = (np.arange(64)[:, np.newaxis] >> np.arange(6) & 1).astype(bool)


@pytest.fixture(scope="module")
def scenario():
    """Two crossing bus streets of three blocks each."""
    grid = Grid(size=4, bus_streets=(1,), candidates="two_way")
    return grid_scenario(grid, UniformDemand(22_000), Settings(window_start_s=600, horizon_s=1500))


def problem_of(scenario, **constraints):
    return build_problem(scenario, Evaluator(scenario, threads=1), Constraints(**constraints))


def edited(scenario, **columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    pairs = zip(scenario.candidates, rows, strict=True)
    return replace(scenario, candidates=tuple(replace(c, **row) for c, row in pairs))


def test_a_cap_on_car_time_gives_the_best_plan_that_keeps_it(scenario):
    outcomes = Evaluator(scenario, threads=1).outcomes(EVERY_PLAN)
    values = np.array([outcome.objective for outcome in outcomes])
    rises = np.array(
        [100 * (o.car_trip_seconds / outcomes[0].car_trip_seconds - 1) for o in outcomes]
    )
    cap = rises.max() / 2
    result = search(problem_of(scenario, max_car_rise_percent=cap), Auto())
    assert result.feasible.sum() == (rises <= cap).sum() < 64
    assert result.value == values[rises <= cap].min()


def test_budgets_and_rules_bind_and_the_command_overrides_the_table(scenario):
    rules = ["forced", "forbidden", "forbidden", "free", "free", "free"]
    priced = edited(scenario, rule=rules, cost=[1, None, 1, 5, 1, 1])
    problem = problem_of(priced, budget_km=2.4, budget_cost=6, forced=("3",), forbidden=("6",))
    tried = search(problem, Auto()).plans.astype(int).tolist()
    assert sorted(tried) == [[1, 0, 1, 0, 0, 0], [1, 0, 1, 0, 1, 0]]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"budget_km": -1}, "budget_km must be at least 0"),
        ({"budget_cost": 5}, "1 has none"),
        ({"forced": ("7",)}, "forced: no candidate has the id '7'"),
        ({"forced": ("1",), "forbidden": ("1",)}, "both name candidate 1"),
        ({"forced": ("1",), "budget_km": 0.5}, "need 0.8, and budget_km is 0.5"),
    ],
)
def test_impossible_constraints_are_refused(scenario, constraints, message):
    with pytest.raises(InputError, match=message):
        problem_of(scenario, **constraints)


def test_neighbours_share_a_junction(scenario):
    pairs = np.argwhere(np.triu(problem_of(scenario).neighbours)).tolist()
    assert pairs == [[0, 1], [0, 3], [0, 4], [1, 2], [1, 3], [1, 4], [3, 4], [4, 5]]


def test_the_benefit_is_riders_times_their_delay(scenario):
    """One bus takes 18 s a link, but 54 s on its third, with 50 aboard, and sticks in its last."""
    times = np.array([[0, 18, 36, 90, 108, 126, np.nan]])
    bus = LineTrace(times, np.array([[5, 5, 50, 5, 5, np.nan]]))
    no_bus = LineTrace(np.zeros((0, 7)), np.zeros((0, 6)))
    trace = Evaluator(scenario, threads=1).trace(EVERY_PLAN[0])
    trace = replace(trace, lines=(bus, no_bus, no_bus, no_bus))
    assert passenger_delay_hours(scenario, trace) == pytest.approx([0, 0.5, 0, 0, 0, 0])

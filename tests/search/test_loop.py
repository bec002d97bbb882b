"""The cache, the limits, constraints and resuming, for every algorithm."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.search import Budget, Options, Problem, search
from dbl.search.algorithm import Scripted
from dbl.search.auto import Auto
from dbl.search.boa import BOA
from dbl.search.ga1 import GA1
from dbl.search.ga2 import GA2
from dbl.search.greedy import Greedy
from dbl.search.local import LocalSearch
from dbl.search.pbil import PBIL
from dbl.search.random_search import RandomSearch
from dbl.search.rule_of_thumb import RuleOfThumb

ALGORITHMS = [Auto, GA1, GA2, BOA, PBIL, RandomSearch, Greedy, LocalSearch, RuleOfThumb]
every_algorithm = pytest.mark.parametrize("algo", [a() for a in ALGORITHMS], ids=lambda a: a.name)


class Landscape:
    """A random quadratic that records what it is asked, and can be interrupted."""

    def __init__(self, size=14, seed=0, calls=np.inf):
        self.weights = np.random.default_rng(seed).integers(-99, 90, (size, size))
        self.asked, self.calls = [], calls

    def __call__(self, plans):
        if self.calls == 0:
            raise KeyboardInterrupt
        self.calls -= 1
        self.asked += map(bytes, plans)
        return ((plans @ self.weights) * plans).sum(axis=1) / 7


@dataclass(frozen=True)
class Fixed(Options):
    generations: int = 99
    batches: tuple = ()

    def start(self, space, rng):
        return Scripted(batch for batch in self.batches)


def binary(plans):
    return plans @ [4, 2, 1]


@every_algorithm
def test_no_plan_is_evaluated_twice_and_the_limit_is_exact(algo):
    landscape = Landscape()
    result = search(Problem(14, landscape), algo, max_evaluations=9)
    assert len(landscape.asked) == len(set(landscape.asked)) == result.unique_evaluations == 9
    assert (result.stopped, result.history[-1].progress) == ("max_evaluations", 1)
    assert result.value == landscape(result.plans).min() == landscape(result.plan[None])[0]


def test_the_three_exploration_measures_and_callbacks():
    batches = [[1, 1, 1], [1, 1, 0]], [[1, 1, 0]], [[1, 0, 0]], [[0, 1, 0]] * 2, [[0, 1, 1]]
    seen = []
    result = search(Problem(3, binary), Fixed(batches=batches), callbacks=[seen.append])
    measures = result.unique_evaluations, result.improving_generations, result.best_generation
    assert measures == (5, 2, 4)
    assert [g.best_value for g in seen] == [6, 6, 4, 2, 2]
    assert [g.unique_evaluations for g in seen] == [2, 2, 3, 4, 5]
    assert binary(result.ranked()).tolist() == [2, 3, 4, 6, 7]
    assert result.stopped == "finished"


def test_an_algorithm_that_only_repeats_itself_is_stopped():
    algo = Fixed(generations=None, batches=itertools.repeat([[1, 0, 1]]))
    assert search(Problem(3, binary), algo, max_evaluations=5).stopped == "stalled"


@every_algorithm
@pytest.mark.parametrize("size", [0, 1, 2])
def test_tiny_and_flat_problems_end(algo, size):
    result = search(Problem(size, lambda plans: np.zeros(len(plans))), algo)
    assert result.plan.shape == (size,)
    assert result.unique_evaluations <= 2**size


@every_algorithm
@pytest.mark.parametrize("seed", range(3))
def test_no_infeasible_plan_is_reported(algo, seed):
    rng = np.random.default_rng(seed)
    km, money, harm = rng.random((3, 14))
    landscape = Landscape(seed=seed)
    problem = Problem(
        14,
        lambda plans: np.c_[landscape(plans), plans @ harm - harm[2] - 1],
        forced=(2,),
        forbidden=(0, 5),
        budgets=(Budget("km", km, 2.5), Budget("money", money, 3.0)),
        cap="the cap",
        starts=np.ones((1, 14), dtype=bool),
    )
    result = search(problem, algo, seed=seed, max_evaluations=100)
    tried = result.plans
    assert tried[:, 2].all() and not tried[:, [0, 5]].any()
    assert (tried @ km <= 2.5).all() and (tried @ money <= 3).all()
    within_cap = tried @ harm <= harm[2] + 1
    assert result.value == landscape(tried[within_cap]).min()
    for plan in (result.plan, *result.ranked(), *(g.best_plan for g in result.history)):
        assert plan @ harm <= harm[2] + 1


def test_a_budget_met_but_for_rounding_is_met():
    problem = Problem(5, lambda p: -p.sum(axis=1), budgets=(Budget("km", np.full(5, 0.4), 1.2),))
    assert search(problem, Greedy()).plan.sum() == 3


def test_constraints_that_nothing_meets_are_refused():
    with pytest.raises(InputError, match="forced lanes alone need 2, and budget_km is 1"):
        Problem(3, binary, forced=(0, 1), budgets=(Budget("budget_km", np.ones(3), 1),))
    with pytest.raises(InputError, match="keeps within the cap"):
        search(Problem(3, lambda plans: np.ones((len(plans), 2)), cap="the cap"), PBIL())


@every_algorithm
def test_an_interrupted_search_resumes_to_the_same_result(algo, tmp_path):
    def run(landscape, log=None):
        return search(Problem(14, landscape), algo, seed=3, max_evaluations=130, log=log)

    whole, log = run(Landscape()), tmp_path / "evaluations.log"
    first, second = Landscape(calls=min(3, len(whole.history) - 1)), Landscape()
    with pytest.raises(KeyboardInterrupt):
        run(first, log)
    with log.open("a") as file:
        file.write("01101100110011,12")  # as a kill leaves a line
    resumed = run(second, log)
    assert first.asked + second.asked == list(map(bytes, whole.plans))
    assert (resumed.values == whole.values).all()
    assert [g.best_value for g in resumed.history] == [g.best_value for g in whole.history]
    assert not resumed.history[-1].replayed
    assert run(Landscape(calls=0), log).history[-1].replayed


def test_a_log_shared_with_another_run_changes_nothing(tmp_path):
    problem, log = Problem(8, Landscape(8)), tmp_path / "shared.log"
    search(problem, RandomSearch(), max_evaluations=200, log=log)
    shared = search(problem, PBIL(), max_evaluations=60, log=log)
    assert (shared.plans == search(problem, PBIL(), max_evaluations=60).plans).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "format version 2"),
        ('"abc"', '"xyz"', "another scenario"),
        ("{", "", "not a log"),
        ("101,", "1x1,", "line 2 is damaged"),
        ("5.0", "nan", "line 2 is damaged"),
    ],
)
def test_a_log_that_does_not_fit_is_refused_and_kept(old, new, message, tmp_path):
    problem, algo, log = Problem(3, binary, "abc"), Fixed(batches=([[1, 0, 1]],)), tmp_path / "log"
    search(problem, algo, log=log)
    log.write_text(text := log.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        search(problem, algo, log=log)
    assert log.read_text() == text


@pytest.mark.parametrize("asked", [[1, 0, 1], [[1, 0]], [[1, 0, 0.5]], [[1, 0, 1], [1]], 7])
def test_a_plug_in_that_asks_for_nonsense_is_named(asked):
    with pytest.raises(InputError, match=r"algo custom: ask\(\) must return"):
        search(Problem(3, binary), Fixed(batches=(asked,)))


@pytest.mark.parametrize(
    ("algo", "key", "value"),
    [
        (GA1(), "generations", 0),
        (GA1(), "children", 81),
        (GA2(), "mutation", 1.5),
        (BOA(), "smoothing", 0),
        (PBIL(), "learning_rate", float("nan")),
        (Auto(), "batch", 0),
    ],
)
def test_impossible_options_are_refused_by_name(algo, key, value):
    with pytest.raises(InputError, match=f"algo.{key}"):
        replace(algo, **{key: value})


def test_a_search_without_an_end_is_refused():
    with pytest.raises(InputError, match="set max_evaluations"):
        search(Problem(3, binary), PBIL(generations=None))

"""The rules of GA1, GA2 and PBIL, one by one."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dbl.search import Problem, search
from dbl.search.boa import BOA
from dbl.search.ga1 import GA1, crossover
from dbl.search.ga2 import GA2, distances
from dbl.search.pbil import PBIL


def ones(plans):
    return plans.sum(axis=1).astype(float)


def started(options, size=48):
    return options.start(Problem(size, ones).reduced()[1], np.random.default_rng(0))


def converged(options, generations):
    algorithm = started(options)
    for _ in range(generations):
        algorithm.tell(np.zeros((40, 48), dtype=bool), np.zeros(40))
    return algorithm


@pytest.mark.parametrize("algo", [GA1(), GA2(), BOA(), PBIL()], ids=lambda algo: algo.name)
def test_each_runs_100_generations_of_40_and_solves_onemax(algo):
    algorithm = started(algo)
    for _ in range(4):
        plans = algorithm.ask()
        assert plans.shape == (40, 48)
        algorithm.tell(plans, ones(plans))
    result = search(Problem(48, ones), algo)
    assert len(result.history) == 100
    assert result.value == 0


def test_crossover_cuts_once_between_genes_that_differ():
    rng = np.random.default_rng(0)
    mothers, fathers = rng.random((2, 200, 10)) < 0.5
    sons, daughters = np.split(crossover(mothers, fathers, rng), 2)
    for mother, father, son, daughter in zip(mothers, fathers, sons, daughters, strict=True):
        differ = mother != father
        assert (son[~differ] == mother[~differ]).all()
        assert ((son != daughter) == differ).all()
        assert np.diff((son == mother)[differ]).sum() == (differ.sum() > 1)


def test_one_child_in_twenty_has_one_gene_flipped():
    algorithm = converged(GA1(), 2)
    flipped = np.concatenate([ones(algorithm.ask()) for _ in range(500)])
    assert flipped.max() == 1
    assert flipped.mean() == pytest.approx(0.05, abs=0.005)


def test_children_replace_the_worse_half_even_when_they_are_worse():
    algorithm = started(GA1())
    for values in (np.arange(0, 80, 2), np.arange(1, 80, 2), np.arange(100, 140)):
        algorithm.tell(algorithm.ask(), values)
    assert algorithm.values.tolist() == [*range(40), *range(100, 140)]


def test_binary_tournaments_pick_the_better_half_three_times_in_four():
    algorithm = started(GA1())
    algorithm.tell(np.zeros((40, 48), dtype=bool), np.ones(40))
    algorithm.tell(np.ones((40, 48), dtype=bool), np.zeros(40))
    assert algorithm.select(20_000).mean() == pytest.approx(0.75, abs=0.01)


def test_ga2_brings_in_random_plans_once_the_best_has_stood_ten_generations():
    assert (ones(converged(GA2(), 10).ask()) > 1).sum() == 0
    assert (ones(converged(GA2(), 11).ask()) > 1).sum() == 20
    assert (ones(converged(GA2(min_diversity=0), 11).ask()) > 1).sum() == 0


def test_mean_distance_agrees_with_scipy():
    plans = np.random.default_rng(0).random((30, 17)) < 0.3
    assert distances(plans).mean() == pytest.approx(pdist(plans, "hamming").mean())


def test_pbil_follows_balujas_rule():
    algorithm = started(PBIL(mutation=0), size=4)
    algorithm.tell(np.array([[1, 1, 0, 0], [1, 0, 1, 0]], dtype=bool), np.array([1.0, 2.0]))
    further = 0.55 * 0.925 + 0.075
    assert algorithm.chances == pytest.approx([0.55, further, 1 - further, 0.45])

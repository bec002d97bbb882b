"""Structure learning against brute force and a planted network, and BOA on deceptive traps."""

import itertools
import math
from collections import Counter
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pytest

from dbl.search import Problem, search
from dbl.search.bayesian_network import learn_structure, sample
from dbl.search.boa import BOA
from dbl.search.ga1 import GA1


def bic(data, edges):
    score = 0.0
    for child in range(data.shape[1]):
        parents = [tail for tail, head in edges if head == child]
        given = Counter(map(bytes, data[:, parents]))
        joint = Counter(map(bytes, data[:, [*parents, child]]))
        score += sum(n * math.log(n / given[state[:-1]]) for state, n in joint.items())
        score -= 2 ** len(parents) * math.log(len(data)) / 2
    return score


def acyclic(edges):
    sorter = TopologicalSorter()
    for tail, head in edges:
        sorter.add(head, tail)
    try:
        sorter.prepare()
    except CycleError:
        return False
    return True


def edges_of(parents):
    return {(parent, child) for child, given in enumerate(parents) for parent in given}


def planted(rows, rng):
    """A chain 0-1-2, a collider 3 -> 5 <- 4, a pair 6-7, and two loose bits."""
    data = rng.random((rows, 10)) < 0.5
    noise = rng.random((rows, 10)) < 0.1
    data[:, 1] = data[:, 0] ^ noise[:, 1]
    data[:, 2] = data[:, 1] ^ noise[:, 2]
    data[:, 5] = (data[:, 3] | data[:, 4]) ^ noise[:, 5]
    data[:, 7] = ~data[:, 6] ^ noise[:, 7]
    return data


def test_recovers_a_planted_structure():
    """Greedy search may orient a collider wrongly, and then has to link its parents too."""
    links = {frozenset(pair) for pair in [(0, 1), (1, 2), (3, 5), (4, 5), (6, 7)]}
    exact = 0
    for seed in range(20):
        edges = edges_of(learn_structure(planted(5000, np.random.default_rng(seed))))
        found = set(map(frozenset, edges))
        assert links <= found
        exact += found - {frozenset((3, 4))} == links
    assert exact >= 15  # BIC lets about one false link through in 300 pairs, and there are 39


@pytest.mark.parametrize("seed", range(12))
def test_ends_where_no_addition_removal_or_reversal_gains(seed):
    rng = np.random.default_rng(seed)
    data = (rng.random((14, 9)) < 0.5)[rng.integers(14, size=80)]
    edges = edges_of(learn_structure(data))
    assert edges and acyclic(edges)
    score = bic(data, edges)
    for tail, head in itertools.permutations(range(9), 2):
        moved = (edges ^ {(tail, head)}) - {(head, tail)}
        assert not acyclic(moved) or bic(data, moved) < score + 1e-6


def test_samples_keep_the_dependencies():
    rng = np.random.default_rng(0)
    data = planted(5000, rng)
    plans = sample(data, learn_structure(data), 20_000, 0.5, rng)
    assert np.corrcoef(plans.T) == pytest.approx(np.corrcoef(data.T), abs=0.06)
    assert plans.mean(axis=0) == pytest.approx(data.mean(axis=0), abs=0.02)


def test_beats_ga1_on_deceptive_traps():
    """Six traps of four scattered bits: each slopes toward 0000, and only 1111 is better."""

    def traps(plans):
        ones = plans.reshape(len(plans), 4, 6).sum(axis=1)
        return np.where(ones == 4, 0, 1 + ones).sum(axis=1)

    def best_values(algo):
        options = algo(population=1000, children=500, generations=40)
        return [search(Problem(24, traps), options, seed=seed).value for seed in range(5)]

    boa, ga1 = best_values(BOA), best_values(GA1)
    assert np.median(boa) == 0
    assert max(boa) < min(ga1)

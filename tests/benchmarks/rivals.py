"""Searches that are given the same number of simulations, each returning its plan.

`auto` is ours. The rest are what a user could do instead.
"""

from dataclasses import replace

import numpy as np

from dbl.engine import Evaluator
from dbl.evaluation.draws import FRESH_STREAM, Robustness
from dbl.evaluation.gain import hours_gained
from dbl.evaluation.memory import CachedEvaluator
from dbl.evaluation.problem import Constraints, build_problem, noise_of
from dbl.evaluation.robust import search_evaluator
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.pruning import Pruning
from dbl.evaluation.verdict.recommendation import recommend
from dbl.search import search
from dbl.search.auto import Auto
from dbl.search.noisy.loop import BLOCK

PLAIN_CUTS = (0, 2, 4, 7, 10, 15, 20, 30)


def auto(scenario, robust, seed, simulations):
    noise = noise_of(Sampler(scenario, robust, 1, seed), Constraints(), Pruning())
    problem = replace(build_problem(scenario, Evaluator(scenario)), noise=noise)
    return search(problem, Auto(), seed=seed, max_evaluations=simulations).plan


def fixed_days(scenario, robust, seed, simulations):
    """`robust=mean`, on days of the seed's own. Its pruning is not counted against it."""
    options, evaluator = Robustness("mean", seed=seed), Evaluator(scenario)
    scores = CachedEvaluator(search_evaluator(evaluator, scenario, options))
    problem = build_problem(scenario, scores)
    result = search(problem, Auto(), seed=seed, max_evaluations=simulations // options.draws)
    return recommend(result, problem, scores, evaluator, Pruning().min_hours).plan


def plain(scenario, robust, seed, simulations):
    """Score each lane alone, rank by mean over standard error, and take the best of a few cuts."""
    size, sampler = len(scenario.candidates), Sampler(scenario, robust, 1, seed)
    draws = simulations // (size + len(PLAIN_CUTS))

    def gains(plans):
        today, *others = sampler.table(FRESH_STREAM, draws, [np.zeros(size, bool), *plans])
        return np.array([list(map(hours_gained, today, outcomes)) for outcomes in others])

    alone = gains(np.eye(size, dtype=bool))
    ranks = (-alone.mean(axis=1) / (alone.std(axis=1) + 1e-9)).argsort().argsort()
    plans = ranks < np.array(PLAIN_CUTS)[:, np.newaxis]
    return plans[gains(plans).mean(axis=1).argmax()]


def nevergrad(scenario, robust, seed, simulations, method):
    """It starts from no lanes, is told gains over today, and changes draw as often as we do."""
    import nevergrad as ng

    size, sampler = len(scenario.candidates), Sampler(scenario, robust, 1, seed)
    bits = ng.p.TransitionChoice([0, 1], repetitions=size, ordered=False)
    bits.value = (0,) * size
    bits.random_state = np.random.RandomState(seed)
    bits.function.deterministic = False
    optimiser = ng.optimizers.registry[method](bits, budget=simulations)
    for index in range(simulations // (BLOCK + 1)):
        evaluator = Evaluator(sampler.draw(FRESH_STREAM, index).scenario, weights=False)
        (today,) = evaluator.outcomes(np.zeros(size, bool))
        for _ in range(BLOCK):
            candidate = optimiser.ask()
            (outcome,) = evaluator.outcomes(np.array(candidate.value, bool))
            optimiser.tell(candidate, -hours_gained(today, outcome))
    return np.array(optimiser.recommend().value, bool)

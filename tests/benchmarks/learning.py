"""What BOA's structure learning costs: its share of a grid7 run, and at 1,000 candidates."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import dbl
from dbl.search import Problem, search
from dbl.search.boa import BOA

LARGE = 1000


def timed(problem, algo):
    """CPU seconds of a whole search, and of its evaluations."""
    evaluating_s = 0.0

    def evaluate(plans):
        nonlocal evaluating_s
        began = time.process_time()
        values = problem.evaluate(plans)
        evaluating_s += time.process_time() - began
        return values

    began = time.process_time()
    with threadpool_limits(1):
        result = search(Problem(problem.size, evaluate), algo)
    return result, time.process_time() - began, evaluating_s


def main():
    scenario = dbl.load_scenario("network=grid7")
    evaluator, size = dbl.Evaluator(scenario, threads=1), len(scenario.candidates)
    evaluator(np.zeros((1, size), dtype=bool))
    result, total_s, evaluating_s = timed(Problem(size, evaluator), BOA())
    print(
        f"BOA on grid7: {result.unique_evaluations:,} evaluations in {total_s:.1f} CPU-s, "
        f"{1 - evaluating_s / total_s:.1%} of it outside the engine"
    )
    weights = np.random.default_rng(0).normal(size=LARGE)
    algo = BOA(generations=12)
    _, total_s, _ = timed(Problem(LARGE, lambda plans: plans @ weights), algo)
    learned = algo.generations - algo.population // algo.children
    print(f"BOA at {LARGE:,} candidates: {total_s / learned:.2f} CPU-s to learn a generation")


if __name__ == "__main__":
    main()

"""The loop of a noise-aware search, in which every generation is scored on new draws.

Unlike the ask/tell loop, it scores a plan many times, and its best plan is a model's estimate.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import ThreadpoolController

from dbl.errors import require
from dbl.search.noisy.probing import Prober
from dbl.search.problem import Problem
from dbl.search.result import Generation, History, SearchResult
from dbl.search.space import Bits

# Probes on one draw. The draw also costs a run of the best plan, and one with no lanes.
BLOCK = 16
GENERATIONS = 40
# The first generation takes about this share of the evaluations, in whole sweeps of the lanes.
SCREENING_SHARE, MOST_SWEEPS = 0.08, 12


def search_draws(
    problem: Problem,
    seed: int,
    limit: int,
    generations: int | None,
    callbacks: Sequence[Callable[[Generation], None]],
) -> SearchResult:
    """An evaluation is one plan on one draw. The result's values are the surrogate's estimates."""
    assert problem.noise
    free, space = problem.reduced()
    prober = Prober(space, problem.noise, bool(problem.cap), np.random.default_rng(seed))
    blas = ThreadpoolController()

    sweep = prober.screening()
    sweeps = int(np.clip(SCREENING_SHARE * limit / len(sweep), 1, MOST_SWEEPS))
    batches = [part for _ in range(sweeps) for part in _batches(sweep)]
    allowance = max(limit // GENERATIONS, BLOCK + 2)
    history = History(limit, generations, callbacks)
    draws = spent = 0
    blocks, cost = _affordable(prober.plan, batches, limit, problem)
    stopped = "" if blocks else "max_evaluations"
    while not stopped:
        asked = [(draw, problem.whole(free, block)) for draw, block in enumerate(blocks, draws)]
        scores = problem.noise.sample(asked)
        draws, spent, before = draws + len(blocks), spent + cost, prober.plan
        # Threads would change the rounding, and with it the run, and gain little at this size.
        with blas.limit(limits=1, user_api="blas"):
            prober.tell(blocks, scores)
            # Probes on one draw may coincide, so more are asked for than the allowance pays for.
            probes = prober.probes(BLOCK * (allowance // 3))
            left = min(allowance, limit - spent)
            blocks, cost = _affordable(prober.plan, _batches(probes), left, problem)
            if not blocks:
                stopped = "max_evaluations" if len(probes) else "finished"
            elif len(history) + 1 == generations:
                stopped = "generations"
            if stopped:
                prober.conclude()
        (best,) = problem.whole(free, prober.plan[np.newaxis])
        changed = bool((prober.plan != before).any())
        history.report(prober.value, best, spent, changed, last=bool(stopped))
    if not (history and prober.feasible):
        # If nothing is forced, the empty plan keeps any cap, whatever the surrogate estimates.
        require(
            prober.feasible or not problem.forced,
            f"no plan tried keeps within {problem.cap}: raise it, or force fewer lanes",
        )
        history.report(0.0, problem.base, spent, improved=False, last=True)
    plan, value = history[-1].best_plan, history[-1].best_value
    assert plan is not None
    return SearchResult(
        plan,
        value,
        tuple(history),
        plans=plan[np.newaxis],
        values=np.array([value]),
        feasible=np.array([True]),
        stopped=stopped,
        noise_aware=True,
    )


def _batches(probes: Bits) -> list[Bits]:
    return np.array_split(probes, math.ceil(len(probes) / BLOCK)) if len(probes) else []


def _affordable(
    best: Bits, batches: list[Bits], allowance: int, problem: Problem
) -> tuple[list[Bits], int]:
    """A block of distinct plans for each draw, `best` first, and the evaluations that they take."""
    blocks, cost = [], 0
    for batch in batches:
        plans = np.array(list({plan.tobytes(): plan for plan in (best, *batch)}.values()))
        # Every draw costs a run with no lanes, so a plan that has none adds nothing to that.
        totals = cost + 1 + np.cumsum(plans.any(axis=1) | bool(problem.forced))
        count = int((totals <= allowance).sum())
        if count > 1:
            blocks.append(plans[:count])
            cost = int(totals[count - 1])
    return blocks, cost

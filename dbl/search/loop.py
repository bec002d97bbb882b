"""The loop that runs any ask/tell algorithm. A search on random draws goes on to `noisy`."""

import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from dbl.errors import InputError, require, require_range
from dbl.search.algorithm import Options, Scripted, once
from dbl.search.log import EvaluationLog
from dbl.search.problem import Problem
from dbl.search.result import Generation, History, SearchResult
from dbl.search.space import Bits
from dbl.search.tally import Tally

# A search with no set number of generations ends after this many without a new plan.
STALL_GENERATIONS = 200


def search(
    problem: Problem,
    algo: Options,
    *,
    seed: int = 0,
    max_evaluations: int | None = None,
    callbacks: Sequence[Callable[[Generation], None]] = (),
    log: Path | None = None,
) -> SearchResult:
    """Minimise `problem`, calling each of `callbacks` after every generation.

    Evaluations are appended to `log`. Called again with that file, the search replays them and
    goes on to the result that it would have reached uninterrupted. A noise-aware search keeps no
    log: it leaves that to `problem.noise`.
    """
    free, space = problem.reduced()
    limit = _evaluation_limit(algo, max_evaluations, space.rivals.decisions)
    require_range("seed", seed, 0)
    if problem.noise and space.size and (simulations := algo.noisy_limit(space.rivals.decisions)):
        from dbl.search.noisy.loop import search_draws

        limit = max_evaluations or simulations
        return search_draws(problem, seed, limit, algo.generations, callbacks)
    tally = Tally(problem, EvaluationLog(log, problem), limit)
    base = problem.base[np.newaxis]
    algo_rng, repair_rng = np.random.default_rng(seed).spawn(2)
    algorithm = algo.start(space, algo_rng) if space.size else Scripted(once(base[:, free]))
    # Under a cap, the plan that adds nothing is the fallback. The algorithm is told that a plan
    # past the cap is worse than that one, and the worse the further past it is.
    floor = tally.score(base)[0, 0] if problem.cap else -math.inf

    history = History(limit, algo.generations, callbacks)
    idle, stopped = 0, ""
    for number in itertools.count(1):
        asked = _checked(algorithm.ask(), space.size, algo.name)
        if not len(asked):
            require(history, f"algo {algo.name} asked for no plan")
            stopped = "finished"
            break
        asked = space.repair(asked, repair_rng)
        known, best_before = len(tally), tally.best_value
        values, excess = tally.score(problem.whole(free, asked)).T
        idle = 0 if len(tally) > known else idle + 1
        stopped = _reason_to_stop(algo, number, tally, space.size, idle)
        improved = tally.best_value < best_before < math.inf
        history.report(
            tally.best_value, tally.best_plan, len(tally), improved, bool(stopped), tally.replaying
        )
        if stopped:
            break
        algorithm.tell(asked, np.where(excess > 0, np.maximum(values, floor) + excess, values))

    if tally.best_plan is None:
        raise InputError(
            f"none of the {len(tally)} plans tried keeps within {problem.cap}: "
            "raise it, or force fewer lanes"
        )
    return SearchResult(tally.best_plan, tally.best_value, tuple(history), *tally.table(), stopped)


def _evaluation_limit(algo: Options, max_evaluations: int | None, size: int) -> int | None:
    require(isinstance(algo, Options), "algo._target_ must name a subclass of dbl.search.Options")
    if max_evaluations is not None:
        require_range("max_evaluations", max_evaluations, 1)
        return max_evaluations
    require(
        algo.generations or algo.default_evaluations,
        f"algo {algo.name} would never end: set max_evaluations or algo.generations",
    )
    return algo.default_limit(size)


def _checked(asked: object, size: int, name: str) -> Bits:
    wanted = f"algo {name}: ask() must return zeros and ones, as plans x {size}"
    try:
        plans = np.asarray(asked)
    except ValueError:
        raise InputError(f"{wanted}, not rows of different lengths") from None
    if plans.ndim and not len(plans):
        return np.zeros((0, size), dtype=bool)
    require(plans.ndim == 2 and plans.shape[1] == size, f"{wanted}, not the shape {plans.shape}")
    require(plans.dtype == bool or np.isin(plans, (0, 1)).all(), f"{wanted}, not other values")
    return plans.astype(bool)


def _reason_to_stop(algo: Options, number: int, tally: Tally, size: int, idle: int) -> str:
    if tally.full:
        return "max_evaluations"
    if number == algo.generations:
        return "generations"
    if len(tally) == 2**size:
        return "exhausted"
    if algo.generations is None and idle >= STALL_GENERATIONS:
        return "stalled"
    return ""

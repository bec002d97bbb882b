"""From the best plan that a search tried to the plan that we recommend."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dbl.engine import Evaluator, Outcome
from dbl.evaluation.memory import Plan, PlanEvaluator
from dbl.evaluation.verdict.pruning import prune
from dbl.search import Problem, SearchResult

# How many of the best plans are run until the roads empty, in search of one that lets them.
RUNNERS_UP = 25
# A noise-aware search with fewer simulations than this for each lane has hardly looked.
FEW_TRIES = 10


@dataclass
class Recommendation:
    """`remarks` are sentences on why this is not simply the search's best plan."""

    plan: Plan
    outcome: Outcome
    remarks: list[str] = field(default_factory=list)
    pruning: dict[str, Any] | None = None


def recommend(
    result: SearchResult,
    problem: Problem,
    scores: PlanEvaluator,
    evaluator: Evaluator,
    min_hours: float | None,
) -> Recommendation:
    """A plan that does not gridlock late, is pruned unless `min_hours` is None, and helps."""

    def feasible(plan: Plan, _: Outcome | None = None) -> bool:
        if not problem.buildable(plan):
            return False
        return problem.cap is None or bool(problem.evaluate(plan[np.newaxis])[0, 1] <= 0)

    if result.noise_aware:
        # Its surrogate has charged for each lane, and a few fixed draws could only add noise.
        nothing = problem.size and (result.plan == problem.base).all()
        found = Recommendation(result.plan, evaluator.evaluate(result.plan))
        found.remarks += [_why_nothing(result, problem, found)] if nothing else []
        if result.stopped != "finished" and result.unique_evaluations < FEW_TRIES * len(
            problem.reduced()[0]
        ):
            found.remarks.append(
                "So few simulations say little of most lanes: raise max_evaluations."
            )
        return found
    base = Recommendation(problem.base, evaluator.evaluate(problem.base))
    best = Recommendation(result.plan, evaluator.evaluate(result.plan))
    if best.outcome.gridlock and not base.outcome.gridlock:
        best = _first_that_flows(result, evaluator) or best
    if min_hours is not None and (best.plan != base.plan).any():
        pruned = prune(scores, best.plan, min_hours, forced=base.plan, feasible=feasible)
        outcome = evaluator.evaluate(pruned.plan)
        if outcome.gridlock and not best.outcome.gridlock:
            best.remarks.append("The plan is not pruned, since it would then gridlock.")
        else:
            remarks = [*best.remarks, pruned.sentence()]
            best = Recommendation(pruned.plan, outcome, remarks, pruned.summary())
    with_plan, without = scores(np.array([best.plan, base.plan]))
    jams = best.outcome.gridlock and not base.outcome.gridlock
    if not problem.size or (with_plan < without and not jams) or not feasible(base.plan):
        return best
    base.pruning = best.pruning
    base.remarks.append(_why_nothing(result, problem, best))
    return base


def _first_that_flows(result: SearchResult, evaluator: Evaluator) -> Recommendation | None:
    """A search stops at the horizon, so it cannot see a jam that sets in just before or after."""
    for rank, plan in enumerate(result.ranked()[1:RUNNERS_UP], 2):
        if not (outcome := evaluator.evaluate(plan)).gridlock:
            remark = f"This plan ranked number {rank}: those above it end in gridlock."
            return Recommendation(plan, outcome, [remark])
    return None


def _why_nothing(result: SearchResult, problem: Problem, best: Recommendation) -> str:
    if not len(problem.reduced()[0]):
        return "No lane is left to choose: each is forced, forbidden or beyond the budget."
    others = "the forced lanes alone" if problem.forced else "the streets as they are"
    if result.noise_aware:
        tried = f"{result.unique_evaluations:,} simulations"
        return f"In {tried}, no lane was found that saves enough over {others}."
    if best.pruning and best.pruning["cost_hours"] > 0:
        return f"No lane saves enough over {others} to pass prune.min_hours."
    return (
        f"No plan helps: none of the {result.unique_evaluations:,} tried does better than {others}."
    )

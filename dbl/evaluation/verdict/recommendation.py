"""From the best plan that a search tried to the plan that we recommend."""

from dataclasses import dataclass, replace

import numpy as np

from dbl.engine import Evaluator, Outcome
from dbl.evaluation.memory import Plan, PlanEvaluator
from dbl.evaluation.verdict.held_out import HeldOut
from dbl.evaluation.verdict.pruning import Pruned, prune
from dbl.search import Problem, SearchResult

# How many of the best plans are run until the roads empty, in search of one that lets them.
RUNNERS_UP = 25


@dataclass(frozen=True)
class Recommendation:
    """A plan with its outcome on the modelled day, and how it differs from the search's best.

    `rank` is its place among the plans tried, where those above it gridlock. `pruning_jams` says
    that it was left unpruned, since it would then gridlock. `riskier` is the check of a larger
    plan that was passed over as unproven.
    """

    plan: Plan
    outcome: Outcome
    pruned: Pruned | None = None
    rank: int = 1
    pruning_jams: bool = False
    riskier: HeldOut | None = None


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
        return Recommendation(result.plan, evaluator.evaluate(result.plan))
    base = Recommendation(problem.base, evaluator.evaluate(problem.base))
    best = Recommendation(result.plan, evaluator.evaluate(result.plan))
    if best.outcome.gridlock and not base.outcome.gridlock:
        best = _first_that_flows(result, evaluator) or best
    if min_hours is not None and (best.plan != base.plan).any():
        pruned = prune(scores, best.plan, min_hours, forced=base.plan, feasible=feasible)
        outcome = evaluator.evaluate(pruned.plan)
        if outcome.gridlock and not best.outcome.gridlock:
            best = replace(best, pruning_jams=True)
        else:
            best = replace(best, plan=pruned.plan, outcome=outcome, pruned=pruned)
    with_plan, without = scores(np.array([best.plan, base.plan]))
    jams = best.outcome.gridlock and not base.outcome.gridlock
    if not problem.size or (with_plan < without and not jams) or not feasible(base.plan):
        return best
    return replace(base, pruned=best.pruned)


def _first_that_flows(result: SearchResult, evaluator: Evaluator) -> Recommendation | None:
    """A search stops at the horizon, so it cannot see a jam that sets in just before or after."""
    for rank, plan in enumerate(result.ranked()[1:RUNNERS_UP], 2):
        if not (outcome := evaluator.evaluate(plan)).gridlock:
            return Recommendation(plan, outcome, rank=rank)
    return None

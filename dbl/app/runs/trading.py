"""The searches of task=pareto, and the fronts and stages that they give."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dbl.app.runs.advising import final_choice, record_plan, record_recommendation
from dbl.app.runs.context import Context
from dbl.app.runs.searching import noise_for, plan_scores
from dbl.app.runs.stored import stored_key
from dbl.errors import require, require_range
from dbl.evaluation.draws import FRESH_STREAM
from dbl.evaluation.memory import CachedEvaluator, Plan
from dbl.evaluation.problem import build_problem
from dbl.evaluation.robust import MeanEvaluator
from dbl.evaluation.trade_offs.build_order import build_order, split_stages
from dbl.evaluation.trade_offs.pareto import FRONTS, Frontier, Point, balanced_loss, checked_point
from dbl.evaluation.verdict.drivers import search_sampler
from dbl.evaluation.verdict.held_out import check_outcomes, check_plan
from dbl.evaluation.verdict.pruning import prune
from dbl.evaluation.verdict.recommendation import Recommendation, recommend
from dbl.output.outcome_log import LoggedEvaluator
from dbl.output.records import Run, plan_bits
from dbl.output.trade_offs import Stage, TradeOffs
from dbl.output.verdict.remarks import search_remarks
from dbl.output.warnings import unpriced_warnings
from dbl.search import Problem, SearchResult, search

LOG = "outcomes.log"
# The plans of noise-aware searches are sorted into fronts and stages on this many fixed draws.
SORTING_DRAWS = 24


@dataclass(frozen=True)
class Pareto:
    budgets: int = 4
    balances: int = 3
    evaluations: int = 200
    polish: int = 300
    points: int = 16
    stages: int = 5

    def __post_init__(self) -> None:
        require_range("task.budgets", self.budgets, 0, 100)
        require_range("task.balances", self.balances, 0, 100)
        require_range("task.evaluations", self.evaluations, 1)
        require_range("task.polish", self.polish, 0)
        require_range("task.points", self.points, 2, 99)
        require_range("task.stages", self.stages, 1, 99)


class TradeOffStudy:
    """Several searches over one cache, so that each plan tried counts for both fronts."""

    def __init__(self, options: Pareto, context: Context) -> None:
        self._options, self._context = options, context
        scenario, evaluator = context.scenario, context.evaluator
        self._min_hours = context.search.min_hours
        self._km = scenario.candidate_km
        self._given = None if context.options.plan == "none" else context.plan
        self.baseline = context.baseline
        require(
            not self.baseline.gridlock,
            "the roads gridlock without any new lane, so there are no hours to trade: "
            "lower the demand, or check the import with task=inspect",
        )
        self._noise, robust = noise_for(context), context.robust
        if self._noise:
            simulate = partial(search_sampler(context.sampler).table, FRESH_STREAM, SORTING_DRAWS)
            self.cache = CachedEvaluator(MeanEvaluator(evaluator, scenario, robust, simulate))
        else:
            key = f"{scenario.fingerprint} {robust.key} {self.baseline.objective:.3g}"
            self.cache = logged = LoggedEvaluator(
                plan_scores(context),
                context.folder / LOG,
                stored_key(context.folder / LOG, key, context),
                context.options.resume,
            )
            if logged.restored:
                context.say(f"Continuing with {logged.restored:,} plans evaluated earlier.")
        problem = build_problem(scenario, self.cache, context.constraints)
        context.warn(*unpriced_warnings(scenario, context.constraints))
        self._problem = replace(problem, noise=self._noise)
        self._frontier = Frontier(
            self.cache, self._problem, self._km, lambda plan: evaluator.evaluate(plan).gridlock
        )
        require(
            self._given is None or self._frontier.can_open(self._given),
            "the plan given by plan= gridlocks, or breaks a budget, the cap on car time, "
            "or a rule on forced or forbidden lanes",
        )

    def explore(self) -> Run:
        """Run the searches, and return the record of the plan to put in order."""
        options, context, frontier = self._options, self._context, self._frontier
        result = self._search(self._problem, "Best plan", context.options.max_evaluations)
        best = recommend(result, self._problem, self.cache, context.evaluator, self._min_hours)
        # The plans on the way to the best one are a good first guess at the whole front.
        build_order(self.cache, best.plan, self._problem.base, self._km)
        spans = (self._km[self._problem.base].sum(), self._km[best.plan].sum())
        for km in np.unique(np.linspace(*spans, options.budgets + 2))[1:-1]:
            self._side_search(frontier.within_km(km), f"Within {km:.1f} km")
        for weight in np.linspace(0, 1, options.balances) if options.balances != 1 else [0.5]:
            noise = noise_for(context, partial(balanced_loss, weight, context.robust.jam_share))
            balanced = frontier.favouring_buses(weight, noise)
            self._side_search(balanced, f"{weight:.0%} weight on buses")
        # On a few fixed draws, these two steps would trade a sound plan for a lucky one.
        if not self._noise:
            context.say("Trying plans one lane away from the fronts.")
            frontier.polish(options.polish, np.random.default_rng(context.options.seed))
            best = best if self._given is not None else self._better_than(best)
        if self._given is not None:
            return record_plan(context, self._given, noise_aware=context.search.noise_aware)
        best = final_choice(context, best, self._problem)
        base, remarks = self._problem.base, search_remarks(best, result, self._problem)
        return record_recommendation(
            context, best, base, remarks, noise_aware=context.search.noise_aware
        )

    def trade_offs(self, plan: Plan) -> TradeOffs:
        frontier, built = self._frontier, self._problem.base
        # A noise-aware search's plan kept the cap on the check's draws, which outweigh these few.
        opens = (
            not self._context.evaluator.evaluate(plan).gridlock
            if self._noise
            else frontier.can_open(plan)
        )
        require(opens, "every plan tried gridlocks: force fewer lanes")
        order = build_order(self.cache, plan, built, self._km)
        stages = []
        for lanes in split_stages(order, built, self._km, self._options.stages, frontier.can_open):
            built[lanes] = True
            stages.append(Stage(tuple(lanes), frontier.point(built)))
        length, modes = (frontier.points(name, self._options.points) for name in FRONTS)
        chosen = frontier.point(plan)
        checked = self._checked({*length, *modes, chosen, *(stage.point for stage in stages)})
        return TradeOffs(
            tuple(checked[point] for point in length),
            tuple(checked[point] for point in modes),
            checked[chosen],
            tuple(replace(stage, point=checked[stage.point]) for stage in stages),
        )

    def _checked(self, points: set[Point]) -> dict[Point, Point]:
        context, plans = self._context, {point: plan_bits(point.plan) for point in points}
        with context.progress("Checking the fronts on other draws", 1) as bar:
            check_outcomes(context.sampler, list(plans.values()), bar.update)
        return {
            point: checked_point(point, check_plan(context.sampler, plan), context.needs_proof)
            for point, plan in plans.items()
        }

    def _better_than(self, best: Recommendation) -> Recommendation:
        """The later searches often come across a better plan than the first one found."""
        top = self._frontier.best()
        if top is None:
            return best
        pruned = None
        if self._min_hours is not None:
            pruned = prune(
                self.cache, top, self._min_hours, self._problem.base, self._frontier.keeps
            )
            top = pruned.plan
        later, first = self.cache([top, best.plan])
        if later >= first or not self._frontier.can_open(top):
            return best
        return Recommendation(top, self._context.evaluator.evaluate(top), pruned)

    def _side_search(self, problem: Problem, label: str) -> None:
        # With forced lanes under a cap, a short search may find nothing that keeps within it.
        if self._frontier.can_open(problem.base):
            draws = self._context.robust.draws if self._noise else 1
            self.cache.outcome(self._search(problem, label, self._options.evaluations * draws).plan)

    def _search(self, problem: Problem, label: str, evaluations: int | None) -> SearchResult:
        context = self._context
        with context.progress(label, 1) as bar:
            return search(
                problem,
                context.search.algo,
                seed=context.options.seed,
                max_evaluations=evaluations,
                callbacks=[lambda done: bar.update(done.progress)],
            )

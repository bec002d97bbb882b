"""The last steps from a search's plan to the one that is checked.

A search estimates each lane's worth under one kind of drivers. Here the plan meets smaller
versions of itself on common draws. Rerouted runs cost the most, so a version gets them only if it
could still win.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dbl.arrays import Floats
from dbl.engine import Evaluator
from dbl.evaluation.draws import CORRIDOR_STREAM, TRIAL_STREAM
from dbl.evaluation.gain import LEAST_CHANCE, Gain
from dbl.evaluation.memory import CachedEvaluator, Plan, flipped
from dbl.evaluation.robust import MeanEvaluator
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.drivers import required_kinds, samplers_by_drivers
from dbl.evaluation.verdict.held_out import check_plan
from dbl.evaluation.verdict.pruning import Pruned, prune
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.search import Problem

# The most versions of a plan that meet in one round, and the most rounds.
VERSIONS, ROUNDS = 10, 3
# At most so many parts of an unproven plan are tried, in an order that other draws have set.
PARTS_CHECKED = 5
# A part that keeps less than this share of the plan's gain is no substitute for it. The plan is
# then more use as a shortlist, with what to measure to prove it.
LEAST_SHARE = 0.1
# Lanes of doubtful worth may take up to this share of the plan's gain with them when they go.
DOUBTFUL_SHARE = 0.2


def finalist(
    best: Recommendation,
    problem: Problem,
    sampler: Sampler,
    evaluator: Evaluator,
    max_car_rise_percent: float | None = None,
) -> Recommendation:
    """The plan less its harmful lanes or, if that is unproven, a safer part of it that pays."""
    if (best.plan == problem.base).all():
        return best
    versions = Versions(problem, sampler, evaluator)
    check = partial(
        check_plan, sampler, base=problem.base, max_car_rise_percent=max_car_rise_percent
    )
    if (pruned := versions.pruned(best.plan)).dropped:
        best = Recommendation(pruned.plan, evaluator.evaluate(pruned.plan), pruned)
    checked = check(best.plan)
    if checked.verdict != "unproven":
        return best
    parts = versions.promising_parts(best.plan, LEAST_SHARE * checked.judged.gain.mean)
    # Only one part meets the check's draws, which would otherwise be choosing among them.
    part = next(filter(versions.may_pay, parts), None)
    if part is None or check(part).verdict != "pays":
        return best
    return replace(best, plan=part, outcome=evaluator.evaluate(part), riskier=checked)


class Versions:
    """Plans on the corridors' draws, which neither the search nor the check uses."""

    def __init__(self, problem: Problem, sampler: Sampler, evaluator: Evaluator) -> None:
        self._problem, self._options = problem, sampler.options
        samplers = samplers_by_drivers(sampler)
        self._samplers = [samplers[kind] for kind in required_kinds(sampler)]
        self._cheapest = self._samplers[0]
        simulate = partial(self._cheapest.table, CORRIDOR_STREAM, self._options.corridor_draws)
        means = MeanEvaluator(evaluator, sampler.scenario, self._options, simulate)
        self._means = CachedEvaluator(means)

    def pruned(self, plan: Plan) -> Pruned:
        """Drop lanes that lose time or are of doubtful worth, and what lowers the worse gain."""
        kept = self._without_losers(self._without_doubtful(self._without_losers(plan)))
        for _ in range(0 if self._cheapest.whole_city else ROUNDS):
            if (better := self._clearly_better(kept)) is None:
                break
            kept = self._without_losers(better)
        before, after = self._means([plan, kept])
        dropped = tuple(np.flatnonzero(plan & ~kept).tolist())
        return Pruned(kept, dropped, 0.0, float(after - before), len(self._means))

    def promising_parts(self, plan: Plan, least_hours: float) -> Iterator[Plan]:
        """Parts of the plan that are likely to gain, those with the largest mean gain first."""
        base = self._problem.base
        alone = [flipped(base, stretch) for stretch in self._stretches(plan)[:VERSIONS]]
        one_less = [flipped(plan, lane) for lane in np.argwhere(plan & ~base).tolist()]
        # A rare, large loss may show on none of these draws, so a small plan is tried without
        # each of its lanes.
        one_less = one_less if len(one_less) <= PARTS_CHECKED else []
        parts = self._distinct([*self._steadier(plan), *alone, *one_less], plan, base)
        gains = self._gains(self._cheapest, base, parts)
        likely = [
            (gain.mean, k)
            for k, gain in enumerate(gains)
            if gain.chance >= LEAST_CHANCE and gain.mean > max(least_hours, 0)
        ]
        for _, k in sorted(likely, reverse=True)[:PARTS_CHECKED]:
            yield self._without_losers(parts[k])

    def may_pay(self, plan: Plan) -> bool:
        """Whether it would pass the cheaper half of the check, on as many draws of its own."""
        options, plans = self._options, [self._problem.base, plan]
        before, after = self._cheapest.table(TRIAL_STREAM, options.check_draws, plans)
        return Gain.between(before, after, options.jam_share).verdict == "pays"

    def _without_losers(self, plan: Plan) -> Plan:
        problem = self._problem
        return prune(self._means, plan, 0.0, problem.base, lambda p, _: problem.buildable(p)).plan

    def _without_doubtful(self, plan: Plan) -> Plan:
        """The plan less the small lanes whose own worth would not pass for a plan that pays.

        Such a lane adds nothing that is sure, and may cost much if the model is wrong about it.
        """
        base, sampler = self._problem.base, self._cheapest
        least_hours = (1 - DOUBTFUL_SHARE) * self._gains(sampler, base, [plan])[0].mean
        lanes = np.flatnonzero(plan & ~base).tolist()
        worths = {k: self._gains(sampler, flipped(plan, [k]), [plan])[0] for k in lanes}
        doubtful = [(worth.mean, k) for k, worth in worths.items() if worth.verdict != "pays"]
        for _, lane in sorted(doubtful):
            if self._problem.buildable(trial := flipped(plan, [lane])):
                keeps_enough = self._gains(sampler, base, [trial])[0].mean >= least_hours > 0
                plan = trial if keeps_enough else plan
        return plan

    def _clearly_better(self, plan: Plan) -> Plan | None:
        """The plan less a stretch or a lane, if that clearly raises the worse of its gains."""
        base = self._problem.base
        own = [self._gains(each, base, [plan])[0].mean for each in self._samplers]
        worse = self._samplers[int(np.argmin(own))]
        groups = self._stretches(plan) + np.argwhere(plan & ~base).tolist()
        trials = self._distinct([flipped(plan, group) for group in groups], plan, base)
        # A version cannot win if its gain under the cheapest kind is already too low.
        gains = self._gains(self._cheapest, base, trials)
        trials = [p for p, gain in zip(trials, gains, strict=True) if gain.mean > min(own)]
        trials = trials[:VERSIONS]
        rises = zip(trials, self._gains(worse, plan, trials), strict=True)
        clear = [(trial, rise.mean) for trial, rise in rises if rise.mean_is_positive]
        return max(clear, key=lambda pair: pair[1])[0] if clear else None

    def _steadier(self, plan: Plan) -> list[Plan]:
        """Ever smaller parts of the plan, each without the lane that makes it most erratic.

        The order comes from taking each lane's worth, draw by draw, to be independent of the rest.
        """
        base = self._problem.base
        lanes = np.flatnonzero(plan & ~base).tolist()
        trials = [plan, *(flipped(plan, [lane]) for lane in lanes)]
        hours, *without = (np.array(g.hours) for g in self._gains(self._cheapest, base, trials))
        worths = {lane: hours - rest for lane, rest in zip(lanes, without, strict=True)}
        parts = [plan]
        while len(worths) > 1:
            lane = max(worths, key=lambda lane: _steadiness(hours - worths[lane]))
            hours = hours - worths.pop(lane)
            parts.append(flipped(parts[-1], [lane]))
        picked = np.unique(np.linspace(0, len(parts) - 1, VERSIONS + 1).round().astype(int))
        return [parts[k] for k in picked]

    def _stretches(self, plan: Plan) -> list[list[int]]:
        """The plan's continuous stretches without their forced lanes, the longest first."""
        stretches, free = self._problem.stretches, plan & ~self._problem.base
        found = stretches.of(free) if stretches else []
        return sorted(map(list, found), key=len, reverse=True)

    def _distinct(self, plans: list[Plan], *others: Plan) -> list[Plan]:
        """Those that can be built and are none of the `others`, each once."""
        found = {plan.tobytes(): plan for plan in plans if self._problem.buildable(plan)}
        return [plan for plan in found.values() if all((plan != other).any() for other in others)]

    def _gains(self, sampler: Sampler, before: Plan, plans: list[Plan]) -> list[Gain]:
        options = self._options
        first, *rest = sampler.table(CORRIDOR_STREAM, options.corridor_draws, [before, *plans])
        return [Gain.between(first, after, options.jam_share) for after in rest]


def _steadiness(hours: Floats) -> float:
    return float(hours.mean() / (hours.std() + 1e-9))

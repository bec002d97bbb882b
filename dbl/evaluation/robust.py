"""Plans scored on a fixed set of draws, for algorithms that need one value for each plan."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from dbl.arrays import Floats
from dbl.engine.results import Outcome, Trace
from dbl.evaluation.draws import SEARCH_STREAM, Robustness
from dbl.evaluation.gain import hours_gained, mean_outcome, window_hours
from dbl.evaluation.memory import PlanEvaluator
from dbl.evaluation.sampling import Sampler, Workers
from dbl.scenario import Scenario


def worst_tail(gains: Floats, share: float) -> Floats:
    """The mean of the lowest `share` of the rows, counting a part of the one on the edge."""
    weights = np.clip(share * len(gains) - np.arange(len(gains)), 0, 1)
    return weights @ np.sort(gains, axis=0) / weights.sum()


class MeanEvaluator:
    """Scores every plan on the same draws, so that plans differ by their lanes and not by luck.

    `simulate` gives each plan's outcome on each draw. The objective is today's mean less the plan's
    mean gain, in which gridlock is already charged. The other figures are means over the draws.
    """

    def __init__(
        self,
        usual: PlanEvaluator,
        scenario: Scenario,
        options: Robustness,
        simulate: Callable[[ArrayLike], list[list[Outcome]]],
    ) -> None:
        self._usual, self._options, self._simulate = usual, options, simulate
        self._no_lanes = np.zeros((1, len(scenario.candidates)), dtype=bool)

    def __call__(self, plans: ArrayLike) -> Floats:
        return np.array([outcome.objective for outcome in self.outcomes(plans)])

    def outcomes(self, plans: ArrayLike) -> list[Outcome]:
        return [self._combined(outcomes) for outcomes in self._simulate(plans)]

    def trace(self, plan: ArrayLike, frame_s: float = 60) -> Trace:
        """The modelled day in detail, with the outcome over all draws."""
        (outcome,) = self.outcomes(np.array([plan]))
        return replace(self._usual.trace(plan, frame_s), outcome=outcome)

    @cached_property
    def _today(self) -> list[Outcome]:
        return self._simulate(self._no_lanes)[0]

    def _combined(self, outcomes: list[Outcome]) -> Outcome:
        hours = [
            window_hours(today) - hours_gained(today, outcome, self._options.jam_share)
            for today, outcome in zip(self._today, outcomes, strict=True)
        ]
        return replace(mean_outcome(outcomes), objective=float(np.mean(hours)), gridlock=False)


class RobustEvaluator(MeanEvaluator):
    """The `robust.draws` fixed draws of a search, or under `robust=tail` a plan's worst of them.

    Taking the tail of the gain, not of the total, keeps it from being simply the busiest days.
    Under `mean` and `tail`, one draw's gridlock is the plan's, and brings the one-day penalty.
    """

    def __init__(
        self,
        usual: PlanEvaluator,
        scenario: Scenario,
        options: Robustness,
        threads: int | None = 1,
        workers: Workers | None = None,
    ) -> None:
        sampler = Sampler(scenario, options, threads, workers=workers)
        super().__init__(
            usual, scenario, options, partial(sampler.table, SEARCH_STREAM, options.draws)
        )

    def _combined(self, outcomes: list[Outcome]) -> Outcome:
        if self._options.measure == "expected":
            return super()._combined(outcomes)
        today, planned = np.array([[o.objective for o in run] for run in (self._today, outcomes)])
        share = self._options.tail if self._options.measure == "tail" else 1.0
        return replace(
            mean_outcome(outcomes),
            objective=float(today.mean() - worst_tail(today - planned, share)),
            gridlock=any(outcome.gridlock for outcome in outcomes),
        )


def search_evaluator(
    evaluator: PlanEvaluator,
    scenario: Scenario,
    options: Robustness,
    threads: int | None = 1,
    workers: Workers | None = None,
) -> PlanEvaluator:
    """What a search should call: the scenario's own evaluator, unless a robust plan is wanted."""
    if options.measure == "none":
        return evaluator
    return RobustEvaluator(evaluator, scenario, options, threads, workers)

"""Score plans on one scenario, or on many at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.engine.city import passes
from dbl.engine.city.loading import Run
from dbl.engine.city.network import Day
from dbl.engine.grid.day import GridDay
from dbl.engine.pricing import Plan, priced
from dbl.engine.results import Outcome, Trace
from dbl.engine.threads import available_cores, on_threads
from dbl.errors import require, require_positive, require_range
from dbl.scenario import Scenario


class Evaluator:
    """Maps plans (plans x candidates, boolean) to objective values in hours.

    `threads=None` uses every core that the process may. The thread count never changes a result,
    and nor do the other plans of a batch. The city model runs 16 plans in about the time of one.

    Args:
        scenario: the problem, from `dbl.load_scenario` or built in code.
        threads: how many cores a batch may use.
        weights: the paper's model first tries route costs as weights, which is faster unless
            congestion takes them out of range and the run is repeated. False skips that try.
        base: the evaluator of a scenario of which this one is a draw. The city model then shares
            its paths, and settles this one's traffic starting from its.

    >>> import dbl
    >>> dbl.Evaluator(dbl.load_scenario("network=grid5"))([[False] * 16, [True] * 16]).shape
    (2,)
    """

    def __init__(
        self,
        scenario: Scenario,
        threads: int | None = 1,
        weights: bool = True,
        base: "Evaluator | None" = None,
    ) -> None:
        self.scenario, self._weights, self._base = scenario, weights, base
        self.threads = available_cores() if threads is None else threads
        require_range("threads", self.threads, 1)
        self._day: Any
        if not scenario.settings.junctions:
            self._day = GridDay(scenario, weights)
        else:
            self._day = Day(scenario, base._day) if base else _modelled_day(scenario)
        self._today: Outcome | None = None

    def __call__(self, plans: ArrayLike) -> NDArray[np.float64]:
        return np.array([outcome.objective for outcome in self.outcomes(plans)])

    def outcomes(self, plans: ArrayLike) -> list[Outcome]:
        """Each plan's score. The paper's model stops at the horizon."""
        return outcomes_of([(self, plan) for plan in self._checked(plans)], self.threads)

    def evaluate(self, plan: ArrayLike) -> Outcome:
        """One plan's score, run on until its trips have ended, so that late gridlock shows."""
        jobs = [(self, self._checked(np.asarray(plan)[None])[0])]
        return _priced(jobs, _simulate(jobs, drained=True), _simulate)[0]

    def trace(self, plan: ArrayLike, frame_s: float = 60.0) -> Trace:
        """As `evaluate`, with link counts about every `frame_s` seconds, and every bus."""
        return traces_of([(self, self._checked(np.asarray(plan)[None])[0])], frame_s)[0]

    @cached_property
    def _periods(self) -> list["Evaluator"]:
        """Those of the year's other periods."""
        others = self.scenario.year.others if self.scenario.year else ()
        bases = self._base._periods if self._base else [None] * len(others)
        pairs = zip(others, bases, strict=True)
        return [Evaluator(period.scenario, 1, self._weights, base) for period, base in pairs]

    def _checked(self, plans: ArrayLike) -> NDArray[np.bool_]:
        batch, count = np.asarray(plans), len(self.scenario.candidates)
        if batch.ndim == 1:  # one plan, or an empty list of them
            batch = batch[None] if len(batch) else batch.reshape(0, count)
        require(
            batch.ndim == 2 and batch.shape[1] == count,
            f"plans must be an array of plans x {count} candidates, not of shape {batch.shape}",
        )
        require(batch.dtype == bool or np.isin(batch, (0, 1)).all(), "a plan holds only 0 and 1")
        return batch.astype(bool)


def _modelled_day(scenario: Scenario) -> Day:
    """The import and the run ask for the same scenario's day, and should settle it only once."""
    slot = _slot(scenario.in_hours().fingerprint)
    if not slot:
        slot.append(Day(scenario))
    return slot[0]


@lru_cache(maxsize=4)
def _slot(fingerprint: str) -> list[Day]:
    return []


Jobs = Sequence[tuple[Evaluator, Plan]]


def outcomes_of(
    jobs: Jobs, threads: int = 1, rerouting: bool | None = None, by_district: bool = False
) -> list[Outcome]:
    """The outcome of each plan on its own evaluator's scenario, all in as few passes as can be.

    The scenarios must be of one model. `rerouting` takes the place of the first's `ltm.rerouting`.
    `by_district` simulates a city's lanes only where they act, with routes fixed, and adds up.
    """
    simulate = partial(_simulate, threads=threads, rerouting=rerouting, by_district=by_district)
    return _priced(jobs, simulate(jobs), simulate)


def traces_of(
    jobs: Jobs, frame_s: float = 60.0, threads: int = 1, rerouting: bool | None = None
) -> list[Trace]:
    """As `outcomes_of`, in detail."""
    require_positive("frame_s", frame_s)
    if runs := _city_runs(jobs):
        traces = passes.traces(runs, frame_s, _reroutes(jobs, rerouting), threads)
    else:
        traces = on_threads(lambda job: job[0]._day.trace(job[1], frame_s), jobs, threads)
    outcomes = _numbers(jobs, [trace.outcome for trace in traces])
    simulate = partial(_simulate, threads=threads, rerouting=rerouting)
    pairs = zip(traces, _priced(jobs, outcomes, simulate), strict=True)
    return [replace(trace, outcome=outcome) for trace, outcome in pairs]


def _city_runs(jobs: Jobs) -> list[Run]:
    return [Run(each._day, plan) for each, plan in jobs if each.scenario.settings.junctions]


def _reroutes(jobs: Jobs, rerouting: bool | None) -> bool:
    return jobs[0][0].scenario.settings.rerouting if rerouting is None else rerouting


def _simulate(
    jobs: Jobs,
    threads: int = 1,
    rerouting: bool | None = None,
    by_district: bool = False,
    drained: bool = False,
) -> list[Outcome]:
    if not (runs := _city_runs(jobs)):
        found = on_threads(lambda job: job[0]._day.outcome(job[1], drained), jobs, threads)
    elif by_district:
        found = passes.district_outcomes(runs, threads)
    else:
        found = passes.outcomes(runs, _reroutes(jobs, rerouting), threads)
    return _numbers(jobs, found)


def _numbers(jobs: Jobs, outcomes: list[Outcome]) -> list[Outcome]:
    """Every result of either model passes through this check."""
    for (evaluator, _), outcome in zip(jobs, outcomes, strict=True):
        require(
            math.isfinite(outcome.objective),
            f"the simulation of {evaluator.scenario.name} gave no number, which is a fault in dbl: "
            "a slightly different ltm.step_s or robust.seed may get past it",
        )
    return outcomes


def _priced(
    jobs: Jobs, outcomes: list[Outcome], simulate: Callable[[Jobs], list[Outcome]]
) -> list[Outcome]:
    """Under `objective=net_benefit`, the outcomes with their plans' costs and other periods."""
    elsewhere: dict[int, list[tuple[Evaluator, Plan]]] = {}
    for number, (evaluator, plan) in enumerate(jobs):
        if (year := evaluator.scenario.year) and plan.any():
            lanes = (year.in_force(plan, period) for period in year.others)
            elsewhere[number] = list(zip(evaluator._periods, lanes, strict=True))
    if not elsewhere:
        return outcomes
    others = [job for each in elsewhere.values() for job in each]
    needed = dict.fromkeys(each for each, _ in (*map(jobs.__getitem__, elsewhere), *others))
    empty = [(each, np.zeros_like(jobs[0][1])) for each in needed if not each._today]
    for (evaluator, _), today in zip(empty, simulate(empty), strict=True):
        evaluator._today = today
    todays = {each: each._today for each in needed if each._today}
    built = [job for job in others if job[1].any()]
    planned = iter(simulate(built))
    for number, periods in elsewhere.items():
        evaluator, plan = jobs[number]
        days = [(todays[evaluator], outcomes[number])]
        days += [(todays[k], next(planned) if lanes.any() else todays[k]) for k, lanes in periods]
        outcomes[number] = priced(evaluator.scenario, plan, days)
    return outcomes

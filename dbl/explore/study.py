"""One scenario with what has been simulated on it, and the thread that adds draws."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from dbl.engine import LANES, Evaluator, Outcome
from dbl.evaluation.corridors.grouping import Corridor, find_corridors
from dbl.evaluation.draws import CHECK_STREAM, Robustness
from dbl.evaluation.effects.bus_times import BusTime, bus_times
from dbl.evaluation.effects.findings import Case, trace_case
from dbl.evaluation.gain import mean_with_interval
from dbl.evaluation.memory import Plan
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.drivers import samplers_by_drivers
from dbl.scenario import Scenario

# The draws of a plan double at each step, from one pass of the engine, by at most this many.
MOST_ADDED = 64
_CASES_KEPT = 16

logger = logging.getLogger(__name__)


class Stopped(Exception):
    """Raised inside a piece of work that is no longer wanted."""


def traffic_key(scenario: Scenario, robust: Robustness) -> str:
    """The same for two scenarios in which every plan scores the same, as after a new rule."""
    priced = scenario.objective == "net_benefit"
    plain = tuple(
        replace(each, rule="free", cost=each.cost if priced else None)
        for each in scenario.candidates
    )
    return f"{replace(scenario, candidates=plain).fingerprint} {robust.key}"


class Simulations:
    """`drawn` holds each plan's outcomes, for each kind of drivers, on the first of the draws that
    the command line checks.
    """

    def __init__(self, scenario: Scenario, robust: Robustness, threads: int | None) -> None:
        self.key = traffic_key(scenario, robust)
        self.sampler = Sampler(scenario, robust, threads)
        self.none = np.zeros(len(scenario.candidates), dtype=bool)
        self.samplers = samplers_by_drivers(self.sampler)
        self.drawn: dict[tuple[str, bytes], list[Outcome]] = {}
        self._scenario, self._evaluator = scenario, Evaluator(scenario)
        self._evaluated = lru_cache(_CASES_KEPT)(self._evaluate)
        self._traced = lru_cache(_CASES_KEPT)(self._trace)

    def outcome(self, plan: Plan) -> Outcome:
        """The plan on the modelled day."""
        return self._evaluated(plan.tobytes())

    def case(self, plan: Plan) -> Case:
        """The same street by street, which takes three times as long."""
        return self._traced(plan.tobytes())

    def outcomes(self, plan: Plan) -> dict[str, list[Outcome]]:
        return {kind: self.drawn.get((kind, plan.tobytes()), []) for kind in self.samplers}

    def draws(self, plan: Plan) -> int:
        """How many it has met with every kind of drivers."""
        return min(map(len, self.outcomes(plan).values()))

    def lacks_draws(self, plan: Plan) -> bool:
        return self.draws(plan) < self.sampler.options.check_draws

    @cached_property
    def bus_times(self) -> list[BusTime]:
        trace = self._evaluator.trace(self.none, self._scenario.settings.horizon_s)
        return bus_times(self._scenario, trace)

    @cached_property
    def corridors(self) -> list[Corridor]:
        return find_corridors(self._scenario, ~self.none)

    def _evaluate(self, bits: bytes) -> Outcome:
        return self._evaluator.evaluate(np.frombuffer(bits, dtype=bool))

    def _trace(self, bits: bytes) -> Case:
        return trace_case(self._scenario, self._evaluator, np.frombuffer(bits, dtype=bool).copy())


class Drawer:
    """Simulates plans on ever more draws. Those `shown` go first, in step with each other."""

    def __init__(self) -> None:
        mean_with_interval((0, 1))  # Loads SciPy now, which would hold up the first interval.
        self.failure = ""
        self._wanted: tuple[Simulations, Sequence[Plan], Sequence[Plan]] | None = None
        self._changed = threading.Condition()
        self._key: object = None
        self._closed = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def want(self, simulations: Simulations, shown: Sequence[Plan], others: Sequence[Plan]) -> None:
        key = simulations, [[plan.tobytes() for plan in plans] for plans in (shown, others)]
        with self._changed:
            if self._wanted and key == self._key:
                return
            self._wanted, self._key = (simulations, shown, others), key
            self._changed.notify()

    def pause(self) -> None:
        self._wanted = None

    def close(self) -> None:
        with self._changed:
            self._closed, self._wanted = True, None
            self._changed.notify()
        self._thread.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._wanted)
                if self._closed:
                    return
                wanted = self._wanted
            try:
                with suppress(Stopped):
                    if wanted and not self._add_draws(wanted):
                        self._drop(wanted)
            except Exception as error:
                logger.exception("A draw failed.")
                self.failure = f"A draw failed: {error}"
                self._drop(wanted)

    def _drop(self, wanted: object) -> None:
        with self._changed:
            if self._wanted is wanted:
                self._wanted = None

    def _add_draws(self, wanted: tuple[Simulations, Sequence[Plan], Sequence[Plan]]) -> bool:
        """One batch for the plan that most needs it. False if none does."""
        simulations, shown, others = wanted
        # With nothing else to do, today is drawn ahead, which halves the wait for the next plan.
        groups = (shown, others, [simulations.none])
        lacking = (list(filter(simulations.lacks_draws, group)) for group in groups)
        if not (plans := next(filter(None, lacking), None)):
            return False
        plan = min(plans, key=lambda each: sum(map(len, simulations.outcomes(each).values())))

        def check(_: float) -> None:
            if self._wanted is not wanted:
                raise Stopped

        # Fixed routes come first, as they are the quickest.
        kind, known = min(simulations.outcomes(plan).items(), key=lambda item: len(item[1]))
        sampler, pair = simulations.samplers[kind], [simulations.none, plan]
        count = len(known) + min(max(len(known), LANES), MOST_ADDED)
        table = sampler.table(CHECK_STREAM, min(count, sampler.options.check_draws), pair, check)
        for each, found in zip(pair, table, strict=True):
            if len(found) > len(simulations.outcomes(each)[kind]):
                simulations.drawn[kind, each.tobytes()] = found
        return True

"""Score plans on one scenario, a batch spread over threads."""

import math
import os
import queue
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.engine.city.simulation import CityModel, CitySimulation
from dbl.engine.grid import tracing
from dbl.engine.grid.simulation import Model, Simulation
from dbl.engine.grid.state import SimulationBase
from dbl.engine.pricing import Pricing
from dbl.engine.results import Outcome, Trace
from dbl.errors import require, require_positive, require_range
from dbl.scenario import Scenario


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Evaluator:
    """Maps plans (plans x candidates, boolean) to objective values in hours. Nothing is cached.

    `threads=None` uses every core that the process may. Each plan runs on one thread from the
    same start, so the thread count never changes a result.

    Args:
        scenario: the problem, from `dbl.load_scenario` or built in code.
        threads: how many plans run at once.
        weights: the paper's model first tries route costs as weights, which is faster unless
            congestion takes them out of range and the run is repeated. False skips that try.

    >>> import dbl
    >>> dbl.Evaluator(dbl.load_scenario("network=grid5"))([[False] * 16, [True] * 16]).shape
    (2,)
    """

    def __init__(self, scenario: Scenario, threads: int | None = 1, weights: bool = True) -> None:
        self.scenario = scenario
        self.threads = available_cores() if threads is None else threads
        require_range("threads", self.threads, 1)
        self._model = (
            CityModel(scenario) if scenario.settings.junctions else Model(scenario, weights)
        )
        self._idle: queue.SimpleQueue[SimulationBase] = queue.SimpleQueue()
        self._pricing = scenario.year and Pricing(
            scenario, lambda other: Evaluator(other, 1, weights)._run
        )

    def __call__(self, plans: ArrayLike) -> NDArray[np.float64]:
        return np.array([outcome.objective for outcome in self.outcomes(plans)])

    def outcomes(self, plans: ArrayLike) -> list[Outcome]:
        """Each plan's score, simulated up to the horizon."""
        batch = self._checked(plans)
        if self.threads == 1 or len(batch) < 2:
            return [self._run(plan) for plan in batch]
        with ThreadPoolExecutor(min(self.threads, len(batch))) as pool:
            return list(pool.map(self._run, batch))

    def evaluate(self, plan: ArrayLike) -> Outcome:
        """One plan's score, run on until the network is empty, so that late gridlock shows."""
        (lanes,) = self._checked(np.asarray(plan)[None])
        with self._simulation() as simulation:
            return tracing.drain(simulation, self._priced(lanes, simulation.run(lanes)))

    def trace(self, plan: ArrayLike, frame_s: float = 60.0) -> Trace:
        """As `evaluate`, with link counts about every `frame_s` seconds, and every bus."""
        require_positive("frame_s", frame_s)
        (lanes,) = self._checked(np.asarray(plan)[None])
        with self._simulation() as simulation:
            trace = tracing.trace(simulation, lanes, frame_s)
        return replace(trace, outcome=self._priced(lanes, trace.outcome))

    def _run(self, plan: NDArray[np.bool_]) -> Outcome:
        with self._simulation() as simulation:
            outcome = simulation.run(plan)
            require(
                math.isfinite(outcome.objective),
                f"the simulation of {self.scenario.name} gave no number, which is a fault in dbl: "
                "a slightly different ltm.step_s or robust.seed may get past it",
            )
        if self._pricing and not plan.any():
            self._pricing.today = outcome
        return self._priced(plan, outcome)

    def _priced(self, plan: NDArray[np.bool_], outcome: Outcome) -> Outcome:
        if not (self._pricing and plan.any()):
            return outcome
        if self._pricing.today is None:
            self._run(np.zeros_like(plan))
        return self._pricing(plan, outcome)

    @contextmanager
    def _simulation(self) -> Iterator[SimulationBase]:
        try:
            simulation = self._idle.get_nowait()
        except queue.Empty:
            model = self._model
            simulation = (
                CitySimulation(model) if isinstance(model, CityModel) else Simulation(model)
            )
        yield simulation
        # One that failed is dropped, since its scratch rows could spoil the next run.
        self._idle.put(simulation)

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

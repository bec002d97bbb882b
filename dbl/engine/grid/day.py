"""One scenario in the paper's model, on which any number of threads may run plans."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from dbl.engine.grid import tracing
from dbl.engine.grid.simulation import Model, Simulation
from dbl.engine.results import Outcome, Trace
from dbl.scenario import Scenario


class GridDay:
    def __init__(self, scenario: Scenario, weights: bool) -> None:
        self._model = Model(scenario, weights)
        self._idle: queue.SimpleQueue[Simulation] = queue.SimpleQueue()

    def outcome(self, plan: NDArray[np.bool_], drained: bool) -> Outcome:
        with self._simulation() as simulation:
            outcome = simulation.run(plan)
            return tracing.drain(simulation, outcome) if drained else outcome

    def trace(self, plan: NDArray[np.bool_], frame_s: float) -> Trace:
        with self._simulation() as simulation:
            return tracing.trace(simulation, plan, frame_s)

    @contextmanager
    def _simulation(self) -> Iterator[Simulation]:
        try:
            simulation = self._idle.get_nowait()
        except queue.Empty:
            simulation = Simulation(self._model)
        yield simulation
        # One that failed is dropped, since its scratch rows could spoil the next run.
        self._idle.put(simulation)

"""Plans simulated on draws, each pair only once, with the draws spread over threads."""

import math
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dbl.engine import Evaluator, Outcome
from dbl.engine.evaluator import available_cores
from dbl.evaluation.draws import CHECK_STREAM, FRESH_STREAM, Causes, Draw, Robustness, make_draw
from dbl.scenario import Scenario
from dbl.search.cache import EvaluationCache, as_text
from dbl.search.space import Bits

# Setting a draw up costs about one simulation, so draws that are met again stay in memory, up to
# this many links x zones in all: about 200 MB.
KEPT_SIZE = 1_000_000

Progress = Callable[[float], None]
# A draw's stream and number, or None for the modelled day, and the plans to simulate on it.
Job = tuple[tuple[int, int] | None, Bits]


class Workers(Protocol):
    """Other machines that hold the same scenario and draws."""

    def simulate(self, jobs: Sequence[Job]) -> Generator[list[Outcome], None, None]: ...


class Sampler:
    """The draws of one scenario. `seed` sets its fresh draws apart from another search's."""

    def __init__(
        self,
        scenario: Scenario,
        options: Robustness,
        threads: int | None = 1,
        seed: int = 0,
        store: EvaluationCache[Outcome] | None = None,
        workers: Workers | None = None,
    ) -> None:
        self._workers = workers
        self.scenario, self.options, self.seed = scenario, options.sized_for(scenario), seed
        self.store = EvaluationCache[Outcome]() if store is None else store
        self._threads = threads or available_cores()
        self._room = KEPT_SIZE // (len(scenario.roads.links) * len(scenario.demand.zones))
        self._room //= 1 + len(scenario.year.others if scenario.year else ())
        self._causes: dict[tuple[int, int], Causes] = {}
        self._kept: dict[tuple[int, int], Evaluator] = {}

    def with_rerouting(self, rerouting: bool) -> "Sampler":
        """The same draws, with drivers who reroute or who keep today's routes."""
        settings = self.scenario.settings
        if rerouting == settings.rerouting or not settings.junctions:
            return self
        scenario = replace(self.scenario, settings=replace(settings, rerouting=rerouting))
        return Sampler(scenario, self.options, self._threads, self.seed, self.store)

    @cached_property
    def thinned(self) -> Scenario:
        """What all draws but the check's are made of: a large city less its back streets."""
        if not (self.options.screening and self.options.is_large(self.scenario)):
            return self.scenario
        from dbl.evaluation.thinning import thinned

        return thinned(self.scenario, self.options.screening.quiet_cars)

    def draw(self, stream: int, index: int) -> Draw:
        scenario = self.scenario if stream == CHECK_STREAM else self.thinned
        draw = make_draw(scenario, self.options, stream, index, self.seed)
        self._causes[stream, index] = draw.causes
        return draw

    def causes(self, stream: int, draws: int) -> list[Causes]:
        return [self._causes.get((stream, k)) or self.draw(stream, k).causes for k in range(draws)]

    def table(
        self, stream: int, draws: int, plans: ArrayLike, progress: Progress | None = None
    ) -> list[list[Outcome]]:
        """For each plan, its outcome on each of a stream's first `draws`."""
        rows = np.asarray(plans, dtype=bool)
        by_draw = self.outcomes(stream, [(index, rows) for index in range(draws)], progress)
        return [list(outcomes) for outcomes in zip(*by_draw, strict=True)]

    def outcomes(
        self, stream: int, blocks: Sequence[tuple[int, Bits]], progress: Progress | None = None
    ) -> list[list[Outcome]]:
        """For each pair of a draw's number and some plans, their outcomes on that draw."""
        # Only fresh draws depend on the seed, so searches with different seeds share all others.
        own = f"{stream} seed {self.seed}" if stream == FRESH_STREAM else stream
        own = own if self.scenario.settings.rerouting else f"{own} fixed"
        keys = [[f"{own} {index} {text}" for text in as_text(plans)] for index, plans in blocks]
        jobs = []
        for (index, plans), names in zip(blocks, keys, strict=True):
            if missing := self.store.missing(names, plans):
                jobs.append((index, missing))
        batches = [((stream, index), np.array(list(plans.values()))) for index, plans in jobs]
        simulate = self._workers.simulate if self._workers else self._on_threads
        with closing(simulate(batches)) as results:
            for done, ((_, named), found) in enumerate(zip(jobs, results, strict=True), 1):
                self.store.add(dict(zip(named, found, strict=True)))
                if progress:
                    progress(done / len(jobs))
        return [[self.store[name] for name in names] for names in keys]

    def _on_threads(
        self, jobs: Sequence[tuple[tuple[int, int], Bits]]
    ) -> Generator[list[Outcome], None, None]:
        def run(job: tuple[tuple[int, int], Bits]) -> list[Outcome]:
            evaluator = self.evaluator(*job[0])
            evaluator.threads = math.ceil(self._threads / len(jobs))
            return evaluator.outcomes(job[1])

        # If the wait is interrupted, `map` cancels the draws that have not started.
        with ThreadPoolExecutor(self._threads) as pool:
            yield from pool.map(run, jobs)

    def evaluator(self, stream: int, index: int) -> Evaluator:
        evaluator = self._kept.get((stream, index))
        if evaluator is None:
            # Where the level and theta vary widely, many runs would outgrow the weights' range.
            weights = self.options.unknowns is None
            evaluator = Evaluator(self.draw(stream, index).scenario, weights=weights)
        if stream != FRESH_STREAM and len(self._kept) < self._room:
            self._kept[stream, index] = evaluator
        return evaluator

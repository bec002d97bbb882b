"""Plans simulated on draws, each pair only once, in batches that fill the engine's passes."""

import copy
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import pairwise, zip_longest
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dbl.engine import LANES, Evaluator, Outcome, Trace, available_cores, outcomes_of, traces_of
from dbl.evaluation.draws import CHECK_STREAM, FRESH_STREAM, Causes, Draw, Robustness, make_draw
from dbl.scenario import Scenario
from dbl.search.cache import EvaluationCache, as_text
from dbl.search.space import Bits

# Draws that are met again stay in memory, up to this many links x zones in all: about 200 MB.
KEPT_ON_GRIDS, KEPT_IN_CITIES = 1_000_000, 50_000_000
# A city's draw must be settled first, which costs several runs. So a search there takes turns among
# this many draws, where on a grid it never meets one again.
CITY_SEARCH_DRAWS = 32
# From this many links on, lanes with fixed routes are compared district by district, on half as
# many draws. The check, which gives the verdict, always loads the whole network.
DISTRICT_LINKS = 400
# From this many links on, a rerouted run takes seconds, and its total is too noisy to tell lanes
# apart. So few plans get one.
WHOLE_CITY_LINKS = 3000
# A batch holds this many runs for each thread, and is stored as soon as it ends.
BATCH = 4 * LANES

Progress = Callable[[float], None]
# A draw's stream and number.
DrawId = tuple[int, int]


class Batch(NamedTuple):
    """Each run is a draw, or None for the modelled day, and a plan."""

    runs: list[tuple[DrawId | None, Bits]]
    rerouting: bool
    by_district: bool = False


class Workers(Protocol):
    """Other machines that hold the same scenario and draws."""

    def simulate(self, batches: Sequence[Batch]) -> Generator[list[Outcome], None, None]: ...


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
        self.scenario, self.options, self.seed, self._workers = scenario, options, seed, workers
        self.store = EvaluationCache[Outcome]() if store is None else store
        self.threads, self.rerouting = threads or available_cores(), scenario.settings.rerouting
        self._in_city = scenario.settings.junctions
        self.whole_city = self._in_city and len(scenario.roads.links) >= WHOLE_CITY_LINKS
        size = len(scenario.roads.links) * len(scenario.demand.zones)
        size *= 1 + len(scenario.year.others if scenario.year else ())
        self._room = (KEPT_IN_CITIES if self._in_city else KEPT_ON_GRIDS) // size
        self._causes: dict[DrawId, Causes] = {}
        self._kept: dict[DrawId | None, Evaluator] = {}
        self._latest: dict[DrawId | None, Evaluator] = {}

    def with_rerouting(self, rerouting: bool) -> "Sampler":
        """The same draws and store, with drivers who reroute or who keep today's routes."""
        if rerouting == self.rerouting or not self._in_city:
            return self
        other = copy.copy(self)
        other.rerouting = rerouting
        return other

    def draw(self, stream: int, index: int) -> Draw:
        draw = make_draw(self.scenario, self.options, stream, index, self.seed)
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
        large = self._in_city and len(self.scenario.roads.links) >= DISTRICT_LINKS
        by_district = large and stream != CHECK_STREAM and not self.rerouting
        if stream == FRESH_STREAM and self._in_city:
            count = CITY_SEARCH_DRAWS // 2 if by_district else CITY_SEARCH_DRAWS
            blocks = [(index % count, plans) for index, plans in blocks]
        keys = [self._keys(stream, *block) for block in blocks]
        missing: dict[DrawId, dict[str, Bits]] = {}
        for (index, plans), names in zip(blocks, keys, strict=True):
            if wanted := self.store.missing(names, plans):
                missing.setdefault((stream, index), {}).update(wanted)
        named = list(self._batches(missing, by_district))
        batches = [Batch(list(each.values()), self.rerouting, by_district) for each in named]
        here = (self.simulate(batch) for batch in batches)
        with closing(self._workers.simulate(batches) if self._workers else here) as results:
            for done, (runs, found) in enumerate(zip(named, results, strict=True), 1):
                self.store.add(dict(zip(runs, found, strict=True)))
                if progress:
                    progress(done / len(named))
        return [[self.store[name] for name in names] for names in keys]

    def traces(
        self, stream: int, runs: Sequence[tuple[int, Bits]], frame_s: float | None = None
    ) -> list[Trace]:
        """Each pair of a draw's number and a plan in detail, by default in a single frame."""
        jobs = self._jobs([((stream, index), plan) for index, plan in runs])
        frame_s = frame_s or self.scenario.settings.horizon_s
        return traces_of(jobs, frame_s, self.threads, self.rerouting)

    def simulate(self, batch: Batch) -> list[Outcome]:
        return outcomes_of(self._jobs(batch.runs), self.threads, batch.rerouting, batch.by_district)

    def _keys(self, stream: int, index: int, plans: Bits) -> list[str]:
        # Only fresh draws depend on the seed, so searches with different seeds share all others.
        own = f"{stream} seed {self.seed}" if stream == FRESH_STREAM else stream
        rerouted = plans.any(axis=1) & (self.rerouting and self._in_city)
        pairs = zip(as_text(plans), np.atleast_1d(rerouted).tolist(), strict=True)
        return [f"{own} {index} {text}{' rerouted' * moves}" for text, moves in pairs]

    def _batches(
        self, missing: dict[DrawId, dict[str, Bits]], by_district: bool
    ) -> Iterator[dict[str, tuple[DrawId | None, Bits]]]:
        """A few draws at a time, taken in turn, so that a city's are settled together."""
        threads = 1 if self._workers else self.threads
        draws, together = list(missing), threads * (LANES if self._in_city else 1)
        for start in range(0, len(draws), together):
            own = [
                [(name, (draw, plan)) for name, plan in missing[draw].items()]
                for draw in draws[start : start + together]
            ]
            runs = [run for turn in zip_longest(*own) for run in turn if run]
            # Today comes with the settling, so those runs take no place in a pass.
            runs.sort(key=lambda run: bool(run[1][1].any()))
            first = sum(not plan.any() for _, (_, plan) in runs)
            size = BATCH * threads * (LANES if by_district else 1)
            ends = [0, *range(first + size, len(runs), size), len(runs)]
            yield from (dict(runs[a:b]) for a, b in pairwise(ends))

    def _jobs(self, runs: Sequence[tuple[DrawId | None, Bits]]) -> list[tuple[Evaluator, Bits]]:
        days = {draw: self.evaluator(draw) for draw in dict.fromkeys(draw for draw, _ in runs)}
        self._latest = days
        return [(days[draw], plan) for draw, plan in runs]

    def evaluator(self, draw: DrawId | None) -> Evaluator:
        if found := self._kept.get(draw) or self._latest.get(draw):
            return found
        if draw is None:
            return self._kept.setdefault(None, Evaluator(self.scenario))
        # Where the level and theta vary widely, many runs would outgrow the weights' range.
        weights = self.options.unknowns is None
        base = self.evaluator(None) if self._in_city else None
        evaluator = Evaluator(self.draw(*draw).scenario, weights=weights, base=base)
        if (self._in_city or draw[0] != FRESH_STREAM) and len(self._kept) < self._room:
            self._kept[draw] = evaluator
        return evaluator

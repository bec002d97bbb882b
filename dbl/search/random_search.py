"""Random search: what any algorithm has to beat."""

from dataclasses import dataclass

import numpy as np

from dbl.errors import require_range
from dbl.search.algorithm import Options, Script, Scripted
from dbl.search.space import Space


@dataclass(frozen=True)
class RandomSearch(Options):
    name: str = "random"
    generations: int | None = 100
    population: int = 40

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.population", self.population, 1, 100_000)

    def start(self, space: Space, rng: np.random.Generator) -> Scripted:
        return Scripted(self._run(space, rng))

    def _run(self, space: Space, rng: np.random.Generator) -> Script:
        while True:
            # Each plan has its own density: coin flips would give only half-full plans.
            density = rng.random((self.population, 1))
            yield rng.random((self.population, space.size)) < density

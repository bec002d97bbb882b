"""GA1: the paper's plain genetic algorithm."""

from dataclasses import dataclass

import numpy as np

from dbl.errors import require_range
from dbl.search.population import Population, PopulationOptions
from dbl.search.space import Bits, Space


@dataclass(frozen=True)
class GA1(PopulationOptions):
    name: str = "ga1"
    mutation: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.mutation", self.mutation, 0, 1)

    def start(self, space: Space, rng: np.random.Generator) -> "Genetic":
        return Genetic(self, space, rng)


class Genetic(Population):
    def __init__(self, options: GA1, space: Space, rng: np.random.Generator) -> None:
        super().__init__(options, space, rng)
        self.mutation = options.mutation

    def breed(self) -> Bits:
        pairs = (self.children + 1) // 2
        children = crossover(self.select(pairs), self.select(pairs), self.rng)[: self.children]
        mutants = np.flatnonzero(self.rng.random(self.children) < self.mutation)
        children[mutants, self.rng.integers(self.space.size, size=len(mutants))] ^= True
        return children


def crossover(mothers: Bits, fathers: Bits, rng: np.random.Generator) -> Bits:
    """Two children a pair by reduced-surrogate crossover.

    The one cut falls between two genes in which the parents differ, so the children are new
    whenever the parents differ in two genes or more.
    """
    differ = mothers != fathers
    rank = differ.cumsum(axis=1)
    cut = rng.integers(1, np.maximum(rank[:, -1], 2))
    swapped = differ & (rank > cut[:, np.newaxis])
    return np.concatenate([mothers ^ swapped, fathers ^ swapped])

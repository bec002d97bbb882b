"""What the genetic algorithms and BOA share: a population whose worst are replaced."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require_range
from dbl.search.algorithm import Options
from dbl.search.space import Bits, Space


@dataclass(frozen=True)
class PopulationOptions(Options, ABC):
    generations: int | None = 100
    population: int = 80
    children: int = 40
    tournament: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.population", self.population, 2, 100_000)
        require_range("algo.children", self.children, 1, self.population)
        require_range("algo.tournament", self.tournament, 1, self.population)


class Population(ABC):
    """Members are kept best first. The random first population is asked for in generations of
    the usual size, so that 100 generations of 40 make 4,000 plans in all."""

    def __init__(self, options: PopulationOptions, space: Space, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self.capacity, self.children = options.population, options.children
        self.tournament = options.tournament
        self.members = np.zeros((0, space.size), dtype=bool)
        self.values: Floats = np.zeros(0)

    @abstractmethod
    def breed(self) -> Bits:
        """The next children."""

    def ask(self) -> Bits:
        vacant = self.capacity - len(self.members)
        return self.space.random(min(vacant, self.children), self.rng) if vacant else self.breed()

    def tell(self, plans: Bits, values: Floats) -> None:
        kept = self.capacity - len(plans)
        values = np.concatenate([self.values[:kept], values])
        order = values.argsort(kind="stable")
        self.members = np.concatenate([self.members[:kept], plans])[order]
        self.values = values[order]

    def select(self, count: int) -> Bits:
        """The winners of `count` tournaments."""
        entrants = self.rng.integers(self.capacity, size=(count, self.tournament))
        return self.members[entrants.min(axis=1)]

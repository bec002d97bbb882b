"""PBIL: population-based incremental learning, by Baluja's rule."""

from dataclasses import dataclass

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require_range
from dbl.search.algorithm import Options
from dbl.search.space import Bits, Space


@dataclass(frozen=True)
class PBIL(Options):
    name: str = "pbil"
    generations: int | None = 100
    population: int = 40
    learning_rate: float = 0.1
    negative_learning_rate: float = 0.075
    mutation: float = 0.02
    mutation_shift: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.population", self.population, 2, 100_000)
        for key in ("learning_rate", "negative_learning_rate", "mutation", "mutation_shift"):
            require_range(f"algo.{key}", getattr(self, key), 0, 1)

    def start(self, space: Space, rng: np.random.Generator) -> "ProbabilityVector":
        return ProbabilityVector(self, space, rng)


class ProbabilityVector:
    def __init__(self, options: PBIL, space: Space, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self.chances = np.full(space.size, 0.5)

    def ask(self) -> Bits:
        return self.rng.random((self.options.population, len(self.chances))) < self.chances

    def tell(self, plans: Bits, values: Floats) -> None:
        options, chances = self.options, self.chances
        best, worst = plans[values.argmin()], plans[values.argmax()]
        chances += options.learning_rate * (best - chances)
        chances += options.negative_learning_rate * (best != worst) * (best - chances)
        mutated = self.rng.random(len(chances)) < options.mutation
        toward = self.rng.integers(2, size=len(chances))
        chances += options.mutation_shift * mutated * (toward - chances)

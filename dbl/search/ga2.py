"""GA2: the genetic algorithm, with random plans brought in when it has converged."""

from dataclasses import dataclass

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require_range
from dbl.search.ga1 import GA1, Genetic
from dbl.search.space import Bits, Space


@dataclass(frozen=True)
class GA2(GA1):
    name: str = "ga2"
    patience: int = 10
    min_diversity: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.patience", self.patience, 1)
        require_range("algo.min_diversity", self.min_diversity, 0, 1)

    def start(self, space: Space, rng: np.random.Generator) -> "DiverseGenetic":
        return DiverseGenetic(self, space, rng)


class DiverseGenetic(Genetic):
    def __init__(self, options: GA2, space: Space, rng: np.random.Generator) -> None:
        super().__init__(options, space, rng)
        self.patience, self.min_diversity = options.patience, options.min_diversity
        self.stood = 0

    def breed(self) -> Bits:
        children = super().breed()
        if self.stood >= self.patience and distances(self.members).mean() < self.min_diversity:
            alike = distances(children).argsort(kind="stable")[: len(children) // 2]
            children[alike] = self.space.random(len(alike), self.rng)
        return children

    def tell(self, plans: Bits, values: Floats) -> None:
        improved = values.min() < self.values.min(initial=np.inf)
        self.stood = 0 if improved else self.stood + 1
        super().tell(plans, values)


def distances(plans: Bits) -> Floats:
    """Each plan's mean Hamming distance to the others, as a share of the length."""
    ones = plans.sum(axis=0)
    return np.where(plans, len(plans) - ones, ones).mean(axis=1) / max(len(plans) - 1, 1)

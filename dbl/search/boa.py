"""BOA: the Bayesian optimisation algorithm, which learns which lanes belong together."""

from dataclasses import dataclass

import numpy as np

from dbl.errors import require_positive
from dbl.search.bayesian_network import learn_structure, sample
from dbl.search.population import Population, PopulationOptions
from dbl.search.space import Bits, Space


@dataclass(frozen=True)
class BOA(PopulationOptions):
    name: str = "boa"
    smoothing: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("algo.smoothing", self.smoothing)

    def start(self, space: Space, rng: np.random.Generator) -> "NetworkSampler":
        return NetworkSampler(self, space, rng)


class NetworkSampler(Population):
    def __init__(self, options: BOA, space: Space, rng: np.random.Generator) -> None:
        super().__init__(options, space, rng)
        self.smoothing = options.smoothing

    def breed(self) -> Bits:
        chosen = self.select(self.capacity)
        return sample(chosen, learn_structure(chosen), self.children, self.smoothing, self.rng)

from dataclasses import dataclass

import numpy as np

from dbl.search import Options


@dataclass(frozen=True)
class Annealing(Options):
    temperature_hours: float = 2.0

    def start(self, space, rng):
        return Walk(space.size, self.temperature_hours, rng)


class Walk:
    def __init__(self, size, temperature, rng):
        self.plan, self.value = np.zeros(size, dtype=bool), np.inf
        self.temperature, self.rng = temperature, rng

    def ask(self):
        """Four neighbours of the current plan, as plans x lanes."""
        lanes = self.rng.integers(len(self.plan), size=(4, 1))
        return self.plan ^ (lanes == np.arange(len(self.plan)))

    def tell(self, plans, values):
        if values.min() < self.value + self.temperature * self.rng.exponential():
            self.plan, self.value = plans[values.argmin()], values.min()
        self.temperature *= 0.97

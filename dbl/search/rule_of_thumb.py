"""The planner's rule of thumb: lanes go where bus passengers lose most time."""

from dataclasses import dataclass

import numpy as np

from dbl.errors import require_range
from dbl.search.algorithm import Options, Scripted, once
from dbl.search.space import Bits, Space


@dataclass(frozen=True)
class RuleOfThumb(Options):
    name: str = "rule_of_thumb"
    generations: int | None = 1
    steps: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.steps", self.steps, 1, 100_000)

    def start(self, space: Space, rng: np.random.Generator) -> Scripted:
        return Scripted(once(by_benefit(space, self.steps)))


def by_benefit(space: Space, steps: int) -> Bits:
    """From no lanes to all that fit, in `steps` equal steps in order of benefit per price."""
    order = (-space.benefits / space.prices).argsort(kind="stable")
    order = order[space.fill(order)[order]]
    counts = np.unique(np.linspace(0, len(order), steps + 1).round())
    plans = np.zeros((len(counts), space.size), dtype=bool)
    plans[:, order] = np.arange(len(order)) < counts[:, np.newaxis]
    return plans

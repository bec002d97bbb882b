"""The ask/tell interface, and the options that every algorithm has."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require_range
from dbl.search.space import Bits, Space

# Yields plans, and is sent back what `tell` receives.
Script = Generator[Bits, tuple[Bits, Floats], None]


class Algorithm(Protocol):
    """One run of an algorithm. Calls alternate, starting with `ask`."""

    def ask(self) -> Bits:
        """One generation, as plans x bits. No plans ends the search."""

    def tell(self, plans: Bits, values: Floats) -> None:
        """The plans asked for, cut to the budget where need be, and their values: low is good."""


@dataclass(frozen=True)
class Options(ABC):
    """The `algo` config group."""

    name: str = "custom"
    generations: int | None = None
    default_evaluations: int | None = None

    def __post_init__(self) -> None:
        for key in ("generations", "default_evaluations"):
            if getattr(self, key) is not None:
                require_range(f"algo.{key}", getattr(self, key), 1)

    def default_limit(self, size: int) -> int | None:
        """The unique evaluations to spend on `size` free bits if `max_evaluations` is unset."""
        return self.default_evaluations

    def noisy_limit(self, size: int) -> int | None:
        """The same for a noise-aware search. None if the algorithm makes no such search."""
        return None

    @abstractmethod
    def start(self, space: Space, rng: np.random.Generator) -> Algorithm:
        """A new run. It must draw all its randomness from `rng`, or it cannot be resumed."""


@dataclass(frozen=True)
class BatchOptions(Options, ABC):
    """For algorithms that would ask for one plan at a time, but for the cores left idle."""

    batch: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.batch", self.batch, 1, 1000)


class Scripted:
    """Ask and tell for an algorithm written as a generator: `plans, values = yield plans`."""

    def __init__(self, script: Script) -> None:
        self._script = script
        self._told: tuple[Bits, Floats] | None = None

    def ask(self) -> Bits:
        try:
            return next(self._script) if self._told is None else self._script.send(self._told)
        except StopIteration:
            return np.zeros((0, 0), dtype=bool)

    def tell(self, plans: Bits, values: Floats) -> None:
        self._told = plans, values


def once(plans: Bits) -> Script:
    """The script of an algorithm that has only one generation."""
    yield plans

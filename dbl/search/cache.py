"""The one cache of evaluations: of a search's scores, and of outcomes on a day or on draws."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from dbl.search.space import Bits

Value = TypeVar("Value")


def as_text(plans: Bits) -> list[str]:
    """Each plan as a bit string."""
    return [row.tobytes().decode() for row in plans.view(np.uint8) + ord("0")]


class EvaluationCache(dict[str, Value]):
    """Values by name, which is a plan's bit string, after that of its draw if it has one."""

    def add(self, found: Mapping[str, Value]) -> None:
        self.update(found)

    def missing(self, names: Sequence[str], plans: Bits) -> dict[str, Bits]:
        """The plans that have no value yet, each once."""
        return {name: plan for name, plan in zip(names, plans, strict=True) if name not in self}

    def fetch(
        self, names: Sequence[str], plans: Bits, evaluate: Callable[[Bits], Iterable[Value]]
    ) -> list[Value]:
        """Each plan's value. Those that are missing are evaluated in one batch."""
        if missing := self.missing(names, plans):
            self.add(dict(zip(missing, evaluate(np.array(list(missing.values()))), strict=True)))
        return [self[name] for name in names]

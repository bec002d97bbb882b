"""A function of bit vectors to minimise, and the constraints on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.search.rivals import Rivals
from dbl.search.space import Bits, Indices, Space
from dbl.search.stretches import Stretches

# Sums of costs are rounded: three lanes of 0.4 km must fit a budget of 1.2 km.
BUDGET_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Budget:
    """The `costs` of a plan's bits may add up to `limit`. `key` names it in messages."""

    key: str
    costs: Floats
    limit: float


@dataclass(frozen=True, eq=False)
class Noise:
    """A value that differs from draw to draw, whose mean is to be minimised.

    `sample` takes pairs of a draw's number and some plans. For each it returns plans x 2: the
    value and the excess over the cap, both on that draw. It must give the same for the same pair.
    A lane has to save `lane_charge`, and a separate stretch `stretch_charge` more, to be chosen.
    """

    sample: Callable[[Sequence[tuple[int, Bits]]], list[Floats]]
    lane_charge: float = 0.0
    stretch_charge: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    """`evaluate` maps plans x bits to one value a plan, and must be deterministic.

    With a `cap` (the key that sets it, for messages), `evaluate` returns two columns: the value,
    and how far the plan is past the cap, which is 0 or less for a feasible plan. `fingerprint`
    identifies `evaluate`, so that stored values are never used for another function. `benefits`,
    `lengths`, `neighbours` and `starts` are the hints of `Space`. An algorithm that can deal with
    `noise` uses it in place of `evaluate`. `exclusive` is bits x bits and symmetric, true where a
    plan may not hold both.
    """

    size: int
    evaluate: Callable[[Bits], Floats]
    fingerprint: str = ""
    forced: tuple[int, ...] = ()
    forbidden: tuple[int, ...] = ()
    budgets: tuple[Budget, ...] = ()
    cap: str | None = None
    benefits: Floats | None = None
    lengths: Floats | None = None
    neighbours: Bits | None = None
    starts: Bits | None = None
    stretches: Stretches | None = None
    noise: Noise | None = None
    exclusive: Bits | None = None

    def __post_init__(self) -> None:
        require(not {*self.forced} & {*self.forbidden}, "a lane is both forced and forbidden")
        require(not self.rivals.clash(self.base), "two forced lanes exclude each other")
        for budget in self.budgets:
            spent = budget.costs[self.base].sum()
            require(
                spent <= budget.limit * (1 + BUDGET_TOLERANCE),
                f"the forced lanes alone need {spent:g}, and {budget.key} is {budget.limit:g}",
            )

    @cached_property
    def rivals(self) -> Rivals:
        return Rivals.none(self.size) if self.exclusive is None else Rivals(self.exclusive)

    @property
    def base(self) -> Bits:
        """The plan with only the forced lanes."""
        plan = np.zeros(self.size, dtype=bool)
        plan[list(self.forced)] = True
        return plan

    def whole(self, free: Indices, choices: Bits) -> Bits:
        """The plans that have the forced lanes, and each row of `choices` at the `free` bits."""
        plans = self.base[np.newaxis].repeat(len(choices), axis=0)
        plans[:, free] = choices
        return plans

    def buildable(self, plan: Bits) -> bool:
        """Whether the plan holds no two rivals, and none of its stretches is too short."""
        if self.rivals.clash(plan):
            return False
        return self.stretches is None or bool((self.stretches.trimmed(plan) == plan).all())

    def reduced(self) -> tuple[Indices, Space]:
        """The bits that are left to choose, and the space that they span."""
        costs = np.array([b.costs for b in self.budgets], dtype=np.float64)
        costs = costs.reshape(len(self.budgets), self.size)
        limits = np.array([b.limit * (1 + BUDGET_TOLERANCE) for b in self.budgets])
        limits = np.maximum(limits - costs @ self.base, 0)
        choosable = (limits >= costs.T).all(axis=1) & ~self.rivals.of(self.base)
        choosable[[*self.forced, *self.forbidden]] = False
        free = np.flatnonzero(choosable)
        benefits = np.zeros(self.size) if self.benefits is None else self.benefits
        lengths = np.ones(self.size) if self.lengths is None else self.lengths
        if self.neighbours is None:
            neighbours = np.zeros((len(free), len(free)), dtype=bool)
        else:
            neighbours = self.neighbours[np.ix_(free, free)]
        starts = self.base[np.newaxis][:0] if self.starts is None else self.starts
        hints = benefits[free], lengths[free], neighbours, starts[:, free]
        stretches = self.stretches.among(free) if self.stretches else None
        return free, Space(
            costs[:, free], limits, *hints, stretches, self.rivals.among(free).matrix
        )

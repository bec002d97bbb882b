"""What an algorithm knows about a problem: the free bits, their costs, and hints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.search.rivals import Rivals
from dbl.search.stretches import Stretches

Bits = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Space:
    """Plans of `size` bits, with forced and forbidden lanes already taken out.

    `costs` is budgets x bits, and a plan fits if it spends at most `limits` of each. The hints
    may be ignored: `benefits` guesses what each lane saves, `lengths` is how much road it takes,
    `neighbours` is bits x bits, true where two lanes meet, and `starts` holds promising plans.
    `stretches` says which lanes follow on from each other, and how short a run of them may be.
    `exclusive` is bits x bits, true where a plan may not hold both.
    """

    costs: Floats
    limits: Floats
    benefits: Floats
    lengths: Floats
    neighbours: Bits
    starts: Bits
    stretches: Stretches | None = None
    exclusive: Bits | None = None

    @cached_property
    def rivals(self) -> Rivals:
        return Rivals.none(self.size) if self.exclusive is None else Rivals(self.exclusive)

    @property
    def size(self) -> int:
        return len(self.benefits)

    @property
    def prices(self) -> Floats:
        """What each bit takes: its shares of the budgets or, with no budget, its length."""
        shares = (self.costs.T / np.maximum(self.limits, 1e-300)).sum(axis=1)
        return np.maximum(shares if len(self.limits) else self.lengths, 1e-9)

    def fits(self, plans: Bits) -> Bits:
        """For one plan or each of many, whether it is within every budget and has no rivals."""
        within = np.asarray((plans @ self.costs.T <= self.limits).all(axis=-1))
        return within & ~self.rivals.clash(plans) if self.rivals else within

    def repair(self, plans: Bits, rng: np.random.Generator) -> Bits:
        """Copies of `plans`, less lanes at random until they fit, and less short stretches."""
        plans = plans.copy()
        for row in np.flatnonzero(~self.fits(plans)):
            plans[row] = self.fill(rng.permutation(np.flatnonzero(plans[row])))
        if self.stretches and self.stretches.shortest:
            for plan in plans:
                plan[:] = self.stretches.trimmed(plan)
        return plans

    def fill(self, order: Indices) -> Bits:
        """The plan that takes the bits in `order`, skipping each that no longer fits."""
        plan = np.zeros(self.size, dtype=bool)
        left = self.limits
        if self.rivals:
            barred = plan.copy()
            for bit in order.tolist():
                if not barred[bit] and (left >= self.costs[:, bit]).all():
                    plan[bit], left = True, left - self.costs[:, bit]
                    barred |= self.rivals.matrix[bit]
            return plan
        while len(order := order[(left >= self.costs[:, order].T).all(axis=1)]):
            spent = self.costs[:, order].T.cumsum(axis=0)
            count = int((spent <= left).all(axis=1).sum())
            plan[order[:count]] = True
            left, order = left - spent[count - 1], order[count:]
        return plan

    def random(self, count: int, rng: np.random.Generator) -> Bits:
        """Plans of fair coin flips, repaired."""
        return self.repair(rng.random((count, self.size)) < 0.5, rng)

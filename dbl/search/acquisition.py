"""Choosing the next plans: by drawing each lane's effect, or by expected improvement."""

from collections.abc import Set

import numpy as np
from scipy.special import ndtr

from dbl.arrays import Floats
from dbl.search.space import Bits, Space
from dbl.search.surrogate import JITTER, Forecast, Surrogate

# How many plans the surrogate scores for a generation, by where they come from.
SINGLE_FLIPS, LEAPS, RUNNERS_UP = 64, 24, 16
ROUNDS, MUTANTS = 3, 128
SHORTLIST = 100
# The forecasts' variance is multiplied by this. The model is fitted mostly near the best plan,
# so it is too sure of itself elsewhere, and the search would stay in the first valley.
BOLDNESS = 3.0


def expected_improvement(mean: Floats, variance: Floats, best: float) -> Floats:
    spread = np.sqrt(np.maximum(variance, JITTER) * BOLDNESS)
    z = (best - mean) / spread
    return spread * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def drawn_plans(model: Surrogate, space: Space, count: int, rng: np.random.Generator) -> Bits:
    """Thompson sampling: each plan has the lanes that gain in one draw of their mean effects.

    These plans do not depend on the best one so far, so they explore the whole space.
    """
    mean, variance = model.lane_effects()
    effects = mean + np.sqrt(variance) * rng.normal(size=(count, space.size))
    plans = effects < 0
    for row in np.flatnonzero(~space.fits(plans)):
        plans[row] = _cut_to_budget(space, plans[row], effects[row])
    return plans


def _cut_to_budget(space: Space, plan: Bits, effects: Floats) -> Bits:
    """The lanes of `plan` that fit, taking first those that save most for their price."""
    order = (effects / space.prices).argsort()
    return space.fill(order[plan[order]])


class Proposal:
    """A pool of plans that fit the budgets and are not in `seen`, grown around `elite[0]`."""

    def __init__(
        self,
        model: Surrogate,
        space: Space,
        elite: Bits,
        seen: Set[bytes],
        rng: np.random.Generator,
    ) -> None:
        self.model, self.space, self.rng = model, space, rng
        self.known = set(seen)
        self.plans = elite[:0]
        self.forecast = model.predict(self.plans)
        self.best = float(model.predict(elite[:1]).mean[0])

        singles = space.rivals.flips(elite[0], np.arange(space.size))
        mean, variance, _ = model.predict(singles)
        promising = (-expected_improvement(mean, variance, self.best)).argsort()[:SINGLE_FLIPS]
        leaps = [self._leap(elite[0], self.best - mean, np.sqrt(variance)) for _ in range(LEAPS)]
        runners_up = self._mutate(elite[rng.integers(len(elite), size=RUNNERS_UP)])
        self._add(np.concatenate([singles[promising], leaps, runners_up]))
        for _ in range(ROUNDS if len(self.plans) else 0):
            ranks = np.minimum(rng.geometric(0.3, MUTANTS), len(self.plans)) - 1
            self._add(self._mutate(self.plans[self.order[ranks]]))

    def choose(self, count: int) -> Bits:
        """Up to `count` plans, each the best supposing that those before it score as forecast."""
        top = self.order[: max(SHORTLIST, count)]
        mean, best = self.forecast.mean[top], self.best
        covariance = self.model.covariance(self.plans[top], self.forecast.whitened[top])
        chosen: list[int] = []
        for _ in range(min(count, len(top))):
            promise = expected_improvement(mean, covariance.diagonal(), best)
            promise[chosen] = -1
            chosen.append(pick := int(promise.argmax()))
            shared = covariance[pick]
            covariance = covariance - np.outer(shared, shared) / (max(shared[pick], 0) + JITTER)
            best = min(best, mean[pick])
        return self.plans[top[chosen]]

    def _add(self, plans: Bits) -> None:
        plans = self.space.repair(plans, self.rng)
        fresh = {key: row for row, key in enumerate(map(bytes, plans)) if key not in self.known}
        self.known.update(fresh)
        plans = plans[list(fresh.values())]
        parts = zip(self.forecast, self.model.predict(plans), strict=True)
        self.plans = np.concatenate([self.plans, plans])
        self.forecast = Forecast(*(np.concatenate(pair) for pair in parts))
        promise = expected_improvement(self.forecast.mean, self.forecast.variance, self.best)
        self.order = (-promise).argsort(kind="stable")

    def _leap(self, plan: Bits, gains: Floats, spreads: Floats) -> Bits:
        """Many flips at once: those that gain most in one draw of the single flips' gains."""
        size = len(plan)
        gains = gains + spreads * self.rng.random() * self.rng.normal(size=size)
        count = min(int(2 * (size / 2) ** self.rng.random()), size)
        leap = plan ^ (gains >= max(np.sort(gains)[-count], 0))
        if self.space.fits(leap):
            return leap
        return _cut_to_budget(self.space, leap, np.where(plan, gains, -gains))

    def _mutate(self, plans: Bits) -> Bits:
        """Flip one lane of each plan or, one time in four, two that meet."""
        rows, first, second = np.arange(len(plans)), self.model.first, self.model.second
        paired = rows[: len(plans) // 4 if len(first) else 0]
        single = rows[len(paired) :]
        pairs = self.rng.integers(max(len(first), 1), size=len(paired))
        plans[paired, first[pairs]] ^= True
        plans[paired, second[pairs]] ^= True
        plans[single, self.rng.integers(self.space.size, size=len(single))] ^= True
        return plans

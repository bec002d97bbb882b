"""Which plans to set beside the best one so far, on the next draws.

First every lane and every street is tried alone. From then on, Thompson sampling picks the changes:
each is tried about as often as it is likely to be right, so repeats go to the close contenders.
"""

import numpy as np

from dbl.arrays import Floats
from dbl.search.noisy.choice import Chooser
from dbl.search.noisy.effects import Effects, Quadratic
from dbl.search.problem import Noise
from dbl.search.space import Bits, Space
from dbl.search.stretches import connected

# A lane is taken once it gains by this many standard errors, and a cap is kept by this many.
CAUTION, CAP_CAUTION = 0.5, 2.0
# Posterior draws for a generation, and how much wider than the posterior they are: gains have
# heavier tails than the model's.
SAMPLES, WIDENING = 16, 1.5
# Changes in one probe. Each then blurs the others, but all share one simulation.
CHANGES = 5
QUICK_TRIES, FULL_TRIES = 8, 200

Change = list[int]


class Prober:
    """`plan` is the best so far, and `value` the surrogate's estimate of its mean."""

    def __init__(self, space: Space, noise: Noise, capped: bool, rng: np.random.Generator) -> None:
        self._space, self._noise, self._capped, self._rng = space, noise, capped, rng
        self._model = model = Effects(space)
        pairs = list(zip(model.first.tolist(), model.second.tolist(), strict=True))
        self._chooser = Chooser(space, pairs)
        meeting = space.neighbours | space.rivals.matrix
        self._meeting = [np.flatnonzero(row).tolist() for row in meeting]
        self._excess: Quadratic | None = None
        self.plan = np.zeros(space.size, dtype=bool)
        self.value = 0.0

    def screening(self) -> Bits:
        """Each lane alone, the most promising first, then each whole street and given start."""
        space = self._space
        layers = map(space.stretches.of, space.rivals.layers) if space.stretches else ()
        streets = {frozenset(street): street for layer in layers for street in layer}.values()
        lanes = (-space.benefits).argsort(kind="stable")[:, np.newaxis].tolist()
        changes = [*lanes, *(street for street in streets if len(street) > 1)]
        return np.array([*(self._changed([change]) for change in changes), *space.starts])

    def probes(self, count: int) -> Bits:
        """Plans near the best one. There are none once no uncertain change could improve it."""
        changes = self._doubts(WIDENING) or self._doubts(2 * WIDENING)
        if not changes:
            return self.plan[np.newaxis][:0]
        distinct = len({tuple(sorted(change)) for change in changes})
        each = int(np.clip(distinct // 4, 1, CHANGES))
        picked = [changes[k] for k in self._rng.integers(len(changes), size=count * each)]
        # Changes of like variance share a probe, so that a noisy one does not hide a small one.
        logs = np.log([self._model.variances[change].sum() for change in picked])
        order = (logs + self._rng.normal(size=len(logs))).argsort().reshape(count, each)
        return np.array([self._changed([picked[k] for k in row]) for row in order])[
            self._rng.permutation(count)
        ]

    def tell(self, blocks: list[Bits], scores: list[Floats]) -> None:
        """Each draw's plans, the best so far first, and their values and excesses."""
        for plans, found in zip(blocks, scores, strict=True):
            self._model.add(plans, found)
        self._model.fit(self.plan)
        self._excess = self._model.excess(CAP_CAUTION) if self._capped else None
        self._errors = self._model.slope_errors(self.plan)
        self._choose(CAUTION)

    def conclude(self) -> None:
        """If no lane has been shown to gain, take the best estimate, which other draws check."""
        if not self.plan.any():
            self._choose(0.0)

    @property
    def feasible(self) -> bool:
        return self._excess is None or self._model.excess(0.0).at(self.plan) <= 0

    def _choose(self, caution: float) -> None:
        mean = self._model.value()
        value = self._charged(mean, caution)
        starts = (self.plan, np.zeros_like(self.plan))
        found = [self._chooser.best(value, self._excess, start, FULL_TRIES) for start in starts]
        excess = self._excess
        self.plan = min(found, key=lambda p: (max(excess.at(p), 0) if excess else 0, value.at(p)))
        self.value = mean.at(self.plan)

    def _charged(self, value: Quadratic, caution: float) -> Quadratic:
        for_lanes = self._noise.lane_charge + caution * self._errors
        return self._chooser.charged(value, for_lanes, self._noise.stretch_charge)

    def _doubts(self, widening: float) -> list[Change]:
        """The connected changes that turn our plan into the best of some posterior draws."""
        changes: list[Change] = []
        for _ in range(SAMPLES):
            value = self._charged(self._model.value(self._rng, widening), 0.0)
            rival = self._chooser.best(value, self._excess, self.plan, QUICK_TRIES)
            changes += connected(self._meeting, np.flatnonzero(rival ^ self.plan).tolist())
        negligible = self._noise.lane_charge / 2
        return [change for change in changes if self._errors[change].max() > negligible]

    def _changed(self, changes: list[Change]) -> Bits:
        probe = self.plan.copy()
        for change in changes:
            probe[change] = ~self.plan[change]
            probe &= ~self._space.rivals.matrix[change][probe[change]].any(axis=0)
        return probe

"""The recommended search: Bayesian optimisation, with priors from the network."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from dbl.arrays import Floats
from dbl.errors import require_range
from dbl.search.acquisition import Proposal, drawn_plans
from dbl.search.algorithm import BatchOptions
from dbl.search.rule_of_thumb import by_benefit
from dbl.search.space import Bits, Space
from dbl.search.surrogate import Surrogate

# The search of the surrogate starts from this many of the best plans.
ELITE = 40
# After the wide start, one plan in this many is still drawn: as a rule, and while draws do badly.
DRAW_EVERY, POOR_DRAW_EVERY = 4, 16
RECENT_DRAWS = 4
# A plan more than this many typical gaps behind the best, such as a gridlocked one, is just bad.
WORST_GAP = 20.0
# The model may miss a plan by this share of its badness, so bad plans bend it less.
RELATIVE_NOISE = 0.03


@dataclass(frozen=True)
class Auto(BatchOptions):
    name: str = "auto"
    default_evaluations: int | None = 400
    evaluations_per_lane: int = 5
    first_plans: int = 16
    wide_plans: int = 80
    memory: int = 400
    simulations: int = 4000
    simulations_per_lane: int = 30

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("algo.evaluations_per_lane", self.evaluations_per_lane, 0)
        require_range("algo.first_plans", self.first_plans, 4, 1000)
        require_range("algo.wide_plans", self.wide_plans, 0)
        require_range("algo.memory", self.memory, 10, 5000)
        require_range("algo.simulations", self.simulations, 2)
        require_range("algo.simulations_per_lane", self.simulations_per_lane, 0)

    def default_limit(self, size: int) -> int | None:
        if self.default_evaluations is None:
            return None
        return max(self.default_evaluations, self.evaluations_per_lane * size)

    def noisy_limit(self, size: int) -> int:
        return max(self.simulations, self.simulations_per_lane * size)

    def start(self, space: Space, rng: np.random.Generator) -> "ModelGuided":
        return ModelGuided(self, space, rng)


class ModelGuided:
    def __init__(self, options: Auto, space: Space, rng: np.random.Generator) -> None:
        self.options, self.space, self.rng = options, space, rng
        self.model = Surrogate(space)
        self.scores: dict[bytes, float] = {}
        self.drawn: list[bytes] = []
        self.generation = 0
        self.blas = ThreadpoolController()

    def ask(self) -> Bits:
        if not self.scores:
            ruled = by_benefit(self.space, 3)
            guesses = self._random(self.options.first_plans - len(ruled))
            return np.concatenate([self.space.starts, ruled, guesses])
        # Threads would change the rounding, and with it the run, and gain little at this size.
        with self.blas.limit(limits=1, user_api="blas"):
            elite = self._learn()
            plans = self._draw()
            if missing := self.options.batch - len(plans):
                seen = self.scores.keys() | map(bytes, plans)
                proposal = Proposal(self.model, self.space, elite, seen, self.rng)
                plans = np.concatenate([plans, proposal.choose(missing)])
        return np.concatenate([plans, self._random(self.options.batch - len(plans))])

    def tell(self, plans: Bits, values: Floats) -> None:
        self.scores.update(zip(map(bytes, plans), values.tolist(), strict=True))
        self.generation += 1

    def _draw(self) -> Bits:
        """This generation's drawn plans, less those that are not new.

        Where most lanes do harm, drawn plans are worse than no lanes, and few are made.
        """
        latest = [self.scores[key] for key in self.drawn[-RECENT_DRAWS:]]
        none = self.scores.get(bytes(self.space.size), np.inf)
        numbers = len(self.scores) + np.arange(self.options.batch)
        if len(latest) == RECENT_DRAWS and np.median(latest) > none:
            due = numbers % POOR_DRAW_EVERY == 0
        else:
            due = (numbers < self.options.wide_plans) | (numbers % DRAW_EVERY == 0)
        plans = np.unique(drawn_plans(self.model, self.space, due.sum(), self.rng), axis=0)
        plans = plans[[bytes(plan) not in self.scores for plan in plans]]
        self.drawn += map(bytes, plans)
        return plans

    def _random(self, count: int) -> Bits:
        return self.rng.random((count, self.space.size)) < self.rng.uniform(0.1, 0.6, (count, 1))

    def _learn(self) -> Bits:
        """Fit the surrogate, and return the best plans, best first."""
        plans = np.frombuffer(b"".join(self.scores), dtype=bool).reshape(len(self.scores), -1)
        values = np.array(list(self.scores.values()))
        badness = warp(values, self.options.first_plans)
        kept = values.argsort(kind="stable")[: self.options.memory]
        # A step costs more than the fit itself, and matters less as the data grow.
        steps = 10 if self.generation == 1 else int(len(kept) < 120 or self.generation % 2)
        self.model.fit(
            plans[kept], badness[kept] - 1.5, (RELATIVE_NOISE * badness[kept]) ** 2, steps
        )
        return plans[kept[:ELITE]]


def warp(values: Floats, first_plans: int) -> Floats:
    """Gaps to the best: straight near it, logarithmic beyond the typical gap, and capped.

    The typical gap is taken from the earliest plans, since later ones crowd round the best, and
    not from plans twice as bad as the best, which may well be the majority.
    """
    gaps = values - values.min()
    behind = gaps[gaps > 0]
    if not len(behind):
        return gaps
    sound = behind[behind < abs(values.min())]
    early = (sound if len(sound) else behind)[: max(first_plans, len(gaps) // 4)]
    return 2 * np.log1p(np.minimum(gaps / np.median(early), WORST_GAP))

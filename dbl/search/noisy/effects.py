"""The surrogate: the mean effect of each lane, and of each pair that meets, and how sure it is.

It is a linear mixed model. On one draw, a plan's value is the draw's own level, plus the mean
effects, plus each lane's departure from its mean on that draw, plus a remainder. Comparing plans
on the same draw removes the level. The variances of the departures are learnt lane by lane, since
they differ a thousandfold, and generalised least squares weighs each comparison by them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from dbl.arrays import Floats
from dbl.search.space import Bits, Indices, Space
from dbl.search.surrogate import meeting_pairs

# A lane's variance starts as if this many draws had shown the median lane's. Much of a lane's
# worth comes on rare, congested draws, which its first few may all miss.
PRIOR_DRAWS = 2.0
# The least variance of the remainder, as a share of the median lane's.
LEAST_REMAINDER = 0.25
# A pair's prior variance, as a share of the geometric mean of its lanes' mean squares.
PAIR_SHARE = 0.02
# Effects drift as the plan changes around them. A comparison made beside a wholly different plan
# keeps exp(-FORGETTING) of its weight.
FORGETTING = 0.5


class Quadratic(NamedTuple):
    """A function of plans: `level` + `linear` . plan + plan . `square` . plan / 2."""

    level: float
    linear: Floats
    square: Floats

    def at(self, plan: Bits) -> float:
        return self.level + float((self.linear + self.square @ plan / 2) @ plan)

    def slopes(self, plan: Bits) -> Floats:
        """What each lane adds, with the rest of the plan in place."""
        return self.linear + self.square @ plan


@dataclass
class _Block:
    """One draw. Rows are probes less the reference, in those `columns` where any differs."""

    reference: Bits
    reference_scores: Floats
    columns: Indices
    rows: Floats
    scores: Floats
    lanes: int


class Effects:
    def __init__(self, space: Space) -> None:
        self.size = space.size
        self.first, self.second = meeting_pairs(space)
        self._blocks: list[_Block] = []
        self._means = np.zeros((self.size + len(self.first), 2))
        self.variances = np.zeros(self.size)
        self._remainder = self._floor = 0.0

    def features(self, plans: Bits) -> Floats:
        pairs = plans[..., self.first] & plans[..., self.second]
        return np.concatenate([plans, pairs], axis=-1).astype(np.float64)

    def add(self, plans: Bits, scores: Floats) -> None:
        """Plans that met one draw, the first being the reference, and their value and excess."""
        features = self.features(plans)
        rows = features[1:] - features[0]
        columns = np.flatnonzero(rows.any(axis=0))
        lanes = int((columns < self.size).sum())
        changes = scores[1:] - scores[0]
        self._blocks.append(_Block(plans[0], scores[0], columns, rows[:, columns], changes, lanes))

    def fit(self, around: Bits) -> None:
        """Condition on every block, trusting most those made beside the plan `around`."""
        first = not self._floor
        if first:
            start = float(np.mean(np.concatenate([b.scores[:, 0] ** 2 for b in self._blocks])))
            self._floor = 1e-8 * start + 1e-12
            self.variances[:] = self._remainder = start + self._floor
        for _ in range(8 if first else 2):
            precisions = [self._precision(block) for block in self._blocks]
            self._weights = self._relevance(around) * (1.0 if first else self._calm(precisions))
            self._solve(precisions)
            self._learn_variances(precisions)

    def value(self, rng: np.random.Generator | None = None, spread: float = 1.0) -> Quadratic:
        """The mean value or, with `rng`, a draw from its posterior, widened by `spread`."""
        if rng is None:
            return self._quadratic(self._levels(0)[0], self._means[:, 0])
        normals = rng.normal(size=len(self._means))
        error = solve_triangular(self._factor, normals, check_finite=False)
        return self._quadratic(0.0, self._means[:, 0] + spread * error)

    def excess(self, errors: float) -> Quadratic:
        """The mean excess over the cap, raised by so many standard errors of its level."""
        level, error = self._levels(1)
        return self._quadratic(level + errors * error, self._means[:, 1])

    def slope_errors(self, plan: Bits) -> Floats:
        """The standard error of what each lane adds, with the rest of the plan in place."""
        contrasts = np.eye(len(self._means), self.size)
        pairs = self.size + np.arange(len(self.first))
        contrasts[pairs, self.first] = plan[self.second]
        contrasts[pairs, self.second] = plan[self.first]
        return np.linalg.norm(solve_triangular(self._factor, contrasts, trans="T"), axis=0)

    def _mean_squares(self) -> Floats:
        return self.variances + self._means[: self.size, 0] ** 2

    def _relevance(self, around: Bits) -> Floats:
        sizes = np.sqrt(self._mean_squares())
        references = np.array([block.reference for block in self._blocks])
        apart = (references ^ around) @ sizes / np.maximum((references | around) @ sizes, 1e-300)
        return np.exp(-FORGETTING * apart)

    def _calm(self, precisions: list[Floats]) -> Floats:
        """Huber's weights: a draw counts for less by as much as it scatters more than is usual."""
        scatters = []
        for block, precision in zip(self._blocks, precisions, strict=True):
            misses = self._misses(block)
            scatters.append(misses @ precision @ misses / len(misses))
        return 1 / np.sqrt(np.maximum(scatters, 1))

    def _misses(self, block: _Block) -> Floats:
        return block.scores[:, 0] - block.rows @ self._means[block.columns, 0]

    def _precision(self, block: _Block) -> Floats:
        changed = block.rows[:, : block.lanes]
        covariance = (changed * self.variances[block.columns[: block.lanes]]) @ changed.T
        # Every row shares the reference's remainder, and has one of its own.
        return np.asarray(
            np.linalg.inv(covariance + self._remainder * (np.eye(len(changed)) + 1)), float
        )

    def _solve(self, precisions: list[Floats]) -> None:
        squares = self._mean_squares() + self._remainder
        pairs = PAIR_SHARE * np.sqrt(squares[self.first] * squares[self.second])
        # An effect's own estimate widens its prior, which gives the prior heavy tails.
        pairs += self._means[self.size :, 0] ** 2
        information = np.diag(1 / np.concatenate([squares, pairs]))
        evidence = np.zeros_like(self._means)
        for block, precision, weight in zip(self._blocks, precisions, self._weights, strict=True):
            weighed = weight * block.rows.T @ precision
            information[block.columns[:, np.newaxis], block.columns] += weighed @ block.rows
            evidence[block.columns] += weighed @ block.scores
        self._factor = cholesky(information)
        self._means = cho_solve((self._factor, False), evidence)

    def _learn_variances(self, precisions: list[Floats]) -> None:
        """One step of MacKay's fixed point: the departures' squares over their effective count."""
        squares, counts = np.zeros(self.size), np.zeros(self.size)
        rest_square = rest_count = 0.0
        for block, precision, weight in zip(self._blocks, precisions, self._weights, strict=True):
            pull = precision @ self._misses(block)
            changed, lanes = block.rows[:, : block.lanes], block.columns[: block.lanes]
            squares[lanes] += weight * (pull @ changed) ** 2
            counts[lanes] += weight * (changed * (precision @ changed)).sum(axis=0)
            rest_square += weight * (pull @ pull + pull.sum() ** 2)
            rest_count += weight * (precision.trace() + precision.sum())
        usual = np.median(self.variances[counts > 0])
        seen = self.variances**2 * squares + PRIOR_DRAWS * usual
        self.variances = seen / (self.variances * counts + PRIOR_DRAWS) + self._floor
        # Left alone, the remainder can sink to nothing, and a few quiet draws then count as exact.
        remainder = self._remainder * rest_square / rest_count
        self._remainder = max(remainder, LEAST_REMAINDER * usual) + self._floor

    def _levels(self, column: int) -> tuple[float, float]:
        """The constant that best fits the references' own scores, and its standard error."""
        references = self.features(np.array([block.reference for block in self._blocks]))
        scores = np.array([block.reference_scores[column] for block in self._blocks])
        levels, shares = scores - references @ self._means[:, column], self._weights**2
        shares = shares / shares.sum()
        mean = float(shares @ levels)
        return mean, float(np.linalg.norm(shares * (levels - mean)))

    def _quadratic(self, level: float, effects: Floats) -> Quadratic:
        square = np.zeros((self.size, self.size))
        square[self.first, self.second] = effects[self.size :]
        return Quadratic(level, effects[: self.size], square + square.T)

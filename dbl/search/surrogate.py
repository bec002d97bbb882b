"""A Gaussian process over plans, which learns how much each lane and each pair of lanes matters.

The kernel is a sum of three parts: an effect for each lane, an effect for each pair of lanes
that meet, and a term in the weighted Hamming distance for whatever those two leave out.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dbl.arrays import Floats
from dbl.search.space import Bits, Indices, Space

# The most pairs that a lane has on average: a bus station can join dozens of lanes.
PAIRS_PER_LANE = 5
JITTER = 1e-6
# Shares of the kernel's mean variance, tried in turn until it can be factorised.
RESCUE_JITTERS = (0.0, 1e-8, 1e-5, 1e-2)
LEARNING_RATE = 0.2
# Prior medians, for values with a spread of about 1, of the variances of the lane effects, the
# pair effects, the distance term and the noise, and of the distance term's rate of decay.
PRIOR_SCALES = (0.4, 0.2, 0.3, 0.01, 2.0)
# Prior standard deviations of the logarithms: of those five, of a lane's importance, of how much
# it interacts beyond that, and of a pair's importance.
SCALE_SD, LANE_SD, INTERACTION_SD, PAIR_SD = 1.5, 1.0, 0.7, 1.0
# A lane's importance is expected to go with this power of its benefit.
HINT = 0.5


class Forecast(NamedTuple):
    """`whitened` is each plan's covariance with the data, for `Surrogate.covariance`."""

    mean: Floats
    variance: Floats
    whitened: Floats


class Surrogate:
    """The kernel's parameters are logarithms in one vector. Each `fit` takes a few steps up their
    posterior from where the last one stopped, so they follow the data at little cost."""

    def __init__(self, space: Space) -> None:
        size = self.size = space.size
        self.first, self.second = meeting_pairs(space)
        hints = np.stack([space.benefits, space.lengths], axis=1)
        self._hints = hints / np.maximum(np.linalg.norm(hints, axis=0), 1e-12)
        importance = HINT * np.log(space.benefits / max(space.benefits.mean(), 1e-12) + 0.2)
        counts = [len(PRIOR_SCALES), size, size, len(self.first)]
        self._splits = np.cumsum(counts)[:-1]
        self._prior = np.zeros(sum(counts))
        self._prior[: self._splits[1]] = np.r_[np.log(PRIOR_SCALES), importance - importance.mean()]
        self._prior_sd = np.repeat([SCALE_SD, LANE_SD, INTERACTION_SD, PAIR_SD], counts)
        self._logs = self._prior.copy()
        self._momentum, self._square, self._steps = 0 * self._prior, 0 * self._prior, 0

    def fit(self, plans: Bits, values: Floats, extra_noise: Floats, steps: int) -> None:
        """Condition on `values`. `extra_noise` is a variance added to that of each."""
        self._signs, self._features = self._encode(plans)
        self._values, self._extra_noise = values, extra_noise
        self._factorise()
        for _ in range(steps):
            self._ascend(self._gradient())
            self._factorise()

    def predict(self, plans: Bits) -> Forecast:
        signs, features = self._encode(plans)
        weighted = features * self._variances
        cross = weighted @ self._features.T + self._closeness(signs, self._signs)
        whitened = cross @ self._whitener.T
        prior = np.einsum("ij,ij->i", weighted, features) + self._amplitude
        variance = prior - np.einsum("ij,ij->i", whitened, whitened)
        return Forecast(cross @ self._weights, np.maximum(variance, JITTER), whitened)

    def covariance(self, plans: Bits, whitened: Floats) -> Floats:
        signs, features = self._encode(plans)
        prior = (features * self._variances) @ features.T + self._closeness(signs, signs)
        return prior - whitened @ whitened.T

    def lane_effects(self) -> tuple[Floats, Floats]:
        """The mean and variance of what each lane adds, averaged over all the other lanes."""
        shared = self._features * self._variances
        slopes = self._weights @ shared
        mean = slopes[: self.size] + self._hints @ slopes[-3:-1]
        explained = ((self._whitener @ shared[:, : self.size]) ** 2).sum(axis=0)
        return 2 * mean, 4 * np.maximum(self._variances[: self.size] - explained, 0)

    def _encode(self, plans: Bits) -> tuple[Floats, Floats]:
        """Plans as signs, and as features: lanes, pairs, total benefit, length and a constant."""
        signs = 2.0 * plans - 1
        pairs = signs[:, self.first] * signs[:, self.second]
        return signs, np.hstack([signs, pairs, signs @ self._hints, np.ones((len(plans), 1))])

    def _closeness(self, signs: Floats, others: Floats) -> Floats:
        exponent = (signs * (self._rates / 2)) @ others.T
        exponent += np.log(self._amplitude) - self._rates.sum() / 2
        return np.exp(exponent, out=exponent)

    def _factorise(self) -> None:
        scales, importance, interaction, pair = np.split(self._logs, self._splits)
        lanes, pairs, self._amplitude, self._noise, rate = np.exp(scales)
        interaction = importance + interaction
        pair = pair + (interaction[self.first] + interaction[self.second]) / 2
        self._variances = np.concatenate(
            [
                lanes * np.exp(importance) / self.size,
                pairs * np.exp(pair) / max(len(pair), 1),
                (0.2, 0.2, 1.0),
            ]
        )
        self._rates = rate * np.exp(interaction) / self.size
        self._near = self._closeness(self._signs, self._signs)
        scaled = self._features * np.sqrt(self._variances)
        kernel = scaled @ scaled.T + self._near
        kernel.flat[:: len(kernel) + 1] += self._noise + self._extra_noise + JITTER
        self._whitener = inverse_factor(kernel)
        self._weights = self._whitener.T @ (self._whitener @ self._values)

    def _gradient(self) -> Floats:
        """Of the log posterior. The likelihood's is the sum of `slope` x the kernel's change."""
        slope = (np.outer(self._weights, self._weights) - self._whitener.T @ self._whitener) / 2
        by_feature = np.einsum("ij,ij->j", slope @ self._features, self._features) * self._variances
        by_lane, by_pair = by_feature[: self.size], by_feature[self.size : -3]
        near = slope * self._near
        agreeing = np.einsum("ij,ij->j", near @ self._signs, self._signs)
        by_rate = (agreeing - near.sum()) / 2 * self._rates
        by_interaction = by_rate + sum(
            np.bincount(lanes, by_pair, self.size) / 2 for lanes in (self.first, self.second)
        )
        by_noise = slope.trace() * self._noise
        by_scale = by_lane.sum(), by_pair.sum(), near.sum(), by_noise, by_rate.sum()
        likelihood = np.concatenate([by_scale, by_lane + by_interaction, by_interaction, by_pair])
        return likelihood - (self._logs - self._prior) / self._prior_sd**2

    def _ascend(self, gradient: Floats) -> None:
        """One step of Adam, with short memories since the data keep changing."""
        self._steps += 1
        self._momentum += 0.4 * (gradient - self._momentum)
        self._square += 0.1 * (gradient**2 - self._square)
        spread = np.sqrt(self._square / (1 - 0.9**self._steps))
        self._logs += LEARNING_RATE * self._momentum / (spread + 0.3)


def inverse_factor(kernel: Floats) -> Floats:
    """The inverse of the lower Cholesky factor, with more jitter if rounding calls for it."""
    for jitter in RESCUE_JITTERS:
        shifted = kernel.copy()
        shifted.flat[:: len(kernel) + 1] += jitter * kernel.diagonal().mean()
        factor, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
        if not failed:
            inverse, failed = lapack.dtrtri(factor, lower=True, overwrite_c=True)
        if not failed and np.isfinite(inverse.diagonal()).all():
            return inverse
    raise np.linalg.LinAlgError("the surrogate's kernel is not positive definite")


def meeting_pairs(space: Space) -> tuple[Indices, Indices]:
    """The lanes that meet and are no rivals; if there are too many, those with most benefit."""
    first, second = np.nonzero(np.triu(space.neighbours & ~space.rivals.matrix, 1))
    order = (-space.benefits[first] * space.benefits[second]).argsort(kind="stable")
    kept = order[: PAIRS_PER_LANE * space.size]
    return first[kept], second[kept]

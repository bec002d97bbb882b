"""How lanes depend on each other, from the objective of every plan.

`values[k]` belongs to the plan whose bit string, first lane first, is k in binary.
"""

from dataclasses import dataclass

import numpy as np

from dbl.arrays import Floats


@dataclass(frozen=True)
class LaneEffect:
    """The % change in the objective from adding one lane, over all settings of the others."""

    mean: float
    sd: float
    skew: float
    low: float
    high: float


def lane_count(values: Floats) -> int:
    return len(values).bit_length() - 1


def percent_changes(values: Floats, lane: int) -> Floats:
    """One figure for each pair of plans that differ in `lane` alone."""
    pairs = values.reshape(2**lane, 2, -1)
    without, with_lane = pairs[:, 0].ravel(), pairs[:, 1].ravel()
    change = 100 * (with_lane - without)
    return np.divide(change, np.abs(without), out=np.zeros_like(change), where=without != 0)


def lane_effects(values: Floats) -> list[LaneEffect]:
    effects = []
    for lane in range(lane_count(values)):
        changes = percent_changes(values, lane)
        mean, sd = float(changes.mean()), float(changes.std())
        skew = float(np.mean(((changes - mean) / sd) ** 3)) if sd > 1e-12 else 0.0
        effects.append(LaneEffect(mean, sd, skew, float(changes.min()), float(changes.max())))
    return effects


def walsh_coefficients(values: Floats) -> Floats:
    """The objective as a polynomial in lanes coded -1 and +1.

    Entry k multiplies the product of the lanes set in k. The terms are uncorrelated, so their
    squares split the variance exactly.
    """
    terms = np.array(values, dtype=np.float64)
    for lane in range(lane_count(values)):
        pairs = terms.reshape(2**lane, 2, -1)
        half_change = (pairs[:, 1] - pairs[:, 0]) / 2
        pairs[:, 0] += half_change
        pairs[:, 1] = half_change
    return terms


def interactions(values: Floats) -> Floats:
    """Lanes x lanes: the hours that two lanes add together beyond the sum of each alone.

    Averaged over all settings of the other lanes. Below 0, the two help each other.
    """
    bits = 1 << np.arange(lane_count(values))[::-1]
    matrix = 4 * walsh_coefficients(values)[bits[:, None] | bits[None, :]]
    np.fill_diagonal(matrix, 0)
    return matrix


def variance_shares(values: Floats) -> Floats:
    """Entry k is the share of the variance that sets of k + 1 lanes explain."""
    orders = np.zeros(1, dtype=np.uint8)
    for _ in range(lane_count(values)):
        orders = np.concatenate([orders, orders + np.uint8(1)])
    variance = np.bincount(orders, walsh_coefficients(values) ** 2)[1:].astype(np.float64)
    return variance / variance.sum() if variance.any() else variance


def local_optima(values: Floats) -> int:
    """The number of plans that no change of one lane improves."""
    unbeaten = np.ones(len(values), dtype=bool)
    for lane in range(lane_count(values)):
        pairs = values.reshape(2**lane, 2, -1)
        unbeaten &= (pairs <= pairs[:, ::-1]).ravel()
    return int(unbeaten.sum())

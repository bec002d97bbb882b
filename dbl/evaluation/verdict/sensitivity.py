"""Which unknown moves a gain most, from the draws that measured it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.draws import Causes


class Influence(NamedTuple):
    """An unknown, the share of a gain's variance that it explains, and the error of that share."""

    name: str
    share: float
    error: float


def variance_shares(gains: Floats, causes: Sequence[Causes]) -> dict[str, tuple[float, float]]:
    """The share of the gain's variance that each unknown explains linearly, and its error.

    The slope on a unit normal is the mean of its product with the gain. The squares of the slopes
    add up to the variance explained, once each is cut by its own sampling variance.
    """
    count, scaled = len(gains), (gains - gains.mean()) / gains.std()
    shares = {}
    for name in causes[0].normals:
        products = scaled[:, np.newaxis] * np.array([each.normals[name] for each in causes])
        doubts = products.var(axis=0, ddof=1) / count
        share = float((products.mean(axis=0) ** 2 - doubts).sum())
        shares[name] = share, float(np.sqrt(2 * (doubts**2).sum()))
    return shares


def strongest_unknown(gains: Sequence[float], causes: Sequence[Causes]) -> Influence | None:
    """None if nothing that the draws vary changes the gain."""
    if not np.ptp(gains) or not causes[0].normals:
        return None
    shares = variance_shares(np.array(gains), causes)
    # An unknown of many parts has a wide error, and would often lead by chance.
    name = max(shares, key=lambda name: shares[name][0] - shares[name][1])
    return Influence(name, *shares[name])

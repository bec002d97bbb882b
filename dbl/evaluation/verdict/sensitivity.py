"""Which unknown moves a gain most, from the draws that measured it, and so what to measure."""

from collections.abc import Collection, Sequence

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.draws import Causes

# Each unknown in words, and what would narrow it.
UNKNOWNS = {
    "level": ("the level of traffic", "count the cars on those streets (network.observed)"),
    "pattern": ("the pattern of trips", "get a trip table (demand=matrix)"),
    "loads": ("the load on the buses", "count their riders (network.ridership)"),
    "signals": ("the timing of the signals", "get their real plans (a GMNS network carries them)"),
    "routes": ("how readily drivers change route", "survey their routes (ltm.theta)"),
    "friction": (
        "the share of the delay of mixed traffic that a lane removes",
        "see what holds buses up there, or try a pilot lane (ltm.friction_removed)",
    ),
}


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


def what_to_measure(
    gains: Sequence[float], causes: Sequence[Causes], subject: str, given: Collection[str] = ()
) -> str:
    """One sentence. `subject` names what the gains are of, and `given` the unknowns not assumed."""
    if not np.ptp(gains) or not causes[0].normals:
        return f"No unknown that the draws vary changes the gain of {subject}."
    shares = variance_shares(np.array(gains), causes)
    # An unknown of many parts has a wide error, and would often lead by chance.
    name = max(shares, key=lambda name: shares[name][0] - shares[name][1])
    (share, error), (what, remedy) = shares[name], UNKNOWNS[name]
    remedy = "check how well your figures for it hold from day to day" if name in given else remedy
    if share < 2 * error:
        return f"No unknown clearly moves the gain of {subject}. Nearest is {what}, so {remedy}."
    part = f"about {min(share, 1):.0%} of its variance"
    return f"What moves the gain of {subject} most is {what} ({part}), so {remedy}."

"""The range of traffic in which a corridor gains, where the draws show one beyond chance."""

import math
from functools import cache

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.gain import mean_with_interval

# A smaller gain is rounding, or too small to matter.
LEAST_HOURS = 0.01
# The chance of finding a range where gains and losses are equally likely at every level.
FALSE_ALARMS = 0.025
_TOSSES = 4000


def paying_range(levels: Floats, gains: Floats, highest: float = 0.0) -> tuple[float, float] | None:
    """The run of draws, in order of level, whose gains add up to most, if that is not chance.

    A gain need not rise with traffic: a lane may be idle, then bypass a queue, then cause one.
    If a level up to `highest` was tried and left out, the range ends with the last of `levels`.
    """
    order = levels.argsort()
    levels, gains = levels[order], gains[order] - LEAST_HOURS
    totals = np.concatenate([[0.0], gains.cumsum()])
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    start = end - int(totals[: end + 1][::-1].argmin())
    inside = gains[start:end]
    if np.sign(inside).sum() <= _luckiest_score(len(gains)) * math.sqrt(len(inside)) + 1e-9:
        return None
    if mean_with_interval(inside.tolist())[1] <= 0:
        return None
    top = float(levels[-1]) if highest > levels[-1] else math.inf
    edges = [-math.inf, *((levels[:-1] + levels[1:]) / 2).tolist(), top]
    return edges[start], edges[end]


@cache
def _luckiest_score(draws: int) -> float:
    """The score that the best run among so many coin tosses exceeds only by a false alarm.

    A run scores its gains less its losses, counted by draw, over the root of its length. The run
    was picked as the best of all, so it has to beat the best that chance gives.
    """
    signs = np.random.default_rng(0).choice([-1, 1], (_TOSSES, draws))
    totals, best = np.pad(signs.cumsum(axis=1), ((0, 0), (1, 0))), np.zeros(_TOSSES)
    for length in range(1, draws + 1):
        sums = (totals[:, length:] - totals[:, :-length]).max(axis=1)
        best = np.maximum(best, sums / math.sqrt(length))
    return float(np.quantile(best, 1 - FALSE_ALARMS, method="higher"))

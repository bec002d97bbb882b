"""Each corridor's best continuous part and designs, from a few draws."""

import math
from collections.abc import Callable, Sequence

from dbl.evaluation.corridors.grouping import Corridor, Site

Part = tuple[int, ...]
# The mean gain of each part, built alone, over the first so many draws.
Measure = Callable[[list[Part], int], list[float]]

FINALISTS = 3
# A section that changes less than this is idle. Of two parts within it, the shorter is better.
IDLE_HOURS = 0.01
# If no part gains this much, the whole street is shown: an idle scrap of it would say nothing.
LEAST_GAIN_HOURS = 0.1
# A section that loses less than this share of the best one's gain may still help that one.
SLIGHT_SHARE = 0.1


def best_parts(
    corridors: Sequence[Corridor], forms: Sequence[str], measure: Measure, draws: int
) -> list[Part]:
    """Try each candidate alone and each design along a whole street, on a third of the `draws`.

    Those suggest a few finalists for each corridor, which meet on all the draws.
    """
    wholes = [
        [part for chain in corridor.chains for part in _wholes(chain, forms)]
        for corridor in corridors
    ]
    singles = [(lane,) for corridor in corridors for lane in corridor.lanes]
    tried = list(dict.fromkeys([*singles, *(part for parts in wholes for part in parts)]))
    hours = dict(zip(tried, measure(tried, math.ceil(draws / 3)), strict=True))
    finalists = [_finalists(*pair, hours) for pair in zip(corridors, wholes, strict=True)]
    contested = [p for parts in finalists for p in parts if len(parts) > 1 or p not in hours]
    if contested:
        hours.update(zip(contested, measure(contested, draws), strict=True))
    choices = []
    for parts, whole in zip(finalists, wholes, strict=True):
        best = max(parts, key=lambda part: hours[part] - IDLE_HOURS * len(part), default=None)
        if best is None or hours[best] < LEAST_GAIN_HOURS:
            best = max(whole, key=hours.__getitem__)
        choices.append(best)
    return choices


def _wholes(chain: Sequence[Site], forms: Sequence[str]) -> list[Part]:
    """Each design wherever the chain offers it. With no signal, a whole lane is a setback."""
    offers = [{forms[lane]: lane for lane in site} for site in chain]
    wanted = dict.fromkeys(form for offer in offers for form in offer)
    for offer in offers:
        if "take" in offer:
            offer.setdefault("setback", offer["take"])
    return [tuple(sorted(offer[form] for offer in offers if form in offer)) for form in wanted]


def _finalists(corridor: Corridor, wholes: list[Part], hours: dict[Part, float]) -> list[Part]:
    """The run whose sections add up to most, that run with its harmless ends, and the best wholes.

    The ends count because a lane that is idle alone may be what carries buses past a queue.
    """
    alone = {lane: hours[lane,] for lane in corridor.lanes}
    chains = [[max(site, key=alone.__getitem__) for site in chain] for chain in corridor.chains]
    slight = max(SLIGHT_SHARE * max(alone.values()), IDLE_HOURS)
    runs = [_best_run(chains, alone, bonus) for bonus in (-IDLE_HOURS, slight)]
    if sum(alone[lane] for lane in runs[0]) < LEAST_GAIN_HOURS:
        runs = []
    hopeful = sorted((p for p in wholes if hours[p] >= LEAST_GAIN_HOURS), key=lambda p: -hours[p])
    return list(dict.fromkeys([*runs, *hopeful]))[:FINALISTS]


def _best_run(chains: list[list[int]], alone: dict[int, float], bonus: float) -> Part:
    runs = (c[start:end] for c in chains for end in range(1, len(c) + 1) for start in range(end))
    return tuple(sorted(max(runs, key=lambda run: sum(alone[lane] + bonus for lane in run))))

"""The turns that enter one road at the same time, with no right of way between them."""

from collections import defaultdict
from itertools import permutations

from dbl.inputs.turns.right_of_way import green_together, greens_of
from dbl.scenario import Roads

Turn = tuple[int, int]


def side_by_side(roads: Roads) -> dict[Turn, list[int]]:
    """For each turn, the other links whose cars enter its road beside it."""
    foes = {(each.link, each.onward): each.yields_to for each in roads.movements}
    signals = {signal.node: signal for signal in roads.signals}
    feeders = defaultdict(list)
    for link, onwards in enumerate(roads.turns):
        for onward in onwards:
            feeders[onward].append((link, onward))
    found: dict[Turn, list[int]] = {turn: [] for turns in feeders.values() for turn in turns}
    for onward, turns in feeders.items():
        signal = signals.get(roads.links[onward].tail)
        for a, b in permutations(turns, 2):
            ruled = b in foes.get(a, ()) or a in foes.get(b, ())
            if not ruled and green_together(greens_of(signal, *a), greens_of(signal, *b)):
                found[a].append(b[0])
    return found

"""The turns that enter one road at the same time, with no right of way between them."""

from collections import defaultdict
from itertools import permutations, product

from dbl.scenario import Movement, Roads, Signal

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
            if not ruled and (signal is None or _green_together(signal, a, b)):
                found[a].append(b[0])
    return found


def lanes_of(roads: Roads) -> dict[Turn, int]:
    """How many lanes serve each turn today."""
    given = {(each.link, each.onward): each for each in roads.movements}
    return {
        (index, onward): len(given.get((index, onward), Movement(index, onward)).lanes)
        or link.lanes + link.flare_lanes
        for index, link in enumerate(roads.links)
        for onward in roads.turns[index]
    }


def _green_together(signal: Signal, *turns: Turn) -> bool:
    first, second = (
        [green for green in signal.greens if green.link == link and green.onward in (None, onward)]
        for link, onward in turns
    )
    return not (first and second) or any(
        (a.start_s - b.start_s) % signal.cycle_s < b.duration_s
        or (b.start_s - a.start_s) % signal.cycle_s < a.duration_s
        for a, b in product(first, second)
    )

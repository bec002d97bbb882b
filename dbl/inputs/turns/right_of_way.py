"""Which turns at a junction conflict, and which of two that do gives way.

Two turns conflict if their paths cross, or join in an exit with too few lanes for both. In a
junction drawn as several nodes they must also share one, and at a signal they must share a green.
Roads of one class that join at a fine angle merge in turn, as slip roads do with motorways.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

from dbl.inputs.roads.graph import angle_between
from dbl.inputs.turns.arms import Arm, bend, passes
from dbl.inputs.turns.lane_use import AHEAD_DEGREES
from dbl.scenario import Signal

_OPPOSED_DEGREES = 135.0
# Streams that join at less than this merge in turn, unless a sign says otherwise.
_MERGE_DEGREES = 30.0

# The start and length of each of a turn's greens, in cycles.
Greens = tuple[tuple[float, float], ...]


@dataclass(frozen=True, slots=True)
class Turn:
    """`signed` is under a give-way or stop sign, and `ring` comes round a roundabout.

    `onward` grades how well its road goes on beyond the junction. `nodes` are those that it
    passes, where the junction was drawn as several.
    """

    entry: Arm
    exit: Arm
    lanes: int
    signed: bool
    ring: bool
    onward: int
    nodes: frozenset[int] | None
    greens: Greens

    @property
    def key(self) -> tuple[int, int]:
        return self.entry.index, self.exit.index


def yielding(turns: Sequence[Turn], roundabout: bool) -> Iterator[tuple[Turn, Turn]]:
    """Each turn that gives way, with one that it gives way to."""
    for first, second in combinations(turns, 2):
        if first.entry is second.entry:
            continue
        if roundabout:
            both = ((first, second), (second, first))
            yield from ((a, b) for a, b in both if passes(b.entry, b.exit, a.entry))
        elif _conflict(first, second) and green_together(first.greens, second.greens):
            yield (first, second) if _gives_way(first, second) else (second, first)


def _conflict(a: Turn, b: Turn) -> bool:
    if a.nodes is not None and b.nodes is not None and a.nodes.isdisjoint(b.nodes):
        return False
    if a.exit is not b.exit:
        return passes(a.entry, a.exit, b.entry) != passes(a.entry, a.exit, b.exit)
    if a.signed != b.signed or a.ring != b.ring:
        return True
    shallow = angle_between(a.entry.heading, b.entry.heading) < _MERGE_DEGREES
    fast = a.exit.link.road_class.startswith(("motorway", "trunk"))
    in_turn = shallow and (fast or abs(a.entry.rank - b.entry.rank) < 1)
    return not in_turn and a.lanes + b.lanes > a.exit.link.lanes


def greens_of(signal: Signal | None, link: int, onward: int) -> Greens:
    if signal is None:
        return ()
    own = (g for g in signal.greens if g.link == link and g.onward in (None, onward))
    return tuple((g.start_s / signal.cycle_s, g.duration_s / signal.cycle_s) for g in own)


def green_together(a: Greens, b: Greens) -> bool:
    """A turn with no greens is never held."""
    return not (a and b) or any(
        (start - other) % 1 < other_length - 1e-9 or (other - start) % 1 < length - 1e-9
        for (start, length), (other, other_length) in product(a, b)
    )


def _gives_way(a: Turn, b: Turn) -> bool:
    """By roundabout and sign, then oncoming traffic, the main road, and the kerb side."""
    if (a.ring, a.signed) != (b.ring, b.signed):
        return (a.ring, not a.signed) < (b.ring, not b.signed)
    if angle_between(a.entry.heading, b.entry.heading) >= _OPPOSED_DEGREES:
        across, oncoming = sorted((a, b), key=lambda turn: -bend(turn.entry, turn.exit))
        main_road_bends = min(across.entry.rank, across.exit.rank) > oncoming.entry.rank
        return (across is a) != (main_road_bends and not across.greens)
    sharper = abs(bend(a.entry, a.exit)) - abs(bend(b.entry, b.exit))
    alongside = angle_between(a.entry.heading, b.entry.heading) < _MERGE_DEGREES
    if (a.greens or alongside) and abs(sharper) > _MERGE_DEGREES:
        return sharper > 0
    if _standing(a) != _standing(b):
        return _standing(a) < _standing(b)
    return (b.entry.place - a.entry.place) % 360 < 180


def _standing(turn: Turn) -> tuple[float, int, int]:
    return turn.entry.rank, turn.onward, turn.entry.link.lanes


def goes_on(entry: Arm, entries: Sequence[Arm], exits: Sequence[Arm]) -> int:
    """Two points if its name carries on, and one for a road straight ahead, either way."""
    beyond = (exit for exit in exits if abs(bend(entry, exit)) < _OPPOSED_DEGREES)
    named = any(entry.link.name and exit.link.name == entry.link.name for exit in beyond)
    ahead = [*(exit.heading for exit in exits), *(other.heading + 180 for other in entries)]
    return 2 * named + any(angle_between(entry.heading, each) <= AHEAD_DEGREES for each in ahead)

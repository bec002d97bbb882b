"""Which of an approach's lanes serve each turn. Lanes count from 0 at the kerb."""

from collections.abc import Sequence

from dbl.inputs.turns.arms import Arm, bend

AHEAD_DEGREES = 45.0
# An arrow points at the nearest exit within this of it.
_ARROW_DEGREES = 65.0

Use = dict[int, set[int]]


def by_rule(entry: Arm, exits: Sequence[Arm], flare: int) -> Use:
    """Kerb-side turns from the kerb lane, far-side turns from the far lane, straight from all.

    A turn that carries the main road on, or is one side of a fork, gets the lanes that it can
    fill. Lanes that a `flare` adds are for turning. So are those that the road ahead has no room
    for, the far one first, since a city does not mark lanes to merge inside a junction.
    """
    count = entry.link.lanes + flare
    bends = {exit.index: bend(entry, exit) for exit in exits}
    ahead = min(
        exits,
        key=lambda exit: (
            abs(bends[exit.index]) > AHEAD_DEGREES,
            -exit.rank,
            abs(bends[exit.index]),
        ),
    )
    if abs(bends[ahead.index]) > AHEAD_DEGREES:
        half = (count + 1) // 2
        return {
            k: set(range(half) if b < 0 else range(count - half, count)) for k, b in bends.items()
        }
    use = {}
    for exit in exits:
        shallow = abs(bends[exit.index]) <= AHEAD_DEGREES and exit.rank >= ahead.rank
        width = min(exit.link.lanes, count) if shallow or exit.rank > ahead.rank else 1
        kerb_side = bends[exit.index] < bends[ahead.index]
        use[exit.index] = set(range(width) if kerb_side else range(count - width, count))
    far = any(degrees > bends[ahead.index] for degrees in bends.values())
    near = any(degrees < bends[ahead.index] for degrees in bends.values())
    straight = list(range(count - flare) if far else range(flare, count))
    if far and not flare and len(straight) > ahead.link.lanes:
        straight.pop()
    if near and straight[0] == 0 and len(straight) > ahead.link.lanes:
        straight.pop(0)
    return use | {ahead.index: set(straight)}


def by_arrows(entry: Arm, exits: Sequence[Arm], arrows: Sequence[Sequence[float]]) -> Use:
    """`arrows` has each lane's bends. There is no answer if they are for some other junction."""
    bends = {exit.index: bend(entry, exit) for exit in exits}
    use: Use = {}
    for lane, marked in enumerate(arrows):
        for arrow in marked:
            if abs(arrow) == 180:  # Turning back is seldom open, and then shares the far lane.
                continue
            options = [k for k in bends if abs(bends[k] - arrow) <= _ARROW_DEGREES]
            if arrow:  # At a fork, "left" is the branch on the left, however slight.
                outer = (max if arrow > 0 else min)(bends, key=bends.__getitem__)
                options = [k for k in options if bends[k] * arrow > 0] or [outer] * _is_fork(bends)
                if not options:
                    return {}
            if options:
                use.setdefault(min(options, key=lambda k: abs(bends[k] - arrow)), set()).add(lane)
    return use


def fill(use: Use, count: int) -> Use:
    """Give any lane that serves no turn to those of its nearest neighbour."""
    served = set().union(*use.values())
    for lane in sorted(set(range(count)) - served):
        nearest = min(served, key=lambda other: abs(other - lane))
        for lanes in use.values():
            if nearest in lanes:
                lanes.add(lane)
    return use


def _is_fork(bends: dict[int, float]) -> bool:
    return len(bends) > 1 and all(abs(degrees) <= AHEAD_DEGREES for degrees in bends.values())

"""The side of the road that traffic keeps to, from how divided roads are drawn."""

import math
from collections import Counter, defaultdict

from dbl.inputs.models.files import CONNECTOR
from dbl.inputs.roads.graph import angle_between
from dbl.inputs.turns.arms import arm
from dbl.scenario import Note, Roads

# The two carriageways of a road part at an angle between these.
_PARTING_DEGREES = (4.0, 40.0)
_LEAST_VOTES, _MAJORITY = 4, 0.75


def keeps_left(roads: Roads, given: str | None) -> tuple[bool, list[Note]]:
    """Where a road divides, each carriageway lies on its own side of the other."""
    if given in ("left", "right"):
        return given == "left", []
    pairs = {(link.tail, link.head) for link in roads.links}
    one_way = [
        (index, link)
        for index, link in enumerate(roads.links)
        if (link.head, link.tail) not in pairs and link.road_class != CONNECTOR
    ]
    leaving = defaultdict(list)
    for index, link in one_way:
        leaving[link.tail].append(index)
    votes: Counter[bool] = Counter()
    for index, link in one_way:
        for onward in leaving[link.head]:
            if roads.links[onward].name == link.name:
                entry, exit = arm(roads, index, True, False), arm(roads, onward, False, False)
                if (
                    _PARTING_DEGREES[0]
                    < angle_between(entry.place, exit.place)
                    < _PARTING_DEGREES[1]
                ):
                    votes[math.sin(math.radians(entry.place - exit.place)) < 0] += 1
    sure = max(votes.values(), default=0) >= max(_LEAST_VOTES, _MAJORITY * votes.total())
    left = sure and votes[True] > votes[False]
    why = "as its divided roads show" if sure else "with nothing to tell by"
    text = f"Traffic keeps {'left' if left else 'right'}, {why} (network.driving_side)."
    return left, [Note("assumed", text)]

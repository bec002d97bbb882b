"""A route's visits to the area. It leaves by a road: its points only suggest where."""

import math
from collections import Counter

import numpy as np

from dbl.inputs.buses.course import Course, Indices, Leg, Tracer, Visit
from dbl.inputs.buses.side_roads import MAX_SIDE_ROAD_M
from dbl.scenario import Node, Roads

# Between two stops in the area, a road may leave it and come back this far away.
_OUTSIDE_M = 1000.0
_ROAD_PER_STRAIGHT_M = 1.5


def visits_of(course: Course, passages: list[Indices], tracer: Tracer, roads: Roads) -> list[Visit]:
    """Trace each run of points in the area. Two are one if the bus only turns off and back."""
    done: list[tuple[Indices, Visit]] = []
    for run in passages:
        visit = tracer.visit(course, run)
        if done:
            before, earlier = done[-1]
            away_m = course.along_m[run[0]] - course.along_m[before[-1]]
            if _may_join(earlier, visit, away_m, roads):
                both = np.concatenate([before, run])
                whole = tracer.visit(course, both)
                if _joins(whole, earlier, visit, away_m, roads):
                    done[-1] = (both, whole)
                    continue
        done.append((run, visit))
    return [part for run, visit in done for part in _split(course, run, visit, tracer, roads)]


def _shared(before: Visit, after: Visit) -> set[int]:
    if not (before.legs and after.legs):
        return set()
    return set(before.legs[-1].links) & set(after.legs[0].links)


def _gap(before: Visit, after: Visit, roads: Roads) -> list[Node]:
    """The node at which one visit ends and that at which the next starts, where they have legs."""
    ends = [roads.links[leg.links[-1]].head for leg in before.legs[-1:]]
    ends += [roads.links[leg.links[0]].tail for leg in after.legs[:1]]
    return [roads.nodes[node] for node in ends]


def _may_join(before: Visit, after: Visit, away_m: float, roads: Roads) -> bool:
    gap = _gap(before, after, roads)
    leaves = len(gap) == 2 and not all(node.through for node in gap)
    return (away_m < MAX_SIDE_ROAD_M and not leaves) or bool(_shared(before, after))


def _joins(whole: Visit, before: Visit, after: Visit, away_m: float, roads: Roads) -> bool:
    """Whether one trace closes the gap with no detour, and no longer runs a link twice."""

    def length_m(legs: list[Leg]) -> float:
        return sum(roads.links[link].length_m for leg in legs for link in leg.links)

    apart = [*before.legs, *after.legs]
    uses = Counter(link for leg in whole.legs for link in leg.links)
    spare_m = _ROAD_PER_STRAIGHT_M * min(away_m, MAX_SIDE_ROAD_M)
    return (
        0 < len(whole.legs) <= max(len(apart) - bool(before.legs and after.legs), 1)
        and length_m(whole.legs) <= length_m(apart) + spare_m
        and all(uses[link] < 2 for link in _shared(before, after))
    )


def _split(course: Course, run: Indices, visit: Visit, tracer: Tracer, roads: Roads) -> list[Visit]:
    """Where no road joins two stops, the bus may go out of the area and come back between them."""
    if course.shaped or len(visit.legs) < 2 or not visit.legs[0].calls:
        return [visit]
    early = run <= visit.legs[0].calls[-1][0]
    if early.all():
        return [visit]
    before, after = (tracer.visit(course, part) for part in (run[early], run[~early]))
    gap = _gap(before, after, roads)
    if len(gap) < 2 or any(node.through for node in gap) or _shared(before, after):
        return [visit]
    if math.dist(*((node.x, node.y) for node in gap)) > _OUTSIDE_M:
        return [visit]
    return [before, *_split(course, run[~early], after, tracer, roads)]

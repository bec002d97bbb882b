"""The other ways to give buses room on a stretch, besides taking a lane up to the stop line."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from dbl.inputs.candidates.stretches import length_m
from dbl.inputs.roads.options import CandidateOptions
from dbl.scenario import Candidate, Link, Roads, Transit
from dbl.scenario.candidates import FORMS, GATE_S

# Less lane than this would not hold a bus.
SHORTEST_M = 20.0
# A link has room at the kerb if this share of it has, since parking stops short of a junction.
ROOM_SHARE = 0.8


def has_room(link: Link) -> bool:
    return link.kerb_share >= ROOM_SHARE and not link.bus_lane


def other_designs(
    roads: Roads,
    transit: Transit,
    takes: Sequence[Candidate],
    others: Sequence[Candidate],
    options: CandidateOptions,
) -> list[Candidate]:
    """Design by design, for the stretches that can give a lane and for the `others`."""
    timed = {green.link for signal in roads.signals for green in signal.greens}
    plain = timed - {k.link for signal in roads.signals if signal.priority for k in signal.greens}
    buses, trams = (
        {k for line in transit.lines if line.tram == tram for k in line.links}
        for tram in (False, True)
    )
    rails = {k for k in trams if _can_reserve(roads.links[k])}
    inner = {
        k for k in rails & buses if roads.links[k].track == "inner" and not roads.links[k].bus_lane
    }
    every = [*takes, *others]
    long = [stretch for stretch in every if length_m(roads, stretch.links) >= options.min_m]
    offers: dict[str, Iterable[Candidate | None]] = {
        "setback": (_setback(roads, s, timed, options.setback_m) for s in takes),
        "kerb": (each for s in every for each in _at_the_kerb(roads, s, timed, options)),
        "gate": (_variant(s, "gate", s.links) for s in long if _can_close(roads, s.links)),
        "priority": (_variant(s, "priority", [k for k in s.links if k in plain]) for s in every),
        "remove": (_variant(s, "remove", _beside_cars(roads, s)) for s in others),
        "track": (_variant(s, "track", [k for k in s.links if k in rails]) for s in long),
        "transitway": (_variant(s, "transitway", [k for k in s.links if k in inner]) for s in long),
    }
    wanted = (offers[design] for design in offers if design in options.designs)
    return [candidate for offer in wanted for candidate in offer if candidate]


def _variant(stretch: Candidate, form: str, links: Sequence[int], **more: Any) -> Candidate | None:
    if not links:
        return None
    name, design = f"{stretch.name} ({FORMS[form]})", "kerb" if form == "jump" else form
    return Candidate(f"{stretch.id}:{form}", tuple(links), name, design=design, **more)


def _can_reserve(link: Link) -> bool:
    """Whether cars have a lane with rails in it, and another besides."""
    return link.lanes > 1 and (
        link.track == "inner" or (link.track == "kerb" and not link.bus_lane)
    )


def _beside_cars(roads: Roads, stretch: Candidate) -> list[int]:
    return [k for k in stretch.links if roads.links[k].bus_lane and roads.links[k].lanes]


def _setback(roads: Roads, take: Candidate, timed: set[int], setback_m: float) -> Candidate | None:
    """A setback longer than a link leaves that link out, and runs on into the one before."""
    if timed.isdisjoint(take.links):
        return None
    kept, left_m = {}, 0.0
    for index in reversed(take.links):
        left_m = setback_m if index in timed else left_m
        whole_m = roads.links[index].length_m
        if not left_m or whole_m - left_m >= SHORTEST_M:
            kept[index] = round(left_m, 2)
        left_m = max(left_m - whole_m, 0.0)
    links = [index for index in take.links if index in kept]
    if length_m(roads, links) - sum(kept.values()) < SHORTEST_M:
        return None
    return _variant(take, "setback", links, setbacks_m=tuple(kept[index] for index in links))


def _at_the_kerb(
    roads: Roads, stretch: Candidate, timed: set[int], options: CandidateOptions
) -> list[Candidate]:
    """A lane on all the links that have room, and a queue jump at each of their signals."""
    links = [index for index in stretch.links if has_room(roads.links[index])]
    lane = _variant(stretch, "kerb", links) if length_m(roads, links) >= options.min_m else None
    ends = [k for k in links if k in timed and roads.links[k].length_m >= SHORTEST_M]
    jump = _variant(stretch, "jump", ends, jump_m=options.jump_m)
    if lane and jump and jump.lengths_m(roads) == lane.lengths_m(roads):
        jump = None
    return [replace(c, parking_spaces=_spaces(roads, c)) for c in (lane, jump) if c]


def _spaces(roads: Roads, candidate: Candidate) -> float:
    pairs = zip(candidate.links, candidate.lengths_m(roads), strict=True)
    return float(round(sum(roads.links[index].parking_per_m * m for index, m in pairs)))


def _can_close(roads: Roads, links: tuple[int, ...]) -> bool:
    """Whether through cars have a way round. Without one, a gate would stop nobody."""
    if any(roads.links[index].bus_lane for index in links):
        return False
    goal = roads.links[links[-1]].head
    queue = [(0.0, roads.links[links[0]].tail)]
    seen: set[int] = set()
    while queue and queue[0][0] < GATE_S:
        time_s, node = heapq.heappop(queue)
        if node == goal:
            return True
        if node not in seen and (roads.nodes[node].through or not seen):
            seen.add(node)
            for link in (roads.links[k] for k in roads.exits[node] if k not in links):
                heapq.heappush(queue, (time_s + link.free_flow_s, link.head))
    return False

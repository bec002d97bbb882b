"""Join the links that buses use into named stretches of street."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import accumulate, groupby, pairwise

from dbl.inputs.roads.graph import turn_angle
from dbl.inputs.tables.text import clean_cell
from dbl.scenario import Candidate, Roads, Transit

# The sharpest bend at which a stretch carries on: along one street, or where a name is missing.
_SAME_STREET_DEGREES = 100.0
_STRAIGHT_DEGREES = 35.0
_BOUNDS = ("eastbound", "northbound", "westbound", "southbound")


def find_stretches(
    roads: Roads, transit: Transit, links: Collection[int], min_m: float, max_m: float
) -> list[Candidate]:
    """Group `links` into stretches of `min_m` to about `max_m`, each with its first link's id."""
    pieces = [
        piece
        for chain in _chains(roads, transit, links, min_m)
        if length_m(roads, chain) >= min_m
        for piece in _pieces(roads, chain, min_m, max_m)
    ]
    named = zip(pieces, stretch_names(roads, pieces), strict=True)
    return [Candidate(roads.links[piece[0]].id, tuple(piece), name) for piece, name in named]


def stretch_names(roads: Roads, pieces: list[list[int]]) -> list[str]:
    streets = defaultdict(list)
    for link in sorted(roads.links, key=lambda link: -link.lanes):
        streets[link.tail].append(link.name)
        streets[link.head].append(link.name)
    return [_name(roads, piece, streets) for piece in pieces]


def cut(roads: Roads, stretch: Candidate, links: Collection[int]) -> list[Candidate]:
    """The stretch in pieces, each of them on these links or off them. A cost goes by length."""
    pieces = [list(run) for _, run in groupby(stretch.links, links.__contains__)]
    if len(pieces) == 1:
        return [stretch]
    rate = stretch.cost and stretch.cost / length_m(roads, stretch.links)
    return [
        replace(
            stretch,
            id=roads.links[piece[0]].id,
            links=tuple(piece),
            name=name,
            cost=rate and rate * length_m(roads, piece),
        )
        for piece, name in zip(pieces, stretch_names(roads, pieces), strict=True)
    ]


def length_m(roads: Roads, links: Collection[int]) -> float:
    return sum(roads.links[index].length_m for index in links)


def _chains(
    roads: Roads, transit: Transit, links: Collection[int], min_m: float
) -> list[list[int]]:
    """Follow each street the way that most of its buses go."""
    turning: dict[tuple[int, int], float] = defaultdict(float)
    for line in transit.lines:
        for pair in pairwise(line.links):
            if pair[0] in links and pair[1] in links:
                turning[pair] += 1 / line.headway_s
    starting = {index: [index] for index in sorted(links)}
    ending = dict(zip(starting, starting.values(), strict=True))
    busiest_first = sorted(turning, key=lambda pair: (-turning[pair], pair))
    # The second round lets a piece too short to stand alone join the street that it runs into.
    for scraps in (False, True):
        for before, after in busiest_first:
            first, second = ending.get(before), starting.get(after)
            if not first or not second or first is second:
                continue
            if _belong_together(roads, first, second, min_m, scraps) and _carries_on(
                roads, before, after, across_names=scraps
            ):
                del ending[before], starting[after]
                first += second
                ending[first[-1]] = first
    return sorted(starting.values(), key=lambda chain: (roads.links[chain[0]].name, chain[0]))


def _belong_together(
    roads: Roads, first: list[int], second: list[int], min_m: float, scraps: bool
) -> bool:
    """Leaving cars a single lane is a decision of its own: it must not come with a wider road."""
    short, long = sorted((first, second), key=lambda chain: length_m(roads, chain))
    short_lanes, long_lanes = (min(3, *(roads.links[k].lanes for k in c)) for c in (short, long))
    if scraps:
        return length_m(roads, short) < min_m and short_lanes >= long_lanes
    return short_lanes == long_lanes


def _carries_on(roads: Roads, before: int, after: int, across_names: bool) -> bool:
    first, second = roads.links[before], roads.links[after]
    if first.tail == second.head:
        return False
    angle = turn_angle(roads, before, after)
    same = _spelling(first.name) == _spelling(second.name)
    if first.name and same:
        return angle <= _SAME_STREET_DEGREES
    return angle <= _STRAIGHT_DEGREES and (across_names or same)


def _spelling(name: str) -> str:
    """The same for two names that differ only in their spaces or capitals."""
    return " ".join(clean_cell(name).casefold().split())


def _pieces(roads: Roads, chain: list[int], min_m: float, max_m: float) -> list[list[int]]:
    """Cut a long chain at the junctions that make its pieces most nearly equal."""
    ends_m = list(accumulate(roads.links[index].length_m for index in chain))
    total_m = ends_m[-1]
    cuts = [k for k, end_m in enumerate(ends_m[:-1]) if min_m <= end_m <= total_m - min_m]
    if total_m <= max_m or not cuts:
        return [chain]
    count = math.ceil(total_m / max_m)
    cut = 1 + min(cuts, key=lambda k: abs(ends_m[k] - total_m * (count // 2) / count))
    return [p for part in (chain[:cut], chain[cut:]) for p in _pieces(roads, part, min_m, max_m)]


def _name(roads: Roads, piece: list[int], streets: dict[int, list[str]]) -> str:
    """Such as "High Street eastbound, Mill Lane to Bridge Road"."""
    metres: Counter[str] = Counter()
    for link in (roads.links[index] for index in piece):
        if link.name:
            metres[link.name] += round(link.length_m)
    ends = (roads.links[piece[0]].tail, roads.links[piece[-1]].head)
    start, end = (roads.nodes[node] for node in ends)
    bound = _BOUNDS[round(math.atan2(end.y - start.y, end.x - start.x) / (math.pi / 2)) % 4]
    street = metres.most_common(1)[0][0] if metres else ""
    own = ("", _spelling(street))
    first, last = (next((n for n in streets[k] if _spelling(n) not in own), "") for k in ends)
    if not (street or first or last):
        return f"Node {start.id} to {end.id}, {bound}"
    if first and last and first != last:
        extent = f", {first} to {last}"
    else:
        extent = f", from {first}" if first else f", to {last}" if last else ""
    return f"{street or 'Unnamed road'} {bound}{extent}"

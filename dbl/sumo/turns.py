"""Which lanes lead to which, in an exported network."""

import math
from collections.abc import Sequence
from itertools import pairwise
from xml.etree import ElementTree as ET

from dbl.scenario import Movement
from dbl.sumo.layout import Layout, Section, ends_link, entry_id, exit_id, is_stub
from dbl.sumo.programs import add

STRAIGHT_RAD = math.pi / 4


def movements_of(layout: Layout) -> dict[tuple[str, str], Movement]:
    """The scenario's movements, by the edges that they join."""
    return {edges_of(layout, m.link, m.onward): m for m in layout.scenario.roads.movements}


def edges_of(layout: Layout, link: int, onward: int) -> tuple[str, str]:
    return layout.sections[link][-1].id, layout.sections[onward][0].id


def connections(layout: Layout, give_way: bool) -> ET.Element:
    """Every legal turn, lane by lane, so that netconvert guesses none."""
    roads, given = layout.scenario.roads, movements_of(layout)
    sections = {section.id: section for link in layout.sections for section in link}
    joins: dict[str, set[tuple[str, int, int]]] = {
        edge: set() for edge in (*sections, *sorted(layout.stubs))
    }
    bends = {}
    for link, turns in enumerate(roads.turns):
        for before, after in pairwise(layout.sections[link]):
            joins[before.id].update((after.id, *pair) for pair in _along(before, after))
        last = layout.sections[link][-1]
        for onward in turns:
            first = layout.sections[onward][0]
            movement = given.get((last.id, first.id))
            kept = movement.lanes if movement else ()
            turning = (give_way or kept) and len(turns) > 1
            bends[last.id, first.id] = bend = _bend(layout, link, onward) if turning else 0.0
            lanes: Sequence[int] = _outer(last.car_lanes, bend)
            if kept:
                lanes = _lanes_now(last, kept)
            elif layout.micro and roads.movements:
                lanes = _unmarked(layout, link, onward)
            pairs = _pairs(lanes, _own_side(layout, link, onward), bend)
            # In the micro model a turn keeps to its side, or it would merge with the opposite one.
            kept_side = layout.micro and abs(bend) > STRAIGHT_RAD
            joins[last.id].update(
                (first.id, *p) for p in pairs[: len(lanes) if kept_side else None]
            )
    for node, feeds in layout.exit_lanes.items():
        for to_lane, (edge, lane) in enumerate(feeds):
            joins[edge].add((exit_id(node), lane, to_lane))
            if entry_id(node) in layout.stubs:
                joins[exit_id(node)].add((entry_id(node), to_lane, 0))
    for edge, to in {pair for route in layout.bus_edges for pair in pairwise(route)}:
        if not (ends_link(edge) or is_stub(edge)):
            continue
        start, end = sections.get(edge), sections.get(to)
        known = {lane for after_id, lane, _ in joins[edge] if after_id == to}
        if end and not (known and start and not start.bus_lane and not end.bus_lane):
            lanes, bend = start.bus_lanes if start else range(1), bends.get((edge, to), 0.0)
            used = sorted(known.intersection(lanes)) or _outer(lanes, bend)
            joins[edge].update((to, *pair) for pair in _pairs(used, end.bus_lanes, bend))
    root = ET.Element("connections")
    for edge, found in joins.items():
        for to, lane, to_lane in sorted(found):
            speed = given[edge, to].speed_m_s if (edge, to) in given else None
            turn = {"from": edge, "to": to, "fromLane": lane, "toLane": to_lane}
            add(root, "connection", turn | {"speed": speed or ""})
        if not found:
            add(root, "connection", {"from": edge})
    return root


def _along(before: Section, after: Section) -> list[tuple[int, int]]:
    """Cars keep their lane to the next section, unless it ends. The outermost feeds a flare."""
    shift, kerb = after.shift - before.shift, after.car_lanes.start
    pairs = [(lane, max(lane + shift, kerb)) for lane in before.car_lanes]
    pairs += [(before.car_lanes[-1], lane) for lane in after.car_lanes if lane > pairs[-1][1]]
    return pairs + [(0, 0)] * (before.bus_lane or after.bus_lane)


def _own_side(layout: Layout, link: int, onward: int) -> range:
    """The lanes of a road that are left to a turn by those that enter it beside this one."""
    lanes, bend = layout.sections[onward][0].car_lanes, _bend(layout, link, onward)
    kerb_side = far_side = 0
    for other in layout.beside.get((link, onward), ()):
        if (_bend(layout, other, onward), other) < (bend, link):
            kerb_side += layout.turn_lanes[other, onward]
        else:
            far_side += layout.turn_lanes[other, onward]
    width = min(max(len(lanes) - kerb_side - far_side, layout.turn_lanes[link, onward]), len(lanes))
    first = min(kerb_side, len(lanes) - width)
    return lanes[first : first + width]


def _unmarked(layout: Layout, link: int, onward: int) -> range:
    """The lanes of a turn that any lane may make. An outermost one takes those that it can fill."""
    lanes = layout.sections[link][-1].car_lanes
    turns = sorted(layout.scenario.roads.turns[link], key=lambda k: _bend(layout, link, k))
    room = {turn: layout.sections[turn][0].cars for turn in turns}
    width = max(room[onward], len(lanes) - sum(room.values()) + room[onward])
    return lanes[:width] if onward == turns[0] else lanes[-width:] if onward == turns[-1] else lanes


def _lanes_now(section: Section, today: tuple[int, ...]) -> list[int]:
    """The turns of a lane that is taken move to the next, and a lane given back shares them."""
    lanes = section.car_lanes
    now = {min(max(lane + section.shift, lanes[0]), lanes[-1]) for lane in today}
    return sorted(now | ({lanes[0]} if 0 in today else set()))


def _bend(layout: Layout, link: int, onward: int) -> float:
    """The angle of a turn in radians, positive to the left. A U-turn is a left turn."""
    links = layout.scenario.roads.links
    if links[link].tail == links[onward].head:
        return math.pi
    (ax, ay), (bx, by) = layout.course(link)[-2:]
    (cx, cy), (dx, dy) = layout.course(onward)[:2]
    return math.remainder(math.atan2(dy - cy, dx - cx) - math.atan2(by - ay, bx - ax), math.tau)


def _outer(lanes: range, bend: float) -> range:
    return lanes[-1:] if bend > STRAIGHT_RAD else lanes[:1] if bend < -STRAIGHT_RAD else lanes


def _pairs(lanes: Sequence[int], onward: range, bend: float) -> list[tuple[int, int]]:
    """A turn may spread over the road that it joins, as traffic straight ahead does."""
    step = -1 if bend > STRAIGHT_RAD else 1
    lanes, onward = lanes[::step], onward[::step]
    width = max(len(lanes), len(onward))
    return [(lanes[min(k, len(lanes) - 1)], onward[min(k, len(onward) - 1)]) for k in range(width)]

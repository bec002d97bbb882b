"""What the tags of one OpenStreetMap way say about cars and buses on it, at one moment."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from dbl.inputs.osm.access import (
    BUS_MODES,
    CAR_MODES,
    access,
    bars_buses,
    legal_directions,
    meant_for_buses,
    open_to_cars,
)
from dbl.inputs.osm.conditional import Tags, tags_at
from dbl.inputs.osm.hours import Moment
from dbl.inputs.osm.lanes import cross_section
from dbl.inputs.osm.speeds import speed_limit_km_h

WEEKDAY_PEAK = Moment()
# How each key starts that bears on a layout.
_READ_KEYS = re.compile(
    r"highway|junction|oneway|access|vehicle|motor|bus|psv|cycleway|zone|.*(lane|maxspeed)"
)


@dataclass(frozen=True, slots=True)
class Direction:
    """One direction of a way. None stands for a value that the tags do not give.

    `lanes_guessed` marks a count that is half of an odd total, rounded down.
    """

    forward: bool
    car_lanes: int | None
    bus_lane: bool
    speed_km_h: float | None
    shares_lane: bool = False
    lanes_guessed: bool = False


class Layout(NamedTuple):
    directions: tuple[Direction, ...]
    contradictions: frozenset[str]


def has_part_time_bus_lane(tags: Tags) -> bool:
    return any(re.match(r"(lanes:(bus|psv)|(bus|psv):lanes|busway).*:conditional", k) for k in tags)


def directions(tags: Tags, drive_on_left: bool, moment: Moment = WEEKDAY_PEAK) -> list[Direction]:
    """The directions in which cars or buses may use a way that is open to either."""
    return list(layout(tags, drive_on_left, moment).directions)


def layout(tags: Tags, drive_on_left: bool, moment: Moment) -> Layout:
    read = frozenset(item for item in tags.items() if _READ_KEYS.match(item[0]))
    return _layout(read, drive_on_left, moment)


@lru_cache(maxsize=4096)  # Without their names, most ways are tagged alike.
def _layout(items: frozenset[tuple[str, str]], drive_on_left: bool, moment: Moment) -> Layout:
    now = tags_at(dict(items), moment)
    tags, section = now.tags, cross_section(now, drive_on_left)
    found = []
    for forward, own in section.sides.items():
        speed = speed_limit_km_h(tags, forward)
        legal = forward in section.legal
        if legal and open_to_cars(tags, forward):
            if own.cars != 0 or own.bus:
                shared, guessed = section.single_track, section.uneven
                found.append(Direction(forward, own.cars, own.bus > 0, speed, shared, guessed))
        elif (own.bus or (legal and _buses_run(tags, forward))) and not bars_buses(tags, forward):
            found.append(Direction(forward, 0, True, speed))
    return Layout(tuple(found), frozenset(section.contradictions))


def _buses_run(tags: Tags, forward: bool) -> bool:
    """In a direction that is closed to cars. A ban on that direction alone makes a one-way road."""
    if forward not in legal_directions(tags, BUS_MODES):
        return False
    one_way = access(tags, CAR_MODES, forward) != access(tags, CAR_MODES, not forward)
    only_cars = access(tags, BUS_MODES, forward) is None
    return meant_for_buses(tags, forward) or only_cars or not one_way

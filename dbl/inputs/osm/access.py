"""Who may use a way or pass a barrier, and in which direction. Conditions are already settled.

A tertiary or larger road that is closed to cars and silent on buses is for buses alone. So is a
service, pedestrian or closed way that admits buses or lies on a bus route.
"""

import re
from collections.abc import Sequence

from dbl.inputs.osm.conditional import Tags

BUS_ROADS = ("busway", "bus_guideway")
# Not part of the cars' network, but kept where buses run on them.
SIDE_ROADS = ("service", "pedestrian")
# The keys that speak for a vehicle, the most specific first.
CAR_MODES = ("motorcar", "motor_vehicle", "vehicle", "access")
BUS_MODES = ("bus", "psv", "motor_vehicle", "vehicle", "access")
FOR_BUSES = ("yes", "designated", "permissive", "official", "only")
_OPEN = ("yes", "permissive", "designated", "destination", "discouraged", "unknown")
# These stop a car unless their tags say otherwise. Gates and the like are taken to stand open.
_SOLID_BARRIER = re.compile(
    r"bollard|block|bus_trap|sump_buster|planter|chain|rope|log|debris|fence|wall|guard_rail"
    r"|tank_trap|kissing_gate|(jersey|cycle|motorcycle)_barrier|.*stile"
)


def values(text: str) -> list[str]:
    return [value.strip().lower() for value in re.split(r"[;|,]", text)]


def side(forward: bool) -> str:
    return "forward" if forward else "backward"


def admits(text: str) -> bool:
    """Whether an access value lets everyone in."""
    return any(value in _OPEN for value in values(text))


def access(tags: Tags, modes: Sequence[str], forward: bool | None = None) -> str | None:
    """The value that decides: the mode counts first, and then the direction."""
    suffixes = ("",) if forward is None else (f":{side(forward)}", "")
    keys = (f"{prefix}{mode}{s}" for mode in modes for s in suffixes for prefix in ("", "access:"))
    return next((tags[key].strip().lower() for key in keys if tags.get(key)), None)


def open_to_cars(tags: Tags, forward: bool | None = None) -> bool:
    """In one direction, or else in either."""
    if forward is None:
        return any(open_to_cars(tags, each) for each in legal_directions(tags, CAR_MODES))
    if tags["highway"] in BUS_ROADS + SIDE_ROADS:
        return False
    return admits(access(tags, CAR_MODES, forward) or "yes")


def meant_for_buses(tags: Tags, forward: bool | None = None) -> bool:
    """In one direction, or else in either."""
    if forward is None:
        return meant_for_buses(tags, True) or meant_for_buses(tags, False)
    if own := access(tags, ("bus", "psv"), forward):
        return own in FOR_BUSES
    general = values(access(tags, BUS_MODES, forward) or "")
    return tags["highway"] in BUS_ROADS or "bus" in general or "psv" in general


def is_side_road(tags: Tags) -> bool:
    """Whether a way is a plain service or pedestrian road, which no tag sets aside for buses."""
    if tags["highway"] not in SIDE_ROADS:
        return False
    closed = tags["highway"] == "pedestrian" or not admits(access(tags, CAR_MODES) or "yes")
    designated = access(tags, ("bus", "psv")) in ("designated", "official", "only")
    return not (designated or tags.get("service") == "bus" or (closed and meant_for_buses(tags)))


def bars_buses(tags: Tags, forward: bool | None = None) -> bool:
    """Only a tag for buses says so: mappers often leave out their exception from a general ban."""
    if forward is None:
        return bars_buses(tags, True) and bars_buses(tags, False)
    return access(tags, ("bus", "psv"), forward) == "no"


def oneway(tags: Tags, modes: Sequence[str]) -> str | None:
    keys = (*(f"oneway:{mode}" for mode in modes), "oneway")
    return next((tags[key].strip().lower() for key in keys if tags.get(key)), None)


def legal_directions(tags: Tags, modes: Sequence[str]) -> tuple[bool, ...]:
    """What the one-way tags allow: True for the direction in which the way is drawn."""
    value = oneway(tags, modes)
    if value in ("-1", "reverse"):
        return (False,)
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    if value in ("yes", "true", "1") or (value is None and implied):
        return (True,)
    return tuple(f for f in (True, False) if tags.get(f"lanes:{side(f)}") != "0") or (True, False)


def stops_cars(tags: Tags) -> bool:
    """Whether a node is a barrier that cars may not pass."""
    if tags.get("barrier", "no") == "no":
        return False
    if value := access(tags, CAR_MODES):
        return not admits(value)
    return tags.get("locked") == "yes" or bool(_SOLID_BARRIER.fullmatch(tags["barrier"]))

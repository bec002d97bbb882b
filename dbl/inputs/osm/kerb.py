"""Whether a way has room for a bus lane at the kerb: a parking lane, or a shoulder."""

import re
from typing import NamedTuple

from dbl.inputs.osm.conditional import Tags, tags_at
from dbl.inputs.osm.hours import Moment

# The length of kerb that one parked car takes.
SPACE_M = {"parallel": 6.0, "diagonal": 3.5, "perpendicular": 2.5}
# Bays and parking on the pavement would need the kerb moved, so they do not count.
_ON_THE_ROAD = ("lane", "shoulder", "on_street", "painted_area_only")
_BANS = ("no_parking", "no_standing", "no_stopping")
_NARROWEST_M = 3.0


class Room(NamedTuple):
    share: float
    parking_per_m: float


def kerb_room(tags: Tags, forward: bool, drive_on_left: bool, moment: Moment) -> Room:
    """On the side where the buses of one direction stop."""
    side = "left" if forward == drive_on_left else "right"
    if space_m := _parking_space_m(tags, side, moment):
        return Room(1.0, 1 / space_m)
    return Room(float(_has_shoulder(tags, side)), 0.0)


def _at(tags: Tags, side: str, key: str) -> str:
    return tags.get(key.format(side)) or tags.get(key.format("both"), "")


def _parking_space_m(tags: Tags, side: str, moment: Moment) -> float | None:
    """By the tags `parking:SIDE`, or else the older `parking:lane:SIDE`."""
    if place := _at(tags, side, "parking:{}"):
        angle = _at(tags, side, "parking:{}:orientation")
    elif (angle := _at(tags, side, "parking:lane:{}")) in (*SPACE_M, "marked"):
        place = _at(tags, side, f"parking:lane:{{}}:{angle}") or "on_street"
    if place not in _ON_THE_ROAD or _banned(tags, side, moment):
        return None
    return SPACE_M.get(angle, SPACE_M["parallel"])


def _banned(tags: Tags, side: str, moment: Moment) -> bool:
    """A lane that is cleared at this hour is as a rule counted among the traffic lanes."""
    for key in ("parking:{}:restriction", "parking:condition:{}"):
        plain, timed = _at(tags, side, key), _at(tags, side, f"{key}:conditional")
        if hours := _at(tags, side, f"{key}:time_interval"):
            plain, timed = "", f"{plain} @ ({hours})"
        now = tags_at({"restriction": plain, "restriction:conditional": timed}, moment)
        if now.tags["restriction"] in _BANS:
            return True
    return False


def _has_shoulder(tags: Tags, side: str) -> bool:
    given = _at(tags, side, "shoulder:{}") or tags.get("shoulder")
    width = _at(tags, side, "shoulder:{}:width") or tags.get("shoulder:width", "")
    metres = re.fullmatch(r"(\d+(?:\.\d+)?) ?m?", width)
    wide = not width or bool(metres and float(metres[1]) >= _NARROWEST_M)
    return given in ("yes", "both", side) and wide

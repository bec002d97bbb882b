"""The `*:lanes` tags, which list a direction's lanes from left to right, as one row of lanes."""

import re
from enum import Enum
from itertools import zip_longest

from dbl.inputs.osm.access import CAR_MODES, FOR_BUSES, access, admits, side, values
from dbl.inputs.osm.conditional import Tags

MAX_LANES = 12
_ACCESS_LISTS = (*CAR_MODES, "bus", "psv", "hov", "taxi", "tram", "bicycle", "cycleway")
# These say only how many lanes there are.
_OTHER_LISTS = ("turn", "change", "destination", "width", "maxspeed", "hgv")


class Lane(Enum):
    """`SHARED` is marked for buses, and yet open to cars. `CLOSED` is for neither, as a tram's."""

    CAR = "car"
    SHARED = "shared"
    BUS = "bus"
    CLOSED = "closed"
    CYCLE = "cycle"


def count(text: str | None) -> int | None:
    """A lane count. Of a list, the least: the narrowest part sets the capacity."""
    counts = [int(float(v)) for v in values(text or "") if re.fullmatch(r"\d{1,2}(\.\d+)?", v)]
    return min((found for found in counts if found <= MAX_LANES), default=None)


def listed_lanes(
    tags: Tags, forward: bool, legal: tuple[bool, ...], contraflow: bool, drive_on_left: bool
) -> tuple[list[Lane], bool]:
    """One direction's lanes, and whether its lists are of one length. `legal` is for cars."""
    lanes, even = _row(tags, f":{side(forward)}", forward)
    whole, whole_even = _row(tags, "", forward)
    if not whole:
        return lanes, even
    # A list with no direction runs across the whole road, unless that is one-way.
    ahead = legal[0]
    across = whole[::-1] if drive_on_left else whole
    if len(legal) == 1:
        against = int(contraflow and len(whole) > 1 and across[0] is Lane.BUS)
    elif set(whole) == {Lane.CAR}:
        return lanes, even
    elif stated := count(tags.get("lanes:forward")):
        against = max(len(whole) - stated, 0)
    else:
        against = count(tags.get("lanes:backward")) or (len(whole) + (across[0] is Lane.BUS)) // 2
    own = across[against:] if forward == ahead else across[:against]
    if lanes and (set(lanes) != {Lane.CAR} or set(own) <= {Lane.CAR}):
        return lanes, even
    return own, whole_even


def _row(tags: Tags, suffix: str, forward: bool) -> tuple[list[Lane], bool]:
    lists = {
        name: [entry.strip().lower() for entry in text.split("|")]
        for name in _ACCESS_LISTS + _OTHER_LISTS
        if (text := tags.get(f"{name}:lanes{suffix}")) and text.count("|") < 2 * MAX_LANES
    }
    lanes = [
        _lane(dict(zip(lists, entries, strict=True)), tags, forward)
        for entries in zip_longest(*lists.values(), fillvalue="")
    ]
    # Lists of turns and the like often leave out the cycle lanes.
    lengths = {len(lanes), len(lanes) - lanes.count(Lane.CYCLE)}
    return lanes, all(len(entries) in lengths for entries in lists.values())


def _lane(entries: Tags, tags: Tags, forward: bool) -> Lane:
    """What one lane is, from its entry in each list. A blank entry says nothing."""
    cars, buses = access(entries, CAR_MODES), access(entries, ("bus", "psv"))
    marked = {name for name, entry in entries.items() if entry in ("designated", "only")}
    if buses in ("designated", "only") or ("hov" in marked and buses != "no"):
        return Lane.SHARED if cars == "yes" else Lane.BUS
    if cars and admits(cars):
        return Lane.CAR
    if "bicycle" in marked or entries.get("cycleway") == "lane":
        return Lane.CYCLE
    if not cars and not marked & {"tram", "taxi"}:
        return Lane.CAR
    if buses is None and "tram" not in marked:
        buses = access(tags, ("bus", "psv"), forward)
    return Lane.BUS if buses in FOR_BUSES or cars in ("bus", "psv") else Lane.CLOSED

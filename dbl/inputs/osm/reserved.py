"""Bus lanes as the counts (`lanes:bus`) and the sides of the road (`busway`) give them."""

from collections import Counter

from dbl.inputs.osm.access import BUS_MODES, FOR_BUSES, legal_directions, side
from dbl.inputs.osm.conditional import Tags
from dbl.inputs.osm.lane_lists import count

_BUSWAYS = ("lane", "opposite_lane", "opposite", "track", "opposite_track", "yes")
_SHARED_WITH_CYCLES = ("share_busway", "opposite_share_busway")
_PLACES = {"left", "right", "both", "forward", "backward"}


def has_contraflow(tags: Tags, legal: tuple[bool, ...], drive_on_left: bool) -> bool:
    """Whether buses may run against a one-way street. `legal` holds the cars' directions."""
    if len(legal) == 2:
        return False
    back = side(not legal[0])
    return _exempt(tags, legal) or any(
        _number(tags, f"lanes:{mode}:{back}")
        or "designated" in tags.get(f"{mode}:lanes:{back}", "")
        or lanes_by_side(tags, legal, drive_on_left)[not legal[0]]
        for mode in ("bus", "psv")
    )


def _exempt(tags: Tags, legal: tuple[bool, ...]) -> bool:
    back = not legal[0]
    allowed = any(tags.get(f"{mode}:{side(back)}") in FOR_BUSES for mode in ("bus", "psv"))
    return allowed or back in legal_directions(tags, BUS_MODES)


def lanes_by_side(tags: Tags, legal: tuple[bool, ...], drive_on_left: bool) -> Counter[bool]:
    """The bus lanes in each direction, from `busway*`, or else from `cycleway*=share_busway`."""
    found: set[tuple[bool, bool]] = set()  # The direction, and whether it is left of the way.
    own_tags = any(key.startswith("busway") for key in tags)
    scheme, known = ("busway", _BUSWAYS) if own_tags else ("cycleway", _SHARED_WITH_CYCLES)
    for key, value in tags.items():
        name, *parts = key.split(":")
        if name != scheme or value not in known or not _PLACES.issuperset(parts):
            continue
        opposite = value.startswith("opposite") or tags.get(f"{key}:oneway") == "-1"
        sides = [at == "left" for at in parts if at in ("left", "right")]
        if "forward" in parts or "backward" in parts:
            found.add(("forward" in parts, ("forward" in parts) == drive_on_left))
        elif sides or "both" in parts or (len(legal) == 2 and not opposite):
            for left in sides or (True, False):
                forward = left == drive_on_left
                if len(legal) == 1:
                    against = opposite or (forward != legal[0] and _exempt(tags, legal))
                    forward = legal[0] != against
                found.add((forward, left))
        else:
            forward = legal[0] != opposite
            found.add((forward, forward == drive_on_left))
    return Counter(forward for forward, _ in found)


def lanes_by_count(
    tags: Tags, mode: str, legal: tuple[bool, ...], elsewhere: Counter[bool]
) -> tuple[dict[bool, int], bool]:
    """The lanes that `lanes:MODE*` reserves in each direction that it speaks of.

    `elsewhere` holds those that other tags place, which settles where a total belongs. Also
    returns whether a lane's direction is a guess.
    """
    given = {f: _number(tags, f"lanes:{mode}:{side(f)}") for f in (True, False)}
    found = {forward: lanes for forward, lanes in given.items() if lanes is not None}
    total = _number(tags, f"lanes:{mode}")
    if total is None or len(found) == 2:
        return found, False
    if found:
        ((forward, lanes),) = found.items()
        return found | {not forward: max(total - lanes, 0)}, False
    if len(legal) == 1:
        return {legal[0]: max(total - elsewhere[not legal[0]], 0)}, False
    if elsewhere.total() == total:
        return {forward: elsewhere[forward] for forward in legal}, False
    # An odd lane goes where other tags have more, or else in the direction of the way.
    ahead = (total + (elsewhere[True] >= elsewhere[False])) // 2
    return {True: ahead, False: total - ahead}, total % 2 == 1 and not elsewhere.total()


def _number(tags: Tags, key: str) -> int | None:
    text = tags.get(key)
    return 1 if text == "yes" else 0 if text in ("no", "none") else count(text)

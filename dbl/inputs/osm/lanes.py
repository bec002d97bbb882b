"""One picture of a way's lanes in each direction, from all the schemes that tag them.

`lanes` and its kin count bus lanes and leave out cycle lanes. The `*:lanes` lists hold both.

An odd lane of a two-way total goes to the direction with the bus lane. With nothing to place it,
it is left out and the count is marked as assumed. A count or a list may fill a direction with bus
lanes, but `busway` alone never takes the last lane from cars.
"""

from collections import Counter
from dataclasses import dataclass, field

from dbl.inputs.osm.access import CAR_MODES, access, legal_directions, open_to_cars, side
from dbl.inputs.osm.conditional import Tags, TagsNow
from dbl.inputs.osm.lane_lists import Lane, count, listed_lanes
from dbl.inputs.osm.reserved import has_contraflow, lanes_by_count, lanes_by_side

BAD_COUNT = "a lane count is no number from 1 to 12"
BAD_SUM = "the directions do not add up to `lanes`"
BAD_LIST = "a `*:lanes` list does not fit the count"
BAD_BUS_LANES = "the schemes differ on bus lanes"
NO_ROOM = "the count leaves no lane for cars"
BAD_ONE_WAY = "a one-way street has lanes against its flow"

_BOTH = (True, False)


@dataclass
class Carriageway:
    """One direction. `size` counts its lanes as `lanes` does, and is None if nothing says.

    `bus` of them are bus lanes, and `reserved` are closed to cars, the bus lanes among them.
    `firm` says that a count or a list puts those in this direction, so they may fill it.
    """

    listed: list[Lane]
    size: int | None = None
    bus: int = 0
    reserved: int = 0
    firm: bool = False
    cars: int | None = None


@dataclass
class CrossSection:
    """`sides[True]` runs as the way is drawn. `uneven` marks an odd lane given to neither side."""

    legal: tuple[bool, ...]
    sides: dict[bool, Carriageway]
    contradictions: set[str] = field(default_factory=set)
    uneven: bool = False
    single_track: bool = False


def cross_section(now: TagsNow, drive_on_left: bool) -> CrossSection:
    section = _with_reserved_lanes(now.tags, drive_on_left)
    _open_part_time_lanes(section, now, drive_on_left)
    _set_sizes(section, now.tags)
    for forward in section.legal:
        _set_car_lanes(section, now.tags, forward)
    return section


def _with_reserved_lanes(tags: Tags, drive_on_left: bool) -> CrossSection:
    """The schemes describe the same lanes, so the largest number stands."""
    legal = legal_directions(tags, CAR_MODES)
    contraflow = has_contraflow(tags, legal, drive_on_left)
    section = CrossSection(legal, {})
    beside = lanes_by_side(tags, legal, drive_on_left)
    placed = beside | Counter({not legal[0]: int(contraflow)})
    for forward in _BOTH:
        listed, even = listed_lanes(tags, forward, legal, contraflow, drive_on_left)
        section.sides[forward] = Carriageway(listed)
        placed[forward] = max(placed[forward], listed.count(Lane.BUS))
        if not even:
            section.contradictions.add(BAD_LIST)
    counts = [lanes_by_count(tags, mode, legal, placed) for mode in ("bus", "psv", "hov")]
    trams, _ = lanes_by_count(tags, "tram", legal, Counter())
    for forward, own in section.sides.items():
        stated = [found[forward] for found, _ in counts if forward in found]
        in_list = own.listed.count(Lane.BUS)
        own.bus = max([placed[forward], *stated])
        own.reserved = max(own.bus, in_list + own.listed.count(Lane.CLOSED), trams.get(forward, 0))
        own.firm = own.reserved == in_list + own.listed.count(Lane.CLOSED) or any(
            found.get(forward) == own.reserved and not guessed for found, guessed in counts
        )
        unlisted = bool(in_list) and in_list < own.bus
        if forward in legal and (unlisted or max(stated, default=own.bus) < own.bus):
            section.contradictions.add(BAD_BUS_LANES)
    return section


def _open_part_time_lanes(section: CrossSection, now: TagsNow, drive_on_left: bool) -> None:
    """Give cars a bus lane that is out of its hours.

    Mappers often give the hours in one scheme, and tag the same lane without them in another.
    """
    if not (now.lapsed or now.in_force):
        return
    frame = {k: v for k, v in now.tags.items() if k.startswith(("highway", "junction", "oneway"))}

    def sides_from(tags: Tags) -> dict[bool, Carriageway]:
        return _with_reserved_lanes({**tags, **frame}, drive_on_left).sides

    timed = sides_from({key: now.tags[key] for key in now.in_force})
    # Shows the directions whose bus lanes the conditions in force speak of.
    concerned = sides_from(dict.fromkeys(now.in_force, "yes"))
    lapsed, at_other_hours = sides_from(now.lapsed), sides_from({**now.tags, **now.lapsed})
    for forward in section.legal:
        own = section.sides[forward]
        same_lanes = own.reserved == lapsed[forward].reserved == at_other_hours[forward].reserved
        bars_cars = any(
            "no" in now.tags.get(f"{mode}:lanes{suffix}", "")
            for mode in CAR_MODES
            for suffix in ("", f":{side(forward)}")
        )
        has_hours = same_lanes or concerned[forward].bus
        if own.bus and has_hours and not (timed[forward].reserved or bars_cars):
            own.listed = [Lane.CAR if lane is Lane.BUS else lane for lane in own.listed]
            own.bus, own.reserved = 0, own.reserved - own.bus
            section.contradictions.discard(BAD_BUS_LANES)


def _set_sizes(section: CrossSection, tags: Tags) -> None:
    """A direction's own count stands, then what the total leaves it, then its lists."""
    legal, sides = section.legal, section.sides
    total = count(tags.get("lanes")) or None
    stated = {forward: count(tags.get(f"lanes:{side(forward)}")) for forward in _BOTH}
    unread = any(f"lanes:{side(f)}" in tags and stated[f] is None for f in _BOTH)
    if unread or ("lanes" in tags and not total):
        section.contradictions.add(BAD_COUNT)
    section.single_track = len(legal) == 2 and (total == 1 or tags.get("oneway") == "alternating")
    if total:
        total = max(total - _centre_lanes(tags), 1)
    if total and None not in stated.values() and sum(filter(None, stated.values())) != total:
        section.contradictions.add(BAD_SUM)
    listed = {f: len(s.listed) - s.listed.count(Lane.CYCLE) or None for f, s in sides.items()}
    if len(legal) == 1:
        ahead, back = legal[0], not legal[0]
        if stated[back] and not (sides[back].bus or sides[back].listed):
            section.contradictions.add(BAD_ONE_WAY)
        # A total that the lists fill has left out the contraflow lane.
        against = 0 if listed[ahead] == total else stated[back] or sides[back].reserved
        sides[ahead].size = stated[ahead] or (max(total - against, 1) if total else listed[ahead])
    elif not total:
        for forward in _BOTH:
            sides[forward].size = stated[forward] or listed[forward]
    else:
        known = stated if any(stated.values()) else listed
        if not any(known.values()):
            known = _halves(section, total, tags)
        for forward in _BOTH:
            sides[forward].size = known[forward] or max(total - (known[not forward] or 0), 1)
        sizes = sum(own.size or 0 for own in sides.values())
        if sizes != total and not (section.uneven or section.single_track):
            section.contradictions.add(BAD_LIST if known is listed else BAD_SUM)


def _centre_lanes(tags: Tags) -> int:
    marked = "turn:lanes:both_ways" in tags or tags.get("centre_turn_lane") == "yes"
    return count(tags.get("lanes:both_ways")) or int(marked)


def _halves(section: CrossSection, total: int, tags: Tags) -> dict[bool, int | None]:
    """Share a two-way total evenly, but leave cars a lane in each direction if there is room."""
    reserved = {forward: own.reserved for forward, own in section.sides.items()}
    claim = {forward: (open_to_cars(tags, forward), reserved[forward]) for forward in _BOTH}
    if total % 2 and claim[True] == claim[False]:
        section.uneven = total > 1
        return dict.fromkeys(_BOTH, max(total // 2, 1))
    ahead = (total + (claim[True] > claim[False])) // 2
    if total - sum(reserved.values()) >= 2:
        ahead = min(max(ahead, reserved[True] + 1), total - reserved[False] - 1)
    return {True: ahead, False: total - ahead}


def _set_car_lanes(section: CrossSection, tags: Tags, forward: bool) -> None:
    own = section.sides[forward]
    if own.size is None:
        return
    own.cars = own.size - own.reserved
    motor = len(own.listed) - own.listed.count(Lane.CYCLE)
    if motor > own.size and Lane.BUS in own.listed:
        # The count has left out a bus lane, or a cycle lane that buses may use.
        own.cars = min(motor - own.reserved, own.size)
    with_cycles = any(key.startswith("bicycle:lanes") for key in tags) and motor > own.size
    if own.listed and motor != own.size and not with_cycles:
        section.contradictions.add(BAD_LIST)
    if own.cars < 1 and open_to_cars(tags, forward):
        welcome = access(tags, CAR_MODES[:2], forward) is not None
        filled = own.cars == 0 and own.firm and not (welcome or section.single_track)
        own.cars = 0 if filled else 1
        if not filled:
            section.contradictions.add(NO_ROOM)

"""Lane arrows, give-way signs, roundabouts and bus bays, for each link of a way."""

import math
from itertools import accumulate, pairwise

from dbl.inputs.osm.access import side, values
from dbl.inputs.osm.conditional import Tags, tags_at
from dbl.inputs.osm.data import OsmData
from dbl.inputs.osm.lane_lists import Lane
from dbl.inputs.osm.lanes import cross_section
from dbl.inputs.osm.links import Piece
from dbl.inputs.roads.approaches import Approach

_DEGREES = {"slight_left": 40, "left": 90, "sharp_left": 135, "reverse": 180}
_DEGREES |= {"slight_right": -40, "right": -90, "sharp_right": -135}
# Arrows are for the junction at the end of their way, which may be drawn as several nodes.
_ARROW_REACH_M = 45.0


def approach(piece: Piece, data: OsmData, left: bool) -> Approach:
    """`left` is the driving side."""
    (way, run), forward = piece.run, piece.forward
    tags, ahead = way.tags, piece.vertices[:: -1 if forward else 1]
    before_m = accumulate((math.dist(a.point, b.point) for a, b in pairwise(ahead)), initial=0.0)
    signs = tuple(
        (metres, bool(facing))
        for vertex, metres in zip(ahead[:-1], before_m, strict=False)
        if (facing := data.signs.get(vertex.id)) in ("", side(forward))
    )
    at_end = math.dist(ahead[0].point, run[-forward].point) < _ARROW_REACH_M
    kerb = "left" if left == forward else "right"
    return Approach(
        _arrows(tags, forward, data, left) if at_end else (),
        signs,
        ring=tags.get("junction") == "roundabout",
        circling=ahead[0].id in data.mini_roundabouts,
        bus_bay=tags.get("bus_bay") in (kerb, "both", "yes")
        or "yes" in (tags.get(f"bus_bay:{kerb}"), tags.get("bus_bay:both")),
    )


def _arrows(tags: Tags, forward: bool, data: OsmData, left: bool) -> tuple[tuple[float, ...], ...]:
    if "turn:lanes" not in tags and f"turn:lanes:{side(forward)}" not in tags:
        return ()
    section = cross_section(tags_at(tags, data.moment), left)
    one_way = section.legal == (forward,)
    text = tags.get(f"turn:lanes:{side(forward)}") or tags.get("turn:lanes", "") * one_way
    entries, own = text.split("|") if text else [], section.sides[forward]
    listed = own.listed
    if len(entries) != len(listed):
        listed = [lane for lane in listed if lane is not Lane.CYCLE]
    if len(entries) == len(listed):
        pairs = zip(entries, listed, strict=True)
        entries = [entry for entry, lane in pairs if lane in (Lane.CAR, Lane.SHARED)]
    if own.cars and len(entries) == own.cars + own.bus:  # A bus lane that no list places.
        entries = entries[own.bus :] if left else entries[: own.cars]
    return tuple(
        tuple(_DEGREES.get(arrow.lower(), 0.0) for arrow in values(entry)) or (0.0,)
        for entry in entries
    )

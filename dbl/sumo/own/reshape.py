"""Cut an edge in two, or widen it, in a city's network and in the files that refer to it."""

from collections.abc import Sequence
from copy import deepcopy
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.ops import substring

from dbl.sumo.editing import EditedNet, set_shape, shape_of, take_turns

# An edge that is cut keeps its id at its end. The part before it gets this ending.
FIRST_PART = "#dbl"
LANE_WIDTH_M = 3.2
_POSITIONS = ("pos", "startPos", "endPos")


def cut(net: EditedNet, edge: str, back_m: float, users: Sequence[Element]) -> str:
    """Cut `back_m` before the end, with every lane running on. Return the first part's id."""
    name, length_m, last = edge + FIRST_PART, net.length_m(edge), net.edges[edge]
    first, share = deepcopy(last), 1 - back_m / length_m
    first.attrib |= {"id": name, "to": name}
    last.set("from", name)
    net.add(first)
    for part, shares in ((first, (0, share)), (last, (share, 1))):
        for key in ("shape", "length"):
            part.attrib.pop(key, None)
        for lane in part.iterfind("lane"):
            lane.set("id", f"{part.attrib['id']}_{lane.attrib['index']}")
            lane.set("length", f"{length_m * (shares[1] - shares[0]):.2f}")
            course = substring(shapely.LineString(shape_of(lane)), *shares, normalized=True)
            set_shape(lane, np.resize(course.coords, (max(len(course.coords), 2), 2)))
            # No overtaking on the other side of the road, where the lanes no longer match.
            lane[:] = [child for child in lane if child.tag != "neigh"]
    net.into[name] = net.into.pop(edge, [])
    for turn in net.into[name]:
        turn.set("to", name)
    lanes = net.lanes(name)
    x, y = (f"{value:.2f}" for value in shape_of(lanes[0])[-1])
    joint = {"id": name, "type": "unregulated", "x": x, "y": y, "intLanes": ""}
    net.add(Element("junction", joint, incLanes=" ".join(lane.attrib["id"] for lane in lanes)))
    for index in map(str, range(len(lanes))):
        ends = {"from": name, "to": edge, "fromLane": index, "toLane": index}
        net.add(Element("connection", ends, dir="s", state="M"))
    for user in (part for root in (*users, net.root) for part in root.iter()):
        _follow_cut(user, edge, length_m, length_m - back_m)
    return name


def first_part(net: EditedNet, edge: str) -> str:
    """The id by which an edge that may have been cut is entered."""
    return first_part(net, edge + FIRST_PART) if edge + FIRST_PART in net.edges else edge


def zip_lanes(net: EditedNet, first: str, closing: int, beside: int) -> None:
    """At the end of a cut edge's `first` part, cars from two lanes take turns to enter one."""
    turns = net.out_of[first]
    merging = net.add(deepcopy(turns[closing]))
    merging.set("toLane", str(beside))
    pair = merging, turns[beside]
    for turn in pair:
        take_turns(turn)
    junction = net.junctions[first]
    junction.set("type", "zipper")
    ordered = sorted(turns, key=lambda turn: int(turn.attrib["fromLane"]))
    for index, turn in enumerate(ordered):
        bits = "".join("01"[{turn, other} == set(pair)] for other in reversed(ordered))
        junction.append(Element("request", index=str(index), response=bits, foes=bits, cont="0"))


def _follow_cut(user: Element, edge: str, length_m: float, at_m: float) -> None:
    name = edge + FIRST_PART
    if edge in user.get("edges", "") and edge in (edges := user.attrib["edges"].split()):
        user.set("edges", " ".join(f"{name} {e}" if e == edge else e for e in edges))
    if user.tag in ("trip", "flow") and user.get("from") == edge:
        user.set("from", name)
    if user.tag == "tazSource" and user.get("id") == edge:
        user.set("id", name)
    if edge in user.get("lanes", ""):
        lanes = ((*lane.rpartition("_")[::2], lane) for lane in user.attrib["lanes"].split())
        user.set("lanes", " ".join(f"{name}_{k} " * (e == edge) + lane for e, k, lane in lanes))
    on, _, index = user.get("lane", "").rpartition("_")
    if edge not in (on, user.get("edge")):
        return
    places_m = {key: float(user.attrib[key]) for key in _POSITIONS if key in user.attrib}
    places_m = {key: m + length_m * (m < 0) for key, m in places_m.items()}
    early = places_m.get("endPos", places_m.get("pos", length_m)) <= at_m
    if early:
        user.attrib |= {"lane": f"{name}_{index}"} if on else {"edge": name}
    for key, place_m in places_m.items():
        user.set(key, f"{max(place_m - at_m * (not early), 0):.2f}")
    user.set("friendlyPos", "true")


def widen(net: EditedNet, edge: str, index: int, users: Sequence[Element]) -> Element:
    """Add a lane with no turns on the kerb side of lane `index`. Bus stops move onto it."""
    road, lanes = net.edges[edge], net.lanes(edge)
    for end in ("from", "to"):
        net.right_of_way(road.attrib[end])
    new = Element("lane", lanes[index].attrib)
    points = shape_of(new)
    along = np.gradient(points, axis=0)
    aside = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-6)[:, None]
    set_shape(new, points + aside * LANE_WIDTH_M * (-1 if net.root.get("lefthand") else 1))
    road.insert(list(road).index(lanes[index]), new)
    moved = {f"{edge}_{k}": f"{edge}_{k + 1}" for k in range(index, len(lanes))}
    for lane in lanes[index:]:
        lane.attrib |= {"id": moved[lane.attrib["id"]], "index": str(int(lane.attrib["index"]) + 1)}
    for turns, key in ((net.out_of[edge], "fromLane"), (net.into[edge], "toLane")):
        for turn in turns:
            turn.set(key, str((lane_index := int(turn.attrib[key])) + (lane_index >= index)))
    junction, own = net.junctions[road.attrib["to"]], new.attrib["id"]
    for place in (junction, *net.waiting_places[road.attrib["to"]].values()):
        names = [moved.get(name, name) for name in place.attrib["incLanes"].split()]
        if place is junction:
            names.insert(names.index(moved[own]), own)
        place.set("incLanes", " ".join(names))
    for user in (part for root in (*users, net.root) for part in root.iter()):
        for key in {"lane", "lanes"} & set(user.attrib):
            if not (user.tag in ("busStop", "stop") and user.get(key) == own):
                user.set(key, " ".join(moved.get(name, name) for name in user.attrib[key].split()))
    return new

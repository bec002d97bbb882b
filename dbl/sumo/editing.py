"""Edits to a SUMO network that leave all the rest exactly as it was.

netconvert cannot make them: it works out right of way and waiting positions afresh at every
junction, and so changes a city's model where no lane was built.
"""

from collections import defaultdict
from copy import deepcopy
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.sumo.net import Net, joins_roads

# SUMO reads a network in one pass, so each kind must come after those that it refers to.
_ORDER = ("location", "type", "edge", "tlLogic", "junction", "connection")
# Drivers fall into line this far before a merge. At SUMO's 100 m they do so while they are still
# pulling away from the signal before it, and two lanes pass fewer cars than one.
MERGE_SIGHT_M = 30


def take_turns(turn: Element) -> None:
    """Have a turn merge like a zip with the one that it gives way to."""
    turn.attrib |= {"state": "Z", "visibility": str(MERGE_SIGHT_M)}


def permit(lane: Element, kinds: list[str] | None) -> None:
    """Open the lane to these vehicle classes only, or with None to all."""
    for key in ("allow", "disallow"):
        lane.attrib.pop(key, None)
    if kinds is not None:
        lane.set("allow", " ".join(kinds))


def shape_of(lane: Element) -> Floats:
    return np.array([point.split(",")[:2] for point in lane.attrib["shape"].split()], dtype=float)


def set_shape(lane: Element, points: Floats) -> None:
    lane.set("shape", " ".join(f"{x:.2f},{y:.2f}" for x, y in points))


class EditedNet(Net):
    """A turn is a `connection` element. Call `finish` after the last edit."""

    def __init__(self, root: Element) -> None:
        super().__init__(root, Path("the edited network"))
        self.waiting_places: dict[str, dict[str, Element]] = defaultdict(dict)
        for place in root.iterfind("junction[@type='internal']"):
            name = place.attrib["id"]
            self.waiting_places[name[1:].rsplit("_", 2)[0]][name] = place
        self._rules: dict[str, RightOfWay] = {}

    def turns_at(self, edge: str) -> list[Element]:
        """The turns into and out of a road."""
        return [turn for turn in self.into[edge] + self.out_of[edge] if joins_roads(turn)]

    def add(self, element: Element) -> Element:
        self.root.append(element)
        if element.tag == "connection":
            self.out_of[element.attrib["from"]].append(element)
            self.into[element.attrib["to"]].append(element)
        else:
            by_id = self.edges if element.tag == "edge" else self.junctions
            by_id[element.attrib["id"]] = element
        return element

    def right_of_way(self, junction: str) -> "RightOfWay":
        """Ask for it before changing the junction's lanes, since their order gives its indices."""
        if junction not in self._rules:
            self._rules[junction] = RightOfWay(self, self.junctions[junction])
        return self._rules[junction]

    def copy_turn(self, turn: Element, from_lane: int, to_lane: int) -> Element:
        """The same turn between other lanes, with the same light and the same right of way."""
        junction = self.edges[turn.attrib["from"]].attrib["to"]
        rules = self.right_of_way(junction)
        new = last = self.add(deepcopy(turn))
        new.attrib |= {"fromLane": str(from_lane), "toLane": str(to_lane)}
        new.attrib.pop("shape", None)
        before, after = zip(self.ends(turn), self.ends(new), strict=True)
        moves = shape_of(before[1])[-1] - shape_of(before[0])[-1]
        moves = np.array([moves, shape_of(after[1])[0] - shape_of(after[0])[0]])
        parts = list(self.inside(turn))
        names = {before[0].attrib["id"]: before[1].attrib["id"]}
        for place, (lane, onward) in enumerate(parts):
            edge = next(name for n in count() if (name := f":{junction}_{n}") not in self.edges)
            copy = deepcopy(lane)
            copy.attrib |= {"id": f"{edge}_0", "index": "0"}
            points = shape_of(lane)
            share = np.linspace(place, place + 1, len(points))[:, None] / len(parts)
            set_shape(copy, points + (1 - share) * moves[0] + share * moves[1])
            self.add(Element("edge", id=edge, function="internal")).append(copy)
            last.set("via", copy.attrib["id"])
            last = deepcopy(onward)
            last.attrib |= {"from": edge, "fromLane": "0", "toLane": str(to_lane)}
            self.add(last)
            names[lane.attrib["id"]] = copy.attrib["id"]
        self._copy_waiting_places(junction, names)
        rules.copy(turn, new, names)
        return new

    def _copy_waiting_places(self, junction: str, names: dict[str, str]) -> None:
        """Turns that wait inside the junction look out for a copy as they do for its original."""
        places = self.waiting_places[junction]
        for name, place in list(places.items()):
            if name in names:
                own, *foes = place.attrib["incLanes"].split()
                lanes = " ".join([names[own], *foes])
                copy = Element("junction", place.attrib, id=names[name], incLanes=lanes)
                places[names[name]] = self.add(copy)
                continue
            for key in ("incLanes", "intLanes"):
                known = place.get(key, "").split()
                more = [names[lane] for lane in known if names.get(lane, lane) not in known]
                place.set(key, " ".join(known + more))

    def finish(self) -> Element:
        for rules in self._rules.values():
            rules.write()
        rank = {tag: place for place, tag in enumerate(_ORDER)}
        self.root[:] = sorted(
            self.root,
            key=lambda part: (rank.get(part.tag, len(rank)), part.get("type") == "internal"),
        )
        return self.root


class RightOfWay:
    """A junction's `request` rows, as pairs of turns: the first `yields` to the second."""

    def __init__(self, net: EditedNet, junction: Element) -> None:
        self._net, self._junction = net, junction
        turns, requests = self.turns(), junction.findall("request")
        self._rows = dict(zip(turns, requests, strict=True)) if requests else {}
        self._inner = dict(zip(turns, junction.get("intLanes", "").split(), strict=False))
        self.yields, self.foes = (net.conflicts(junction, key) for key in ("response", "foes"))

    def turns(self) -> list[Element]:
        return self._net.connections_at(self._junction)

    def copy(self, turn: Element, new: Element, names: dict[str, str]) -> None:
        """The copy also gives way to any turn that it now merges with or cuts across."""
        if not self._rows:
            self._junction.attrib["intLanes"] = " ".join(
                [self._junction.get("intLanes", ""), *list(names.values())[1:]]
            ).strip()
            return
        for pairs in (self.yields, self.foes):
            pairs |= {(new, b) for a, b in pairs if a is turn}
            pairs |= {(a, new) for a, b in pairs if b is turn}
        for other in self._rows:
            if (new, other) not in self.foes and _meet(new, other):
                self.foes |= {(new, other), (other, new)}
                self.yields.add((new, other))
        self._rows[new] = deepcopy(self._rows[turn])
        if turn in self._inner:
            self._inner[new] = names[self._inner[turn]]

    def isolate(self, turn: Element) -> None:
        """Let a turn pass through all others, and them through it."""
        for pairs in (self.yields, self.foes):
            pairs -= {pair for pair in pairs if turn in pair}
        own = {lane.attrib["id"] for lane, _ in self._net.inside(turn)}
        for name, place in self._net.waiting_places[self._junction.attrib["id"]].items():
            foes = [] if name in own else place.get("intLanes", "").split()
            place.set("intLanes", " ".join(lane for lane in foes if lane not in own))

    def write(self) -> None:
        if not self._rows:
            return
        turns = self.turns()
        for index, turn in enumerate(turns):
            self._rows[turn].set("index", str(index))
            for key, pairs in (("response", self.yields), ("foes", self.foes)):
                bits = ("01"[(turn, other) in pairs] for other in reversed(turns))
                self._rows[turn].set(key, "".join(bits))
        others = [part for part in self._junction if part.tag != "request"]
        self._junction[:] = [*(self._rows[turn] for turn in turns), *others]
        self._junction.set("intLanes", " ".join(self._inner[t] for t in turns if t in self._inner))


def _meet(turn: Element, other: Element) -> bool:
    """Whether two turns from different lanes join one lane, or cross as they leave one road."""
    same_road = turn.get("from") == other.get("from")
    side = int(turn.attrib["fromLane"]) - int(other.attrib["fromLane"])
    if same_road and not side:
        return False
    if turn.get("to") == other.get("to"):
        onto = int(turn.attrib["toLane"]) - int(other.attrib["toLane"])
        return not onto or (same_road and side * onto < 0)
    leftward = "rRsLlt".find(turn.get("dir", "s")) - "rRsLlt".find(other.get("dir", "s"))
    return same_road and side * leftward < 0

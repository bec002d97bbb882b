"""A SUMO network: edges and their lanes, the connections between them, and right of way."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from dbl.errors import require
from dbl.inputs.sumo.elements import Item, items, root_of, to_number
from dbl.inputs.sumo.programs import Programs
from dbl.scenario.limits import check_size
from dbl.scenario.roads import Point

Turn = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Access:
    """The vehicle classes that are let in: those `listed`, or with `barred` all the others."""

    listed: frozenset[str]
    barred: bool

    def allows(self, kind: str) -> bool:
        named = kind in self.listed or "all" in self.listed
        return kind == "ignoring" or named != self.barred


@dataclass(frozen=True, slots=True)
class Lane:
    length_m: float
    speed_m_s: float
    access: Access


@dataclass(frozen=True, slots=True)
class Edge:
    """`lanes` start at the kerb."""

    id: str
    tail: str
    head: str
    lanes: tuple[Lane, ...]
    shape: tuple[Point, ...]
    name: str
    type: str

    @property
    def length_m(self) -> float:
        return self.lanes[0].length_m

    def open_to(self, kind: str) -> list[int]:
        return [number for number, lane in enumerate(self.lanes) if lane.access.allows(kind)]


@dataclass(slots=True)
class Connection:
    """From one lane to another over the `way` through the junction, under a program's `light`."""

    turn: Turn
    lane: int
    needs: tuple[Access, ...]
    light: tuple[str, int] | None
    to_lane: int = 0
    way: tuple[Lane, ...] = ()
    yields_to: list["Connection"] = field(default_factory=list, repr=False, compare=False)

    def allows(self, kind: str) -> bool:
        return all(access.allows(kind) for access in self.needs)


@dataclass
class Net:
    """Less its `offset`, a point is in the metres of `projection`, where there is one."""

    path: Path
    junctions: dict[str, Point] = field(default_factory=dict)
    edges: dict[str, Edge] = field(default_factory=dict)
    turns: dict[Turn, list[Connection]] = field(default_factory=dict)
    programs: Programs = field(default_factory=Programs)
    offset: Point = (0.0, 0.0)
    projection: str | None = None


def read_net(path: Path) -> Net:
    require(root_of(path).tag == "net", f"{path} is not a SUMO network: netconvert builds one")
    net = Net(path)
    inner: dict[str, Lane] = {}
    junctions, connections = [], []
    for item in items(path):
        if item.tag == "edge" and item.get("function", "normal") in ("normal", "connector"):
            net.edges[item.text("id")] = _edge(item)
            check_size(links=len(net.edges))
        elif item.tag == "edge":
            inner |= {lane.text("id"): _lane(lane) for lane in item.children("lane")}
        elif item.tag == "junction" and item.get("type") != "internal":
            x, y = (item.number(axis, low=-math.inf) for axis in "xy")
            net.junctions[item.text("id")] = (x, y)
            junctions.append(item)
        elif item.tag == "connection":
            connections.append(item)
        elif item.tag == "tlLogic":
            net.programs.add(item)
        elif item.tag == "location":
            net.offset = (*_points(item, "netOffset"), net.offset)[0]
            projection = item.get("projParameter")
            net.projection = projection if len(projection) > 1 else None
    for edge in net.edges.values():
        for end in (edge.tail, edge.head):
            require(end in net.junctions, f"{path}: edge {edge.id}: there is no junction {end}")
    leaving = _connect(net, connections, inner)
    for junction in junctions:
        _right_of_way(junction, leaving)
    return net


def _access(item: Item) -> Access:
    if "allow" in item:
        return Access(frozenset(item.words("allow")), barred=False)
    return Access(frozenset(item.words("disallow")), barred=True)


def _lane(item: Item) -> Lane:
    return Lane(item.number("length"), max(item.number("speed"), 0.1), _access(item))


def _points(item: Item, key: str) -> list[Point]:
    points = [[to_number(part) for part in word.split(",")] for word in item.words(key)]
    if any(len(point) < 2 or math.isnan(sum(point)) for point in points):
        raise item.error(f"{key} must hold points as x,y")
    return [(point[0], point[1]) for point in points]


def _edge(item: Item) -> Edge:
    lanes = item.children("lane")
    if not lanes:
        raise item.error("it has no lane")
    shape = _points(item, "shape") or _points(lanes[len(lanes) // 2], "shape")[1:-1]
    ends = (item.text("from"), item.text("to"))
    labels = (item.get("name"), item.get("type"))
    return Edge(item.text("id"), *ends, tuple(map(_lane, lanes)), tuple(shape), *labels)


def _connect(net: Net, found: list[Item], inner: dict[str, Lane]) -> dict[str, list[Connection]]:
    """Fill in the turns. Returns the connections that leave each lane, in the file's order."""
    following = {f"{c.get('from')}_{c.get('fromLane')}": c.get("via") for c in found}
    leaving = defaultdict(list)
    for item in found:
        turn = (item.text("from"), item.text("to"))
        if turn[0].startswith(":") or turn[1].startswith(":"):
            continue
        numbers = (int(item.number("fromLane")), int(item.number("toLane")))
        for edge, number in zip(turn, numbers, strict=True):
            if edge not in net.edges or number >= len(net.edges[edge].lanes):
                raise item.error(f"there is no lane {edge}_{number}")
        before, after = net.edges[turn[0]], net.edges[turn[1]]
        if before.head != after.tail:
            raise item.error(f"edges {before.id} and {after.id} do not meet")
        way: dict[str, Lane] = {}
        via = item.get("via")
        while via in inner and via not in way:
            way[via] = inner[via]
            via = following.get(via, "")
        lanes = (before.lanes[numbers[0]], *way.values(), after.lanes[numbers[1]])
        needs = (_access(item), *(lane.access for lane in lanes))
        index = int(item.number("linkIndex", -1, low=-1))
        light = (item.get("tl"), index) if "tl" in item and index >= 0 else None
        connection = Connection(turn, numbers[0], needs, light, numbers[1], tuple(way.values()))
        net.turns.setdefault(turn, []).append(connection)
        leaving[f"{before.id}_{numbers[0]}"].append(connection)
    return leaving


def _right_of_way(junction: Item, leaving: dict[str, list[Connection]]) -> None:
    """A response has a bit for each connection, the first on the right. Crossings come last."""
    if junction.get("type") == "zipper":  # Each side yields to the other: they merge in turn.
        return
    order = [each for lane in junction.words("incLanes") for each in leaving.get(lane, ())]
    for request in junction.children("request"):
        if (index := int(request.number("index"))) < len(order):
            bits = reversed(request.get("response"))
            order[index].yields_to = [c for c, bit in zip(order, bits, strict=False) if bit == "1"]

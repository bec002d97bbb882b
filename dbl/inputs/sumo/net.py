"""A SUMO network: edges and their lanes, the connections between them, and right of way.

It is kept as its XML, so that a copy can be edited and written with all else unchanged.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

from dbl.errors import require
from dbl.inputs.sumo.elements import Item, read_tree, root_of
from dbl.inputs.sumo.vehicles import vehicle_class
from dbl.scenario.limits import check_size
from dbl.scenario.roads import Point

# The ids of an edge and of the edge after it.
Turn = tuple[str, str]
# More internal lanes than this in one connection can only be a loop.
_MOST_INSIDE = 8


def allows(part: Element, kind: str) -> bool:
    """Whether a lane or a connection lets in a vehicle class."""
    return _allows(part.get("allow"), part.get("disallow"), kind)


@cache
def _allows(allow: str | None, disallow: str | None, kind: str) -> bool:
    listed = set(map(vehicle_class, (allow or disallow or "").split()))
    return kind == "ignoring" or listed.isdisjoint((kind, "all")) != bool(allow)


def length_m(lane: Element) -> float:
    return float(lane.attrib["length"])


def speed_m_s(lane: Element) -> float:
    return max(float(lane.attrib["speed"]), 0.1)


def lane_number(connection: Element, side: str) -> int:
    """The lane that a connection leads `from` or `to`, counted from the kerb."""
    return int(connection.attrib[f"{side}Lane"])


def turn_of(connection: Element) -> Turn:
    return connection.attrib["from"], connection.attrib["to"]


def joins_roads(connection: Element) -> bool:
    """Other connections lead on within a junction, or onto a footway there."""
    return ":" not in (connection.attrib["from"][:1], connection.attrib["to"][:1])


class Net:
    """`edges` and `junctions` include the internal ones, whose ids start with a colon.

    `out_of` and `into` hold each edge's connections, in the file's order.
    """

    def __init__(self, root: Element, path: Path) -> None:
        self.root, self.path = root, path
        self.edges = {edge.attrib["id"]: edge for edge in root.findall("edge")}
        self.junctions = {node.attrib["id"]: node for node in root.findall("junction")}
        self.out_of: dict[str, list[Element]] = defaultdict(list)
        self.into: dict[str, list[Element]] = defaultdict(list)
        for connection in root.findall("connection"):
            self.out_of[connection.attrib["from"]].append(connection)
            self.into[connection.attrib["to"]].append(connection)

    @cached_property
    def roads(self) -> dict[str, tuple[str, str]]:
        """The junctions at which each edge starts and ends, but for the internal edges."""
        return {
            name: (edge.attrib["from"], edge.attrib["to"])
            for name, edge in self.edges.items()
            if not name.startswith(":")
        }

    @cached_property
    def turns(self) -> dict[Turn, list[Element]]:
        """The connections of each turn between roads."""
        found: dict[Turn, list[Element]] = {}
        for connection in filter(joins_roads, self.root.findall("connection")):
            found.setdefault(turn_of(connection), []).append(connection)
        return found

    @cached_property
    def location(self) -> tuple[Point, str | None]:
        """An offset and any projection. Less the offset, a point is in the projection's metres."""
        item = Item((*self.root.findall("location"), Element("location"))[0], self.path)
        projection = item.get("projParameter")
        return (*item.points("netOffset"), (0.0, 0.0))[0], projection if projection[1:] else None

    def point(self, junction: str) -> Point:
        node = self.junctions[junction].attrib
        return float(node["x"]), float(node["y"])

    def shape(self, part: Element) -> list[Point]:
        return Item(part, self.path).points("shape")

    def lanes(self, edge: str) -> list[Element]:
        """From the kerb outwards."""
        return self.edges[edge].findall("lane")

    def open_lanes(self, edge: str, kind: str) -> list[int]:
        return [number for number, lane in enumerate(self.lanes(edge)) if allows(lane, kind)]

    def length_m(self, edge: str) -> float:
        return length_m(self.lanes(edge)[0])

    def free_flow_s(self, edge: str) -> float:
        """The time along an edge at its speed limit."""
        return self.length_m(edge) / max(map(speed_m_s, self.lanes(edge)))

    def ends(self, connection: Element) -> tuple[Element, Element]:
        """The lane that a connection leaves, and the lane that it joins."""
        before, after = map(self.lanes, turn_of(connection))
        return before[lane_number(connection, "from")], after[lane_number(connection, "to")]

    def inside(self, connection: Element) -> Iterator[tuple[Element, Element]]:
        """Each lane of a connection within its junction, and the connection that leads on."""
        for _ in range(_MOST_INSIDE):
            if not (via := connection.get("via")):
                return
            edge, number = via.rpartition("_")[::2]
            onward = [each for each in self.out_of.get(edge, ()) if each.get("fromLane") == number]
            if not onward:
                break
            connection = onward[0]
            yield self.lanes(edge)[int(number)], connection
        raise Item(connection, self.path).error(f"lane {via} leads nowhere")

    def way(self, connection: Element) -> list[Element]:
        """The lanes of a connection within its junction."""
        return [lane for lane, _ in self.inside(connection)]

    def open_to(self, connection: Element, kind: str) -> bool:
        if not all(allows(part, kind) for part in (*self.ends(connection), connection)):
            return False
        return all(allows(lane, kind) for lane, _ in self.inside(connection))

    def connections_at(self, junction: Element) -> list[Element]:
        """In the order of its requests: lane by lane, and of footways those onto a crossing."""
        lanes = (lane.rpartition("_") for lane in junction.get("incLanes", "").split())
        return [
            each
            for edge, _, number in lanes
            for each in self.out_of.get(edge, ())
            if each.get("fromLane") == number
            and (joins_roads(each) or self.edges[each.attrib["to"]].get("function") == "crossing")
        ]

    def conflicts(self, junction: Element, key: str) -> set[tuple[Element, Element]]:
        """Pairs of connections that are `foes`, or of which the first yields in its `response`.

        Each request has a bit for each connection, the first on the right.
        """
        order = self.connections_at(junction)
        return {
            (connection, other)
            for connection, request in zip(order, junction.findall("request"), strict=False)
            for other, bit in zip(order, reversed(request.get(key, "")), strict=False)
            if bit == "1"
        }


def read_net(path: Path) -> Net:
    """Whatever `Net` takes for granted is checked here, and refused with its place."""
    require(root_of(path).tag == "net", f"{path} is not a SUMO network: netconvert builds one")
    root = read_tree(path)
    edges, junctions, connections = (
        [Item(element, path) for element in root.findall(tag)]
        for tag in ("edge", "junction", "connection")
    )
    for item in (*edges, *junctions):
        if item.text("id") != item.element.get("id"):
            raise item.error("its id starts or ends with a space")
    for item in connections:
        if "from" not in item.element.attrib or "to" not in item.element.attrib:
            raise item.error("it needs from and to")
    net = Net(root, path)
    for item in junctions:
        item.number("x", low=-math.inf), item.number("y", low=-math.inf)
    for item in edges:
        _check_edge(net, item)
    check_size(links=len(net.roads))
    lanes = {(edge, str(number)) for edge in net.edges for number in range(len(net.lanes(edge)))}
    for item in connections:
        _check_connection(net, item, lanes)
    return net


def _check_edge(net: Net, edge: Item) -> None:
    if not (lanes := edge.children("lane")):
        raise edge.error("it has no lane")
    for lane in lanes:
        lane.number("length"), lane.number("speed")
    for side in () if edge.text("id").startswith(":") else ("from", "to"):
        if edge.element.get(side) not in net.junctions:
            raise edge.error(f"there is no junction {edge.get(side)}")


def _check_connection(net: Net, item: Item, lanes: set[tuple[str, str]]) -> None:
    before, after = turn_of(item.element)
    for edge, key in ((before, "fromLane"), (after, "toLane")):
        if (edge, item.element.get(key)) not in lanes:
            raise item.error(f"there is no lane {edge}_{item.get(key)}")
    if joins_roads(item.element) and net.roads[before][1] != net.roads[after][0]:
        raise item.error(f"edges {before} and {after} do not meet")

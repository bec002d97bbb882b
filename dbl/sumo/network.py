"""Roads, turns, bus-lane permissions and signals, as a SUMO network."""

import shutil
import tempfile
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree as ET

import shapely
from shapely.ops import substring

from dbl.scenario import Roads
from dbl.sumo.control import set_control
from dbl.sumo.editing import EditedNet
from dbl.sumo.layout import MIN_LENGTH_M, Layout, Section, entry_id, exit_id, is_stub
from dbl.sumo.programs import NO_SCHEMAS, add, run_program, write_config, write_xml
from dbl.sumo.turns import connections

STUB_SPEED_M_S = 30.0
# Narrow, or a stub with a lane for each that feeds it would swell its junction.
STUB_LANE_WIDTH_M = 0.3
_CLASSES = ("tertiary", "secondary", "primary", "trunk", "motorway")


def write_network(path: Path, layout: Layout, give_way: bool, amber_s: float) -> EditedNet:
    """With `give_way`, turns keep to their lanes and yield even where the scenario is silent.

    A network with amber is for the microscopic model, and has lanes inside its junctions.
    """
    micro = amber_s > 0
    path.parent.mkdir(parents=True, exist_ok=True)
    # The folder stays if netconvert fails, because the error points to the log in it.
    plain = Path(tempfile.mkdtemp(prefix="netconvert-", dir=path.parent))
    write_xml(plain / "nodes.xml", _nodes(layout, give_way))
    write_xml(plain / "edges.xml", _edges(layout))
    write_xml(plain / "types.xml", _types(layout))
    write_xml(plain / "turns.xml", connections(layout, give_way))
    options = {
        "node-files": "nodes.xml",
        "edge-files": "edges.xml",
        "type-files": "types.xml",
        "connection-files": "turns.xml",
        "output-file": "net.xml",
        "no-turnarounds": True,
        "no-internal-links": not micro,
        "junctions.limit-turn-speed": -1,
        "offset.disable-normalization": True,
        "output.street-names": True,
        "precision": 4,
    }

    def convert(**more: str) -> EditedNet:
        write_config(plain / "net.netccfg", options | NO_SCHEMAS | more)
        run_program("netconvert", plain / "net.netccfg")
        root = ET.parse(plain / "net.xml").getroot()
        root.attrib = {key: text for key, text in root.attrib.items() if "Schema" not in key}
        set_control(net := EditedNet(root), layout, give_way, amber_s)
        return net

    net = convert()
    if micro and layout.signalled:
        # Only with the true greens does netconvert let opposed turns wait inside the junction.
        write_xml(plain / "signals.xml", _programs(net))
        net = convert(**{"tllogic-files": "signals.xml"})
    shutil.rmtree(plain)
    if micro:
        _take_off_junctions(net)
    write_xml(path, net.finish())
    return net


def _programs(net: EditedNet) -> ET.Element:
    root = ET.Element("tlLogics")
    root.extend(net.root.iterfind("tlLogic"))
    for turn in net.root.iterfind("connection[@tl]"):
        keys = ("from", "to", "fromLane", "toLane", "tl", "linkIndex")
        add(root, "connection", {key: turn.attrib[key] for key in keys})
    return root


def add_queue_types(root: ET.Element, layout: Layout) -> None:
    """Give the mesoscopic model each link's capacity, as the time gap of the link's type."""
    for name, gap_s in _gaps(layout).items():
        gaps = dict.fromkeys(("tauff", "taufj", "taujf", "taujj"), gap_s)
        add(add(root, "type", {"id": name}), "meso", gaps)


def _type_id(gap_s: float) -> str:
    return f"gap{gap_s:.3f}"


def _gaps(layout: Layout) -> dict[str, float]:
    gaps = map(layout.gap_s, range(len(layout.scenario.roads.links)))
    return {_type_id(gap_s): gap_s for gap_s in (*gaps, 0.0)}


def _types(layout: Layout) -> ET.Element:
    root = ET.Element("types")
    for name in _gaps(layout):
        add(root, "type", {"id": name})
    return root


def _nodes(layout: Layout, give_way: bool) -> ET.Element:
    roads = layout.scenario.roads
    ruled = {roads.links[each.link].head for each in roads.movements if each.yields_to}
    root = ET.Element("nodes")
    for index, node in enumerate(roads.nodes):
        plain = "priority" if give_way or index in ruled else "unregulated"
        kind = "traffic_light" if index in layout.signalled else plain
        element = add(root, "node", {"id": f"n{index}", "x": node.x, "y": node.y, "type": kind})
        add(element, "param", {"key": "origId", "value": node.id})
        if {exit_id(index), entry_id(index)} & layout.stubs:
            add(root, "node", {"id": f"end{index}", "x": node.x + 15, "y": node.y + 15})
    for link, sections in enumerate(layout.sections):
        for section, after in pairwise(sections):
            x, y = _shape(layout, link, section)[-1]
            kind = "priority" if after.cars < section.cars else "unregulated"
            add(root, "node", {"id": f"after_{section.id}", "x": x, "y": y, "type": kind})
    return root


def _shape(layout: Layout, link: int, section: Section) -> list[tuple[float, ...]]:
    length_m = layout.scenario.roads.links[link].length_m or 1.0
    shares = section.start_m / length_m, section.end_m / length_m
    return list(substring(shapely.LineString(layout.course(link)), *shares, True).coords)


def _ranks(roads: Roads) -> list[int]:
    """netconvert's priorities: by the stated right of way, or else by class, or by speed."""
    major = {link for each in roads.movements for link, _ in each.yields_to}
    minor = {each.link for each in roads.movements if each.yields_to}
    classes = {name: 100 * rank for rank, name in enumerate(_CLASSES, 1)}
    return [
        1000 * (1 + (index in major) - (index in minor))
        + classes.get(link.road_class, round(link.speed_m_s))
        for index, link in enumerate(roads.links)
    ]


def _edges(layout: Layout) -> ET.Element:
    roads = layout.scenario.roads
    root, ranks = ET.Element("edges"), _ranks(roads)
    for index, (link, sections) in enumerate(zip(roads.links, layout.sections, strict=True)):
        nodes = [f"n{link.tail}", *(f"after_{each.id}" for each in sections[:-1]), f"n{link.head}"]
        for place, section in enumerate(sections):
            attributes = {
                "id": section.id,
                "from": nodes[place],
                "to": nodes[place + 1],
                "type": _type_id(layout.gap_s(index)),
                "priority": ranks[index],
                "numLanes": section.car_lanes.stop,
                "speed": link.speed_m_s,
                "length": max(section.end_m - section.start_m, MIN_LENGTH_M),
                "name": link.name,
            }
            if link.shape and link.length_m:
                points = _shape(layout, index, section)
                attributes["shape"] = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
            edge = add(root, "edge", attributes)
            if section.bus_lane:
                add(edge, "lane", {"index": 0, "allow": "bus"})
            for lane in section.car_lanes:
                allowed = "passenger" if section.bus_lane else "passenger bus"
                add(edge, "lane", {"index": lane, "allow": allowed, "speed": section.speed_m_s})
            add(edge, "param", {"key": "origId", "value": link.id})
    stub = {"type": _type_id(0.0), "speed": STUB_SPEED_M_S, "length": layout.spacing_m}
    for node in range(len(roads.nodes)):
        if exit_id(node) in layout.stubs:
            ends = {"id": exit_id(node), "from": f"n{node}", "to": f"end{node}"}
            lanes = {"numLanes": len(layout.exit_lanes.get(node, [0])), "width": STUB_LANE_WIDTH_M}
            add(root, "edge", {**ends, **stub, **lanes, "allow": "passenger bus"})
        if entry_id(node) in layout.stubs:
            ends = {"id": entry_id(node), "from": f"end{node}", "to": f"n{node}"}
            add(root, "edge", {**ends, **stub, "numLanes": 1, "allow": "bus"})
    return root


def _take_off_junctions(net: EditedNet) -> None:
    """A link's length runs from node to node, so it includes the way through its junction."""
    for name in [name for name, edge in net.edges.items() if not edge.get("function")]:
        ways_m = []
        for turn in net.out_of[name]:
            inside = [lane for lane, _ in net.inside(turn)]
            if is_stub(name) or is_stub(turn.attrib["to"]):
                for lane in inside:
                    lane.set("length", str(MIN_LENGTH_M))
            else:
                ways_m.append(sum(float(lane.attrib["length"]) for lane in inside))
        if ways_m:
            length_m = net.length_m(name)
            for lane in net.lanes(name):
                lane.set("length", f"{max(length_m - sum(ways_m) / len(ways_m), length_m / 2):.2f}")

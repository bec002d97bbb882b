"""Roads in the General Modeling Network Specification (GMNS)."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from dbl.inputs.geometry.geo import parse_crs
from dbl.inputs.geometry.units import LARGEST, find_frame
from dbl.inputs.gmns.approaches import read_approaches
from dbl.inputs.gmns.links import read_links
from dbl.inputs.gmns.movements import read_junctions
from dbl.inputs.gmns.signals import TurnGreens, read_signals
from dbl.inputs.gmns.tables import GmnsFolder, stated
from dbl.inputs.models.files import CONNECTOR, ModelRoads, find_files, folder_of, user_crs
from dbl.inputs.models.options import GmnsOptions
from dbl.inputs.roads.approaches import Approach
from dbl.inputs.tables.table import TABLE_SUFFIXES
from dbl.inputs.tables.text import counted
from dbl.scenario import Node, Note, Roads, Signal

_NOT_READ = [
    name + suffix
    for name in ("segment*", "*_tod", "location", "signal_detector", "curb_seg", "zone")
    for suffix in TABLE_SUFFIXES
]


def gmns_roads(network: GmnsOptions, by_turn: bool) -> tuple[ModelRoads, dict[str, Approach]]:
    """The roads and, if they are read `by_turn`, what is said of each link's turns."""
    folder = GmnsFolder(folder_of(network), by_turn)
    link_table = folder.required("link", "link_id", "from_node_id", "to_node_id")
    node_table = folder.required("node", "node_id", "x_coord", "y_coord")
    index = node_table.ids("node_id")
    link_table.ids("link_id")
    ends = np.column_stack(
        [link_table.lookup(k, index, "a node of node.csv") for k in ("from_node_id", "to_node_id")]
    )
    x, y = (node_table.numbers(key, None, -LARGEST, LARGEST) for key in ("x_coord", "y_coord"))
    crs, declared = user_crs(network), folder.setting("crs")
    if crs is None and declared:
        crs = parse_crs(declared, f"{folder.file('config')} (network.crs overrides it)")
    frame, found = find_frame(x, y, ends, crs, node_table.name)
    folder.notes += found
    links, frame = read_links(folder, link_table, ends, np.column_stack([x, y]), frame, network)

    types = [text.lower() for text in node_table.text("node_type")]
    on_road = {n for link in links if link.road_class != CONNECTOR for n in (link.tail, link.head)}
    neighbours = defaultdict(set)
    for link in links:
        neighbours[link.tail].add(link.head)
        neighbours[link.head].add(link.tail)
    zone_ids = ["" if zone in ("-1", "-1.0") else zone for zone in stated(node_table, "zone_id")]
    centroids = {
        n for n in neighbours if "centroid" in types[n] or (zone_ids[n] and n not in on_road)
    }
    # The file's roads end at external nodes, and where traffic can only enter or only leave.
    externals = {n for n in neighbours if types[n] == "external" and len(neighbours[n]) == 1}
    externals |= ({link.tail for link in links} ^ {link.head for link in links}) - centroids
    closed = centroids | externals
    east, north = (axis.tolist() for axis in frame.to_metres(x, y))
    nodes = tuple(Node(key, east[n], north[n], n not in closed) for key, n in index.items())

    roads = Roads(nodes, tuple(links), crs=frame.crs)
    junctions = read_junctions(folder, node_table, link_table, roads)
    movements, banned, signalised, _ = junctions
    greens: TurnGreens = {}
    signals = read_signals(folder, links, movements, network, greens)
    approaches = read_approaches(folder, links, junctions, greens, set(signals)) if by_turn else {}
    for node in signalised:
        if len(neighbours.get(node, ())) > 1:
            signals.setdefault(node, Signal(node, network.signals.cycle_s, ()))
    zones = _zone_nodes(zone_ids, centroids, types)
    summary = (
        f"GMNS: {len({k.source_ids for k in links}):,} of {len(link_table):,} links are "
        f"open to cars or buses; {len(nodes):,} nodes, {counted(len(zones), 'zone')}, "
        f"{counted(len(signals), 'signal')}, {counted(len(banned), 'turn')} banned by movement.csv."
    )
    read = [folder.file(name) for name in ("segment", "segment_lane") if by_turn]
    if unread := [file for file in find_files(folder.path, *_NOT_READ) if file not in read]:
        names = ", ".join(file.name for file in unread)
        folder.notes.append(Note("dropped", f"These tables are not used: {names}."))
    roads = replace(roads, signals=tuple(signals[n] for n in sorted(signals)), banned_turns=banned)
    notes = [Note("read", summary), *folder.notes]
    gateways = {nodes[node].id for node in externals}
    return ModelRoads(roads, zones, notes, frame, gateways), approaches


def _zone_nodes(zone_ids: list[str], centroids: set[int], types: list[str]) -> dict[str, list[int]]:
    """A zone's declared centroids; else its nodes that only connectors reach; else all of them."""
    members = defaultdict(list)
    for node, zone in enumerate(zone_ids):
        if zone:
            members[zone].append(node)
    return {
        zone: [n for n in nodes if "centroid" in types[n]]
        or [n for n in nodes if n in centroids]
        or nodes
        for zone, nodes in members.items()
    }

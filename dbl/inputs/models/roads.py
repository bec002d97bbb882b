"""The roads of a transport model, TNTP or GMNS: read, cut to the area, tidied and timed."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dbl.errors import require
from dbl.inputs.buses.lines import named_nodes
from dbl.inputs.geometry.geo import WGS84, project_geometry, read_area
from dbl.inputs.gmns.roads import gmns_roads
from dbl.inputs.models.files import ModelRoads, demand_files, folder_of
from dbl.inputs.models.options import GmnsOptions, ModelNetwork, TntpOptions
from dbl.inputs.options import Region, RoadImport
from dbl.inputs.roads.approaches import Approach
from dbl.inputs.roads.connectivity import car_core
from dbl.inputs.roads.cut import cut_roads
from dbl.inputs.roads.graph import Origins, RoadGraph
from dbl.inputs.roads.signals import default_signals
from dbl.inputs.roads.simplify import simplify_traced
from dbl.inputs.tables.usage import some
from dbl.inputs.tntp.roads import tntp_roads
from dbl.inputs.turns.movements import add_movements
from dbl.inputs.turns.side import keeps_left
from dbl.scenario import Link, Note, Roads, Zone
from dbl.scenario.limits import check_size


def read_gmns(network: GmnsOptions, junctions: bool = False) -> RoadImport:
    """With `junctions`, the roads say how each turn is made."""
    model, approaches = gmns_roads(network, junctions)
    left = False
    if any(approach.ruled or approach.turns for approach in approaches.values()):
        left, found = keeps_left(model.roads, network.driving_side)
        model.notes.extend(found)
    return _finish(model, network, approaches, left)


def read_tntp(network: TntpOptions) -> RoadImport:
    return _finish(tntp_roads(network), network, {}, False)


def _finish(
    model: ModelRoads, network: ModelNetwork, approaches: Mapping[str, Approach], left: bool
) -> RoadImport:
    """Cut, tidy and time the roads."""
    roads, zone_nodes, notes, frame, externals = model
    members = {zone: [roads.nodes[n].id for n in nodes] for zone, nodes in zone_nodes.items()}
    source_nodes = frozenset(node.id for node in roads.nodes)
    area, region = read_area(network.bbox, network.polygon), None
    if area is not None:
        require(roads.crs, "network.bbox and network.polygon need network.crs to place the roads")
        area = project_geometry(area.segmentize(0.005), WGS84, roads.crs)
        cut = cut_roads(roads, area)
        region = Region(roads, dict(zone_nodes), cut.inside, cut.gateways)
        externals = {*externals, *cut.gateways.values()}
        roads, notes = cut.roads, [*notes, cut.note]
    check_size(links=len(roads.links))
    keep = {node for nodes in members.values() for node in nodes} | named_nodes(network.lines)
    if network.simplify:
        roads, found, origins = simplify_traced(roads, network.simplify, keep)
    else:
        roads, found = _without_islands(roads, keep)
        origins = Origins.of(roads)
    roads, timed = default_signals(roads, network.signals)
    if approaches:
        roads, turning = add_movements(roads, origins, approaches, left)
        timed += turning
    demands = demand_files(folder_of(network))
    return RoadImport(
        roads,
        (*notes, *found, *timed),
        zones=_zones(roads, members),
        demand_path=demands[0] if len(demands) == 1 else None,
        boundary=tuple(i for i, node in enumerate(roads.nodes) if node.id in externals),
        area=area,
        source_crs=frame.source_crs,
        axis_m=frame.scale,
        region=region,
        source_nodes=source_nodes,
        source_zones=tuple(zone_nodes),
    )


def _without_islands(roads: Roads, keep: Collection[str]) -> tuple[Roads, list[Note]]:
    """Drop the parts that are not joined to the largest one and hold no node in `keep`."""
    parts = DisjointSet(range(len(roads.nodes)))
    for link in roads.links:
        parts.merge(link.tail, link.head)
    wanted = {parts[index] for index, node in enumerate(roads.nodes) if node.id in keep}
    wanted.add(max((parts[link.tail] for link in roads.links), key=parts.subset_size))
    graph = RoadGraph(roads)
    gone: list[Link] = [
        graph.remove(index)
        for index, link in enumerate(roads.links)
        if parts[link.tail] not in wanted
    ]
    text = f"{len(gone):,} links that are not joined to the rest: {some(k.id for k in gone)}."
    return graph.to_roads(), [Note("dropped", text)] if gone else []


def _zones(roads: Roads, members: Mapping[str, Sequence[str]]) -> tuple[Zone, ...]:
    """The zones that still have a node. A zone of many loads only those that cars can use."""
    linked = {end for link in roads.links if link.lanes for end in (link.tail, link.head)}
    index = {roads.nodes[node].id: node for node in linked}
    core = car_core(roads) if any(len(nodes) > 1 for nodes in members.values()) else set()
    two_way = {link.head for link in roads.links if link.lanes and roads.exits[link.head]}
    zones = []
    for zone, node_ids in members.items():
        nodes = [index[node] for node in node_ids if node in index]
        usable = [n for n in nodes if n in (core if roads.nodes[n].through else two_way)]
        if nodes := usable or nodes:
            x, y = np.mean([(roads.nodes[n].x, roads.nodes[n].y) for n in nodes], axis=0).tolist()
            zones.append(Zone(zone, tuple(nodes), x, y))
    return tuple(zones)

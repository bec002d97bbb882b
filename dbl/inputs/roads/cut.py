"""Cut a model's roads to a study area, and its trips to those that use what is left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry
from shapely.ops import substring

from dbl.errors import require
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.options import Region, RoadImport
from dbl.inputs.roads.graph import RoadGraph
from dbl.inputs.roads.paths import NodeGraph
from dbl.scenario import Node, Note, Roads, Zone


class Cut(NamedTuple):
    """`inside` marks the old nodes, and `gateways` names the new end of each old link cut."""

    roads: Roads
    inside: NDArray[np.bool_]
    gateways: dict[int, str]
    note: Note


def cut_roads(roads: Roads, area: BaseGeometry) -> Cut:
    """Keep the links with an end in the area. One that leaves it ends at a gateway on its edge."""
    x, y = np.array([(node.x, node.y) for node in roads.nodes]).T
    inside = shapely.intersects_xy(area, x, y)
    lon, lat = to_lonlat([x.min(), x.max()], [y.min(), y.max()], roads.crs)
    require(
        any(inside[link.tail] or inside[link.head] for link in roads.links),
        "no road lies in network.bbox or network.polygon; the network spans about "
        f"[{lon[0]:.4f},{lat[0]:.4f},{lon[1]:.4f},{lat[1]:.4f}]",
    )
    graph = RoadGraph(roads)
    ends: dict[tuple[int, int], int] = {}
    gateways = {}
    for index, link in enumerate(roads.links):
        leaving = inside[link.tail]
        if leaving == inside[link.head]:
            if not leaving:
                graph.remove(index)
            continue
        near, far = (link.tail, link.head) if leaving else (link.head, link.tail)
        course = shapely.LineString(roads.geometry(index)[:: 1 if leaving else -1])
        crossings = shapely.points(shapely.get_coordinates(course & area.boundary))
        reach = min(shapely.line_locate_point(course, crossings).tolist(), default=course.length)
        points = list(substring(course, 0, reach).coords)
        if (near, far) not in ends:
            ends[near, far] = len(graph.nodes)
            name = f"edge:{roads.nodes[near].id}-{roads.nodes[far].id}"
            graph.nodes.append(Node(name, points[-1][0], points[-1][1], through=False))
        end = ends[near, far]
        gateways[index] = graph.nodes[end].id
        stub = replace(link, head=end) if leaving else replace(link, tail=end)
        shape = tuple(points[1:-1][:: 1 if leaving else -1])
        graph.put(index, replace(stub, length_m=link.length_m * reach / course.length, shape=shape))
    text = (
        f"{len(roads.links) - len(graph.links):,} links outside the area; "
        f"{len(gateways):,} more were cut at its edge."
    )
    return Cut(graph.to_roads(), inside, gateways, Note("dropped", text))


def cut_trips(
    trips: NDArray[np.float64], imported: RoadImport, region: Region
) -> tuple[tuple[Zone, ...], NDArray[np.float64], float]:
    """Follow each trip's fastest free-flow path, and keep every stretch of it within the area.

    `trips` runs between the region's zones. Returns the inner zones and gateways, the trips
    between them, and the number of the region's trips that never use the area.
    """
    nodes = imported.roads.nodes
    zones = imported.zones + tuple(
        Zone(nodes[n].id, (n,), nodes[n].x, nodes[n].y, gateway=True)
        for n in imported.boundary
        if not any(n in zone.nodes for zone in imported.zones)
    )
    place = {zone.id: index for index, zone in enumerate(zones)}
    gateway = {nodes[zone.nodes[0]].id: place[zone.id] for zone in zones[len(imported.zones) :]}
    inner = np.array([place.get(zone, -1) for zone in region.zone_nodes])
    members = [
        [node for node in found if region.inside[node]] or list(found)
        for found in region.zone_nodes.values()
    ]
    graph = NodeGraph(region.roads, cars=True)
    # Slot -1 collects the stretches that end at a zone or gateway that was dropped.
    cut = np.zeros((len(zones) + 1, len(zones) + 1))
    crossing = {
        pair: gateway.get(region.gateways[link], -1)
        for pair, link in graph.links.items()
        if link in region.gateways
    }
    inside = region.inside[graph.node_of]
    unused = 0.0
    for origin in np.flatnonzero(trips.any(axis=1)):
        sources = graph.start[members[origin]]
        time_s, before, _ = dijkstra(graph.matrix, True, sources, True, min_only=True)
        gate = np.full(len(before), -1)
        for (tail, head), zone in crossing.items():
            if before[head] == tail:
                gate[head] = zone
        wanted = np.flatnonzero(trips[origin])
        at = np.array([min(members[zone], key=time_s.__getitem__) for zone in wanted])
        # Trips inside one zone, or with no path, are passed on as they are, to be counted later.
        at[wanted == origin] = sources[0]
        flow, end, used = trips[origin, wanted], inner[wanted], np.zeros(len(wanted), bool)
        while (moving := before[at] >= 0).any():
            back = np.where(moving, before[at], at)
            entered = inside[at] & ~inside[back]
            np.add.at(cut, (gate[at[entered]], end[entered]), flow[entered])
            used |= entered & (gate[at] >= 0) & (end >= 0)
            end = np.where(inside[back] & ~inside[at], gate[at], end)
            at = back
        local = inside[at]
        np.add.at(cut[inner[origin]], end[local], flow[local])
        unused += flow[~(used | (local & (end >= 0) & (inner[origin] >= 0)))].sum()
    return zones, cut[:-1, :-1], float(unused)

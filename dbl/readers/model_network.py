"""The steps that TNTP and GMNS share: finding files, and from links as read to roads that run."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dbl.errors import require
from dbl.readers.connectivity import car_core
from dbl.readers.cut import cut_roads
from dbl.readers.geo import WGS84, parse_crs, project_geometry, read_area
from dbl.readers.lines import named_nodes
from dbl.readers.model_options import ModelNetwork
from dbl.readers.options import Region, RoadImport
from dbl.readers.road_graph import RoadGraph
from dbl.readers.signals import default_signals
from dbl.readers.simplify import simplify_roads
from dbl.readers.units import Frame
from dbl.scenario import Link, Note, Roads, Zone
from dbl.scenario.limits import check_size

CONNECTOR = "connector"
# Capacities such as 999,999 mean "no limit".
MAX_LANES = 20

_DEMAND_FILES = (
    ("*trips*.tntp", "*trips.txt"),
    ("demand.csv", "demand.omx"),
    ("od.csv", "*_od.csv", "*trips.csv", "*demand*.csv", "*.omx"),
)
# Jam density must stay above the density at capacity, or a queue could never move off.
_JAM_OVER_CRITICAL = 1.5


def folder_of(network: ModelNetwork) -> Path:
    """The network's folder. `network.path` may also name a file in it."""
    path = Path(network.path)
    require(path.exists(), f"network.path: {path} does not exist")
    require(path.suffix.lower() != ".zip", f"network.path: unpack {path} and name its folder")
    return path if path.is_dir() else path.parent


def find_files(folder: Path, *patterns: str) -> list[Path]:
    """The visible files that match any of the lower-case patterns, in whatever case."""
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~")))
    return [f for f in files if f.is_file() and any(map(Path(f.name.lower()).match, patterns))]


def demand_files(folder: Path) -> list[Path]:
    """The files that are likeliest to hold the network's trips."""
    return next(filter(None, (find_files(folder, *names) for names in _DEMAND_FILES)), [])


def user_crs(network: ModelNetwork) -> str | None:
    if network.crs is None or network.crs == "local":
        return network.crs
    return parse_crs(network.crs, "network.crs")


def lanes_for(capacity_veh_h: float, network: ModelNetwork) -> int:
    return min(max(int(capacity_veh_h / network.lane_capacity_veh_h + 0.5), 1), MAX_LANES)


def jam_density(lane_capacity_veh_s: float, speed_m_s: float, network: ModelNetwork) -> float:
    critical = lane_capacity_veh_s / speed_m_s
    return max(network.jam_density_veh_km / 1000, _JAM_OVER_CRITICAL * critical)


def some_of(ids: Iterable[str], shown: int = 5) -> str:
    names = [name[:40] for name in dict.fromkeys(ids)]
    return ", ".join(names[:shown]) + (f" and {len(names) - shown:,} more" * (len(names) > shown))


def check_link_count(count: int, network: ModelNetwork) -> None:
    """Refuse at once what no cut will make smaller."""
    if network.bbox is None and network.polygon is None:
        check_size(links=count)


def finish_import(
    roads: Roads,
    zone_nodes: Mapping[str, Sequence[int]],
    notes: list[Note],
    network: ModelNetwork,
    frame: Frame,
    externals: Collection[str] = (),
) -> RoadImport:
    """Cut, tidy and time the roads. `externals` names nodes at which the file's own roads end."""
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
        roads, found = simplify_roads(roads, network.simplify, keep)
    else:
        roads, found = _without_islands(roads, keep)
    roads, timed = default_signals(roads, network.signals)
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
    text = f"{len(gone):,} links that are not joined to the rest: {some_of(k.id for k in gone)}."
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

"""Roads in the format of Transportation Networks for Research (TNTP)."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.geometry.geo import WGS84, is_gis_file, read_features
from dbl.inputs.geometry.units import (
    LARGEST,
    METRES,
    SECONDS,
    Frame,
    check_speeds,
    find_frame,
    fit_lengths,
    magnitudes,
)
from dbl.inputs.models.files import (
    CONNECTOR,
    ModelRoads,
    check_link_count,
    find_files,
    folder_of,
    jam_density,
    user_crs,
)
from dbl.inputs.models.lanes import check_capacities, overfull_note, share_capacity
from dbl.inputs.models.options import TntpOptions
from dbl.inputs.tables.table import TABLE_SUFFIXES, Table, read_table
from dbl.inputs.tables.text import counted, parse_number
from dbl.inputs.tables.usage import some
from dbl.inputs.tntp.file import TntpFile, read_tntp_file
from dbl.inputs.tntp.header import capacity_heading, link_table, stated_unit
from dbl.scenario import Link, Node, Note, Roads

_NODE_ALIASES = {
    "node": ("node_id", "id"),
    "x": ("x_coord", "lon", "longitude"),
    "y": ("y_coord", "lat", "latitude"),
}
_NODE_FILES = (
    ("*node*.tntp", "*node.txt"),
    ("*node*.geojson", "*node*.json", "*node*.gpkg", "*node*.shp"),
    ("*node*.csv", "*node*.xlsx"),
)
_DEFAULT_SPEED_M_S = 50 / 3.6
_MAX_LANE_CAPACITY_VEH_H = 4500.0


def tntp_roads(network: TntpOptions) -> ModelRoads:
    file = read_tntp_file(_network_file(network))
    check_link_count(sum(text[0].isdigit() for _, text in file.rows), network)
    notes: list[Note] = []
    table = link_table(file, notes)
    stated = file.number("NUMBER OF LINKS") or 0
    require(
        len(table) >= stated,
        f"{file.path} has {len(table):,} links but states {stated:,.0f}: it may be cut short",
    )
    numbers = np.column_stack([table.integers(key, low=0) for key in ("init_node", "term_node")])
    ids, ends = np.unique(numbers, return_inverse=True)
    ends = ends.reshape(-1, 2)
    first_through = file.number("FIRST THRU NODE") or 1
    zone_count = file.number("NUMBER OF ZONES") or first_through - 1 or ids.max()
    is_zone = ids <= zone_count
    through = (ids >= first_through) | (first_through <= 1)

    points, lengths_m, frame = _measure(file, table, ids, ends, network, notes)
    timeless = magnitudes(table, "free_flow_time") == 0
    connector = ~through[ends].all(axis=1) | (timeless & is_zone[ends].any(axis=1))
    lengths_m, speeds = _speeds(file, table, lengths_m, connector, network, notes)
    nodes = tuple(
        Node(str(number), x, y, passable)
        for number, (x, y), passable in zip(ids, points.tolist(), through.tolist(), strict=True)
    )
    capacities = _capacities(file, table, network, notes)
    links = _links(table, nodes, ends, lengths_m, speeds, capacities, connector, network, notes)
    zones = {nodes[index].id: (index,) for index in np.flatnonzero(is_zone).tolist()}
    text = f"{file.path.name}: {len(table):,} links, {len(nodes):,} nodes, {len(zones):,} zones"
    text += "." if through.all() else f"; nodes below {first_through:.0f} carry no through traffic."
    notes.insert(0, Note("read", text))
    notes.append(Note("assumed", "TNTP has no signals: capacities stand for the junctions too."))
    roads = Roads(nodes, links, crs=frame.crs)
    return ModelRoads(roads, zones, notes, frame)


def _network_file(network: TntpOptions) -> Path:
    folder = folder_of(network)
    if Path(network.path).is_file():
        return Path(network.path)
    found = find_files(folder, "*net.tntp", "*network.tntp", "*net.txt")
    require(found, f"network.path: {folder} has no file named like city_net.tntp")
    names = some(file.name for file in found)
    require(len(found) == 1, f"network.path: {folder} has several networks; name one of {names}")
    return found[0]


def _measure(
    file: TntpFile,
    table: Table,
    ids: NDArray[np.int64],
    ends: NDArray[np.int64],
    network: TntpOptions,
    notes: list[Note],
) -> tuple[Floats, Floats, Frame]:
    """The nodes' positions and the links' lengths, in metres."""
    lengths = magnitudes(table, "length")
    stated = stated_unit(file, "length", METRES, "network.length_unit", network.length_unit)
    found = next(filter(None, (find_files(file.path.parent, *n) for n in _NODE_FILES)), None)
    if found is None:
        unit_m = METRES.get(stated.unit, 0) if stated else 0
        require(unit_m, f"{file.path} has no node file and no unit: set network.length_unit")
        notes.append(Note("caveat", "There is no node file, so maps are drawn from link lengths."))
        return _layout(ends, lengths * unit_m), lengths * unit_m, Frame()
    prefix = re.sub(r"net(work)?$", "", file.path.stem.lower())
    path = next((path for path in found if path.name.lower().startswith(prefix)), found[0])
    placed = _read_nodes(path, user_crs(network))
    for row in np.flatnonzero(~np.isin(ids, list(placed))[ends].all(axis=1))[:1]:
        missing = next(number for number in ids[ends[row]] if number not in placed)
        raise table.error(row, f"node {missing} is not in {path.name}")
    x, y = np.array([placed[number] for number in ids]).T

    def drawn(frame: Frame) -> Floats:
        return np.hypot(*(np.diff(axis[ends]).ravel() for axis in frame.to_metres(x, y)))

    frame, found_notes = find_frame(x, y, ends, user_crs(network), str(path))
    lengths_m, _, frame, unit_notes = fit_lengths(lengths, drawn, frame, stated, file.path.name)
    notes += found_notes + unit_notes
    return np.column_stack(frame.to_metres(x, y)), lengths_m, frame


def _read_nodes(path: Path, crs: str | None) -> dict[int, list[float]]:
    if is_gis_file(path):
        native = crs not in (None, WGS84)
        table, shapes = read_features(path, ("node",), _NODE_ALIASES, lonlat=False, native=native)
        points = shapely.get_coordinates(shapely.centroid(shapes))
    else:
        if path.suffix.lower() in TABLE_SUFFIXES:
            table = read_table(path, ("node", "x", "y"), (), _NODE_ALIASES)
        else:
            table = read_tntp_file(path).table(("node", "x", "y"), needed=3)
        points = np.column_stack([table.numbers(axis, None, -LARGEST, LARGEST) for axis in "xy"])
    table.ids("node")
    return dict(zip(table.integers("node").tolist(), points.tolist(), strict=True))


def _layout(ends: NDArray[np.int64], lengths_m: Floats) -> Floats:
    """Positions that keep distances along the roads roughly true (landmark MDS)."""
    count = int(ends.max()) + 1
    graph = csr_array((lengths_m + 1, tuple(ends.T.astype(np.int32))), shape=(count, count))
    landmarks = np.unique(np.linspace(0, count - 1, 50).astype(int))
    distances = dijkstra(graph, directed=False, indices=landmarks)
    squared = np.minimum(distances, distances[np.isfinite(distances)].max()) ** 2
    means = squared[:, landmarks].mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh((means + means.T - means.mean() - squared[:, landmarks]) / 2)
    axes = vectors[:, :-3:-1] / np.sqrt(np.maximum(values[:-3:-1], 1))
    return (means - squared).T @ axes / 2


def _speeds(
    file: TntpFile,
    table: Table,
    lengths_m: Floats,
    connector: NDArray[np.bool_],
    network: TntpOptions,
    notes: list[Note],
) -> tuple[Floats, Floats]:
    """Lengths and speeds that give each link the file's free-flow time."""
    stated = stated_unit(file, "(?:time|fftt?)", SECONDS, "network.time_unit", network.time_unit)
    if stated is None:
        notes.append(Note("assumed", "Free-flow times are taken as minutes (network.time_unit)."))
    times_s = table.numbers("free_flow_time") * SECONDS[stated.unit if stated else "min"]
    known = (times_s > 0) & (lengths_m > 0)
    speeds = np.divide(lengths_m, times_s, out=np.zeros(len(table)), where=known)
    notes += check_speeds(speeds[~connector], stated, "network.time_unit", str(file.path))
    usual = float(np.median(speeds[known])) if known.any() else _DEFAULT_SPEED_M_S
    guessed = ~connector & (times_s == 0) & (lengths_m > 0)
    if guessed.any():
        text = f"{guessed.sum():,} roads with no free-flow time run at {usual * 3.6:.0f} km/h."
        notes.append(Note("assumed", text))
    return np.where(known | guessed, lengths_m, times_s * usual), np.where(known, speeds, usual)


def _capacities(file: TntpFile, table: Table, network: TntpOptions, notes: list[Note]) -> Floats:
    """The vehicles an hour of each whole link."""
    heading = capacity_heading(file)
    require(
        network.capacity_factor != 1 or not re.search(r"day|daily|24 ?h", heading),
        f"{table.name}: the header gives capacities by the day: set network.capacity_factor to "
        "the peak hour's share, such as 0.1",
    )
    capacities = table.numbers("capacity", low=0) * network.capacity_factor
    check_capacities(capacities, table.name, "set network.capacity_factor")
    if not re.search(r"lane|/ln|phpl", heading):
        return capacities
    lanes = table.numbers("lanes", np.nan, 0, 100)
    if unknown := int((~(lanes > 0)).sum()):
        text = f"Capacities are per lane, and {unknown:,} links with no lane count get one lane's."
        notes.append(Note("caveat", text))
    return capacities * np.where(lanes > 0, lanes, 1)


def _links(
    table: Table,
    nodes: tuple[Node, ...],
    ends: NDArray[np.int64],
    lengths_m: Floats,
    speeds_m_s: Floats,
    capacities: Floats,
    connector: NDArray[np.bool_],
    network: TntpOptions,
    notes: list[Note],
) -> tuple[Link, ...]:
    counts = np.ceil(np.nan_to_num(table.numbers("lanes", np.nan, 0, 100)) - 0.49).astype(int)
    tolls = [parse_number(text) > 0 for text in table.text("toll")]
    links: list[Link] = []
    found: dict[str, list[str]] = defaultdict(list)
    seen: Counter[str] = Counter()
    for row, (tail, head) in enumerate(ends.tolist()):
        name = f"{nodes[tail].id}-{nodes[head].id}"
        seen[name] += 1
        name += f"#{seen[name]}" * (seen[name] > 1)
        capacity = float(capacities[row]) or (1e6 if connector[row] else 0.0)
        if tail == head or not capacity:
            found["that end where they start" if tail == head else "with no capacity"].append(name)
            continue
        share = share_capacity(
            capacity, int(counts[row]), not connector[row], _MAX_LANE_CAPACITY_VEH_H, network
        )
        speed, lane_capacity = float(speeds_m_s[row]), share.lane_capacity_veh_h / 3600
        found["overfull"] += [name] * share.overfull
        found["tolled"] += [name] * tolls[row]
        links.append(
            Link(
                name,
                tail,
                head,
                float(lengths_m[row]),
                speed,
                share.lanes,
                lane_capacity,
                jam_density(lane_capacity, speed, network),
                road_class=CONNECTOR if connector[row] else "",
                source_ids=(name,),
                lanes_assumed=share.derived,
            )
        )
    derived = sum(link.lanes_assumed and link.road_class != CONNECTOR for link in links)
    standard = f"{network.lane_capacity_veh_h:,.0f} vehicles an hour a lane"
    rate = f"derived from capacity, at about {standard}"
    if not counts.any():
        notes.append(Note("caveat", f"TNTP has no lane counts: they are {rate}."))
    elif derived:
        notes.append(Note("caveat", f"The lanes of {counted(derived, 'link')} are {rate}."))
    notes += overfull_note(found.pop("overfull", []), network)
    if tolled := found.pop("tolled", []):
        notes.append(Note("dropped", f"The tolls of links {some(tolled)}."))
    for what, names in found.items():
        notes.append(Note("dropped", f"{counted(len(names), 'link')} {what}: {some(names)}."))
    return tuple(links)

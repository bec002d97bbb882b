"""Demand from a trip table, whose zones are the network's own or come in a file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.demand.options import MatrixOptions
from dbl.inputs.demand.trip_tables import read_trips
from dbl.inputs.demand.zone_ids import MAX_FILE_ZONES, NamesNodes, Trips, ZoneIds
from dbl.inputs.demand.zones import attach, cluster
from dbl.inputs.options import RoadImport
from dbl.inputs.places import read_places
from dbl.inputs.roads.cut import cut_trips
from dbl.scenario import Demand, Note, Zone

Placed = tuple[tuple[Zone, ...], Floats, list[Note]]

_ALIASES = {
    "zone_id": ("zone", "taz", "taz_id", "zone_no", "geoid", "no", "number", "id", "name"),
    "wkt": ("geometry", "geom", "boundary"),
}
# A gateway this much farther from an outside zone than another takes 1/e of the other's share.
_GATEWAY_DECAY_M = 500.0


def read_matrix(options: MatrixOptions, imported: RoadImport) -> tuple[Demand, list[Note]]:
    path = Path(options.path) if options.path else imported.demand_path
    require(path, "demand=matrix needs demand.path=FILE; without a trip table, use demand=gravity")
    assert path is not None
    shapes, notes = None, list[Note]()
    if options.zone_file:
        places, shapes = read_places(Path(options.zone_file), imported, _ALIASES)
        shapes = shapely.transform(shapes, lambda xy: xy * imported.axis_m)
        require("zone_id" in places, f"{places.name} has no column zone_id")
        ids, notes = list(places.ids("zone_id")), list(places.notes)
        known = _known(ids, f"a zone of {Path(options.zone_file).name}")
        table, found = read_trips(path, known, options.tables, options.lookup)
    else:
        (table, found), imported = _on_the_network(path, options, imported)
        ids = list(imported.source_zones) or [node.id for node in imported.roads.nodes]
    total = table.sum()
    require(total, f"{path} holds no trips")
    active = int((table.any(axis=0) | table.any(axis=1)).sum())
    text = (
        f"{path.name}: {total:,.1f} trips in {np.count_nonzero(table):,} pairs of {active:,} zones."
    )
    period = f"The table is taken as person trips in {options.period_h:g} h (demand.period_h)."
    notes += [Note("read", text), Note("assumed", period), *found]
    if options.scale != 1:
        text = f"The demand is {options.scale:g} times that of {path.name} (demand.scale)."
        notes.append(Note("caveat", text))

    placed = (
        _by_id(table, ids, imported) if shapes is None else _by_shape(table, ids, shapes, imported)
    )
    zones, trips, found = placed
    used = np.flatnonzero(trips.any(axis=0) | trips.any(axis=1))
    require(len(used), f"none of the trips in {path} runs on the roads that were read")
    trips_per_s = trips[np.ix_(used, used)] * options.scale / options.period_h / 3600
    demand = Demand(tuple(zones[zone] for zone in used), trips_per_s, options.profile)
    demand, merged = cluster(demand, options.zones)
    return demand, [*notes, *found, *merged]


def _known(ids: Sequence[str], what: str, not_nodes: bool = False) -> ZoneIds:
    return ZoneIds({zone: place for place, zone in enumerate(ids)}, what, not_nodes)


def _on_the_network(
    path: Path, options: MatrixOptions, imported: RoadImport
) -> tuple[Trips, RoadImport]:
    """Trips between the network's zones, or else between its nodes and with its zones removed."""

    def read(known: ZoneIds) -> Trips:
        return read_trips(path, known, options.tables, options.lookup)

    def between_nodes(remedy: str) -> tuple[Trips, RoadImport]:
        nodes = [node.id for node in imported.roads.nodes]
        require(len(nodes) <= MAX_FILE_ZONES, f"{path}: {remedy}")
        trips = read(_known(nodes, f"one of the nodes that task=inspect lists ({remedy})"))
        return trips, replace(imported, source_zones=())

    if not imported.source_zones:
        return between_nodes("the network has no zones: place them with demand.zone_file")
    remedy = "demand.zone_file places other zones"
    try:
        return read(_known(imported.source_zones, "a zone of the network", True)), imported
    except NamesNodes:
        trips, imported = between_nodes("network.simplify=null keeps them all")
    except InputError as error:
        if "a zone of the network" not in str(error):
            raise
        try:
            require(_nodes_agree(imported) and path.suffix.lower() != ".tntp", remedy)
            trips, imported = between_nodes(remedy)
        except InputError:
            raise InputError(f"{error}; {remedy}") from None
    text = f"The ids in {path.name} are taken as nodes, and not as the network's zones."
    trips.notes.append(Note("caveat", text))
    return trips, imported


def _nodes_agree(imported: RoadImport) -> bool:
    """Whether each node with a zone's id lies in that zone, so that either reading is near."""
    nodes = imported.roads.nodes
    own = {zone.id for zone in imported.zones if any(nodes[n].id == zone.id for n in zone.nodes)}
    return set(imported.source_zones) & {node.id for node in nodes} <= own


def _by_id(table: Floats, ids: list[str], imported: RoadImport) -> Placed:
    if not imported.source_zones:
        nodes = enumerate(imported.roads.nodes)
        edge = set(imported.boundary)
        return tuple(Zone(n.id, (i,), n.x, n.y, i in edge) for i, n in nodes), table, []
    if imported.region:
        zones, trips, unused = cut_trips(table, imported, imported.region)
        text = "Trips enter and leave the area where their fastest free-flow path does."
        dropped = _dropped(unused, table, "do not use the area", "dropped")
        return zones, trips, [Note("assumed", text), *dropped]
    row_of = {zone: row for row, zone in enumerate(ids)}
    rows = [row_of[zone.id] for zone in imported.zones]
    trips = table[np.ix_(rows, rows)]
    lost = table.sum() - trips.sum()
    return imported.zones, trips, _dropped(lost, table, "start or end in a zone with no road")


def _by_shape(
    table: Floats, ids: list[str], shapes: NDArray[np.object_], imported: RoadImport
) -> Placed:
    """Load zones on the roads in or near them. Those outside reach the area through gateways."""
    roads = imported.roads
    zones, place = attach(roads, ids, list(shapes), imported.area)
    inside = np.asarray(place) >= 0
    require(inside.any(), "no zone of demand.zone_file lies on the roads")
    taken = {node for zone in zones for node in zone.nodes}
    gates = [node for node in imported.boundary if node not in taken]
    points = np.array([(roads.nodes[n].x, roads.nodes[n].y) for n in gates]).reshape(-1, 2)
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    distances_m = np.linalg.norm(centres[~inside, None] - points, axis=2)

    def shares(entering: bool) -> csr_array:
        capacity = np.zeros(len(roads.nodes))
        for link in roads.links:
            capacity[link.tail if entering else link.head] += link.lanes * link.lane_capacity_veh_s
        nearest_m = distances_m.min(1, keepdims=True, initial=np.inf, where=capacity[gates] > 0)
        weights = capacity[gates] * np.exp(
            np.minimum(nearest_m - distances_m, 0) / _GATEWAY_DECAY_M
        )
        share = np.zeros((len(ids), len(zones) + len(gates)))
        share[inside, np.asarray(place)[inside]] = 1
        share[~inside, len(zones) :] = weights / np.maximum(weights.sum(1, keepdims=True), 1e-12)
        return csr_array(share)

    passing = table[np.ix_(~inside, ~inside)].sum()
    trips = shares(True).T @ (table * (inside[:, None] | inside)) @ shares(False)
    text = f"{inside.sum():,} of {len(ids):,} zones lie on the roads, at {len(zones):,} places."
    notes = [Note("read", text), *_dropped(passing, table, "have both ends outside the area")]
    if gates and not inside.all():
        text = "Zones outside the area use the gateways near them, by distance and capacity."
        notes.append(Note("assumed", text))
    lost = table.sum() - passing - trips.sum()
    notes += _dropped(lost, table, "have an end outside the area and no gateway to use")
    gateways = (
        Zone(roads.nodes[n].id, (n,), roads.nodes[n].x, roads.nodes[n].y, True) for n in gates
    )
    return (*zones, *gateways), trips, notes


def _dropped(trips: float, table: Floats, cause: str, kind: str | None = None) -> list[Note]:
    """A note on trips left out, which is a caveat if they are many."""
    share = trips / table.sum()
    text = f"{trips:,.1f} trips of the table ({share:.1%}) {cause}, and are left out."
    return [Note(kind or ("caveat" if share > 0.05 else "dropped"), text)] if share > 1e-9 else []

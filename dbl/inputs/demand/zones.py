"""Zones on the roads: which nodes stand for a place, and how many zones become fewer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.roads.connectivity import car_core
from dbl.scenario import Demand, Note, Roads, Zone

Indices = NDArray[np.intp]

# A node lets in one lane of cars, so a zone on one node would queue where the city does not.
ACCESS_NODES = 6
# A place farther than this from any street is not on the network.
REACH_M = 1000.0
NO_FRONTAGE = frozenset({"motorway", "motorway_link", "trunk_link", "freeway", "ramp", "connector"})


class Streets:
    """The nodes at which a trip may start or end: cars can come and go, and it is no motorway."""

    def __init__(self, roads: Roads) -> None:
        core = {node for node in car_core(roads) if roads.nodes[node].through}
        closed = {
            node
            for link in roads.links
            if link.road_class in NO_FRONTAGE - {"connector"}
            for node in (link.tail, link.head)
        }
        # A network of one-way roads from edge to edge has no core to speak of.
        pool = core - closed or core
        if len(pool) < 2:
            pool = {
                link.tail for link in roads.links if link.lanes and roads.nodes[link.tail].through
            }
        require(pool, "the network has no junction at which a car trip could start")
        self.nodes = np.array(sorted(pool))
        self.xy = np.array([(roads.nodes[node].x, roads.nodes[node].y) for node in self.nodes])

    def within(self, geometries: Sequence[BaseGeometry]) -> list[Indices]:
        """For each place, its rows of `nodes`; none if it is out of reach.

        A polygon has the nodes in it, and a point those nearer to it than to any other point.
        A place left with none has the nearest.
        """
        shapes, points = np.array(geometries, object), shapely.points(self.xy)
        tree = shapely.STRtree(points)
        found: list[list[int]] = [[] for _ in shapes]
        is_area = shapely.area(shapes) > 0
        areas, spots = np.flatnonzero(is_area), np.flatnonzero(~is_area)
        for area, row in tree.query(shapes[areas], "intersects").T.tolist():
            found[areas[area]].append(row)
        if len(spots):
            centres = KDTree(shapely.get_coordinates(shapely.centroid(shapes[spots])))
            distance, nearest = centres.query(self.xy)
            for row in np.flatnonzero(distance <= REACH_M).tolist():
                found[spots[nearest[row]]].append(row)
        bare = [place for place, rows in enumerate(found) if not rows]
        for place, row in tree.query_nearest(shapes[bare], REACH_M, all_matches=False).T.tolist():
            found[bare[place]].append(row)
        return [np.array(sorted(rows), np.intp) for rows in found]

    def access(self, rows: Indices, weights: Floats) -> tuple[int, ...]:
        """A few nodes, spread as the weights are."""
        xy = self.xy[rows]
        groups = kmeans(xy, weights, ACCESS_NODES)
        chosen = KDTree(xy).query(centres_of(xy, weights, groups))[1]
        return tuple(self.nodes[rows[np.unique(chosen)]].tolist())


def attach(
    roads: Roads,
    ids: Sequence[str],
    geometries: Sequence[BaseGeometry],
    area: BaseGeometry | None = None,
) -> tuple[tuple[Zone, ...], Indices]:
    """Zones for points or polygons in metres, and each place's zone: -1 if no road is in reach.

    A place outside `area` gets -1 too. One with no node of its own joins the zone of its nearest.
    """
    streets = Streets(roads)
    owner = np.full(len(streets.nodes), -1)
    index = np.full(len(ids), -1)
    rows_of = streets.within(geometries)
    centres = shapely.get_coordinates(shapely.centroid(np.array(geometries, object)))
    zones: list[Zone] = []
    # Small places choose first, so that a large one does not take the only node that they have.
    for place in sorted(range(len(ids)), key=lambda place: len(rows_of[place])):
        if area is not None and not area.intersects(geometries[place]):
            continue
        rows = rows_of[place]
        free = rows[owner[rows] < 0]
        if len(free):
            if geometries[place].area == 0:
                away_m = np.hypot(*(streets.xy[free] - centres[place]).T)
                free = free[np.argsort(away_m, kind="stable")[: 3 * ACCESS_NODES]]
            owner[free] = index[place] = len(zones)
            nodes = streets.access(free, np.ones(len(free)))
            zones.append(Zone(ids[place], nodes, *centres[place].round(2).tolist()))
        elif len(rows):
            index[place] = owner[rows[0]]
    # Back into the order in which the places came.
    order = list(dict.fromkeys(index[index >= 0].tolist()))
    renumbered = np.append(np.argsort(order), -1).astype(np.intp)
    return tuple(zones[number] for number in order), renumbered[index]


def cluster(demand: Demand, max_zones: int) -> tuple[Demand, list[Note]]:
    """Merge neighbouring zones, each keeping all its nodes. Gateways merge only with gateways."""
    zones, trips = demand.zones, demand.trips_per_s
    if len(zones) <= max_zones:
        return demand, []
    xy = np.array([(zone.x, zone.y) for zone in zones])
    weights = trips.sum(axis=0) + trips.sum(axis=1)
    weights = weights + 1e-3 * (weights.mean() or 1)
    outer = np.array([zone.gateway for zone in zones])
    gateways = min(max(round(max_zones * outer.mean()), 1), max_zones - (not outer.all()))
    groups = np.zeros(len(zones), np.intp)
    used = 0
    for kind in (outer, ~outer):
        if kind.any():
            count = gateways if kind is outer else max_zones - used
            groups[kind] = used + kmeans(xy[kind], weights[kind], count)
            used = int(groups[kind].max()) + 1
    merged = []
    for group, (x, y) in enumerate(centres_of(xy, weights, groups).round(2).tolist()):
        members = np.flatnonzero(groups == group)
        chief = zones[members[weights[members].argmax()]]
        id = chief.id if len(members) == 1 else f"{chief.id}+{len(members) - 1}"
        nodes = tuple(node for member in members for node in zones[member].nodes)
        merged.append(Zone(id, nodes, x, y, chief.gateway))
    table = np.zeros((used, used))
    np.add.at(table, (groups[:, None], groups), trips)
    swallowed = (np.trace(table) - np.trace(trips)) / (trips.sum() or 1)
    text = (
        f"{len(zones):,} zones were merged into {used:,}, "
        f"which puts {swallowed:.1%} of the trips inside one zone."
    )
    return replace(demand, zones=tuple(merged), trips_per_s=table), [Note("assumed", text)]


def kmeans(xy: Floats, weights: Floats, count: int) -> Indices:
    """Each point's group, of at most `count`. Starting from repeated halving needs no seed."""
    groups = np.zeros(len(xy), np.intp)
    spreads = [_spread(xy, weights)]
    while len(spreads) < count and max(spreads) > 1e-9:
        widest = int(np.argmax(spreads))
        rows = np.flatnonzero(groups == widest)
        offsets = xy[rows] - np.average(xy[rows], axis=0, weights=weights[rows])
        beyond = offsets[:, (weights[rows] @ offsets**2).argmax()] > 0
        if beyond.all() or not beyond.any():  # only rounding kept these points apart
            spreads[widest] = 0.0
            continue
        groups[rows[beyond]] = len(spreads)
        spreads[widest] = _spread(xy[rows[~beyond]], weights[rows[~beyond]])
        spreads.append(_spread(xy[rows[beyond]], weights[rows[beyond]]))
    for _ in range(10):
        nearest = KDTree(centres_of(xy, weights, groups)).query(xy)[1]
        if (nearest == groups).all() or len(set(nearest.tolist())) < len(spreads):
            break
        groups = nearest
    return groups


def centres_of(xy: Floats, weights: Floats, groups: Indices) -> Floats:
    sums = np.column_stack([np.bincount(groups, weights * axis) for axis in xy.T])
    return sums / np.bincount(groups, weights)[:, None]


def _spread(xy: Floats, weights: Floats) -> float:
    offsets = xy - np.average(xy, axis=0, weights=weights)
    return float(weights @ (offsets**2).sum(axis=1))

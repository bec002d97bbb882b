"""A doubly constrained gravity model of a peak hour, with gateways to the world outside."""

import math
from pathlib import Path

import numpy as np
from shapely.geometry.base import BaseGeometry

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.demand.activity import Activity, guess_activity, read_activity
from dbl.inputs.demand.gateways import Gateway, find_gateways
from dbl.inputs.demand.options import GravityOptions, is_morning
from dbl.inputs.demand.routes import Routes
from dbl.inputs.demand.zones import Streets, centres_of, kmeans
from dbl.inputs.options import RoadImport
from dbl.inputs.roads.extent import extent
from dbl.scenario import Demand, Note, Roads, Zone
from dbl.scenario.limits import check_size

HOME_BASED = 0.8  # of the morning's trips, those from a home to a job; the rest go the other way
INBOUND = 0.6  # of the morning's trips with one end outside, those that come in
GATEWAY_ZONES = 0.4  # the most that gateways take of `demand.zones`
_MAX_THROUGH_DETOUR = 2.0
# A first guess at the total in a square kilometre, from which calibration starts.
_TRIPS_PER_LANE_KM = 400.0


def gravity_demand(options: GravityOptions, imported: RoadImport) -> tuple[Demand, list[Note]]:
    roads = imported.roads
    check_size(len(roads.links), options.zones)
    area, streets = extent(roads, imported.area), Streets(roads)
    if options.path is None:
        activity, notes = guess_activity(roads, streets), list[Note]()
    else:
        activity, notes = read_activity(Path(options.path), imported, area, streets)
    most = int(GATEWAY_ZONES * options.zones) if options.external_share != 0 else 0
    inside = set(streets.nodes.tolist())
    gateways, covered = find_gateways(
        roads, [n for n in imported.boundary if n not in inside], most
    )
    inner, starts, ends = _inner_zones(streets, activity, options.zones - len(gateways))
    evening = not is_morning(imported.window_s)
    if evening:
        starts, ends = ends, starts
    zones = (*inner, *(gateway.zone for gateway in gateways))
    external = _external_share(options, area) if gateways else 0.0
    routes = Routes(roads, zones)
    route_km = _route_km(roads, routes, zones)
    shares = _distribute(options, route_km, zones, starts, ends, gateways, external, evening)
    require(shares.any(), "demand=gravity found no two zones that a car can travel between")
    shares /= shares.sum()
    lane_km = sum(link.length_m * link.lanes for link in roads.links) / 1000
    total = options.trips_per_hour or _TRIPS_PER_LANE_KM * lane_km / math.sqrt(
        max(area.area / 1e6, 1)
    )
    source = "the roads alone" if options.path is None else Path(options.path).name
    notes += [
        Note("caveat", f"The demand is synthetic: a gravity model from {source}, not a survey."),
        Note("assumed", f"The demand has {len(inner):,} zones and {len(gateways):,} gateways."),
        _pattern_note(evening),
    ]
    if gateways and covered < 0.995:
        text = (
            f"Smaller roads across the edge, with {1 - covered:.0%} of its likely traffic, "
            "are not gateways: a larger demand.zones takes in more."
        )
        notes.append(Note("dropped", text))
    return Demand(zones, shares * total / 3600, options.profile, synthetic=True), notes


def _pattern_note(evening: bool) -> Note:
    way = "a job to a home, as after noon" if evening else "a home to a job, as in the morning"
    return Note("assumed", f"Most trips go from {way}.")


def _inner_zones(
    streets: Streets, activity: Activity, count: int
) -> tuple[list[Zone], Floats, Floats]:
    """Zones, with the share of trips that start and that end in each in the morning."""
    homes, jobs = (values / values.sum() for values in activity)
    rows = np.flatnonzero(homes + jobs)
    homes, jobs, xy = homes[rows], jobs[rows], streets.xy[rows]
    weights = homes + jobs
    groups = kmeans(xy, weights, count)
    zones = [
        Zone(
            f"zone {group + 1}",
            streets.access(rows[groups == group], weights[groups == group]),
            x,
            y,
        )
        for group, (x, y) in enumerate(centres_of(xy, weights, groups).round(2).tolist())
    ]
    starts = np.bincount(groups, HOME_BASED * homes + (1 - HOME_BASED) * jobs)
    return zones, starts.astype(float), (np.bincount(groups, weights) - starts).astype(float)


def _external_share(options: GravityOptions, area: BaseGeometry) -> float:
    """With straight trips of exponential length L, c / (c + L) of those from an area end in it.

    Here c is the mean chord, pi x area / perimeter. As many trips come in as go out.
    """
    if options.external_share is not None:
        return options.external_share
    chord_km = math.pi * area.area / area.convex_hull.length / 1000
    leaving = options.trip_km / (chord_km + options.trip_km)
    crossing = (
        2 * leaving * (1 + INBOUND * options.through_share / max(1 - options.through_share, 1e-9))
    )
    return crossing / (crossing + 1 - leaving)


def _distribute(
    options: GravityOptions,
    route_km: Floats,
    zones: tuple[Zone, ...],
    starts: Floats,
    ends: Floats,
    gateways: list[Gateway],
    external: float,
    evening: bool,
) -> Floats:
    """Each pair's share of trips: within, into, out of and through the area, balanced apart."""
    pull = np.exp(-route_km / options.trip_km)
    np.fill_diagonal(pull, 0)
    pull *= np.random.default_rng(options.seed).lognormal(0, options.noise, pull.shape)
    inner, outer = slice(len(starts)), slice(len(starts), None)
    # Nobody drives in only to turn back: a through trip is the likelier the more direct it is.
    xy = np.array([(zone.x, zone.y) for zone in zones[outer]]).reshape(-1, 2)
    straight_km = np.linalg.norm(xy[:, None] - xy, axis=2) / 1000
    direct = np.minimum(straight_km / np.maximum(route_km[outer, outer], 1e-3), 1)
    pull[outer, outer] *= direct**2 * straight_km * (direct > 1 / _MAX_THROUGH_DETOUR)
    entering = np.array([gateway.inbound for gateway in gateways])
    leaving = np.array([gateway.outbound for gateway in gateways])
    through = options.through_share
    coming, going, passing = (
        INBOUND * (1 - through),
        (1 - INBOUND) * (1 - through),
        INBOUND * through,
    )
    if evening:
        coming, going = going, coming
    scale = external / (coming + going + passing)
    shares = np.zeros(pull.shape)
    for block, origins, destinations, share in (
        ((inner, inner), starts, ends, 1 - external),
        ((outer, inner), entering, ends, scale * coming),
        ((inner, outer), starts, leaving, scale * going),
        ((outer, outer), entering, leaving, scale * passing),
    ):
        shares[block] = share * balance(pull[block], origins, destinations)
    return shares


def balance(pull: Floats, origins: Floats, destinations: Floats) -> Floats:
    """Furness's method: a table that sums to 1, with rows and columns in the given proportions.

    Where both cannot hold, the rows do.
    """
    table = pull.copy()
    for _ in range(50):
        for axis, wanted in ((0, destinations), (1, origins)):
            sums = table.sum(axis=axis)
            factors = np.divide(wanted, sums, out=np.zeros(len(sums)), where=sums > 1e-200)
            table *= np.expand_dims(factors, axis)
    return table / (table.sum() or 1)


def _route_km(roads: Roads, routes: Routes, zones: tuple[Zone, ...]) -> Floats:
    """The mean shortest drive between zones, no less than between their centres; else infinity."""
    route_m = routes.search(np.array([link.length_m for link in roads.links]))
    able = np.isfinite(route_m)
    starts = routes.by_zone(able * 1.0)
    mean_m = routes.by_zone(np.where(able, route_m, 0)) / np.maximum(starts, 1)
    xy = np.array([(zone.x, zone.y) for zone in zones])
    straight_m = np.linalg.norm(xy[:, None] - xy, axis=2)
    return np.where(starts > 0, np.maximum(mean_m, straight_m) / 1000, np.inf)

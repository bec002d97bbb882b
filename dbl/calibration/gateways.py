"""A synthetic trip table made ready for counts, which can tell apart what it lumps together."""

from dataclasses import replace

import numpy as np

from dbl.inputs.demand.routes import Routes
from dbl.scenario import Scenario, Zone
from dbl.scenario.limits import MAX_ZONES

# Every pair of zones with a way between them gets this share of what its two ends alone suggest.
_FLOOR = 0.2


def with_open_gateways(scenario: Scenario) -> Scenario:
    """A zone for each road across the edge, and some trips for each pair that could have any.

    Cars start evenly from a zone's roads, and no factor can raise a pair that has no trips.
    """
    demand, roads = scenario.demand, scenario.roads
    zones: list[Zone] = []
    parents = []
    for number, zone in enumerate(demand.zones):
        apart = zone.gateway and len(zone.nodes) > 1
        for n, node in enumerate(zone.nodes if apart else zone.nodes[:1], 1):
            at = roads.nodes[node]
            zones.append(Zone(f"{zone.id} ({n})", (node,), at.x, at.y, True) if apart else zone)
            parents.append(number)
    if len(zones) > min(2 * len(demand.zones), MAX_ZONES):
        zones, parents = list(demand.zones), list(range(len(demand.zones)))
    routes = Routes(roads, tuple(zones))
    times_s = routes.search(np.array([link.free_flow_s for link in roads.links]))
    able = (routes.by_zone(np.isfinite(times_s) * 1.0) > 0) & np.not_equal.outer(parents, parents)
    members = np.eye(len(demand.zones))[parents]
    trips = (
        able * (demand.trips_per_s / np.maximum(members.T @ able @ members, 1))[parents][:, parents]
    )
    trips += _FLOOR * able * np.outer(trips.sum(axis=1), trips.sum(axis=0)) / trips.sum()
    trips *= demand.trips_per_s.sum() / trips.sum()
    return replace(scenario, demand=replace(demand, zones=tuple(zones), trips_per_s=trips))

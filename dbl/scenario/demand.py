"""Zones and the trips between them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dbl.errors import require, require_range

Profile = tuple[tuple[float, float], ...]
RAMP_PROFILE: Profile = ((0.0, 0.0), (900.0, 1.0))


@dataclass(frozen=True, slots=True)
class Zone:
    """Cars start evenly from a zone's `nodes`, and arrive at the first of them that they reach.

    Bus riders walk from (x, y). A `gateway` stands for the world outside: its trips all drive.
    """

    id: str
    nodes: tuple[int, ...]
    x: float
    y: float
    gateway: bool = False


@dataclass(frozen=True, slots=True)
class Route:
    """Links that drivers are known to take, from one zone's node to another's, and how many do."""

    links: tuple[int, ...]
    vehicles: float = 1.0


@dataclass(frozen=True, eq=False)
class Demand:
    """Person trips by both modes, from the zone of each row to the zone of each column.

    `profile` holds (time in s, factor) points; the factor runs straight between them and stays
    level beyond them. `synthetic` marks trips that were modelled rather than given, and
    `level_assumed` a total that was neither given nor counted. Today's drivers turn as those on
    the `routes` to their destination do, and leave them as far as a plan changes the times.
    `aversions_s` holds, by link, the seconds that drivers add to its time when they choose a route.
    Calibration sets them, and they are negative on a link that drivers favour.
    """

    zones: tuple[Zone, ...]
    trips_per_s: NDArray[np.float64]
    profile: Profile = RAMP_PROFILE
    synthetic: bool = False
    level_assumed: bool = False
    routes: tuple[Route, ...] = ()
    aversions_s: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        trips = np.array(self.trips_per_s, dtype=np.float64)
        trips.flags.writeable = False
        object.__setattr__(self, "trips_per_s", trips)
        count = len(self.zones)
        require(count, "the demand has no zones")
        require(trips.shape == (count, count), f"the trip table must be {count} x {count}")
        require(np.isfinite(trips).all() and (trips >= 0).all(), "trips must be 0 or more")
        owners: dict[int, str] = {}
        for zone in self.zones:
            require(zone.nodes, f"zone {zone.id} has no node")
            for node in zone.nodes:
                require(node not in owners, f"zones {owners.get(node)} and {zone.id} share a node")
                owners[node] = zone.id
        require(self.profile, "demand.profile needs at least one point")
        rising = all(a[0] < b[0] for a, b in pairwise(self.profile))
        require(rising, "demand.profile: times must rise")
        for _, factor in self.profile:
            require_range("demand.profile: a factor", factor, 0)

    @property
    def trips_per_hour(self) -> float:
        return float(self.trips_per_s.sum() * 3600)

    def scaled(self, factor: float) -> "Demand":
        return replace(self, trips_per_s=self.trips_per_s * factor)

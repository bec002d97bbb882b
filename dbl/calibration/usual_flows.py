"""What a street of each kind carries in the peak hour. docs/demand.md gives the sources."""

from collections.abc import Sequence

import numpy as np

from dbl.arrays import Floats
from dbl.scenario import Flow, Link

# Median cars an hour in each lane, by OpenStreetMap's classes of road.
PER_LANE = {
    "motorway": 900.0,
    "trunk": 600.0,
    "primary": 400.0,
    "secondary": 300.0,
    "tertiary": 200.0,
    "unclassified": 80.0,
    "residential": 30.0,
    "living_street": 10.0,
    "service": 10.0,
}
# A road of any other class is taken for one of these, by its lanes.
_BY_LANES = ("tertiary", "secondary", "primary")
# The standard deviation of the log of a street's flow about its class's median.
SPREAD = 0.75
# That of a whole city's level about the medians.
_CITY_SPREAD = 0.35
# Flows are compared by the log of this many cars more, so that a near-empty street weighs little.
FEW_CARS = 50.0


def usual_flows(links: Sequence[Link]) -> Floats:
    """Cars an hour on each link. A minor street with several lanes counts as a tertiary road."""

    def per_lane(link: Link) -> float:
        guessed = PER_LANE[_BY_LANES[min(link.lanes, len(_BY_LANES)) - 1]]
        usual = PER_LANE.get(link.road_class.removesuffix("_link"), guessed)
        return max(usual, PER_LANE["tertiary"]) if link.lanes > 1 else usual

    return np.array([link.lanes * per_lane(link) for link in links])


def local_factor(usual: Floats, counts: Sequence[Flow]) -> float:
    """How much busier than usual the counted streets show the city to be. A few show little."""
    pairs = [(c.vehicles_per_hour, usual[list(c.links)].sum()) for c in counts if not c.onto]
    logs = [np.log((counted + FEW_CARS) / (expected + FEW_CARS)) for counted, expected in pairs]
    return float(np.exp(sum(logs) / (len(logs) + (SPREAD / _CITY_SPREAD) ** 2)))

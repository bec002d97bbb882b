"""The lanes of each link under a plan, and the names that SUMO knows things by.

SUMO's ids may not hold spaces or most punctuation, so link i is edge `e<i>` and node i is junction
`n<i>`. The scenario's own ids and names travel beside them as plain text.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dbl.scenario import Scenario

MIN_LENGTH_M = 1.0
MIN_GAP_S = 0.1


def edge_id(link: int) -> str:
    return f"e{link}"


def exit_id(node: int) -> str:
    return f"exit{node}"


@dataclass(frozen=True, eq=False)
class Layout:
    """Lane 0 is at the kerb, and is the bus lane where there is one."""

    scenario: Scenario
    plan: NDArray[np.bool_]

    @cached_property
    def converted(self) -> frozenset[int]:
        chosen = zip(self.scenario.candidates, self.plan, strict=True)
        return frozenset(link for candidate, built in chosen if built for link in candidate.links)

    def has_bus_lane(self, link: int) -> bool:
        return link in self.converted or self.scenario.roads.links[link].bus_lane

    def car_lanes(self, link: int) -> range:
        count = self.scenario.roads.links[link].lanes - (link in self.converted)
        first = int(self.has_bus_lane(link))
        return range(first, first + count)

    def bus_lanes(self, link: int) -> range:
        return range(1) if self.has_bus_lane(link) else self.car_lanes(link)

    @cached_property
    def exit_nodes(self) -> frozenset[int]:
        """Signals at which trips end. Each gets a stub, or SUMO would let them arrive on red."""
        roads = self.scenario.roads
        ends = {node for zone in self.scenario.demand.zones for node in zone.nodes}
        ends.update(roads.links[line.links[-1]].head for line in self.scenario.transit.lines)
        return frozenset(ends & {signal.node for signal in roads.signals})

    def edges(self, links: tuple[int, ...]) -> str:
        """A route, with the stub at its end if it needs one."""
        end = self.scenario.roads.links[links[-1]].head
        stub = [exit_id(end)] if end in self.exit_nodes else []
        return " ".join([*map(edge_id, links), *stub])

    @cached_property
    def spacing_m(self) -> float:
        """The road that a queued car takes. SUMO has one figure for the whole network."""
        return float(np.median([1 / link.jam_density_veh_m for link in self.scenario.roads.links]))

    def gap_s(self, link: int) -> float:
        """The time gap that gives the link its capacity, and with it its backward wave speed."""
        road = self.scenario.roads.links[link]
        return max(1 / road.lane_capacity_veh_s - self.spacing_m / road.speed_m_s, MIN_GAP_S)

"""The lanes of each link under a plan, and the names that SUMO knows things by.

SUMO's ids may not hold spaces or most punctuation, so link i is edge `e<i>` and node i is junction
`n<i>`. The scenario's own ids and names travel beside them as plain text. Where the lanes change
along a link, `e<i>` is its last section and those before are `part<i>_<k>`. A stub is a short,
fast edge out of a node or into it, which the scenario does not have.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dbl.errors import require
from dbl.scenario import Scenario
from dbl.scenario.roads import Point
from dbl.sumo.merges import Turn, side_by_side
from dbl.sumo.works import Work, works_of

MIN_LENGTH_M = 1.0
MIN_GAP_S = 0.1
# Bends this near a link's end are left out. Where a dual carriageway was joined into one node, they
# would have the road meet it from the side, and SUMO would take the wrong turns for left turns.
STRAIGHT_END_M = 25.0
# Where more lanes lead into a road than it keeps for cars, its bus lane begins this far along it.
TAPER_M = 30.0
# The slow section that limits a link's capacity holds this many queued cars.
METER_CARS = 2


def edge_id(link: int) -> str:
    return f"e{link}"


def link_of(edge: str) -> int:
    return int(edge.removeprefix("e"))


def origin_id(node: int) -> str:
    return f"from{node}"


def exit_id(node: int) -> str:
    return f"out{node}"


def entry_id(node: int) -> str:
    return f"in{node}"


def is_stub(edge: str) -> bool:
    return edge.startswith(("in", "out"))


def ends_link(edge: str) -> bool:
    return edge.startswith("e")


def with_capacity(scenario: Scenario, factor: float) -> Scenario:
    """The scenario with `factor` times the capacity in every lane."""
    links = tuple(
        replace(link, lane_capacity_veh_s=link.lane_capacity_veh_s * factor)
        for link in scenario.roads.links
    )
    return replace(scenario, roads=replace(scenario.roads, links=links))


@dataclass(frozen=True)
class Section:
    """A stretch of a link with the same lanes. Lane 0 is at the kerb, and is any bus lane.

    Today's car lane k is lane k + `shift` here. `speed_m_s` is that of the cars' lanes.
    """

    id: str
    start_m: float
    end_m: float
    bus_lane: bool
    cars: int
    shift: int
    speed_m_s: float

    @property
    def car_lanes(self) -> range:
        return range(self.bus_lane, self.bus_lane + self.cars)

    @property
    def bus_lanes(self) -> range:
        return range(1) if self.bus_lane else self.car_lanes


@dataclass(frozen=True, eq=False)
class Layout:
    """In the `micro` model, drivers keep one time gap on every road.

    So there, a link of low capacity ends with a section that is slow enough to pass no more.
    """

    scenario: Scenario
    plan: NDArray[np.bool_]
    micro: bool = False

    @cached_property
    def works(self) -> dict[int, Work]:
        works, scenario = works_of(self.scenario, self.plan), self.scenario
        rails = {link for line in scenario.transit.lines if line.tram for link in line.links}
        for link in (scenario.roads.links[k] for k in sorted(rails.intersection(works))):
            require(
                not link.track,
                f"the plan builds on {link.name or link.id}, where trams share the road, and an "
                "export to SUMO has no rails: only a city's own SUMO model can check such a plan",
            )
        return works

    @cached_property
    def sections(self) -> tuple[tuple[Section, ...], ...]:
        return tuple(map(self._sections, range(len(self.scenario.roads.links))))

    @cached_property
    def beside(self) -> dict[Turn, list[int]]:
        return side_by_side(self.scenario.roads) if self.micro else {}

    @cached_property
    def turn_lanes(self) -> dict[Turn, int]:
        """The lanes that serve each turn under the plan."""
        roads, found = self.scenario.roads, {}
        marked = {(each.link, each.onward): len(each.lanes) for each in roads.movements}
        for index, link in enumerate(roads.links):
            taken = self.works.get(index, Work("none")).design_at(0.0) == "take"
            at_line = link.lanes + link.flare_lanes - taken
            for onward in roads.turns[index]:
                found[index, onward] = min(marked.get((index, onward)) or at_line, at_line)
        return found

    def _taper_m(self, index: int, work: Work) -> float:
        """Cars that enter a road side by side need room to merge before its bus lane."""
        link = self.scenario.roads.links[index]
        if work.design_at(link.length_m) != "take" or not self.scenario.settings.junctions:
            return 0.0
        widths = (
            sum(self.turn_lanes[each, index] for each in (feeder, *others))
            for (feeder, onward), others in self.beside.items()
            if onward == index and self.scenario.roads.links[feeder].tail != link.head
        )
        too_wide = max(widths, default=0) >= link.lanes
        return min(TAPER_M, (link.length_m - work.end_m) / 2) * too_wide

    def _sections(self, index: int) -> tuple[Section, ...]:
        link, work = self.scenario.roads.links[index], self.works.get(index, Work("none"))
        taper_m = self._taper_m(index, work)
        backs_m = {link.flare_m * bool(link.flare_lanes), work.end_m, link.length_m - taper_m}
        meter_m_s = self._meter_m_s(index)
        meter_m = METER_CARS * self.spacing_m if meter_m_s else 0.0
        cuts_m = sorted({link.length_m - back_m for back_m in (*backs_m, meter_m)})
        cuts_m = [cut_m for cut_m in cuts_m if MIN_LENGTH_M < cut_m < link.length_m - MIN_LENGTH_M]
        found = []
        for place, (start_m, end_m) in enumerate(pairwise([0.0, *cuts_m, link.length_m])):
            back_m = link.length_m - (start_m + end_m) / 2
            in_taper, last = (start_m + end_m) / 2 < taper_m, place == len(cuts_m)
            design = "none" if in_taper else work.design_at(back_m)
            cars = link.lanes + link.flare_lanes * (last or back_m < link.flare_m)
            found.append(
                Section(
                    edge_id(index) if last else f"part{index}_{place}",
                    start_m,
                    end_m,
                    design in ("take", "kerb") or (link.bus_lane and design != "remove"),
                    cars + {"take": -1, "remove": 1}.get(design, 0),
                    int(link.bus_lane or design == "kerb"),
                    meter_m_s if back_m < meter_m else link.speed_m_s,
                )
            )
        return tuple(found)

    def _meter_m_s(self, index: int) -> float:
        """The speed at which the usual time gap gives a link's capacity, or 0 if it is near."""
        link = self.scenario.roads.links[index]
        spare_s = 1 / link.lane_capacity_veh_s - self.usual_gap_s
        needed = self.micro and spare_s > 1.5 * self.spacing_m / link.speed_m_s
        return self.spacing_m / spare_s if needed else 0.0

    def course(self, link: int) -> list[Point]:
        first, *bends, last = self.scenario.roads.geometry(link)
        far = (p for p in bends if min(math.dist(p, first), math.dist(p, last)) > STRAIGHT_END_M)
        return [first, *far, last]

    @cached_property
    def signalled(self) -> frozenset[int]:
        return frozenset(signal.node for signal in self.scenario.roads.signals)

    def edges(self, link: int) -> list[str]:
        return [section.id for section in self.sections[link]]

    def car_edges(self, links: tuple[int, ...]) -> list[str]:
        """A route that ends at a signal goes on to a stub, or SUMO would let it arrive on red."""
        end = self.scenario.roads.links[links[-1]].head
        edges = [edge for link in links for edge in self.edges(link)]
        return edges + [exit_id(end)] * (end in self.signalled)

    @cached_property
    def bus_edges(self) -> tuple[list[str], ...]:
        """Each line's route.

        It starts on a stub, or the bus would wait among the cars that want to set out. It makes a
        turn closed to cars by way of the node's stubs, since SUMO cannot close a turn to cars only.
        """
        roads, routes = self.scenario.roads, []
        for line in self.scenario.transit.lines:
            edges = [entry_id(roads.links[line.links[0]].tail)]
            for link, onward in pairwise(line.links):
                edges += self.edges(link)
                driven = roads.links[link].lanes and roads.links[onward].lanes
                if driven and onward not in roads.turns[link]:
                    edges += [exit_id(roads.links[link].head), entry_id(roads.links[link].head)]
            routes.append(edges + self.car_edges(line.links[-1:]))
        return tuple(routes)

    @cached_property
    def stubs(self) -> frozenset[str]:
        """The ids of the stubs in use."""
        ends = {node for zone in self.scenario.demand.zones for node in zone.nodes}
        for_buses = {edge for edges in self.bus_edges for edge in edges if is_stub(edge)}
        return frozenset(for_buses | set(map(exit_id, ends & self.signalled)))

    @cached_property
    def exit_lanes(self) -> dict[int, list[tuple[str, int]]]:
        """For each node with a stub out, the edge and lane that feed each of the stub's lanes."""
        found: dict[int, list[tuple[str, int]]] = {}
        for link, (*_, last) in zip(self.scenario.roads.links, self.sections, strict=True):
            if exit_id(link.head) in self.stubs:
                lanes = range(last.car_lanes.stop)
                found.setdefault(link.head, []).extend((last.id, lane) for lane in lanes)
        return found

    @cached_property
    def spacing_m(self) -> float:
        """The road that a queued car takes. SUMO has one figure for the whole network."""
        return float(np.median([1 / link.jam_density_veh_m for link in self.scenario.roads.links]))

    @cached_property
    def usual_gap_s(self) -> float:
        return float(np.median([*map(self.gap_s, range(len(self.scenario.roads.links)))]))

    def gap_s(self, link: int) -> float:
        """The time gap that gives the link its capacity, and with it its backward wave speed."""
        road = self.scenario.roads.links[link]
        return max(1 / road.lane_capacity_veh_s - self.spacing_m / road.speed_m_s, MIN_GAP_S)

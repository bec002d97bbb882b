"""A scenario of the city model that is exported to SUMO, with the engine's routes and signals."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dbl.engine.results import Trace
from dbl.scenario import Link, Roads, Scenario
from dbl.search.space import Bits
from dbl.sumo.cars import Cars, profile_area, zone_of_links
from dbl.sumo.drivers import Drivers, Route, Ways, chance
from dbl.sumo.export import Setup, Traffic
from dbl.sumo.layout import Layout, edge_id, link_of, origin_id, with_capacity
from dbl.sumo.measures import Measures, window_of
from dbl.sumo.paired_run import buses_of, sumo_measures
from dbl.sumo.works import GATE, works_of

# The Highway Capacity Manual's single-lane roundabout entry passes 1,380 exp(-0.00102 q) cars an
# hour, where q an hour circle past it.
ENTRY_VEH_H, ENTRY_DECAY = 1380.0, 0.00102
USUAL_LANE_VEH_H = 1800.0


@dataclass(frozen=True)
class ExportedCity:
    """`trace` gives the engine's run of a plan on today's routes.

    With `free_routes`, today's drivers leave the engine's routes for those that SUMO settles on.
    """

    scenario: Scenario
    trace: Callable[[Bits], Trace]
    setup: Setup = field(default_factory=Setup)
    capacity_factor: float = 1.0
    free_routes: bool = False
    resume: bool = True

    def drivers(self) -> tuple[Drivers, bool]:
        """A route runs from a node to a zone, so that its first and last link can change."""
        roads, zones = self.scenario.roads, self.scenario.demand.zones
        starts = ((node, link) for z in zones for node in z.nodes for link in roads.exits[node])
        turn_s = {(origin_id(node), edge_id(link)): 0.0 for node, link in starts}
        for index, zone in enumerate(zone_of_links(self.scenario).tolist()):
            onward = [*map(edge_id, roads.turns[index]), *[f"zone{zone}"] * (zone >= 0)]
            turn_s |= {(edge_id(index), name): roads.links[index].free_flow_s for name in onward}
        return Drivers(Ways(turn_s)), self.free_routes

    def gates(self, plan: Bits) -> list[str]:
        works = works_of(self.scenario, plan)
        return [edge_id(link) for link, work in works.items() if work.design == GATE]

    def run(self, folder: Path, plan: Bits, seed: int, drivers: Drivers) -> Measures:
        scenario, trace = self.scenario, self.trace(plan)
        links = with_roundabout_entries(scenario.roads, trace.turn_flows)
        timed = replace(scenario, roads=replace(scenario.roads, links=links, signals=trace.signals))
        layout = Layout(with_capacity(timed, self.capacity_factor), plan)
        cars, routes = cars_on_paths(scenario, trace, drivers, seed)
        traffic = Traffic(cars, buses_of(scenario, trace), routes, seed)
        return sumo_measures(folder, layout, trace, traffic, self.setup, self.resume)


def with_roundabout_entries(
    roads: Roads, flows: Mapping[tuple[int | None, int | None], float]
) -> tuple[Link, ...]:
    """The links, of which those into a roundabout have the capacity of its entry.

    A roundabout is a node without a signal at which every turn gives way. SUMO's drivers cannot do
    so at a point, and pass freely. The entry is limited instead, by the cars an hour that circle
    past it. A lane of less than the usual capacity loses the same share.
    """
    foes = {(each.link, each.onward): each.yields_to for each in roads.movements}
    turns = [(link, onward) for link, onwards in enumerate(roads.turns) for onward in onwards]
    others = {roads.links[turn[0]].head for turn in turns if not foes.get(turn)}
    others |= {signal.node for signal in roads.signals}
    links = list(roads.links)
    for index, link in enumerate(roads.links):
        if roads.turns[index] and link.head not in others:
            circling = {foe for onward in roads.turns[index] for foe in foes[index, onward]}
            circling_veh_h = sum(flows.get(foe, 0.0) for foe in circling)
            share = ENTRY_VEH_H * math.exp(-ENTRY_DECAY * circling_veh_h) / USUAL_LANE_VEH_H
            links[index] = replace(link, lane_capacity_veh_s=link.lane_capacity_veh_s * share)
    return tuple(links)


def cars_on_paths(
    scenario: Scenario, trace: Trace, drivers: Drivers, seed: int
) -> tuple[Cars, list[tuple[int, ...]]]:
    """Whole cars for the engine's paths, at random times that follow its profile, and their links.

    With one seed, a path has the same cars under every plan, but for those it gains or loses.
    """
    times_s, area = profile_area(trace.demand_profile, trace.demand_profile[-1][0])
    studied = np.diff(np.interp(window_of(scenario), times_s, area))[0]
    hours = scenario.settings.window_hours * area[-1] / studied if studied else 0.0
    zone_of, found = zone_of_links(scenario).tolist(), []
    for path in trace.paths:
        count = int(path.vehicles * hours + chance(seed, path.links))
        node, zone = scenario.roads.links[path.links[0]].tail, zone_of[path.links[-1]]
        for car in range(count):
            given: Route = (origin_id(node), *map(edge_id, path.links), f"zone{zone}")
            route = drivers.choose(given, chance(seed, path.links, car, "route"))
            rank = chance(seed, path.links, car, "departure")
            found.append((rank, node, zone, tuple(map(link_of, route[1:-1]))))
    found.sort()
    ranks, nodes, zones = (np.array([car[part] for car in found]) for part in range(3))
    depart_s = np.interp(ranks * area[-1], area, times_s).round(2)
    return Cars(depart_s, nodes, zones), [car[3] for car in found]

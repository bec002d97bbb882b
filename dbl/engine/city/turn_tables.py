"""Each turn's saturation flow, whom it gives way to, and its share of the given routes."""

from itertools import chain, pairwise

import numpy as np

from dbl.engine.city import layout
from dbl.engine.city.graph import Graph
from dbl.engine.grid.layout import Records, Table, records, runs, table
from dbl.scenario import Demand, Link, Movement, Roads

# A queue crosses the line at about this speed, so a turn that allows less lowers its flow.
DISCHARGE_M_S = 10.0
# A car that joins a faster stream needs the gap in which to match its speed at this rate.
MERGING_M_S2 = 2.2


def turn_tables(graph: Graph) -> tuple[Records, Records]:
    """The turns, and their foes."""
    roads = graph.roads
    onward = [layout.NONE if link is None else graph.slots[link] for _, link in graph.turns]
    turns = records(layout.TURN, len(onward), link=onward, rate=1.0, stored=1.0, served=1.0)
    movements = {(each.link, each.onward): each for each in roads.movements}
    foes: list[list[tuple[float, float, int]]] = [[] for _ in onward]
    for key, movement in movements.items():
        if (index := graph.turn(*key)) is None:
            continue
        for foe in movement.yields_to:
            if (other := graph.turn(*foe)) is not None:
                conflict = _conflict(roads, movement, movements.get(foe) or Movement(*foe))
                foes[index].append((*conflict, other))
        turns["rate"][index] = _rate(roads.links[movement.link], movement.speed_m_s)
        turns["penalty_s"][index] = movement.penalty_s
    turns["foe_from"], turns["foe_to"] = runs([len(each) for each in foes])
    return turns, np.array(list(chain.from_iterable(foes)), layout.FOE)


def _rate(link: Link, speed_m_s: float | None) -> float:
    """A headway is a time gap, plus the time to drive one car's place in the queue."""
    if speed_m_s is None:
        return 1.0
    slower_s_m = max(1 / speed_m_s - 1 / min(link.speed_m_s, DISCHARGE_M_S), 0.0)
    return 1 / (1 + slower_s_m * link.lane_capacity_veh_s / link.jam_density_veh_m)


def _conflict(roads: Roads, movement: Movement, foe: Movement) -> tuple[float, float]:
    """A car that joins a stream minds mostly one lane of it, and needs time to gather speed."""
    if foe.onward != movement.onward:
        return 1.0, 0.0
    joined = roads.links[movement.onward]
    speed_m_s = min(joined.speed_m_s, foe.speed_m_s or roads.links[foe.link].speed_m_s)
    slower_m_s = max(speed_m_s - (movement.speed_m_s or speed_m_s), 0.0)
    return min(joined.lanes, roads.links[foe.link].lanes) ** -0.5, slower_m_s / MERGING_M_S2


def habits(graph: Graph, demand: Demand) -> Table:
    """Each turn's share of the given routes that use its approach, by destination."""
    links = graph.roads.links
    shares = table(len(graph.turns) * bool(demand.routes), len(demand.zones))
    for route in demand.routes:
        zone = graph.zone_at.get(links[route.links[-1]].head)
        start = graph.origins.get(links[route.links[0]].tail, -1), route.links[0]
        for turn in graph.turns.get(start), *(graph.turn(*key) for key in pairwise(route.links)):
            if zone is not None and turn is not None:
                shares[turn, zone] += route.vehicles
    if demand.routes:
        using = np.zeros((len(graph.approaches), shares.shape[1]))
        np.add.at(using, graph.owners, shares)
        shares /= np.maximum(using[graph.owners], 1e-30)
    return shares

"""Each turn's saturation flow, and whom it gives way to."""

from dbl.engine.arrays import Records, runs
from dbl.engine.city.graph import Graph
from dbl.engine.city.kernels.layout import Foe, Turn
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.records import make
from dbl.scenario import Link, Movement, Roads

# Cars that give way follow each other at this share of the saturation flow.
FOLLOW_UP_RATE = 0.92
# A queue crosses the line at about this speed, so a turn that allows less lowers its flow.
DISCHARGE_M_S = 10.0
# A car that joins a faster stream needs the gap in which to match its speed at this rate.
MERGING_M_S2 = 2.2
# Cars that turn off from a stream at a signal spread it over the green, and the holes that they
# leave are mostly too short to use. Each counts for this much of a car in the stream.
TURNING_OFF = 0.25

Key = tuple[int, int]


def turn_tables(graph: Graph, signals: SignalTables) -> tuple[Records, Records]:
    """The turns, and their foes. A turn whose greens are all protected has none."""
    roads = graph.roads
    turns = make(
        Turn,
        len(graph.turns),
        link=[len(roads.links) if link is None else graph.slots[link] for _, link in graph.turns],
        timing=[signals.timing_of(*turn) for turn in graph.turns],
        rate=1.0,
        served=1.0,
    )
    protected = signals.protected[turns["timing"]]
    movements = {(each.link, each.onward): each for each in roads.movements}
    foes: list[list[tuple[float, float, int]]] = [[] for _ in graph.turns]
    for key, movement in movements.items():
        if (index := graph.turns.get(key)) is None:
            continue
        for foe in movement.yields_to:
            if foe in graph.turns and not protected[index]:
                conflict = _conflict(roads, movement, movements.get(foe) or Movement(*foe))
                foes[index].append((*conflict, graph.turns[foe]))
        if foes[index] and turns["timing"][index]:
            beside = _turning_off(graph, movements, movement.yields_to)
            foes[index] += [(TURNING_OFF, movement.extra_gap_s, graph.turns[k]) for k in beside]
        rate = _rate(roads.links[movement.link], movement.speed_m_s)
        turns["rate"][index] = rate * (FOLLOW_UP_RATE if foes[index] else 1.0)
    turns["foe_from"], turns["foe_to"] = runs([len(each) for each in foes])
    rows = [foe for each in foes for foe in each]
    columns = dict(zip(("weight", "extra_s", "turn"), zip(*rows, strict=True), strict=False))
    return turns, make(Foe, len(rows), **columns)


def _turning_off(
    graph: Graph, movements: dict[Key, Movement], streams: tuple[Key, ...]
) -> list[Key]:
    """The other turns that share a lane with one of the streams, and give way to nobody."""
    found = set()
    for stream in streams:
        link, lanes = stream[0], set(movements.get(stream, Movement(*stream)).lanes)
        for onward in graph.roads.turns[link]:
            other = movements.get((link, onward), Movement(link, onward))
            shares_lane = not (lanes and other.lanes and lanes.isdisjoint(other.lanes))
            if shares_lane and not other.yields_to and (link, onward) in graph.turns:
                found.add((link, onward))
    return sorted(found.difference(streams))


def _rate(link: Link, speed_m_s: float | None) -> float:
    """A headway is a time gap, plus the time to drive one car's place in the queue."""
    if speed_m_s is None:
        return 1.0
    slower_s_m = max(1 / speed_m_s - 1 / min(link.speed_m_s, DISCHARGE_M_S), 0.0)
    return 1 / (1 + slower_s_m * link.lane_capacity_veh_s / link.jam_density_veh_m)


def _conflict(roads: Roads, movement: Movement, foe: Movement) -> tuple[float, float]:
    """A car that joins a stream minds mostly one lane of it, and needs time to gather speed."""
    if foe.onward != movement.onward:
        return 1.0, movement.extra_gap_s
    joined = roads.links[movement.onward]
    speed_m_s = min(joined.speed_m_s, foe.speed_m_s or roads.links[foe.link].speed_m_s)
    slower_m_s = max(speed_m_s - (movement.speed_m_s or speed_m_s), 0.0)
    extra_s = movement.extra_gap_s + slower_m_s / MERGING_M_S2
    return min(joined.lanes, roads.links[foe.link].lanes) ** -0.5, extra_s

"""The journeys that start in the simulated period, each with every edge that it runs."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.inputs.sumo.net import Net, Turn
from dbl.inputs.sumo.period import Period
from dbl.inputs.sumo.traffic import Departures, Journey, Traffic
from dbl.inputs.sumo.vehicles import BUSES, OFF_ROAD
from dbl.inputs.tables.usage import some
from dbl.scenario import Note


@dataclass(frozen=True)
class Run:
    """A journey's `edges` and its departures, in seconds from the start of the period."""

    journey: Journey
    edges: tuple[str, ...]
    departures: tuple[Departures, ...]

    @property
    def vehicles(self) -> float:
        return sum(each.vehicles for each in self.departures)

    @property
    def is_bus(self) -> bool:
        return self.journey.type.kind in BUSES

    @property
    def route_given(self) -> bool:
        return self.journey.way.whole or len(self.journey.way.edges) > 2


def find_runs(traffic: Traffic, net: Net, period: Period) -> tuple[list[Run], list[Note]]:
    """A trip takes the fastest way on empty roads."""
    timed: dict[Journey, tuple[Departures, ...]] = {}
    left_out: Counter[str] = Counter()
    outside = 0.0
    for journey, departures in traffic.journeys.items():
        inside = tuple(filter(None, (_within(each, period) for each in departures)))
        if journey.type.kind in OFF_ROAD:
            left_out[journey.type.kind] += round(sum(each.vehicles for each in departures))
            continue
        outside += sum(e.vehicles for e in departures) - sum(e.vehicles for e in inside)
        if inside:
            timed[journey] = inside
    gaps = defaultdict(set)
    for journey in timed:
        gaps[journey.type.kind].update(_gaps(journey, net))
    paths = {kind: _fastest(net, kind, pairs) for kind, pairs in gaps.items() if pairs}
    runs: list[Run] = []
    stranded: list[Run] = []
    for journey, inside in timed.items():
        edges = _joined(journey, net, paths.get(journey.type.kind, {}))
        (runs if edges else stranded).append(Run(journey, edges, inside))
    return runs, _notes(runs, stranded, outside, left_out + traffic.unread, period)


def _within(each: Departures, period: Period) -> Departures | None:
    inside = each.within(period.begin_s, period.begin_s + period.span_s)
    return inside and inside.later(-period.begin_s)


def _gaps(journey: Journey, net: Net) -> set[Turn]:
    """The pairs of edges between which the way is still to be found."""
    pairs = (pair for pair in pairwise(journey.way.edges) if pair[0] != pair[1])
    return {pair for pair in pairs if not (journey.way.whole and pair in net.turns)}


def _joined(journey: Journey, net: Net, paths: dict[Turn, list[str]]) -> tuple[str, ...]:
    gaps = _gaps(journey, net)
    if not gaps <= paths.keys():
        return ()
    edges = [journey.way.edges[0]]
    for pair in pairwise(journey.way.edges):
        edges += paths[pair] if pair in gaps else [pair[1]] * (pair[0] != pair[1])
    return tuple(edges)


def _fastest(net: Net, kind: str, pairs: Iterable[Turn]) -> dict[Turn, list[str]]:
    """For each pair that a class of vehicle can drive between, the edges after the first."""
    names = list(net.edges)
    number = {name: index for index, name in enumerate(names)}
    times = {}
    for (before, after), connections in net.turns.items():
        if usable := [each for each in connections if each.allows(kind)]:
            lanes = (*usable[0].way, max(net.edges[after].lanes, key=lambda lane: lane.speed_m_s))
            times[number[before], number[after]] = (
                sum(k.length_m / k.speed_m_s for k in lanes) + 1e-6
            )
    ends = np.array(list(times), np.int32).reshape(-1, 2).T
    graph = csr_array((list(times.values()), tuple(ends)), shape=(len(names),) * 2, dtype=float)
    targets = defaultdict(list)
    for source, target in pairs:
        targets[source].append(target)
    found = {}
    for source, wanted in targets.items():
        previous = dijkstra(graph, indices=number[source], return_predecessors=True)[1]
        for target in wanted:
            path, at = [], number[target]
            while previous[at] >= 0:
                path.append(names[at])
                at = previous[at]
            if path:
                found[source, target] = path[::-1]
    return found


def _notes(
    runs: list[Run], stranded: list[Run], outside: float, left_out: Counter[str], period: Period
) -> list[Note]:
    notes = []
    if outside >= 0.5:
        text = (
            f"{outside:,.0f} vehicles leave outside the {period.span_s:,.0f} s from "
            f"{period.begin_s:,.0f} s that are read: see network.start and network.end."
        )
        notes.append(Note("dropped", text))
    if stranded:
        lost = sum(run.vehicles for run in stranded)
        names = some(list(dict.fromkeys(run.departures[0].id for run in stranded)))
        many = lost > 0.05 * sum(run.vehicles for run in runs)
        text = f"{lost:,.0f} vehicles have no way to their destination: {names}."
        notes.append(Note("caveat" if many else "dropped", text))
    if left_out:
        counts = some([f"{name} ({count:,})" for name, count in sorted(left_out.items())])
        notes.append(Note("dropped", f"Parts of the model that are not simulated: {counts}."))
    return notes

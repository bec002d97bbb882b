"""The journeys that start in the simulated period, each with every edge that it runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from dbl.errors import InputError, require
from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.departures import Departures
from dbl.inputs.sumo.driving import lap_s
from dbl.inputs.sumo.net import Net
from dbl.inputs.sumo.period import Period
from dbl.inputs.sumo.routing import Router
from dbl.inputs.sumo.traffic import Journey, Traffic
from dbl.inputs.sumo.vehicles import OFF_ROAD
from dbl.inputs.sumo.ways import ROUND, Halt, Way
from dbl.inputs.tables.usage import some
from dbl.scenario import Note
from dbl.scenario.limits import MAX_BUSES, MAX_FLOW_VEHICLES


@dataclass(frozen=True)
class Run:
    """A journey's `edges` and `halts`, and its departures in seconds from the period's begin.

    A journey that jumps has a run for each leg, which starts `after_s` from the departure.
    """

    journey: Journey
    edges: tuple[str, ...]
    halts: tuple[Halt, ...]
    departures: tuple[Departures, ...]
    vehicles: float
    after_s: float = 0.0

    @property
    def is_bus(self) -> bool:
        return self.journey.is_bus

    @property
    def route_given(self) -> bool:
        return len(self.journey.way.places) not in (1, 2)


def find_runs(traffic: Traffic, config: Config, period: Period) -> tuple[list[Run], list[Note]]:
    """What is left out is counted in `traffic.unused`."""
    net, unused = traffic.places.net, traffic.unused.counts
    timed, outside = [], 0.0
    for journey, departures in traffic.journeys.items():
        within = (
            each.within(period.begin_s, period.begin_s + period.span_s) for each in departures
        )
        inside = tuple(each.later(-period.begin_s) for each in within if each)
        vehicles = sum(each.vehicles for each in inside)
        if journey.type.kind in OFF_ROAD:
            unused[journey.type.kind] += vehicles
            continue
        outside += sum(each.vehicles for each in departures) - vehicles
        if inside:
            timed.append(Run(journey, (), journey.way.halts, inside, vehicles))
    _check_sizes(timed)
    router = cache(lambda kind: Router(net, kind, config))
    by_start = sorted(timed, key=lambda run: run.journey.way.places[:1])
    edges = {id(run): _edges(run.journey, net, router) for run in by_start}
    stranded = [run for run in timed if not edges[id(run)]]
    runs = [leg for run in timed if edges[id(run)] for leg in _legs(run, edges[id(run)], net)]
    apart = [run for run in runs if run.journey.is_tram and not _meets_cars(run, net)]
    runs = [run for run in runs if not run.journey.is_tram or _meets_cars(run, net)]
    for run in runs:
        for halt in () if run.is_bus else run.halts:
            place = "off the road" if halt.bay else "in a lane"
            unused[f"stop {place} by a vehicle that is no bus"] += run.vehicles
    notes = _notes(runs, stranded, outside, traffic.unsorted, period)
    if names := some(run.journey.line or run.departures[0].id for run in apart):
        notes.append(Note("dropped", f"Trams that keep to a track of their own: {names}."))
    return runs, notes


def _meets_cars(tram: Run, net: Net) -> bool:
    lanes = ((net.open_lanes(e, "tram"), net.open_lanes(e, "passenger")) for e in tram.edges)
    return any(rails and set(rails) <= set(cars) for rails, cars in lanes)


def positions(edges: Sequence[str], halts: Sequence[Halt]) -> Iterator[tuple[int | None, Halt]]:
    """Each stop with the number of its edge along the route, or None if it is off the route."""
    at, at_m = 0, 0.0
    for halt in halts:
        start = at + (halt.edge == edges[at] and halt.at_m < at_m)
        if halt.edge in edges[start:]:
            at, at_m = edges.index(halt.edge, start), halt.at_m
            yield at, halt
        else:
            yield None, halt


def _check_sizes(runs: list[Run]) -> None:
    for run in runs:
        most = max(run.departures, key=lambda each: each.vehicles)
        if most.vehicles > MAX_FLOW_VEHICLES:
            raise InputError(
                f"flow {most.id[:60]} sends {most.vehicles:,.0f} vehicles in the simulated period "
                f"and the limit is {MAX_FLOW_VEHICLES:,}: check its number or rate, and any scale",
            )
    buses = sum(run.vehicles for run in runs if run.is_bus)
    require(
        buses <= MAX_BUSES,
        f"the model sends {buses:,.0f} buses in the simulated period and the limit is "
        f"{MAX_BUSES:,}: check the flows of class bus, and any scale",
    )


def _edges(journey: Journey, net: Net, router: Callable[[str], Router]) -> tuple[str, ...]:
    """The fastest way fills each gap, unless the vehicle jumps it. There may be no way at all."""
    way, kind = journey.way, journey.type.kind
    jumps = {halt.edge for halt in way.halts if halt.jump_s is not None}
    if way.edges and net.turns.keys() >= set(pairwise(way.edges)):
        edges = way.edges
    else:
        start, *places = way.places or [(edge,) for edge in way.edges]
        edges = ()
        for place in places or [start]:
            here = edges[-1:] or start
            if way.edges and (here[0] in jumps or (*here, *place) in net.turns):
                path = (*here, *place)
            elif place == ROUND:
                path = router(kind).round_trip(here[0])
            else:
                path = router(kind).path(here, place) or (here[0], place[0]) * (here[0] in jumps)
            if not path:
                return ()
            edges = edges[:-1] + path
    return edges[slice(*way.part)] or edges


def _legs(run: Run, edges: tuple[str, ...], net: Net) -> Iterator[Run]:
    """The run, cut wherever its vehicles jump."""
    first, after_s = 0, 0.0
    halts: list[Halt] = []
    for at, halt in positions(edges, run.halts):
        halts.append(halt)
        if halt.jump_s is not None and at is not None and first <= at < len(edges) - 1:
            leg = Way(edges[first : at + 1], tuple(halts))
            yield replace(run, edges=leg.edges, halts=leg.halts, after_s=after_s)
            after_s += lap_s(run.journey.type, leg, net) + halt.jump_s
            first, halts = at + 1, []
    yield Run(run.journey, edges[first:], tuple(halts), run.departures, run.vehicles, after_s)


def _notes(
    runs: list[Run], stranded: list[Run], outside: float, unsorted: list[str], period: Period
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
        names = some(run.departures[0].id for run in stranded)
        many = lost > 0.05 * sum(run.vehicles for run in runs)
        text = f"{lost:,.0f} vehicles have no way to their destination: {names}."
        notes.append(Note("caveat" if many else "dropped", text))
    if unsorted:
        text = (
            f"As in SUMO, what comes after a later departure in its route file is left out: "
            f"{some(unsorted)}. SUMO's sort_routes.py puts a file in order."
        )
        notes.append(Note("caveat", text))
    if permits := [r for r in runs if r.journey.type.kind == "bus" and not r.is_bus]:
        names = some(run.departures[0].id for run in permits)
        text = f"Vehicles of class bus with a car's length and no line or stop are cars: {names}."
        notes.append(Note("assumed", text))
    return notes

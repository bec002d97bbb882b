"""A SUMO model, step by step: its files, journeys, roads, signals, buses and trips."""

from dataclasses import replace

from dbl.inputs.options import RoadImport
from dbl.inputs.sumo.buses import build_transit
from dbl.inputs.sumo.config import Config, read_config
from dbl.inputs.sumo.journeys import find_runs
from dbl.inputs.sumo.net import read_net
from dbl.inputs.sumo.options import HOUR_S, SumoOptions
from dbl.inputs.sumo.period import Period, study_period
from dbl.inputs.sumo.roads import Layout, build_roads
from dbl.inputs.sumo.signals import add_signals
from dbl.inputs.sumo.traffic import Traffic, read_traffic
from dbl.inputs.sumo.trips import build_demand
from dbl.scenario import Note, Roads, Settings, Zone


def read_sumo(options: SumoOptions, settings: Settings) -> RoadImport:
    config, traffic, period = read_model(options, settings)
    net, settings = traffic.places.net, period.settings
    runs, dropped = find_runs(traffic, config, period)
    layout = Layout(net, runs)
    roads, notes = build_roads(layout)
    roads, timed = add_signals(roads, layout, traffic.programs, period)
    buses, cars = ([run for run in runs if run.is_bus == kind] for kind in (True, False))
    # A line that the model does not repeat is taken to run once in the simulation, or the hour.
    span_s = min(max(period.span_s, HOUR_S), settings.horizon_s)
    transit, later_legs, served = build_transit(roads, layout, buses, span_s, options.through_load)
    if transit.lines and (options.gtfs or options.lines):
        served = [Note("dropped", "The model's buses give way to network.gtfs or network.lines.")]
    elif transit.lines and options.through_load is None and not options.ridership:
        text = (
            f"Each bus is taken to carry {transit.lines[0].through_load:g} riders: "
            "network.ridership or network.through_load gives real loads."
        )
        served.append(Note("caveat", text))
    notes += timed + served
    zones, demand = _districts(roads, layout, traffic), None
    if cars:
        roads, demand = build_demand(roads, layout.index, cars, period, settings.car_occupancy)
        routed = sum(run.vehicles for run in cars if run.route_given)
        text = (
            f"{sum(run.vehicles for run in cars):,.0f} cars leave in the "
            f"{period.span_s:,.0f} s from {period.begin_s:,.0f} s, {routed:,.0f} on given routes."
        )
        notes.append(Note("read", text))
    roads, boundary = _close_ends(roads, layout)
    return RoadImport(
        roads,
        (*notes, *period.notes, *dropped, *traffic.unused.notes()),
        zones=zones,
        boundary=boundary,
        source_crs=roads.crs,
        source_nodes=frozenset(name for name in net.junctions if not name.startswith(":")),
        source_zones=tuple(traffic.places.districts),
        transit=transit,
        later_legs=later_legs,
        demand=demand,
        settings=settings,
    )


def read_model(options: SumoOptions, settings: Settings) -> tuple[Config, Traffic, Period]:
    """The model as its files state it, and the part of its day that is simulated."""
    config = read_config(options)
    traffic = read_traffic(config, read_net(config.net))
    return config, traffic, study_period(traffic, config, options, settings)


def _districts(roads: Roads, layout: Layout, traffic: Traffic) -> tuple[Zone, ...]:
    """The TAZ as zones, for a trip table. A node that two share goes to the first."""
    zones: list[Zone] = []
    taken: set[int] = set()
    for name, sides in traffic.places.districts.items():
        ends = [
            (link.tail, link.head)[side]
            for side, edges in enumerate(sides)
            for link in (roads.links[layout.index[e]] for e in edges if e in layout.index)
            if link.lanes
        ]
        if nodes := sorted(set(ends) - taken):
            taken.update(nodes)
            x = sum(roads.nodes[node].x for node in nodes) / len(nodes)
            y = sum(roads.nodes[node].y for node in nodes) / len(nodes)
            zones.append(Zone(name, tuple(nodes), x, y))
    return tuple(zones)


def _close_ends(roads: Roads, layout: Layout) -> tuple[Roads, tuple[int, ...]]:
    """Where the model's roads were cut, no turn is made. Only a connector may lead on there."""
    edges, connectors = roads.links[: len(layout.edges)], roads.links[len(layout.edges) :]
    ends = {end for link in edges if link.lanes for end in (link.tail, link.head)}
    ends -= {roads.links[turn.link].head for turn in roads.movements}
    closed = ends - {end for link in connectors for end in (link.tail, link.head)}
    nodes = (replace(n, through=False) if k in closed else n for k, n in enumerate(roads.nodes))
    return replace(roads, nodes=tuple(nodes)), tuple(sorted(ends))

"""A SUMO model, step by step: its files, journeys, roads, signals, buses and trips."""

from dataclasses import replace

from dbl.inputs.options import RoadImport
from dbl.inputs.sumo.buses import build_transit
from dbl.inputs.sumo.config import read_config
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
    config = read_config(options)
    net = read_net(config.net)
    traffic = read_traffic(config, net)
    period = study_period(traffic, config, options, settings)
    settings = period.settings
    runs, dropped = find_runs(traffic, net, period)
    layout = Layout(net, runs)
    roads, notes = build_roads(layout)
    roads, timed = add_signals(roads, layout, period.begin_s)
    buses, cars = ([run for run in runs if run.is_bus == kind] for kind in (True, False))
    # A line that the model does not repeat is taken to run once in the simulation, or the hour.
    span_s = min(max(period.span_s, HOUR_S), settings.horizon_s)
    transit, served = build_transit(roads, layout, buses, span_s, options.through_load)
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
        persons = settings.car_occupancy * config.scale
        roads, demand = build_demand(roads, layout.index, cars, period, persons)
        routed = sum(run.vehicles for run in cars if run.route_given) * config.scale
        text = (
            f"{sum(run.vehicles for run in cars) * config.scale:,.0f} cars leave in the "
            f"{period.span_s:,.0f} s from {period.begin_s:,.0f} s, {routed:,.0f} on given routes."
        )
        notes.append(Note("read", text))
    if traffic.by_district:
        text = "Trips between districts or junctions are spread over their edges by weight."
        notes.append(Note("assumed", text))
    roads, boundary = _close_ends(roads, layout)
    return RoadImport(
        roads,
        (*notes, *period.notes, *dropped),
        zones=zones,
        boundary=boundary,
        source_crs=roads.crs,
        source_nodes=frozenset(net.junctions),
        source_zones=tuple(traffic.districts),
        transit=transit,
        demand=demand,
        settings=settings,
    )


def model_period(options: SumoOptions, settings: Settings) -> Period:
    """The part of the model's day that is simulated. Its begin is the scenario's time 0."""
    config = read_config(options)
    return study_period(read_traffic(config, read_net(config.net)), config, options, settings)


def _districts(roads: Roads, layout: Layout, traffic: Traffic) -> tuple[Zone, ...]:
    """The TAZ as zones, for a trip table. A node that two share goes to the first."""
    zones: list[Zone] = []
    taken: set[int] = set()
    for name, sides in traffic.districts.items():
        ends = [
            (link.tail, link.head)[side]
            for side, shares in enumerate(sides)
            for link in (roads.links[layout.index[e]] for e, _ in shares if e in layout.index)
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

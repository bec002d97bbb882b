"""The traffic at time 0: the roads' tables, with this scenario's signals, buses and clock."""

import numpy as np

from dbl.engine.city import layout
from dbl.engine.city.layout import NONE, Traffic
from dbl.engine.city.road_tables import RoadTables
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.grid.layout import UNREACHABLE, Records, records, table
from dbl.engine.grid.road_tables import bits_per_s
from dbl.scenario import Scenario, Settings

RETIME_S = 300.0
# Cars that give way follow each other at this share of the saturation flow.
FOLLOW_UP_RATE = 0.92


def route_steps(settings: Settings) -> int:
    return max(round(settings.route_s / settings.step_s), 1)


def retime_steps(settings: Settings) -> int:
    return max(round(RETIME_S / settings.step_s), 1)


def _events(settings: Settings) -> Records:
    """Signals are retimed as the run warms up, and keep their last splits through the window."""
    events = records(layout.EVENT, settings.max_steps)
    routes, every = events["routes"][:: route_steps(settings)], retime_steps(settings)
    routes[:] = 1 + np.arange(len(routes))
    events["retime"][every : settings.window_step : every] = True
    return events


def traffic_tables(scenario: Scenario, roads: RoadTables) -> Traffic:
    settings, zones, shared = scenario.settings, len(scenario.demand.zones), roads.arrays
    signals, events = SignalTables(scenario.roads), _events(settings)
    own = {name: shared[name].copy() for name in ("approaches", "turns", "lanes")}
    _control(scenario, roads, signals, **own)
    approaches, turns, habits = len(own["approaches"]), len(own["turns"]), len(shared["habits"])
    costs, shares = table(approaches, zones), table(turns, zones)
    costs[:], shares[:] = UNREACHABLE, 1.0
    costs[:, :zones] = np.minimum(roads.times_s * bits_per_s(settings.theta), UNREACHABLE)
    ring = int((own["approaches"]["mask"] + 1).sum())
    choices = int(events["routes"][: settings.horizon_steps].max())
    return Traffic(
        **shared | own,
        entered=np.zeros(ring),
        left=np.zeros(ring),
        timings=signals.timings,
        windows=signals.windows,
        signals=signals.signals,
        legs=_legs(scenario, roads, signals),
        events=events,
        mixes=table(turns + len(shared["origins"]), zones),
        shares=shares,
        costs=costs,
        extra_s=table(approaches * bool(habits), zones),
        today_s=np.zeros((choices, habits)),
        scratch=table(3, zones),
    )


def _control(
    scenario: Scenario,
    roads: RoadTables,
    signals: SignalTables,
    approaches: Records,
    turns: Records,
    lanes: Records,
) -> None:
    """Fill in what depends on the signals and the bus service."""
    links, settings, uses = scenario.roads.links, scenario.settings, roads.arrays["uses"]
    graph = roads.graph
    approaches["timing"][graph.slots] = signals.of_link
    buses_per_s = np.array(scenario.transit.buses_per_s(len(links)))
    saturation = [link.lane_capacity_veh_s for link in links]
    approaches["bus_ratio"][graph.slots] = settings.bus_pcu * buses_per_s / saturation
    turns["timing"] = np.repeat(approaches["timing"], approaches["turns"])
    for turn, timing in signals.of_turn.items():
        if (index := graph.turn(*turn)) is not None:
            turns["timing"][index] = timing
    held = (signals.timings["green_s"] < signals.timings["cycle_s"])[turns["timing"]]
    protected = np.logical_and.reduceat(
        signals.windows["protected"], signals.timings["window_from"]
    )
    yields = (turns["foe_to"] > turns["foe_from"]) & ~protected[turns["timing"]]
    turns["foe_to"] = np.where(yields, turns["foe_to"], turns["foe_from"])
    turns["rate"] *= np.where(yields, FOLLOW_UP_RATE, 1.0)
    lanes["timing"] = turns["timing"][uses["turn"][lanes["use_from"]]]
    lanes["yields"] = np.logical_and.reduceat(yields[uses["turn"]], lanes["use_from"])
    lanes["signalled"] = np.logical_or.reduceat(held[uses["turn"]], lanes["use_from"])
    hindered = np.bincount(graph.owners, yields | held, len(approaches))
    approaches["plain"], approaches["disturbed_to_s"] = hindered == 0, -1.0


def _legs(scenario: Scenario, roads: RoadTables, signals: SignalTables) -> Records:
    turns = [
        turn
        for line in scenario.transit.lines
        for turn in zip(line.links, (*line.links[1:], -1), strict=True)
    ]
    return records(
        layout.LEG,
        len(turns),
        timing=[signals.of_turn.get(turn, signals.of_link[turn[0]]) for turn in turns],
        approach=roads.graph.slots[[link for link, _ in turns]],
        turn=[NONE if (n := roads.graph.turn(*turn)) is None else n for turn in turns],
    )

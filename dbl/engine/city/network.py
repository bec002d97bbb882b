"""A scenario in the city model's form: the network that its draws share, and each draw's day."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.city.bus_tables import BusTables
from dbl.engine.city.controller_tables import ControllerTables
from dbl.engine.city.modes import Modes
from dbl.engine.city.road_tables import RoadTables
from dbl.engine.city.routes.path_set import PathSet
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.results import Outcome
from dbl.scenario import Scenario


class Network:
    """`demand_s` is the integral of the demand's profile over each step."""

    def __init__(self, scenario: Scenario, signals: SignalTables) -> None:
        self.scenario, self.settings, self.signals = scenario, scenario.settings, signals
        self.roads = RoadTables(scenario, signals)
        self.buses = BusTables(scenario, self.roads, signals)
        self.controllers = ControllerTables(signals, self.roads, self.buses.timing_flows)
        settings = scenario.settings
        middles_s = (np.arange(settings.max_steps) + 0.5) * settings.step_s
        self.demand_s = demand_factors(scenario, middles_s) * settings.step_s
        self.before_s = float(self.demand_s[: settings.window_step].sum())
        self.studied_s = float(self.demand_s[settings.window_step : settings.horizon_steps].sum())

    @cached_property
    def paths(self) -> PathSet:
        return PathSet(self.scenario, self.roads, self.signals)

    @cached_property
    def modes(self) -> Modes:
        return Modes(self.scenario, self.paths.pairs, self.buses.hop_s)

    def serves(self, other: Scenario, signals: SignalTables) -> bool:
        """Whether the other differs only in what a day holds, so that it can run on this."""
        wanted = other.demand.trips_per_s > 0
        return (
            _shared(other) == _shared(self.scenario)
            and bool((self.scenario.demand.trips_per_s[wanted] > 0).all())
            and signals.same_form(self.signals)
        )


def _shared(scenario: Scenario) -> tuple[object, ...]:
    roads, demand, transit = scenario.roads, scenario.demand, scenario.transit
    return (
        *(roads.nodes, roads.links, roads.movements, roads.banned_turns, scenario.candidates),
        *(demand.zones, demand.routes, demand.profile, transit.stops),
        [(k.links, k.calls, k.headway_s, k.fixed_dwells, k.tram) for k in transit.lines],
        [(line.speed_factor, line.restart_s) for line in transit.lines],
        replace(
            scenario.settings, theta=1.0, friction_removed=0.0, rerouting=False, route_rounds=0
        ),
    )


def demand_factors(scenario: Scenario, times_s: Floats) -> Floats:
    """The demand's profile, which falls to nothing after the studied period."""
    settings = scenario.settings
    late_s = np.maximum(times_s - settings.horizon_steps * settings.step_s, 0)
    fall = np.maximum(1 - late_s / max(settings.fall_s, 1e-9), 0)
    points_s, factors = zip(*scenario.demand.profile, strict=True)
    return np.interp(times_s, points_s, factors) * fall


@dataclass(frozen=True, eq=False)
class Today:
    """A day's settled traffic, with no new lane."""

    shares: NDArray[np.float32]  # by path
    flows: Floats  # by move, in cars a second
    move_s: Floats
    boardings: Floats  # by call, in riders a second
    loads: Floats
    loaded_bus_shares: Floats  # by pair, in the last loading
    bus_shares: Floats  # by pair, at the times which that gave
    gap: float
    outcome: Outcome


class Day:
    """One scenario or draw. It is settled on first use, from its `base`'s state if it has one."""

    def __init__(self, scenario: Scenario, base: "Day | None" = None) -> None:
        self.scenario, self.signals = scenario, SignalTables(scenario.roads)
        self.base = base if base and base.network.serves(scenario, self.signals) else None
        self.network: Network = self.base.network if self.base else Network(scenario, self.signals)
        roads = self.network.roads
        self.penalty_s = self.network.paths.penalty_s.copy()  # by move
        if aversions_s := scenario.demand.aversions_s:
            links = roads.graph.links[roads.graph.owners]
            self.penalty_s[: len(links)] += np.array(aversions_s)[links]
        self.through_loads = np.array([line.through_load for line in scenario.transit.lines])
        self.departures = self.network.buses.departures(scenario)
        self.today: Today | None = None

    @cached_property
    def trips_per_s(self) -> Floats:
        return self.scenario.demand.trips_per_s.ravel()[self.network.paths.pairs]

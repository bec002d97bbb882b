"""Another period of the day: the same roads and candidates, with its own buses and trips."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from dbl.errors import InputError, require, require_range
from dbl.inputs.demand.daily import share_of_peak
from dbl.inputs.demand.options import is_morning
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import service_window
from dbl.pipeline import build as pipeline
from dbl.pipeline.cache import cached_scenario
from dbl.pipeline.sources import MatrixDemand
from dbl.scenario import Call, Demand, Line, Scenario, Transit

# Placeholders for `traffic`, in a peak and off it.
TRAFFIC = {True: 1.0, False: 0.7}


@dataclass(frozen=True)
class PeriodOptions:
    """One of `case.periods`."""

    hours: float = 0.0
    start: str | None = None
    end: str | None = None
    peak: bool = False
    traffic: float | None = None
    reverse: bool | None = None
    path: str | None = None
    buses: float = 1.0
    riders: float = 1.0

    def check(self, key: str) -> None:
        require_range(f"{key}.hours", self.hours, 0, 24)
        require_range(f"{key}.traffic", self.level, 0.01, 10)
        require_range(f"{key}.buses", self.buses, 0.01, 10)
        require_range(f"{key}.riders", self.riders, 0, 10)
        require(self.start and self.end, f"{key} needs a start and an end, such as 12:00 and 13:00")
        try:
            _ = self.window_s
        except InputError as error:
            raise InputError(in_period(str(error), key)) from None

    @property
    def window_s(self) -> tuple[int, int]:
        return service_window(str(self.start), str(self.end))

    @property
    def level(self) -> float:
        return TRAFFIC[self.peak or bool(self.path)] if self.traffic is None else self.traffic


def in_period(message: str, key: str) -> str:
    """A message about the network's hours, naming instead those of the period under `key`."""
    return re.sub(r"\bnetwork\.(start|end)\b", lambda found: f"{key}.{found[1]}", message)


def period_scenario(
    studied: Scenario, period: PeriodOptions, network: Any = None, demand: Any = None
) -> Scenario:
    """`network` and `demand` are the options that `studied` was imported with, if any."""
    from_files = isinstance(network, FileNetwork)
    require(
        not period.path or (from_files and isinstance(demand, MatrixDemand)),
        "a path to its own trips needs a network from files and demand=matrix: set its traffic",
    )
    scenario = studied
    if from_files and (network.gtfs or network.ridership or network.observed or period.path):
        scenario = _imported(studied, period, network, demand)
    trips = scenario.demand.scaled(_level(period, studied, network))
    lines = tuple(_thinned(line, period) for line in scenario.transit.lines)
    # Friction was fitted in the studied period, and a lane would be paid for it all day.
    busy = min(trips.trips_per_hour / (studied.demand.trips_per_hour or 1), 1)
    links = tuple(replace(k, friction_s=k.friction_s * busy) for k in studied.roads.links)
    return replace(
        studied,
        roads=replace(studied.roads, links=links),
        transit=replace(scenario.transit, lines=lines),
        demand=_reversed(trips) if _runs_back(period, studied, network) else trips,
    )


def _level(period: PeriodOptions, studied: Scenario, network: Any) -> float:
    """Left to itself, a synthetic demand follows the usual traffic of the two times of day."""
    timed = isinstance(network, FileNetwork) and period.start and studied.demand.synthetic
    if period.traffic is not None or not timed:
        return period.level
    return share_of_peak(period.window_s) / share_of_peak(
        service_window(network.start, network.end)
    )


def _runs_back(period: PeriodOptions, studied: Scenario, network: Any) -> bool:
    """Whether the period's trips are the studied ones turned round.

    Left to itself, a period on the other side of noon is, if it is a peak or the trips are
    synthetic. A study with no hours of its own is taken to be of the morning.
    """
    if period.path or period.reverse is not None:
        return bool(period.reverse) and not period.path
    if not (period.start and (period.peak or studied.demand.synthetic)):
        return False
    timed = isinstance(network, FileNetwork)
    morning = is_morning(service_window(network.start, network.end)) if timed else True
    return is_morning(period.window_s) != morning


def _imported(studied: Scenario, period: PeriodOptions, network: Any, demand: Any) -> Scenario:
    """Its buses are matched to the studied period's roads, so that one plan fits both."""
    network = pipeline.at_home(network)
    then = replace(network, start=period.start, end=period.end)
    table = None
    if period.path:
        own = {"path": period.path, "trips_per_hour": None, "counts": None, "scale": 1.0}
        require(Path(period.path).expanduser().exists(), f"{period.path} does not exist")
        table = pipeline.at_home(replace(demand, **own))

    def build() -> Scenario:
        from dbl.inputs.buses.kerb_stops import place_calls
        from dbl.inputs.evidence.gather import with_loads, with_timetable

        imported = with_timetable(replace(network.read_for(studied.settings), timetable=None), then)
        transit = pipeline._bus_service(imported, then)[0]
        if network.gtfs and studied.settings.junctions:
            transit = place_calls(transit, imported.roads, imported.bays, network.match_radius_m)
        if network.observed:
            transit = with_loads(transit, imported, then)
        scenario = replace(studied, transit=_with_dwells(transit, studied.transit))
        if table is None:
            return scenario
        trips = table.read(replace(imported, roads=studied.roads, window_s=period.window_s))[0]
        return replace(scenario, demand=trips)

    inputs = [*pipeline._files(network, "network"), *pipeline._files(table or demand, "demand")]
    return cached_scenario((studied.fingerprint, network, then, table), inputs, build)


def _with_dwells(transit: Transit, studied: Transit) -> Transit:
    """A stop keeps the mean dwell that was fitted or observed there in the studied period."""
    known: dict[str, list[Call]] = {}
    for call in (call for line in studied.lines for call in line.calls):
        if call.dwell_s is not None:
            known.setdefault(studied.stops[call.stop].id, []).append(call)

    def alike(call: Call) -> Call:
        if call.dwell_s is not None or not (calls := known.get(transit.stops[call.stop].id)):
            return call
        dwell_s = fmean(each.dwell_s or 0.0 for each in calls)
        return replace(call, dwell_s=dwell_s, bay=call.bay or any(each.bay for each in calls))

    lines = tuple(replace(line, calls=tuple(map(alike, line.calls))) for line in transit.lines)
    return replace(transit, lines=lines)


def _thinned(line: Line, period: PeriodOptions) -> Line:
    return replace(
        line,
        headway_s=line.headway_s / period.buses,
        departures_s=tuple(time_s / period.buses for time_s in line.departures_s),
        through_load=line.through_load * period.riders,
    )


def _reversed(demand: Demand) -> Demand:
    """A trip with no way back, as from a one-way street at the edge, keeps its direction."""
    trips = demand.trips_per_s
    turns = np.outer(trips.any(axis=0), trips.any(axis=1))
    require(
        trips[turns].sum() >= trips[~turns].sum() and not demand.routes,
        "trips with one-way ends or given routes cannot be turned round: set reverse=false",
    )
    return replace(demand, trips_per_s=(trips * turns).T + trips * ~turns)

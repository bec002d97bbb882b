"""Give SUMO the traffic of one of the engine's runs, and measure both in the same way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dbl.arrays import Floats
from dbl.engine.results import LineTrace, Trace
from dbl.scenario import Line, Scenario
from dbl.sumo.cars import draw_cars
from dbl.sumo.export import Buses, Setup, Traffic, export
from dbl.sumo.layout import Layout
from dbl.sumo.results import hours_between, run_sumo
from dbl.sumo.routes import engine_routes

ROUTES = ("sumo", "engine")


@dataclass(frozen=True)
class Measures:
    """Hours are person-hours in the objective's window, and `bus_hours` is time on board.

    `line_seconds` is each line's mean run, or NaN, over the buses that start in the window and
    finish both here and in the engine. `cars_left_over` had not arrived when the run ended.
    """

    total_hours: float
    car_hours: float
    bus_hours: float
    car_trip_seconds: float
    bus_trip_seconds: float
    cars_left_over: float
    line_seconds: tuple[float, ...]
    teleports: int = 0
    collisions: int = 0


def engine_measures(scenario: Scenario, trace: Trace) -> Measures:
    bus_s = [line.times_s for line in trace.lines]
    return _measures(scenario, trace, trace.outcome.car_hours, bus_s, trace.cars_left_over)


def sumo_measures(
    folder: Path, layout: Layout, trace: Trace, traffic: Traffic, setup: Setup, resume: bool = True
) -> Measures:
    """Export to `folder` and run. A car's time starts when it wants to leave, as in the engine."""
    scenario = layout.scenario
    times = run_sumo(export(folder, layout, traffic, setup), scenario, traffic, resume)
    car_hours = hours_between(
        traffic.cars.depart_s,
        times.car_arrival_s,
        window_of(scenario),
        scenario.settings.car_occupancy,
    )
    left_over = np.isnan(times.car_arrival_s).sum()
    measures = _measures(scenario, trace, car_hours, times.bus_s, left_over)
    return replace(measures, teleports=times.teleports, collisions=times.collisions)


def traffic_of(scenario: Scenario, trace: Trace, seed: int = 0, routes: str = "sumo") -> Traffic:
    """The cars left after mode choice, and the buses.

    `routes="engine"` holds each car to a route of the engine's, and needs a frame each step.
    """
    people = trace.car_trip_table
    window_share = min(trace.outcome.car_trips / people.sum(), 1.0) if people.any() else None
    cars = draw_cars(scenario, people / scenario.settings.car_occupancy, seed, window_share)
    lines = zip(scenario.transit.lines, trace.lines, strict=True)
    buses = [Buses(ran.times_s[:, 0], _dwells(scenario, line, ran)) for line, ran in lines]
    if routes == "sumo":
        return Traffic(cars, buses, None, seed)
    return Traffic(cars, buses, engine_routes(scenario, trace, cars, seed), seed)


def _dwells(scenario: Scenario, line: Line, ran: LineTrace) -> Floats:
    """A trace holds loads only, so the rise in load stands for the riders who board."""
    settings = scenario.settings
    places = np.array([call.position for call in line.calls], dtype=int)
    rises = np.diff(np.nan_to_num(ran.loads), prepend=line.through_load, append=0)
    boarded = np.maximum(rises, 0)[:, places] / np.bincount(places)[places]
    given = np.array([call.dwell_s for call in line.calls], dtype=float)
    return np.where(np.isnan(given), settings.dwell_s + settings.boarding_s * boarded, given)


def window_of(scenario: Scenario) -> tuple[float, float]:
    settings = scenario.settings
    return settings.window_step * settings.step_s, settings.horizon_steps * settings.step_s


def _measures(
    scenario: Scenario, trace: Trace, car_hours: float, bus_s: Sequence[Floats], left_over: float
) -> Measures:
    """Each bus carries, link by link, the riders that it carried in the engine."""
    window = window_of(scenario)
    bus_hours = local_hours = 0.0
    line_seconds = []
    for line, ran, times_s in zip(scenario.transit.lines, trace.lines, bus_s, strict=True):
        spans = times_s[:, :-1], times_s[:, 1:]
        local = np.maximum(np.nan_to_num(ran.loads) - line.through_load, 0)
        local_hours += hours_between(*spans, window, local)
        bus_hours += hours_between(*spans, window, local + line.through_load)
        counted = (times_s[:, 0] >= window[0]) & np.isfinite(ran.times_s[:, -1])
        runs_s = (times_s[:, -1] - times_s[:, 0])[counted]
        runs_s = runs_s[np.isfinite(runs_s)]
        line_seconds.append(float(runs_s.mean()) if len(runs_s) else np.nan)
    outcome = trace.outcome
    return Measures(
        total_hours=car_hours + bus_hours,
        car_hours=car_hours,
        bus_hours=bus_hours,
        car_trip_seconds=3600 * car_hours / outcome.car_trips if outcome.car_trips else 0.0,
        bus_trip_seconds=3600 * local_hours / outcome.bus_trips if outcome.bus_trips else 0.0,
        cars_left_over=float(left_over),
        line_seconds=tuple(line_seconds),
    )

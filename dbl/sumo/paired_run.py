"""Give SUMO the traffic of one of the engine's runs, and measure both in the same way."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dbl.arrays import Floats
from dbl.engine.results import LineTrace, Trace
from dbl.scenario import Line, Scenario
from dbl.sumo.cars import draw_cars
from dbl.sumo.export import Buses, Setup, Traffic, export
from dbl.sumo.layout import Layout
from dbl.sumo.measures import Measures, is_studied, trip_hours, with_engine_loads
from dbl.sumo.results import run_sumo
from dbl.sumo.routes import engine_routes

ROUTES = ("sumo", "engine")


def sumo_measures(
    folder: Path, layout: Layout, trace: Trace, traffic: Traffic, setup: Setup, resume: bool = True
) -> Measures:
    """Export to `folder` and run. A car's time starts when it wants to leave, as in the engine."""
    scenario, drain_s = layout.scenario, setup.drain_s
    config = export(folder, layout, traffic, setup)
    times = run_sumo(config, scenario, traffic, resume, scenario.settings.horizon_s + drain_s)
    cars_s = np.column_stack([traffic.cars.depart_s, times.car_arrival_s])
    car_hours = trip_hours(scenario, cars_s, scenario.settings.car_occupancy, drain_s)
    cars = is_studied(scenario, cars_s[:, 0]).sum(), np.isnan(times.car_arrival_s).sum()
    measures = with_engine_loads(scenario, trace, car_hours, *cars, times.bus_s, drain_s)
    return replace(
        measures, teleports=times.teleports, collisions=times.collisions, turns=times.turns
    )


def traffic_of(scenario: Scenario, trace: Trace, seed: int = 0, routes: str = "sumo") -> Traffic:
    """The cars that the paper's model leaves after mode choice, and the buses.

    `routes="engine"` holds each car to a route of the engine's, and needs a frame each step.
    """
    people = trace.car_trip_table
    window_share = min(trace.outcome.car_trips / people.sum(), 1.0) if people.any() else None
    cars = draw_cars(scenario, people / scenario.settings.car_occupancy, seed, window_share)
    buses = buses_of(scenario, trace)
    if routes == "sumo":
        return Traffic(cars, buses, None, seed)
    return Traffic(cars, buses, engine_routes(scenario, trace, cars, seed), seed)


def buses_of(scenario: Scenario, trace: Trace) -> list[Buses]:
    lines = zip(scenario.transit.lines, trace.lines, strict=True)
    return [Buses(ran.times_s[:, 0], _dwells(scenario, line, ran)) for line, ran in lines]


def _dwells(scenario: Scenario, line: Line, ran: LineTrace) -> Floats:
    """A trace holds loads only, so the rise in load stands for the riders who board."""
    settings = scenario.settings
    places = np.array([call.position for call in line.calls], dtype=int)
    rises = np.diff(np.nan_to_num(ran.loads), prepend=line.through_load, append=0)
    boarded = np.maximum(rises, 0)[:, places] / np.bincount(places)[places]
    given = np.array([call.dwell_s for call in line.calls], dtype=float)
    return np.where(np.isnan(given), settings.dwell_s + settings.boarding_s * boarded, given)

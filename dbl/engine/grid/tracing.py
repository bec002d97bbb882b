"""Run one plan until the network is empty, keeping what happened on each link and line."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.grid.layout import ARRIVED_BITS
from dbl.engine.grid.simulation import Simulation
from dbl.engine.results import LineTrace, Outcome, Trace

# Logit leaves a fraction of a car circling for ever, so "empty" is fewer travellers than this.
EMPTY = 0.01
DRAIN_CHECK_STEPS = 10
# The times between zones are read this often in the window.
ZONE_READINGS = 6


def drain(simulation: Simulation, outcome: Outcome) -> Outcome:
    """Go on from the horizon. Cars that are still there when time is up count as gridlock."""
    last = simulation.model.scenario.settings.max_steps
    while simulation.step < last and simulation.cars + simulation.riders > EMPTY:
        simulation.advance_to(min(simulation.step + DRAIN_CHECK_STEPS, last))
    # With no time to drain, there is nothing to judge by.
    drained = last > simulation.model.scenario.settings.horizon_steps
    return replace(outcome, gridlock=outcome.gridlock or (drained and simulation.cars >= 1))


def trace(simulation: Simulation, plan: NDArray[np.bool_], frame_s: float) -> Trace:
    scenario = simulation.model.scenario
    settings = scenario.settings
    outcome = drain(simulation, simulation.run(plan))
    # Run again, now that the end is known, and stop at each frame.
    end = simulation.step
    times = np.arange(0, end * settings.step_s, max(frame_s, settings.step_s))
    frames = sorted({*np.round(times / settings.step_s).astype(int).tolist(), end})
    simulation.restart()
    simulation.fleet.call_times_s[...] = np.nan
    simulation.fleet.log[...] = simulation.model.fleet.log
    counts, zone_times_s = {}, np.zeros((2, *scenario.demand.trips_per_s.shape))
    read = np.linspace(
        settings.horizon_steps, settings.window_step, ZONE_READINGS, False, dtype=int
    )
    for step in sorted({*frames, *read.tolist(), settings.window_step}):
        simulation.advance_to(step)
        counts[step] = simulation.link_counts()
        if step in read:
            zone_times_s += _zone_times_s(simulation) / len(set(read))
    entered, left, vehicle_s = np.stack([counts[step] for step in frames], axis=1)
    window = counts[settings.horizon_steps] - counts[settings.window_step]
    trips = simulation.trips
    everyone = _by_zone(simulation, trips.rates) * trips.steps["demand_s"].sum()
    by_bus = _by_zone(simulation, trips.by_bus) * (trips.first_stages > 0)
    return Trace(
        outcome=outcome,
        times_s=np.array(frames) * float(settings.step_s),
        link_entered=entered,
        link_left=left,
        link_vehicle_s=vehicle_s,
        window_left=window[1],
        window_vehicle_s=window[2],
        lines=tuple(
            line_trace(simulation, number) for number in range(len(scenario.transit.lines))
        ),
        car_trip_table=np.maximum(everyone - by_bus, 0),
        bus_trip_table=by_bus,
        cars_left_over=max(simulation.cars, 0.0),
        riders_left_over=max(simulation.riders, 0.0),
        zone_times_s=zone_times_s,
    )


def _zone_times_s(simulation: Simulation) -> Floats:
    traffic, trips = simulation.traffic, simulation.trips
    bits = traffic.costs[traffic.origins["index"]].astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        bits = ARRIVED_BITS - np.log2(np.abs(bits)) if simulation.weighted else bits
        total = _by_zone(simulation, np.where(trips.rates > 0, bits * trips.rates, 0))
        car_s = total / _by_zone(simulation, trips.rates) / simulation.model.constants.bits_per_s
    bus_s = np.where(
        trips.first_stages, simulation.fleet.stages["ride_s"][trips.first_stages], np.nan
    )
    return np.array([car_s, bus_s])


def _by_zone(simulation: Simulation, by_origin: NDArray[np.float32]) -> Floats:
    zones = len(simulation.model.scenario.demand.zones)
    summed = np.zeros((zones, zones))
    np.add.at(summed, simulation.model.origin_zones, by_origin[:, :zones])
    return summed


def line_trace(simulation: Simulation, number: int) -> LineTrace:
    scenario, buses = simulation.model.scenario, simulation.model.fleet.buses
    line = scenario.transit.lines[number]
    in_time = (buses["depart_s"] >= 0) & (
        buses["depart_s"] < simulation.model.constants.window_to_s
    )
    buses = buses[in_time & (buses["line"] == number)]
    log = simulation.fleet.log[buses["log_from"][:, None] + np.arange(len(line.links) + 1)]
    padding_s = np.cumsum([0.0, *simulation.padding_s[list(line.links)]])
    calls_s = simulation.fleet.call_times_s[buses["call_log"][:, None] + np.arange(len(line.calls))]
    calls_s -= padding_s[[call.position for call in line.calls]]
    return LineTrace(log["time_s"] - padding_s, np.maximum(log["load"][:, :-1], 0), calls_s)

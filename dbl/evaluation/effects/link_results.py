"""A trace as the figures that a planner reads: for each link, and for each bus line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.results import LineTrace, Trace
from dbl.evaluation.memory import Plan
from dbl.scenario import Line, Scenario
from dbl.scenario.candidates import CAR_LANES

# With fewer cars than this in the window, a link has no meaningful delay per car.
FEWEST_CARS = 1.0


@dataclass(frozen=True)
class LinkResults:
    """One value for each link, over the objective's window; NaN where there is none to measure.

    Delay is time beyond free flow, signals included. Bus speed includes stops. `queue_share` is
    frames x links: how much of the link the delayed cars would fill, standing bumper to bumper.
    """

    cars_per_hour: Floats
    car_delay_s: Floats
    car_delay_hours: Floats
    buses_per_hour: Floats
    riders_per_hour: Floats
    bus_km_h: Floats
    queue_share: Floats


@dataclass(frozen=True)
class LineResults:
    """One value for each bus line: its time from end to end, and the riders at its fullest."""

    minutes: Floats
    peak_riders_per_hour: Floats


def link_results(scenario: Scenario, plan: Plan, trace: Trace, frames: int) -> LinkResults:
    links, settings = scenario.roads.links, scenario.settings
    free_s = np.array([link.free_flow_s for link in links])
    length_m = np.array([link.length_m for link in links])
    lane_m = length_m * [link.lanes for link in links]
    for built in (scenario.candidates[lane] for lane in np.flatnonzero(plan)):
        treated_m = np.array(built.lengths_m(scenario.roads))
        lane_m[list(built.links)] += CAR_LANES[built.design] * treated_m
    storage = lane_m * [link.jam_density_veh_m for link in links]

    window_s = (settings.horizon_steps - settings.window_step) * settings.step_s
    delay_s = np.maximum(trace.window_vehicle_s - trace.window_left * free_s, 0)
    used = trace.window_left >= FEWEST_CARS
    moving_s = np.diff(trace.link_entered, axis=0) * free_s
    queued = (np.diff(trace.link_vehicle_s, axis=0) - moving_s) / np.diff(trace.times_s)[:, None]

    riders, timed, bus_s = np.zeros((3, len(links)))
    for line, buses in zip(scenario.transit.lines, trace.lines, strict=True):
        times_s, loads = _typical_bus(scenario, line, buses)
        per_hour = 3600 / line.headway_s
        np.add.at(riders, list(line.links), np.nan_to_num(loads) * per_hour)
        np.add.at(timed, list(line.links), np.isfinite(times_s) * per_hour)
        np.add.at(bus_s, list(line.links), np.nan_to_num(times_s) * per_hour)
    return LinkResults(
        cars_per_hour=trace.window_left * 3600 / window_s,
        car_delay_s=_ratio(delay_s, trace.window_left * used),
        car_delay_hours=delay_s / 3600,
        buses_per_hour=3600 * np.array(scenario.transit.buses_per_s(len(links))),
        riders_per_hour=riders,
        bus_km_h=3.6 * _ratio(length_m * timed, bus_s),
        queue_share=np.nan_to_num(_ratio(queued[:frames], storage)).clip(0, 1),
    )


def line_results(scenario: Scenario, trace: Trace) -> LineResults:
    minutes, riders = [], []
    for line, buses in zip(scenario.transit.lines, trace.lines, strict=True):
        times_s, loads = _typical_bus(scenario, line, buses)
        minutes.append(times_s.sum() / 60)
        riders.append(np.nan_to_num(loads).max() * 3600 / line.headway_s)
    return LineResults(np.array(minutes), np.array(riders))


def _typical_bus(scenario: Scenario, line: Line, buses: LineTrace) -> tuple[Floats, Floats]:
    """The mean time and load on each link."""
    if not len(buses.times_s):
        return np.full(len(line.links), np.nan), np.zeros(len(line.links))
    taken = buses_in_window(scenario, line, buses)
    return np.diff(buses.times_s[taken], axis=1).mean(axis=0), buses.loads[taken].mean(axis=0)


def buses_in_window(scenario: Scenario, line: Line, buses: LineTrace) -> NDArray[np.bool_]:
    """The buses that leave in the studied period or, in the paper's model, are half way in it.

    Half way is reckoned at free flow, so that every plan is measured on the same buses. A line
    with no such bus is measured on its last.
    """
    free_s = sum(scenario.roads.links[link].free_flow_s for link in line.links)
    middle_s = buses.times_s[:, 0] + (0.0 if scenario.settings.junctions else free_s / 2)
    taken = (scenario.settings.window_start_s <= middle_s) & (
        middle_s < scenario.settings.horizon_s
    )
    taken[-1] |= not taken.any()
    return taken


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)

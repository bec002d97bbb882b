"""What a run comes to, counted in the same way for the engine and for SUMO."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbl.arrays import Floats
from dbl.engine.results import Trace
from dbl.scenario import Scenario
from dbl.sumo.drivers import TurnTimes


@dataclass(frozen=True)
class Measures:
    """Hours are person-hours, and `bus_hours` is time on board.

    `line_seconds` is each line's mean run, or NaN, over the buses that start in the studied period
    and finish. Of the `cars` that wanted to start in it, `cars_left_over` never arrived.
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
    cars: float = 0.0
    turns: TurnTimes = ()


def window_of(scenario: Scenario) -> tuple[float, float]:
    settings = scenario.settings
    return settings.window_step * settings.step_s, settings.horizon_steps * settings.step_s


def is_studied(scenario: Scenario, start_s: Floats) -> np.ndarray:
    first_s, last_s = window_of(scenario)
    return (first_s <= start_s) & (start_s < last_s)


def hours_between(
    start_s: Floats, end_s: Floats, window: tuple[float, float], weight: Floats | float = 1.0
) -> float:
    """The weighted hours that spans of time have inside a window. NaN means never."""
    start_s, end_s = (np.clip(np.nan_to_num(t, nan=np.inf), *window) for t in (start_s, end_s))
    return float(np.sum((end_s - start_s) * np.nan_to_num(weight)) / 3600)


def trip_hours(
    scenario: Scenario, times_s: Floats, persons: Floats | float, drain_s: float
) -> float:
    """From trips x times, the first being the wished departure, and the persons between them.

    The city model counts the whole of each trip that starts in the studied period, and one that
    never ends up to `drain_s` after it. The paper's model counts the time within the period.
    """
    window = window_of(scenario)
    if scenario.settings.junctions:
        persons = persons * is_studied(scenario, times_s[:, :1])
        window = window[0], window[1] + drain_s
    return hours_between(times_s[:, :-1], times_s[:, 1:], window, persons)


def engine_measures(scenario: Scenario, trace: Trace) -> Measures:
    outcome, settings = trace.outcome, scenario.settings
    cars = outcome.car_hours, outcome.car_trips / settings.car_occupancy, trace.cars_left_over
    bus_s = [line.times_s for line in trace.lines]
    return with_engine_loads(scenario, trace, *cars, bus_s, settings.drain_s)


def with_engine_loads(
    scenario: Scenario,
    trace: Trace,
    car_hours: float,
    cars: float,
    left_over: float,
    bus_s: Sequence[Floats],
    drain_s: float,
) -> Measures:
    """Each bus carries, link by link, the riders that it carried in the engine."""
    bus_hours = local_hours = 0.0
    line_seconds = []
    for line, ran, times_s in zip(scenario.transit.lines, trace.lines, bus_s, strict=True):
        local = np.maximum(np.nan_to_num(ran.loads) - line.through_load, 0)
        local_hours += trip_hours(scenario, times_s, local, drain_s)
        bus_hours += trip_hours(scenario, times_s, local + line.through_load, drain_s)
        counted = is_studied(scenario, times_s[:, 0]) & np.isfinite(ran.times_s[:, -1])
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
        cars=float(cars),
    )

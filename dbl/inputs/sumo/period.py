"""The part of a model's day that is simulated, and the part of that which is studied."""

import math
from dataclasses import dataclass, replace

from dbl.inputs.options import FileNetwork
from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.departures import Departures
from dbl.inputs.sumo.options import HOUR_S, WARM_UP_S, SumoOptions
from dbl.inputs.sumo.traffic import Traffic
from dbl.inputs.sumo.vehicles import OFF_ROAD
from dbl.inputs.tables.clock import clock_text, service_window
from dbl.scenario import Note, Settings

# Traffic that starts this late, or runs this far past the hour, is still taken as a whole.
_SLACK_S = 300.0


@dataclass(frozen=True)
class Period:
    """The scenario's time 0 is `begin_s` on the model's clock, and `span_s` of traffic is read.

    `settings` hold the studied period. The model's traffic `goes_on` if it outlasts the span.
    """

    begin_s: float
    span_s: float
    settings: Settings
    goes_on: bool = False
    notes: tuple[Note, ...] = ()


def study_period(
    traffic: Traffic, config: Config, options: SumoOptions, settings: Settings
) -> Period:
    """The hours that the user asks for, or else the first hour of the model's traffic.

    The begin does not depend on `settings`, so the period's own settings give the same period.
    """
    cars, buses = _departures(traffic, config)
    if not cars + buses:
        return Period(config.begin_s, settings.horizon_s, settings)
    first_s = min(each.begin_s for each in cars or buses)
    begin_s = first_s if first_s > config.begin_s + _SLACK_S else config.begin_s
    cars_end_s = min(max(_end_s(each) for each in cars or buses), config.end_s)
    last_s = min(max([cars_end_s, *(each.last_s + 1 for each in buses)]), config.end_s)
    notes = []
    start_s, end_s = begin_s, last_s if last_s <= begin_s + HOUR_S + _SLACK_S else begin_s + HOUR_S
    asked = service_window(options.start, options.end)
    if asked == service_window(FileNetwork.start, FileNetwork.end):
        use_asked = options.begin is None and begin_s < asked[0] and asked[1] <= cars_end_s
    elif not (use_asked := asked[0] < cars_end_s and begin_s < asked[1]):
        text = (
            "No traffic of the model departs from network.start to network.end, so it is studied "
            f"from {clock_text(begin_s)} on its own clock."
        )
        notes.append(Note("caveat", text))
    if use_asked:
        start_s, end_s = max(asked[0], begin_s), min(asked[1], last_s)
        if options.begin is None:
            begin_s = max(begin_s, start_s - WARM_UP_S)
    settings = _with_period(settings, options.unset, start_s - begin_s, end_s - begin_s)
    span_s = min(last_s - begin_s, settings.horizon_s)
    return Period(begin_s, span_s, settings, cars_end_s > begin_s + span_s, tuple(notes))


def _departures(traffic: Traffic, config: Config) -> tuple[list[Departures], list[Departures]]:
    """Those of cars and those of buses, while the model runs."""
    cars: list[Departures] = []
    buses: list[Departures] = []
    for journey, departures in traffic.journeys.items():
        if journey.type.kind not in OFF_ROAD:
            running = (each.within(config.begin_s, config.end_s) for each in departures)
            (buses if journey.is_bus else cars).extend(filter(None, running))
    return cars, buses


def _end_s(each: Departures) -> float:
    return max(each.end_s, each.begin_s + 1)


def _with_period(
    settings: Settings, unset: tuple[str, ...], start_s: float, end_s: float
) -> Settings:
    """Fill in the keys that the user left open, with whole steps that cover the period."""
    step_s = settings.step_s
    window_start_s, horizon_s = settings.window_start_s, settings.horizon_s
    if "window_start_s" in unset:
        window_start_s = math.floor(start_s / step_s) * step_s
    if "horizon_s" in unset:
        horizon_s = math.ceil(max(end_s, window_start_s + _SLACK_S) / step_s - 1e-9) * step_s
    return replace(settings, window_start_s=window_start_s, horizon_s=horizon_s)

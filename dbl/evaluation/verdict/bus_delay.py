"""Where buses spend their time today, and how much of a gain rests on an assumption."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.calibration.survey import Survey, survey
from dbl.evaluation.gain import Gain
from dbl.evaluation.memory import Plan
from dbl.scenario import Scenario

RUNS, EMPTY_SHARE = 4, 0.1
# What real lanes save on the treated stretch. A claim is far outside at half the least of it, or
# at one and a half times the most.
USUAL = (0.05, 0.30)
FAR = (USUAL[0] / 2, USUAL[1] * 1.5)


class BusHours(NamedTuple):
    """Bus-hours in an hour. `red_lights` is the wait, there and to give way, on empty roads."""

    running: float
    stops: float
    red_lights: float
    queues: float
    mixed_traffic: float


@dataclass(frozen=True, eq=False)
class Today:
    """`link_s` is a bus's mean time on each link, and `riders` how many ride it in the window."""

    hours: BusHours
    link_s: Floats
    riders: Floats


@dataclass(frozen=True)
class Claim:
    """A mean gain in its two parts, and the share of bus time saved on the treated links."""

    simulated_hours: float
    assumed_hours: float
    stretch_share: float | None

    @property
    def flag(self) -> str:
        """`high` or `low` if the saving is far from that of real lanes, or else empty."""
        share = self.stretch_share
        return (
            "" if share is None else "high" if share > FAR[1] else "low" if share < FAR[0] else ""
        )


@lru_cache(maxsize=1)
def buses_today(scenario: Scenario) -> Today:
    links, settings = scenario.roads.links, scenario.settings
    peak = survey(scenario, RUNS)
    empty = survey(replace(scenario, demand=scenario.demand.scaled(EMPTY_SHARE)), RUNS)
    timed = np.isfinite(peak.bus_link_s + empty.bus_link_s)
    buses_per_s = timed * scenario.transit.buses_per_s(len(links))
    total, unhindered = (buses_per_s @ np.nan_to_num(each.bus_link_s) for each in (peak, empty))
    running = buses_per_s @ [link.free_flow_s for link in links]
    mixed = buses_per_s @ [link.friction_s for link in links]
    stops = _stop_hours(peak)
    waits = max(float(total - running - mixed - stops), 0.0)
    red = min(max(float(unhindered - running - mixed - _stop_hours(empty)), 0.0), waits)
    riders = np.zeros(len(links))
    for line, traced in zip(scenario.transit.lines, peak.lines, strict=True):
        entered_s = traced.times_s[:, :-1]
        inside = (settings.window_start_s <= entered_s) & (entered_s < settings.horizon_s)
        loads = (traced.loads * inside).sum(axis=0) / np.maximum(inside.sum(axis=0), 1)
        loads[~inside.any(axis=0)] = line.through_load
        np.add.at(riders, list(line.links), loads * _window_s(scenario) / line.headway_s)
    hours = BusHours(float(running), float(stops), red, waits - red, float(mixed))
    return Today(hours, peak.bus_link_s, riders)


def _window_s(scenario: Scenario) -> float:
    return scenario.settings.horizon_s - scenario.settings.window_start_s


def _stop_hours(run: Survey) -> float:
    """A stop past the end of a line's last link is no part of its run."""
    settings, hours, calls, plain = run.scenario.settings, 0.0, 0, 0
    for line in run.scenario.transit.lines:
        for call in line.calls:
            if call.back_m is not None or call.position < len(line.links):
                hours += (
                    settings.dwell_s if call.dwell_s is None else call.dwell_s
                ) / line.headway_s
                calls, plain = calls + 1, plain + (call.dwell_s is None)
    boarding = settings.boarding_s * run.outcomes[0].bus_trips / _window_s(run.scenario)
    return hours + boarding * plain / max(calls, 1)


def claim_of(scenario: Scenario, plan: Plan, gain: Gain) -> Claim:
    """The assumed part is the friction that the lanes remove, times the riders, on the draws that
    are credited with a gain. All else is simulated, what follows from that head start included.
    """
    planned = _with_plan(scenario, plan.tobytes())
    removed_s = planned.trace.relief * [link.friction_s for link in scenario.roads.links]
    hours = float(removed_s @ buses_today(scenario).riders) / 3600
    assumed = scenario.settings.friction_removed * hours * (1 - gain.jams / gain.draws)
    return Claim(gain.mean - assumed, assumed, _stretch_share(scenario, plan, planned))


@lru_cache(maxsize=1)  # A run records it, and then reports it.
def _with_plan(scenario: Scenario, bits: bytes) -> Survey:
    return survey(scenario, RUNS, np.frombuffer(bits, bool))


def _stretch_share(scenario: Scenario, plan: Plan, planned: Survey) -> float | None:
    chosen = [scenario.candidates[lane] for lane in np.flatnonzero(plan)]
    treated = sorted({link for each in chosen if each.design != "remove" for link in each.links})
    buses_per_s = np.array(scenario.transit.buses_per_s(len(scenario.roads.links)))[treated]
    times_s = np.array([buses_today(scenario).link_s, planned.bus_link_s])
    timed = np.isfinite(times_s[:, treated]).all(axis=0)
    before, after = times_s[:, treated][:, timed] @ buses_per_s[timed]
    return float(1 - after / before) if before else None

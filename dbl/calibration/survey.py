"""The studied period as means over runs whose buses leave at different moments.

One run says little of a line with a bus or two in that period: each meets its signals by luck.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine import Evaluator, LineTrace, Outcome, Trace, traces_of
from dbl.engine.results import PathFlows
from dbl.scenario import Line, Scenario

_FRAME_S = 300.0
# An assumed signal runs early or late by up to this share of its cycle.
_OFFSET_SHARE = 0.25
_RUN_STRIDE, _LINE_STRIDE = (5**0.5 - 1) / 2, 2**0.5 - 1


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays go by approach: the links, then the queues in which trips start. Flows are hourly.

    `trace` is the first run's, and so are the `paths` and the greens. `green_s` is an approach's
    time of green in its `cycle_s`, and `phase` its place among those of a retimed signal, or else
    -1. `backlog` is the growth in cars on their way, as a share of those that set out. `lines` hold
    the buses of all runs.
    """

    scenario: Scenario
    trace: Trace
    paths: PathFlows
    outcomes: tuple[Outcome, ...]
    flows: Floats
    times_s: Floats
    green_s: Floats
    cycle_s: Floats
    phase: NDArray[np.int64]
    backlog: float
    lines: tuple[LineTrace, ...]

    @cached_property
    def turns(self) -> dict[tuple[int | None, int | None], int]:
        """The number of each of the paths' moves."""
        return {move: number for number, move in enumerate(self.paths.moves)}

    @property
    def turn_flows(self) -> Floats:
        return self.paths.move_flows

    @property
    def gridlock(self) -> bool:
        return any(outcome.gridlock for outcome in self.outcomes)

    @cached_property
    def delays_s(self) -> Floats:
        """A car's time on each approach beyond free flow."""
        free_s = [link.free_flow_s for link in self.scenario.roads.links]
        return np.maximum(self.times_s - np.pad(free_s, (0, len(self.flows) - len(free_s))), 0)

    def timed(self, from_s: Floats, to_s: Floats) -> Floats:
        """The times between two marks, of the buses that passed the first in the window."""
        settings = self.scenario.settings
        inside = (settings.window_start_s <= from_s) & (from_s < settings.horizon_s)
        spans_s = to_s - from_s
        known = np.isfinite(spans_s)
        return spans_s[known & inside] if (known & inside).any() else spans_s[known][-1:]

    @cached_property
    def bus_link_s(self) -> Floats:
        """A bus's mean time on each link, with its stops there. NaN where none was timed."""
        spent_s, buses = np.zeros((2, len(self.scenario.roads.links)))
        for line, traced in zip(self.scenario.transit.lines, self.lines, strict=True):
            for place, link in enumerate(line.links):
                if len(spans_s := self.timed(*traced.times_s[:, place : place + 2].T)):
                    spent_s[link] += spans_s.mean() / line.headway_s
                    buses[link] += 1 / line.headway_s
        return np.divide(spent_s, buses, out=np.full(len(buses), np.nan), where=buses > 0)


def survey(
    scenario: Scenario, runs: int = 1, plan: NDArray[np.bool_] | None = None, first: int = 0
) -> Survey:
    """`first` numbers the first run: surveys that share no number share no departures."""
    base, settings = Evaluator(scenario.in_hours()), scenario.settings
    plan = np.zeros(len(scenario.candidates), bool) if plan is None else plan
    days = (_staggered(base.scenario, number) for number in range(first, first + runs))
    traces = traces_of([(Evaluator(day, base=base), plan) for day in days], _FRAME_S)
    paths, hours = traces[0].path_flows, settings.window_hours
    assert paths
    left = np.mean([trace.window_left for trace in traces], axis=0)
    vehicle_s = np.mean([trace.window_vehicle_s for trace in traces], axis=0)
    growth = np.mean([_growth(trace, scenario) for trace in traces], axis=0)
    starts = np.array([link is None for link, _ in paths.moves])
    started, waits_s = paths.move_flows[starts], paths.move_s[starts]
    # A queue that grows evenly ends at twice its mean length.
    backlog = growth.sum() + 2 * started @ waits_s / 3600
    return Survey(
        scenario,
        traces[0],
        paths,
        tuple(trace.outcome for trace in traces),
        np.append(left / hours, started),
        np.append(vehicle_s / np.maximum(left + growth / 2, 1e-3), waits_s),
        *_greens(traces[0], len(left) + len(started)),
        backlog=float(backlog / max(started.sum() * hours, 1.0)),
        lines=tuple(map(_joined, zip(*(trace.lines for trace in traces), strict=True))),
    )


def _growth(trace: Trace, scenario: Scenario) -> Floats:
    """How many more cars each link holds at the end of the studied period than at its start."""
    ends_s = scenario.settings.window_start_s, scenario.settings.horizon_s
    first, last = (np.abs(trace.times_s - time_s).argmin() for time_s in ends_s)
    held = trace.link_entered - trace.link_left
    return held[last] - held[first]


def _greens(trace: Trace, size: int) -> tuple[Floats, Floats, NDArray[np.int64]]:
    green_s, cycle_s, phase = np.ones(size), np.ones(size), np.full(size, -1)
    for signal in trace.signals:
        by_turn: dict[tuple[int, int | None], float] = defaultdict(float)
        since_s = [(g.start_s - signal.greens[0].start_s) % signal.cycle_s for g in signal.greens]
        for green, start_s in zip(signal.greens, since_s, strict=True):
            by_turn[green.link, green.onward] += green.duration_s
            phase[green.link] = sorted(set(since_s)).index(start_s) if signal.assumed else -1
        for link, onward in sorted(by_turn, key=lambda key: (key[1] is None, by_turn[key])):
            green_s[link], cycle_s[link] = by_turn[link, onward], signal.cycle_s
    return np.minimum(green_s, cycle_s), cycle_s, phase


def _staggered(scenario: Scenario, number: int) -> Scenario:
    """The same traffic, with each line moved in time so that even a rare one runs in the period.

    Assumed signals are moved too. A bus would else meet the same phases after its first red light.
    """
    settings, rng = scenario.settings, np.random.default_rng(number)

    def moved(place: int, line: Line) -> Line:
        part = ((number + 0.5) * _RUN_STRIDE + place * _LINE_STRIDE) % 1
        span_s = min(line.headway_s, (settings.horizon_s - settings.window_start_s) * 0.75)
        wanted_s = settings.window_start_s + part * span_s
        near_s = line.entries_s(wanted_s - line.repeat_s, wanted_s + line.repeat_s)
        later_s = min((wanted_s - time_s for time_s in near_s), key=abs)
        departures_s = tuple(time_s + later_s for time_s in line.departures_s)
        return replace(line, offset_s=line.offset_s + later_s, departures_s=departures_s)

    shares = rng.uniform(-_OFFSET_SHARE, _OFFSET_SHARE, len(scenario.roads.signals)).tolist()
    signals = tuple(
        replace(signal, offset_s=signal.offset_s + signal.assumed * share * signal.cycle_s)
        for signal, share in zip(scenario.roads.signals, shares, strict=True)
    )
    lines = tuple(moved(*each) for each in enumerate(scenario.transit.lines))
    return replace(
        scenario,
        roads=replace(scenario.roads, signals=signals),
        transit=replace(scenario.transit, lines=lines),
        settings=replace(settings, route_rounds=0),
    )


def _joined(traces: tuple[LineTrace, ...]) -> LineTrace:
    names = ("times_s", "loads", "call_times_s")
    return LineTrace(*(np.concatenate([getattr(each, name) for each in traces]) for name in names))

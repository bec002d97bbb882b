"""The studied period as means over runs whose buses leave at different moments.

One run says little of a line with a bus or two in that period: each meets its signals by luck.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine import Evaluator, LineTrace, Outcome, Trace, traces_of
from dbl.scenario import Line, Scenario

_FRAME_S = 3600.0
# An assumed signal runs early or late by up to this share of its cycle.
_OFFSET_SHARE = 0.25
_RUN_STRIDE, _LINE_STRIDE = (5**0.5 - 1) / 2, 2**0.5 - 1


@dataclass(frozen=True, eq=False)
class Survey:
    """`flows` holds the cars an hour that leave each link, and `delays_s` their mean delay on it.

    `trace` is the first run's, and `lines` hold the buses of all runs.
    """

    scenario: Scenario
    trace: Trace
    outcomes: tuple[Outcome, ...]
    flows: Floats
    delays_s: Floats
    lines: tuple[LineTrace, ...]

    @property
    def boarders(self) -> float:
        """How many riders get on at a mean call."""
        lines, window_s = self.scenario.transit.lines, 3600 * self.scenario.settings.window_hours
        calls = sum(len(line.calls) * window_s / line.headway_s for line in lines)
        return self.outcomes[0].bus_trips / calls if calls else 0.0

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
    return surveys(Evaluator(scenario.in_hours()), (1.0,), runs, plan, first)[0]


def surveys(
    base: Evaluator,
    levels: Sequence[float],
    runs: int,
    plan: NDArray[np.bool_] | None = None,
    first: int = 0,
) -> list[Survey]:
    """One for each multiple of the base's trips, on its routes. Up to 16 runs share a pass."""
    plan = np.zeros(len(base.scenario.candidates), bool) if plan is None else plan
    days = [_staggered(base.scenario, k, n) for k in levels for n in range(first, first + runs)]
    traces = traces_of([(Evaluator(day, base=base), plan) for day in days], _FRAME_S, base.threads)
    return [_mean(base.scenario, traces[k : k + runs]) for k in range(0, len(traces), runs)]


def _mean(scenario: Scenario, traces: Sequence[Trace]) -> Survey:
    return Survey(
        scenario,
        traces[0],
        tuple(trace.outcome for trace in traces),
        np.mean([trace.window_left for trace in traces], axis=0) / scenario.settings.window_hours,
        np.mean([link_delays_s(trace, scenario) for trace in traces], axis=0),
        tuple(map(_joined, zip(*(trace.lines for trace in traces), strict=True))),
    )


def link_delays_s(trace: Trace, scenario: Scenario) -> Floats:
    """A car's mean time on each link beyond free flow, or 0 where none ran."""
    assert trace.path_flows
    paths, links = trace.path_flows, scenario.roads.links
    on = np.array([len(links) if link is None else link for link, _ in paths.moves])
    cars, spent_s = (np.bincount(on, paths.move_flows * k, len(links)) for k in (1, paths.move_s))
    mean_s = (spent_s / np.maximum(cars, 1e-9))[: len(links)]
    return np.maximum(mean_s - [link.free_flow_s for link in links], 0)


def _staggered(scenario: Scenario, level: float, number: int) -> Scenario:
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
        demand=scenario.demand.scaled(level),
        settings=replace(settings, route_rounds=0),
    )


def _joined(traces: tuple[LineTrace, ...]) -> LineTrace:
    names = ("times_s", "loads", "call_times_s")
    return LineTrace(*(np.concatenate([getattr(each, name) for each in traces]) for name in names))

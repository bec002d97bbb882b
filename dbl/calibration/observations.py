"""Observed and timetabled times as rows: how to read each off a simulation, and what moves it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dbl.arrays import Floats
from dbl.calibration.survey import Survey
from dbl.scenario import Dwell, Line, LinkTime, RunTime, Scenario

# The part of a call's time that is braking and pulling out, and so no part of an observed stand.
PULL_S = 10.0
# What no model of a mean time can be held to: a share of it, and some seconds.
_MODEL_ERROR, _LEAST_ERROR_S = 0.08, 3.0
# A timetable is a plan, with slack in some places and too little time in others.
_TIMETABLE_ERROR = 0.12
_TOWN_LIMIT_M_S = 50 / 3.6

Effects = Mapping[str, Mapping[int, float]]


class State(NamedTuple):
    """A scenario simulated in its studied hours and in the quiet ones.

    `dwells_s` holds the time lost at each call of each line, in the two.
    """

    peak: Survey
    quiet: Survey
    dwells_s: tuple[Floats, Floats]


@dataclass(frozen=True)
class Row:
    """A row with no finite `error` is only reported, and one with no `kind` only fitted.

    Rows of one `site` are kept out together. `effects` holds the row's slopes on `delay`, `running`
    and `friction` (seconds by link), and on `dwell`, `boarding` and `slack` (by call).
    `shows_delay` marks evidence of the peak's delay, and `planned` a time from the timetable.
    `has_slack` marks such a time at the peak to or from the end of a line.
    """

    site: tuple[object, ...]
    observed: float
    error: float
    read: Callable[[State], float]
    effects: Effects = field(default_factory=dict)
    kind: str = ""
    name: str = ""
    links: tuple[int, ...] = ()
    shows_delay: bool = False
    has_slack: bool = False
    planned: bool = False


def slopes(rows: Sequence[Row], name: str, size: int) -> sparse.csr_array:
    """Rows x links or calls: one of the rows' `effects`."""
    cells = [(n, *cell) for n, row in enumerate(rows) for cell in row.effects.get(name, {}).items()]
    row, column, slope = np.array(cells, float).reshape(-1, 3).T
    return sparse.csr_array((slope, (row.astype(int), column.astype(int))), (len(rows), size))


def possible(scenario: Scenario, time: RunTime) -> bool:
    """Whether a bus could keep this time, at the speed limit and with no stop or red light."""
    line = scenario.transit.lines[time.line]
    first, last = line.calls[time.from_call], line.calls[time.to_call]
    links = [
        scenario.roads.links[k] for k in line.links[max(first.position - 1, 0) : last.position]
    ]
    fastest = max([_TOWN_LIMIT_M_S, *(link.speed_m_s for link in links)])
    return (time.length_m or 0.0) <= fastest * (time.seconds + time.rounding_s)


class Observations:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._lines = scenario, scenario.transit.lines
        self._first_call = np.cumsum([0, *(len(line.calls) for line in self._lines)]).tolist()
        self._buses = 3600 * np.array(scenario.transit.buses_per_s(len(scenario.roads.links)))
        self._calls_at: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._calls_on: dict[int, dict[int, float]] = defaultdict(dict)
        for number, line in enumerate(self._lines):
            for place, call in enumerate(line.calls):
                self._calls_at[call.stop].append((number, place))
                if 0 <= (on := call.position - (call.back_m is not None)) < len(line.links):
                    share = 3600 / line.headway_s / self._buses[line.links[on]]
                    self._calls_on[line.links[on]][self._first_call[number] + place] = share

    def rows(self) -> list[Row]:
        evidence = self._scenario.evidence
        times = (time for time in evidence.bus_times if possible(self._scenario, time))
        return [
            *(row for time in times for row in self._run_time(time)),
            *(row for time in evidence.bus_speeds for row in self._bus_speed(time)),
            *(self._dwell(each) for each in evidence.dwells if each.stop in self._calls_at),
            *(row for time in evidence.car_times for row in self._car_time(time)),
        ]

    def _run_time(self, time: RunTime) -> Iterator[Row]:
        line, stops = self._lines[time.line], self._scenario.transit.stops
        first, last = line.calls[time.from_call], line.calls[time.to_call]
        way = _way(line, time.from_call, time.to_call)
        # The stretch is timed on every line that runs it alike.
        span = time.to_call - time.from_call
        alike = [
            (number, place)
            for number, place in self._calls_at[first.stop]
            if _way(self._lines[number], place, place + span) == way
        ]
        calls: dict[int, float] = {}
        buses = sum(1 / self._lines[number].headway_s for number, _ in alike)
        for number, place in alike:
            start, share = self._first_call[number] + place, 1 / self._lines[number].headway_s
            calls |= dict.fromkeys(range(start + (not time.dwell), start + span), share / buses)

        def read(survey: Survey, dwells_s: Floats) -> float:
            spent_s = weight = 0.0
            for number, place in alike:
                at_s = survey.lines[number].call_times_s
                if len(spans_s := survey.timed(at_s[:, place], at_s[:, place + span])):
                    stand_s = max(dwells_s[self._first_call[number] + place] - PULL_S, 0)
                    share = 1 / self._lines[number].headway_s
                    spent_s += share * (spans_s.mean() - stand_s * (not time.dwell))
                    weight += share
            return spent_s / weight if weight else math.nan

        # A stop along a link comes before that link's signal.
        ends = (max(call.position - (call.back_m is not None), 0) for call in (first, last))
        links, waits = line.links[first.position : last.position], line.links[slice(*ends)]
        planned = time.source == "timetable"
        # A feed may give some routes in whole minutes. Their runs are all rounded alike.
        step_s = max(time.rounding_s, 60.0 * (planned and time.seconds % 60 == 0))
        rounding_s = step_s / math.sqrt(6 * (min(time.runs, 2) if planned else time.runs))
        chance_s = math.hypot(rounding_s, time.spread_s / math.sqrt(time.runs))
        name = " to ".join(stops[c.stop].name or stops[c.stop].id for c in (first, last))
        row = Row(("bus", way), time.seconds, chance_s, _unread, {}, "bus", name, links or waits)
        terminal = time.from_call == 0 or time.to_call == len(line.calls) - 1
        yield from self._bus_rows(
            replace(row, has_slack=planned and terminal, planned=planned),
            time.free_seconds,
            read,
            self._bus_effects(links, waits, calls),
        )

    def _bus_speed(self, time: LinkTime) -> Iterator[Row]:
        links = list(time.links)
        if self._buses[links].all():
            calls = {call: share for k in links for call, share in self._calls_on[k].items()}
            chance_s, name = time.spread_s / math.sqrt(time.samples), self._name(time.links)
            yield from self._bus_rows(
                Row(("bus", *links), time.seconds, chance_s, _unread, {}, "bus", name, time.links),
                time.free_seconds,
                lambda survey, _: float(survey.bus_link_s[links].sum()),
                self._bus_effects(time.links, time.links, calls),
            )

    def _bus_effects(
        self, links: tuple[int, ...], waits: tuple[int, ...], calls: Mapping[int, float]
    ) -> tuple[Effects, Effects]:
        """What acts at all hours, and what only at the peak."""
        mixed = Counter(k for k in waits if not self._scenario.roads.links[k].bus_lane)
        always: Effects = {"running": Counter(links), "dwell": calls}
        return always, {
            "delay": mixed,
            "friction": Counter(links),
            "boarding": calls,
            "slack": calls,
        }

    def _bus_rows(
        self,
        row: Row,
        free_s: float | None,
        read: Callable[[Survey, Floats], float],
        effects: tuple[Effects, Effects],
    ) -> Iterator[Row]:
        """Where the quiet hours are known, they and the rise over them are fitted apart.

        Slack that a timetable has all day is then never taken for delay.
        """

        def peak(state: State) -> float:
            return read(state.peak, state.dwells_s[0])

        def quiet(state: State) -> float:
            return read(state.quiet, state.dwells_s[1])

        def error(seconds: float) -> float:
            share = _TIMETABLE_ERROR if planned else _MODEL_ERROR
            return math.hypot(row.error, share * max(seconds, running_s), _LEAST_ERROR_S)

        (always, at_peak), planned = effects, row.planned
        running_s = sum(self._scenario.roads.links[link].free_flow_s for link in row.links)
        shown = partial(Row, row.site, links=row.links, name=row.name, planned=planned)
        peaked = partial(shown, has_slack=row.has_slack)
        both, seconds = {**always, **at_peak}, row.observed
        if free_s is None:
            yield peaked(seconds, error(seconds), peak, both, "bus", shows_delay=not planned)
            return
        yield shown(row.observed, math.inf, peak, both, "bus")
        yield shown(free_s, error(free_s), quiet, always)
        # The model's errors in the two times largely cancel. A timetable's do not.
        rise_s = row.observed - free_s
        rise_error_s = error(row.observed if planned else rise_s)
        yield peaked(rise_s, rise_error_s, lambda s: peak(s) - quiet(s), at_peak, shows_delay=True)

    def _dwell(self, dwell: Dwell) -> Row:
        calls = [self._first_call[line] + place for line, place in self._calls_at[dwell.stop]]
        shares = dict.fromkeys(calls, 1 / len(calls))
        return Row(
            ("dwell", dwell.stop),
            dwell.seconds + PULL_S,
            math.hypot(_LEAST_ERROR_S, dwell.seconds / math.sqrt(dwell.runs)),
            lambda state: float(state.dwells_s[0][calls].mean()),
            {"dwell": shares, "boarding": shares, "slack": shares},
        )

    def _car_time(self, time: LinkTime) -> Iterator[Row]:
        links, roads = list(time.links), self._scenario.roads
        if not all(roads.links[link].lanes for link in links):
            return

        def read(survey: Survey) -> float:
            running_s = sum(survey.scenario.roads.links[link].free_flow_s for link in links)
            return running_s + float(survey.delays_s[links].sum())

        def error(seconds: float) -> float:
            chance_s = time.spread_s / math.sqrt(time.samples)
            return math.hypot(chance_s, _MODEL_ERROR * seconds, _LEAST_ERROR_S)

        each, shown = Counter(links), partial(Row, ("car", *links), links=time.links)
        effects, name = {"running": each, "delay": each}, self._name(time.links)
        yield shown(time.seconds, error(time.seconds), lambda s: read(s.peak), effects, "car", name)
        if free_s := time.free_seconds:
            yield shown(free_s, error(free_s), lambda s: read(s.quiet), {"running": each})

    def _name(self, links: tuple[int, ...]) -> str:
        link = self._scenario.roads.links[links[0]]
        return link.name or f"Link {link.id}"


def _way(line: Line, first: int, last: int) -> tuple[tuple[int, ...], ...]:
    """The stops from one call to another, and the links between them."""
    if last >= len(line.calls):
        return ()
    calls = line.calls[first : last + 1]
    return tuple(call.stop for call in calls), line.links[calls[0].position : calls[-1].position]


def _unread(_: State) -> float:
    return math.nan

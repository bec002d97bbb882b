"""The window of a scenario as means over runs whose buses leave at different moments.

One run says little of a line with a bus or two in the window: each meets its signals by luck.
"""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.city.layout import NONE
from dbl.engine.city.road_tables import road_tables
from dbl.engine.city.simulation import CityModel, CitySimulation
from dbl.engine.grid.tracing import line_trace
from dbl.engine.results import LineTrace, Outcome
from dbl.scenario import Scenario

# Time past the horizon for the window's buses to reach their next stops.
_RUN_ON_S = 600.0
_SAMPLE_STEPS = 7
# An assumed signal runs early or late by up to this share of its cycle.
_OFFSET_SHARE = 0.25
_RUN_STRIDE, _LINE_STRIDE = (5**0.5 - 1) / 2, 2**0.5 - 1


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays go by turn or by approach: the links, then the zones' nodes. Flows are hourly.

    `turns` numbers each (approach, onward link), with None for the cars that arrive.

    `shares` (turns x zones) is how cars turned, and `starts` (origins x zones) how many set out.
    These, `turn_flows` and the greens are the first run's. `green_s` is an approach's time of green
    in its `cycle_s`, and `phase` its place among those of a retimed signal, or else -1. `backlog`
    is the growth in cars on the roads, as a share of those that set out. `lines` hold the buses of
    all runs.
    """

    scenario: Scenario
    turns: dict[tuple[int, int | None], int]
    outcomes: tuple[Outcome, ...]
    flows: Floats
    times_s: Floats
    turn_flows: Floats
    shares: Floats
    starts: Floats
    green_s: Floats
    cycle_s: Floats
    phase: NDArray[np.int64]
    backlog: float
    lines: tuple[LineTrace, ...]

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


class _Watched(CitySimulation):
    """A run that notes the cars' counts at both ends of the window, and their turns within it."""

    def __init__(self, model: CityModel, turns: bool) -> None:
        super().__init__(model)
        settings, traffic = model.scenario.settings, self.traffic
        self._window, self._turns = range(settings.window_step, settings.horizon_steps), turns
        self.counts = np.zeros((3, len(traffic.approaches)))
        self.turned, self.samples = np.zeros(len(traffic.turns)), 0
        self.shares = np.zeros(traffic.shares.shape)
        self.starts = np.zeros(traffic.mixes[traffic.origins["row"]].shape)

    def _advance_to(self, step: int) -> None:
        if self.step not in self._window:
            return super()._advance_to(step)
        traffic = self.traffic
        self.counts -= self._counts()
        while self._turns and self.step < step:
            super()._advance_to(self.step + 1)
            self.turned += traffic.turns["flow"]
            if (self.step - 1 - self._window.start) % _SAMPLE_STEPS == 0:
                self.shares += traffic.shares
                self.starts += traffic.mixes[traffic.origins["row"]]
                self.samples += 1
        super()._advance_to(step)
        self.counts += self._counts()

    def _counts(self) -> Floats:
        each = self.traffic.approaches
        return np.array([each["entered"], each["left"], self._vehicle_s()])


def survey(
    scenario: Scenario, runs: int = 1, plan: NDArray[np.bool_] | None = None, first: int = 0
) -> Survey:
    """`first` numbers the first run: surveys that share no number share no departures."""
    model, settings, zones = CityModel(scenario), scenario.settings, len(scenario.demand.zones)
    plan = np.zeros(len(scenario.candidates), bool) if plan is None else plan
    last = min(settings.horizon_steps + round(_RUN_ON_S / settings.step_s), settings.max_steps)
    outcomes, counts, traces = [], [], []
    for number in range(first, first + runs):
        run = _Watched(_staggered(model, number), turns=number == first)
        outcomes.append(run.run(plan))
        run.advance_to(last)
        counts.append(run.counts)
        traces.append([line_trace(run, line) for line in range(len(scenario.transit.lines))])
        if number == first:
            watched = run
    slots, turns = _order(scenario)
    entered, left, vehicle_s = np.mean(counts, axis=0)[:, slots]
    links, traffic = len(scenario.roads.links), watched.traffic
    hours = (settings.horizon_steps - settings.window_step) * settings.step_s / 3600
    demand_s = model.trips.steps["period_window_demand_s"].sum()
    approaches = traffic.approaches[slots]
    starts = watched.starts[np.searchsorted(traffic.origins["index"], slots[links:]), :zones]
    timings = traffic.timings[approaches["timing"]]
    signals = traffic.signals[timings["signal"]]
    place = approaches["timing"].astype(np.int64) - signals["timing_from"]
    return Survey(
        scenario,
        turns,
        tuple(outcomes),
        flows=left / hours,
        times_s=vehicle_s / np.maximum((entered + left) / 2, 1e-3),
        turn_flows=watched.turned / hours,
        shares=watched.shares[:, :zones] / watched.samples,
        starts=starts / watched.samples * demand_s / hours,
        green_s=timings["green_s"],
        cycle_s=timings["cycle_s"],
        phase=np.where(signals["assumed"], place, -1),
        backlog=float((entered - left).sum() / max(entered[links:].sum(), 1.0)),
        lines=tuple(_joined(list(own)) for own in zip(*traces, strict=True)),
    )


def _order(scenario: Scenario) -> tuple[NDArray[np.int64], dict[tuple[int, int | None], int]]:
    """Where the kernels keep each of a survey's approaches, and its turns."""
    graph = road_tables(scenario).graph
    slots = np.array([*graph.slots, *graph.origins.values()])
    own = np.argsort(slots).tolist()
    return slots, {(own[slot], link): number for (slot, link), number in graph.turns.items()}


def relief(scenario: Scenario, plan: NDArray[np.bool_]) -> Floats:
    """The share of each link's friction that a plan's lanes act on."""
    tables, shares = road_tables(scenario), np.zeros(len(scenario.roads.links))
    chosen = plan[tables.changes[:, 0]] & (tables.changes[:, 2] != NONE)
    _, slots, designs = tables.changes[chosen][::-1].T
    shares[np.argsort(_order(scenario)[0])[slots]] = tables.arrays["designs"]["relief"][designs]
    return shares


def _staggered(model: CityModel, number: int) -> CityModel:
    """The model with each line's buses moved in time, so that even a rare one runs in the window.

    Assumed signals are moved too. A bus would else meet the same phases after its first red light.
    """
    settings, lines = model.scenario.settings, model.scenario.transit.lines
    headways_s = np.array([line.headway_s for line in lines])
    parts = ((number + 0.5) * _RUN_STRIDE + np.arange(len(lines)) * _LINE_STRIDE) % 1
    spans_s = np.minimum(headways_s, (settings.horizon_s - settings.window_start_s) * 0.75)
    wanted_s = settings.window_start_s + parts * spans_s
    buses, later_s = model.fleet.buses.copy(), np.zeros(len(lines))
    for line, time_s in enumerate(wanted_s):
        shifts_s = time_s - buses["depart_s"][buses["line"] == line]
        later_s[line] = min(shifts_s, key=abs, default=0.0)
    for clock in ("depart_s", "ready_s", "counted_s", "hop_start_s"):
        buses[clock] += later_s[buses["line"]]
    rng, traffic = np.random.default_rng(number), model.traffic
    timings, windows, shifted = traffic.timings, traffic.windows.copy(), copy.copy(model)
    assumed = [False, *(signal.assumed for signal in model.scenario.roads.signals)]
    cycles = (rng.uniform(-_OFFSET_SHARE, _OFFSET_SHARE, len(assumed)) * assumed)[timings["signal"]]
    counts = (timings["window_to"] - timings["window_from"]).astype(np.int64)
    windows["start_s"] += np.repeat(cycles * timings["cycle_s"], counts)
    shifted.traffic = traffic._replace(windows=windows, today_s=traffic.today_s.copy())
    shifted.fleet = model.fleet._replace(buses=buses[np.argsort(buses["depart_s"], kind="stable")])
    if len(traffic.habits):  # Drivers on given routes compare with this day, not the model's.
        CitySimulation(shifted).rehearse(settings.horizon_steps)
    return shifted


def _joined(traces: list[LineTrace]) -> LineTrace:
    names = ("times_s", "loads", "call_times_s")
    return LineTrace(*(np.concatenate([getattr(each, name) for each in traces]) for name in names))

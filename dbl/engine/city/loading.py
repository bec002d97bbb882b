"""One pass: up to 16 runs move through the network at given flows, until their trips have ended.

Arrays have a column for each run. A pass with fewer runs repeats the first one's roads and flows
in the idle places, which have no buses.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.arrays import Floats
from dbl.engine.arrays import Records, add_up, copied, runs
from dbl.engine.city import splits
from dbl.engine.city.controller_tables import set_mean_timings
from dbl.engine.city.design_tables import UNBOUNDED
from dbl.engine.city.kernels import layout
from dbl.engine.city.kernels.layout import NEVER_S, NONE
from dbl.engine.city.kernels.time_loop import compiled_loop
from dbl.engine.city.network import Day
from dbl.engine.records import Bound, Runs, make
from dbl.engine.simd import LANES

CHECK_STEPS = 10
# A link is done once all but this many of its studied cars have left, and this share for rounding.
LEFT_OVER_VEH, ROUNDING = 0.02, 5e-4
# A move's measured time is drawn toward that of a lone car, by this many cars' weight.
PRIOR_VEH = 1.0


class Run(NamedTuple):
    day: Day
    plan: NDArray[np.bool_]


class Measured(NamedTuple):
    """What a loading found of the studied trips. Times by move and by call are means."""

    move_s: Floats
    hop_s: Floats
    car_s: Floats  # of all cars together
    through_s: Floats  # of all riders from outside
    service_s: Floats  # of all buses
    gridlock: NDArray[np.bool_]


def columns(values: Sequence[ArrayLike]) -> NDArray[Any]:
    """Each run's values as a column, with the first run's in the idle places."""
    return np.stack([*values, *[values[0]] * (LANES - len(values))], axis=-1)


class Loading:
    """`flows` is in cars a second on each move, where the demand's profile is 1.

    Assumed signals are timed for `timed_flows` on today's roads if those are given, and otherwise
    for each run's own flows and roads. With `as_planned`, they keep the scenario's greens.
    """

    def __init__(
        self,
        each: Sequence[Run],
        flows: Floats,
        timed_flows: Floats | None = None,
        as_planned: bool = False,
    ) -> None:
        self.runs, self.network, self.flows = each, each[0].day.network, flows
        roads, turns = self.network.roads, len(self.network.roads.turns)
        self.link_flows = add_up(roads.graph.owners, flows[:turns], len(roads.links))
        self.links, self.lanes = self._roads([run.plan for run in each])
        self.ratios = splits.flow_ratios(self.network, self.links, self.lanes, flows[:turns])
        links, ratios = self.links, self.ratios
        if timed_flows is not None:
            links, lanes = self._roads([np.zeros_like(each[0].plan)])
            ratios = splits.flow_ratios(self.network, links, lanes, timed_flows[:turns])
        phases = None if as_planned else splits.phase_ratios(self.network, links, ratios)
        self.timings, self.windows = self._greens(phases)
        self.step = 0

    def _roads(self, plans: Sequence[NDArray[np.bool_]]) -> tuple[Records, Records]:
        roads = self.network.roads
        links, lanes, forms = copied(roads.links), copied(roads.lanes), roads.forms
        chosen = [roads.designs_under(plan) for plan in plans]
        links["design"] = designs = columns([each for each, _ in chosen])
        for number, (_, slots) in enumerate(chosen):
            links["priority"][slots, number] = 1
        for name in ("capacity", "storage", "free_flow", "tightest", "randomness", "taper_veh"):
            links[name] = np.minimum(roads.designs[name], UNBOUNDED)[designs]
        links["capacity"][-1] = UNBOUNDED
        lane = forms.lane.astype(np.int64)
        form, run = np.nonzero(designs[roads.lane_links[lane]] == forms.design[:, None])
        for name in ("capacity", "width", "storage", "randomness"):
            lanes[name][lane[form], run] = getattr(forms, name)[form]
        lanes["present"][lane[form]] = True
        return links, lanes

    def _greens(self, ratios: Floats | None) -> tuple[Records, Records]:
        form = self.network.signals

        def of_days(name: str) -> Floats:
            return columns([getattr(run.day.signals, name) for run in self.runs])

        windows = make(
            layout.Window,
            len(form.start_s),
            start_s=of_days("start_s"),
            green_s=of_days("green_s"),
            protected=of_days("window_protected"),
        )
        if ratios is not None:
            splits.share_greens(self.network, windows, ratios, of_days("favour"))
        cycle_s = of_days("cycle_s")
        timings = make(
            layout.Timing,
            len(form.signal),
            signal=form.signal,
            window_from=form.window_from,
            window_to=form.window_to,
            cycle_s=cycle_s,
            green_s=np.minimum(np.add.reduceat(windows["green_s"], form.window_from), cycle_s),
            share=1.0,
        )
        return timings, windows

    def start(self, boarding_per_s: Floats, tracing: bool = False) -> None:
        network, roads, settings = self.network, self.network.roads, self.network.settings
        links, days = self.links, [run.day for run in self.runs]
        links["first"] = self.link_flows * network.before_s
        links["last"] = self.link_flows * (network.before_s + network.studied_s)
        turns, uses, owners = copied(roads.turns), copied(roads.uses), roads.graph.owners
        turns["share"] = self.flows[: len(turns)] / np.maximum(self.link_flows[owners], 1e-30)
        turns["possible"] = add_up(uses["turn"], self.lanes["capacity"][uses["lane"]], len(turns))
        uses["most"] = np.minimum(uses["most"] * self.lanes["width"][uses["lane"]], 1.0)
        buses, log_size = network.buses.buses([day.departures for day in days], tracing)
        self._through_loads = columns([day.through_loads for day in days])
        state = make(
            layout.Run,
            LANES,
            buses=np.bincount(buses["run"], buses["last_leg"] != NONE, LANES),
            friction_removed=columns([day.scenario.settings.friction_removed for day in days]),
        )
        nodes = self._nodes_with_cars()
        self.traffic = Bound(
            layout.Traffic,
            links=links,
            designs=roads.designs,
            tram_designs=roads.tram_designs,
            lanes=self.lanes,
            uses=uses,
            choices=roads.choices,
            turns=turns,
            foes=roads.foes,
            sources=make(layout.Source, len(roads.starts), cars_per_s=self.flows[len(turns) :]),
            nodes=nodes,
            exits=roads.exits,
            rings=make(Runs, roads.ring_size),
            timings=self.timings,
            windows=self.windows,
            signals=self._signals(),
            **network.controllers.started(
                columns([day.signals.offset_s for day in days]), self.lanes
            ),
            stops=copied(network.buses.stops),
            lines=network.buses.lines,
            legs=network.buses.legs,
            calls=network.buses.calls_with(self._through_loads, boarding_per_s),
            buses=buses,
            log=np.full(log_size * tracing, np.nan),
            steps=make(layout.Step, settings.max_steps, demand_s=network.demand_s, first_bus=NONE),
            runs=state,
            link_count=len(links),
            node_count=len(nodes),
            bus_count=len(buses),
            timing_count=len(self.timings),
            step_count=settings.max_steps,
            tracing=tracing,
            step_s=settings.step_s,
            gap_s=settings.gap_s,
            priority_s=settings.priority_s,
            bus_lane_headway_s=3600 / (settings.bus_lane_buses_per_hour or math.inf),
            window_from_s=settings.window_step * settings.step_s,
            window_to_s=settings.horizon_steps * settings.step_s,
            demand_so_far_s=0.0,
            demand_before_s=network.before_s,
            demand_through_s=network.before_s + network.studied_s,
            live=1.0,
        )
        self._advance = compiled_loop(0, 0, 0)
        self._marks = np.zeros((2, len(links), LANES), np.float32)
        self._gridlock_steps = max(1, round(settings.gridlock_s / settings.step_s))
        state["over"][len(days) :] = True

    def _nodes_with_cars(self) -> Records:
        roads, used = self.network.roads, np.asarray(self.link_flows.any(axis=1))
        nodes, before = roads.nodes, np.append(0, np.cumsum(used))
        exits_before = np.append(0, np.cumsum(used[roads.exits]))
        arriving = before[nodes["link_to"]] > before[nodes["link_from"]]
        return nodes[arriving | (exits_before[nodes["exit_to"]] > exits_before[nodes["exit_from"]])]

    def _signals(self) -> Records:
        form, legs = self.network.signals, self.network.buses.legs
        times_s = dict.fromkeys(("from_s", "to_s", "next_s", "kept_s"), NEVER_S)
        signals = make(layout.Signal, len(form.adapts), **times_s)
        counts = np.bincount(form.signal, minlength=len(signals))
        signals["timing_from"], signals["timing_to"] = runs(counts)
        leg, run = np.nonzero(self.links["priority"][legs["link"]])
        signals["shifts"][form.signal[legs["timing"][leg]], run] = 1
        signals["shifts"][self.network.controllers.numbers] = 1
        return signals

    @property
    def over(self) -> bool:
        return bool(self.traffic["runs"]["over"].all())

    def advance_to(self, stop: int) -> None:
        """Simulate up to a step, and note on the way which runs have gridlocked or ended."""
        settings = self.network.settings
        horizon = settings.horizon_steps
        while self.step < stop:
            every = CHECK_STEPS if self.step >= horizon else self._gridlock_steps
            check = self.step + 1 + (horizon - self.step - 1) % every
            jam_check = self.step + 1 + (horizon - self.step - 1) % self._gridlock_steps
            check = min(check, settings.max_steps)
            reached = min(stop, check, jam_check)
            self._advance(self.traffic.address, self.step, reached)
            self.step = reached
            if reached == jam_check:
                self._check_gridlock()
            if reached == check and reached >= horizon:
                self._end_finished_runs()

    def _check_gridlock(self) -> None:
        """A ring of links that stay half full and pass under 0.1% of their capacity is in gridlock.

        A road that only finds no gaps passes more than that. A side street that finds no room on a
        full main road is part of no such ring while the main road moves.
        """
        links, (entered, left) = self.links, self._marks
        half_full = entered - links["left"] > 0.5 * links["storage"]
        trickle = links["left"] - left < 0.001 * links["capacity"] * self._gridlock_steps
        stuck = half_full & trickle & (self.traffic.record["live"][0] > 0)
        turns, owners = self.traffic["turns"], self.network.roads.graph.owners
        while stuck.any():
            blocked = stuck[turns["link"]] & (turns["share"] > 0)
            in_ring = stuck & (add_up(owners, blocked.astype(float), len(stuck)) > 0)
            if (in_ring == stuck).all():
                break
            stuck = in_ring
        self.traffic["runs"]["gridlock"] |= stuck.any(axis=0)
        self._marks[:] = links["entered"], links["left"]

    def _end_finished_runs(self) -> None:
        """A gridlocked run never finishes, so it is counted until the demand has fallen to zero."""
        settings, links, state = self.network.settings, self.links, self.traffic["runs"]
        live, time_s = self.traffic.record["live"][0], self.step * settings.step_s
        due = links["last"] * (1 - ROUNDING) - LEFT_OVER_VEH
        live[(links["left"] >= due).all(axis=0)] = 0
        time_is_up = self.step == settings.max_steps
        if time_is_up and self.step > settings.horizon_steps:
            state["gridlock"] |= (live > 0) & ((due - links["left"]).max(axis=0) >= 1)
        jammed = (state["gridlock"] > 0) & (time_s >= settings.horizon_s + settings.fall_s)
        if (cut := (jammed | time_is_up) & (state["over"] == 0)).any():
            self._count_unfinished_buses(cut, time_s)
            live[cut] = 0
        state["over"] |= cut | ((live == 0) & (state["buses"] == 0))

    def _count_unfinished_buses(self, cut: NDArray[np.bool_], time_s: float) -> None:
        buses, settings = self.traffic["buses"], self.network.settings
        late = np.flatnonzero(cut[buses["run"]] & (buses["leg"] < buses["last_leg"]))
        starts_s = buses["depart_s"][late] + self.traffic["legs"]["ride_s"][buses["leg"][late]]
        late = late[(starts_s >= settings.window_start_s) & (starts_s < settings.horizon_s)]
        buses["counted_s"][late] += np.maximum(time_s - buses["leg_start_s"][late], 0)

    def finish(self) -> Measured:
        network, settings = self.network, self.network.settings
        self.advance_to(settings.horizon_steps)
        while not self.over:
            self.advance_to(min(self.step + CHECK_STEPS, settings.max_steps))
        steps = settings.horizon_steps - settings.window_step
        set_mean_timings(self.traffic["controllers"], self.timings, steps, settings.step_s)
        calls, buses, links = self.traffic["calls"], self.traffic["buses"], self.links
        hop_s = calls["hop_s"].astype(np.float64) / np.maximum(calls["hops"], 1)
        delayed = links["delayed"].sum(axis=0, dtype=np.float64)
        delayed += self.traffic["sources"]["delayed"].sum(axis=0, dtype=np.float64)
        running_s = (self.link_flows * links["free_s"][:, None]).sum(axis=0) * network.studied_s
        loads = self._through_loads[buses["line"], buses["run"]]
        return Measured(
            move_s=self._move_times_s(),
            hop_s=np.where(calls["hops"] > 0, hop_s, network.buses.hop_s[:, None]),
            car_s=running_s + delayed * settings.step_s,
            through_s=add_up(buses["run"], buses["counted_s"] * loads, LANES),
            service_s=add_up(buses["run"], buses["counted_s"], LANES),
            gridlock=self.traffic["runs"]["gridlock"] > 0,
        )

    def _move_times_s(self) -> Floats:
        """A turn's time is the link's free flow, the wait to reach the lanes, and that in them."""
        roads, step_s, links = self.network.roads, self.network.settings.step_s, self.links
        owners, turns = roads.graph.owners, len(roads.turns)
        cars = self.flows * self.network.studied_s + PRIOR_VEH
        on_link = self.link_flows * self.network.studied_s + PRIOR_VEH
        in_lane_s = add_up(roads.uses["turn"], self.traffic["uses"]["delayed"], turns) * step_s
        in_lanes_s = add_up(owners, in_lane_s, len(links))
        before_lanes_s = np.maximum(links["delayed"] * step_s - in_lanes_s, 0) / on_link
        red_s, cycle_s = self.timings["cycle_s"] - self.timings["green_s"], self.timings["cycle_s"]
        lone_s = (red_s**2 / (2 * cycle_s))[roads.turns["timing"]]
        prior_s = PRIOR_VEH * np.maximum(lone_s, (in_lanes_s / on_link)[owners])
        turn_s = (links["free_s"][:, None] + before_lanes_s)[owners]
        turn_s += (in_lane_s + prior_s) / cars[:turns]
        return np.vstack([turn_s, self.traffic["sources"]["delayed"] * step_s / cars[turns:]])

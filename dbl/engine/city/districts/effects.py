"""A plan's outcome as today's, plus what its lanes change in each of their districts.

A district is loaded twice with the day's settled flows, without its lanes and with them. That
costs a small part of a whole loading. It is also quieter, since far from a lane the buses that
it has moved by a second meet other signals by chance. It leaves out what districts do to each
other, and changes of mode.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dbl.arrays import Floats
from dbl.engine.city.districts.cutting import Cut
from dbl.engine.city.districts.reach import Reach, streets_of
from dbl.engine.city.loading import Loading, Run, columns
from dbl.engine.city.network import Day, Today
from dbl.engine.results import Outcome
from dbl.engine.simd import LANES
from dbl.engine.threads import on_threads

Lanes = tuple[int, ...]


class Local(NamedTuple):
    """A district on one day. `totals` holds `_load`'s result for each set of lanes run so far."""

    day: Day
    flows: Floats
    boardings: Floats
    totals: dict[Lanes, Floats]


class District:
    def __init__(self, base: Day, lanes: list[int], reach: Reach) -> None:
        whole, roads = base.scenario, base.network.roads
        nodes = reach.nodes({link for lane in lanes for link in whole.candidates[lane].links})
        link_s = roads.links["free_s"][:-1] + base.signals.red_wait_s[roads.link_timings]
        self.lanes, self._cut = lanes, Cut(whole, nodes, lanes, link_s[roads.graph.slots])
        pieces = self._cut.pieces
        self._calls = [call for piece in pieces for call in piece.calls]
        self._last_calls = np.array([piece.calls.stop for piece in pieces], int)
        self._headways_s = np.array([piece.template.headway_s for piece in pieces])
        self._base = Day(self._cut.scenario(whole, 0 * self._headways_s))
        self._moves = self._match_moves(base, nodes)
        self._days: WeakKeyDictionary[Day, Local] = WeakKeyDictionary()

    def _match_moves(self, base: Day, nodes: set[int]) -> tuple[list[int], list[int]]:
        """Pairs of our moves and the whole's, whose flows add up to ours."""
        whole, links = base.network.roads, base.scenario.roads.links
        ours, theirs = [], []
        for number, (link, onward) in enumerate(self._base.network.roads.moves):
            before, after = (k if k is None else self._cut.links[k] for k in (link, onward))
            index = after if before is None else before
            assert index is not None
            if (links[index].tail if before is None else links[index].head) in nodes:
                found = [whole.moves[before, after]] if (before, after) in whole.moves else []
            else:  # All of the link's cars enter or leave here.
                found = [whole.moves[index, k] for k in whole.graph.onward[index]]
            ours += [number] * len(found)
            theirs += found
        return ours, theirs

    def on(self, day: Day) -> Local:
        if day not in self._days:
            today, (ours, theirs) = _today(day), self._moves
            riders = np.append(0.0, today.loads)[self._last_calls] * self._headways_s
            own = Day(self._cut.scenario(day.scenario, np.maximum(riders, 0)), self._base)
            flows = np.bincount(ours, today.flows[theirs], len(own.network.roads.moves))
            self._days[day] = Local(own, flows.astype(np.float64), today.boardings[self._calls], {})
        return self._days[day]

    def simulate(self, wanted: list[tuple[Day, Lanes]]) -> None:
        """Load those of the runs, and of their days with no lanes, that are not yet known."""
        both = dict.fromkeys((day, each) for day, lanes in wanted for each in ((), lanes))
        by_network = defaultdict(list)
        for day, lanes in both:
            if lanes not in (local := self.on(day)).totals:
                by_network[local.day.network].append((local, lanes))
        for runs in by_network.values():
            for start in range(0, len(runs), LANES):
                part = runs[start : start + LANES]
                for (local, lanes), totals in zip(part, self._load(part), strict=False):
                    local.totals[lanes] = totals

    def _load(self, runs: list[tuple[Local, Lanes]]) -> Floats:
        """For each run, the seconds of cars, riders and buses, and whether it gridlocks."""
        flows = columns([local.flows for local, _ in runs])
        each = [Run(local.day, np.isin(self.lanes, lanes)) for local, lanes in runs]
        loading = Loading(each, flows, None if self._base.scenario.settings.retime else flows)
        loading.start(columns([local.boardings for local, _ in runs]))
        found = loading.finish()
        return np.column_stack([found.car_s, found.through_s, found.service_s, found.gridlock])


class Districts:
    """Those of one network. Each is cut when a plan first has a lane in it."""

    def __init__(self, base: Day) -> None:
        self._base, self._streets = base, streets_of(base.scenario)
        self._reach = Reach(base.network, _today(base).flows, _today(base).move_s)
        self._of_lane = {lane: k for k, street in enumerate(self._streets) for lane in street}
        self._cut: dict[int, District] = {}

    def outcomes(self, runs: Sequence[Run], days: Sequence[Day], threads: int) -> list[Outcome]:
        """Lanes are loaded on all these `days` at once, since a pass has room for them."""
        parts = [self._parts(run.plan) for run in runs]
        wanted: dict[int, dict[tuple[Day, Lanes], None]] = defaultdict(dict)
        for run, own in zip(runs, parts, strict=True):
            for number, lanes in own.items():
                if (run.day, lanes) not in wanted[number]:
                    wanted[number] |= {(day, lanes): None for day in (run.day, *days)}

        def simulate(number: int) -> None:
            if number not in self._cut:
                self._cut[number] = District(self._base, self._streets[number], self._reach)
            self._cut[number].simulate(list(wanted[number]))

        on_threads(simulate, list(wanted), threads)
        return [self._outcome(run.day, own) for run, own in zip(runs, parts, strict=True)]

    def _parts(self, plan: np.ndarray) -> dict[int, Lanes]:
        parts: dict[int, Lanes] = defaultdict(tuple)
        for lane in np.flatnonzero(plan).tolist():
            parts[self._of_lane[lane]] += (lane,)
        return parts

    def _outcome(self, day: Day, parts: dict[int, Lanes]) -> Outcome:
        today, added, jams = _today(day).outcome, np.zeros(4), False
        for number, lanes in parts.items():
            totals = self._cut[number].on(day).totals
            added += totals[lanes] - totals[()]
            jams |= totals[lanes][3] > totals[()][3]
        car_h, rider_h, bus_h, _ = (added / 3600).tolist()
        car_h *= day.scenario.settings.car_occupancy
        charge = (today.car_trips + today.bus_trips) * bool(jams and not today.gridlock)
        totals_h = ("total_hours", "door_to_door_hours", "logsum_hours")
        return replace(
            today,
            objective=today.objective + car_h + rider_h + charge,
            car_hours=today.car_hours + car_h,
            bus_hours=today.bus_hours + rider_h,
            through_hours=today.through_hours + rider_h,
            car_trip_seconds=today.car_trip_seconds + 3600 * car_h / max(today.car_trips, 1e-9),
            service_hours=today.service_hours + bus_h,
            gridlock=bool(today.gridlock or jams),
            **{name: getattr(today, name) + car_h + rider_h for name in totals_h},
        )


def _today(day: Day) -> Today:
    assert day.today
    return day.today

"""A scenario that SUMO runs from the city's own files."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from dbl.scenario import Scenario
from dbl.search.space import Bits
from dbl.sumo.drivers import Drivers
from dbl.sumo.measures import Measures, is_studied, trip_hours, window_of
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import Record, run_trial
from dbl.sumo.works import GATE, Work, priority_turns, works_of


@dataclass(frozen=True)
class OwnCity:
    """With `free_routes`, today's drivers settle even though the model gives their routes."""

    scenario: Scenario
    model: Model
    drain_s: float
    free_routes: bool = False
    resume: bool = True

    def drivers(self) -> tuple[Drivers, bool]:
        return self.model.drivers(), self.free_routes or self.model.lacks_routes()

    def works(self, plan: Bits) -> dict[str, Work]:
        links = self.scenario.roads.links
        return {links[link].id: work for link, work in works_of(self.scenario, plan).items()}

    def gates(self, plan: Bits) -> list[str]:
        return [edge for edge, work in self.works(plan).items() if work.design == GATE]

    def run(self, folder: Path, plan: Bits, seed: int, drivers: Drivers) -> Measures:
        links, window_s = self.scenario.roads.links, window_of(self.scenario)
        turns = [(links[a].id, links[b].id) for a, b in priority_turns(self.scenario, plan)]
        trial = Trial(window_s, self.works(plan), seed, self.drain_s, drivers, turns)
        record = run_trial(folder, self.model, trial, self.resume)
        return own_measures(self.scenario, record, self.drain_s)


def own_measures(scenario: Scenario, record: Record, drain_s: float) -> Measures:
    """A trip starts when the vehicle wants to leave, and a bus carries its line's load.

    A bus that never got in has no known line, and carries the mean load.
    """
    lines, occupancy = scenario.transit.lines, scenario.settings.car_occupancy
    cars_s = np.array(record.cars, dtype=float).reshape(-1, 2)
    car_hours = trip_hours(scenario, cars_s, occupancy, drain_s)
    studied = cars_s[is_studied(scenario, cars_s[:, 0])]
    ways = [{scenario.roads.links[link].id for link in line.links} for line in lines]
    bus_hours, runs_s = 0.0, defaultdict(list)
    for start_s, edges, exits_s in record.buses if lines else ():
        end_s = exits_s[-1] if edges and len(exits_s) == len(edges) else np.nan
        own = _most_alike(ways, set(edges))
        if edges and not ways[own[0]].intersection(edges):
            continue  # A tram on a track of its own is left out, as in the engine.
        load = fmean(lines[index].through_load for index in own)
        bus_hours += trip_hours(scenario, np.array([[start_s, end_s]]), load, drain_s)
        for index in own if is_studied(scenario, np.array(start_s)) and end_s >= 0 else ():
            runs_s[index].append(end_s - start_s)
    return Measures(
        total_hours=car_hours + bus_hours,
        car_hours=car_hours,
        bus_hours=bus_hours,
        car_trip_seconds=3600 * car_hours / (occupancy * len(studied)) if len(studied) else 0.0,
        bus_trip_seconds=0.0,
        cars_left_over=float(np.isnan(studied[:, 1]).sum()),
        line_seconds=tuple(fmean(runs_s[index] or [np.nan]) for index in range(len(lines))),
        teleports=record.teleports,
        collisions=record.collisions,
        cars=len(studied),
        turns=record.turns,
    )


def _most_alike(ways: Sequence[set[str]], edges: set[str]) -> list[int]:
    shared = [len(way & edges) / len(way | edges) for way in ways]
    return [index for index, share in enumerate(shared) if share == max(shared)]

"""What SUMO says that a plan saves, and the pool of plans that it finds by itself."""

import tempfile
from pathlib import Path

import numpy as np

from dbl.app.config import compose, typed
from dbl.app.config.schema import plain
from dbl.scenario.candidates import exclusions
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from dbl.sumo.works import works_of
from tests.benchmarks.referee.store import Key, digest

DRAIN_S = 3600.0
FIXED, REROUTED = "fixed", "rerouted"


class Judge:
    """A plan is a set of candidates' numbers."""

    def __init__(self, case, scenario, store, effort):
        self.case, self.scenario, self.store, self.effort = case, scenario, store, effort
        settings = scenario.settings
        network = typed(plain(compose(*case.keys()))["network"], "network")
        self._model = model = Model.of(network, settings)
        self._window_s = float(settings.window_start_s), float(settings.horizon_s)
        self._inputs = digest(model.net, *model.routes, *model.additionals, self._window_s)
        self._persons = settings.car_occupancy, scenario.transit.lines[0].through_load
        self._settled = {}

    def bits(self, plan):
        return np.isin(np.arange(len(self.scenario.candidates)), list(plan))

    def gains(self, plan, drivers, seeds):
        """Seeds x (in cars, on buses): the person-hours saved."""
        return self.hours((), drivers, seeds) - self.hours(plan, drivers, seeds)

    def hours(self, plan, drivers, seeds):
        return self.scores(plan, drivers, seeds)[:, :2] * self._persons

    def scores(self, plan, drivers, seeds):
        links = self.scenario.roads.links
        works = {links[k].id: work for k, work in works_of(self.scenario, self.bits(plan)).items()}
        name = digest(sorted((e, w.design, float(w.end_m)) for e, w in works.items()))
        days = self.effort.days * (drivers == REROUTED and self.case.ways_round)
        kind = f"{days} days" if days else FIXED

        def simulate(seed):
            if days and name not in self._settled:
                self._settled[name] = self._model.drivers().settled(
                    lambda drivers, day: self._run(works, 100 + day, drivers).turns, days
                )
            return self._score(self._run(works, seed, self._settled[name] if days else None))

        keys = (Key(self._inputs, name if works else "today", kind, seed) for seed in seeds)
        return np.array([self.store.score(key, lambda k=key: simulate(k.seed)) for key in keys])

    def _run(self, works, seed, drivers):
        trial = Trial(self._window_s, works, seed, drain_s=DRAIN_S, drivers=drivers)
        with tempfile.TemporaryDirectory() as scratch:
            return run_trial(Path(scratch), self._model, trial)

    def _score(self, record):
        start_s, end_s = self._window_s
        buses = [(t, s[-1] if s and len(s) == len(way) else None) for t, way, s in record.buses]
        hours = [
            sum((b or end_s + DRAIN_S) - a for a, b in trips if start_s <= a < end_s) / 3600
            for trips in (record.cars, buses)
        ]
        unfinished = sum(arrival_s is None for _, arrival_s in record.cars)
        return *hours, unfinished, record.teleports + record.collisions

    @property
    def pool_seeds(self):
        return range(self.effort.pool_seeds)

    @property
    def new_seeds(self):
        """Those that played no part in choosing the pool's best plan."""
        return range(50, 50 + self.effort.seeds)

    def lanes(self):
        """The candidates that are tried alone.

        A city's are those of its first design with most bus-km. A town's are of any design, and
        its bus-km count by the cars that they meet, which favours the peak direction.
        """
        candidates, links = self.scenario.candidates, self.scenario.roads.links
        weights = self.scenario.transit.buses_per_s(len(links)) * np.array(
            [link.length_m for link in links]
        )
        numbers = range(len(candidates))
        if self.case.group == "cities":
            numbers = [k for k in numbers if candidates[k].design == candidates[0].design]
        else:
            routes = self.scenario.demand.routes
            weights *= [sum(r.vehicles for r in routes if k in r.links) for k in range(len(links))]
        busiest = sorted(numbers, key=lambda k: -round(weights[list(candidates[k].links)].sum(), 3))
        return sorted(busiest[: self.effort.lanes])

    def greedy(self):
        """Add lanes in order of their gain alone, and keep each that adds to the plan's."""

        def gain(plan):
            return self.gains(plan, FIXED, self.pool_seeds).sum(axis=1).mean()

        alone = {k: gain({k}) for k in self.lanes()}
        clash, plan, steps = exclusions(self.scenario.candidates), set(), 0
        for k in sorted(alone, key=lambda k: -alone[k]):
            if alone[k] > 0 and steps < self.effort.greedy_steps and not clash[k, list(plan)].any():
                steps += 1
                plan |= {k} if gain(plan | {k}) > gain(plan) else set()
        return plan

"""What SUMO says that a plan saves, and the pool of plans that it finds by itself."""

import tempfile
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from dbl.app.config import compose
from dbl.app.runs.context import Context
from dbl.app.tasks.verify import Verify, sumo_city
from dbl.engine import Evaluator
from dbl.scenario.candidates import exclusions
from dbl.sumo.experiment import Experiment
from dbl.sumo.measures import window_of
from dbl.sumo.own.city import OwnCity
from dbl.sumo.works import PRIORITY, priority_turns, works_of
from tests.benchmarks.referee.store import Key, digest

FIXED, REROUTED = "fixed", "rerouted"


class Judge:
    """It runs SUMO as `task=verify` does. A plan is a set of candidates' numbers.

    A SUMO model's scores are kept as vehicle-hours, so that they serve for any load of its buses.
    An export's depend on the engine's routes and signals, and are made anew when those change.
    """

    def __init__(self, case, scenario, store, effort):
        self.case, self.scenario, self.store, self.effort = case, scenario, store, effort
        settings = replace(scenario.settings, rerouting=False)
        self.engine = cache(lambda: Evaluator(replace(scenario, settings=settings)))
        trace = cache(lambda bits: self.engine().trace(bits, settings.horizon_s))
        context = Context(compose(*case.keys()), scenario=scenario)
        city = sumo_city(Verify(), context, lambda plan: trace(tuple(plan)))
        self._experiment, self._drivers = Experiment(city, effort.days), {}
        if isinstance(city, OwnCity):
            files = city.model.net, *city.model.routes, *city.model.additionals
            self._inputs = digest(*files, tuple(map(float, window_of(scenario))))
            self._persons = np.array(
                [settings.car_occupancy, scenario.transit.lines[0].through_load]
            )
        else:
            hours = trace(tuple(self.bits(()))).outcome.total_hours
            self._inputs, self._persons = digest(scenario.fingerprint, f"{hours:.5g}"), np.ones(2)

    def bits(self, plan):
        return np.isin(np.arange(len(self.scenario.candidates)), list(plan))

    def gains(self, plan, drivers, seeds):
        """Seeds x (in cars, on buses): the person-hours saved."""
        return self.hours((), drivers, seeds) - self.hours(plan, drivers, seeds)

    def hours(self, plan, drivers, seeds):
        links, bits = self.scenario.roads.links, self.bits(plan)
        works = works_of(self.scenario, bits).items()
        built = [(links[k].id, work.design, float(work.end_m)) for k, work in works]
        built += [(links[k].id, PRIORITY, 0.0) for k, _ in priority_turns(self.scenario, bits)]
        name = digest(sorted(built))
        rerouted = drivers == REROUTED and self.case.ways_round
        kind = f"{self.effort.days} days" if rerouted else FIXED
        keys = (Key(self._inputs, name if built else "today", kind, seed) for seed in seeds)
        scores = [self.store.score(key, lambda k=key: self._run(k, bits, rerouted)) for key in keys]
        return np.array(scores)[:, :2] * self._persons

    @cached_property
    def _habits(self):
        with tempfile.TemporaryDirectory() as scratch:
            return self._experiment.habits(Path(scratch))

    def _run(self, key, bits, rerouted):
        experiment, whose = self._experiment, (key.plan, rerouted)
        with tempfile.TemporaryDirectory() as scratch:
            if whose not in self._drivers:
                self._drivers[whose] = experiment.drivers(
                    Path(scratch), bits, self._habits, rerouted
                )
            ran = experiment.run(Path(scratch), bits, key.seed, self._drivers[whose])
        hours = np.array([ran.car_hours, ran.bus_hours]) / self._persons
        return *hours, ran.cars_left_over, ran.teleports + ran.collisions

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

    def best(self):
        """The best of a greedy plan and of the lanes that help buses, on the pool's seeds.

        The greedy plan takes lanes in order of their gain alone, and keeps each that adds to its
        own. Lanes along one queue gain little until they join up, so it can miss them. The other
        plan has every lane that costs less alone than a twentieth of today's hours, and that saves
        the riders more than any other on its stretch.
        """

        def gain(plan):
            return self.gains(plan, FIXED, self.pool_seeds).sum(axis=1).mean()

        alone = {k: self.gains({k}, FIXED, self.pool_seeds).mean(axis=0) for k in self.lanes()}
        clash, greedy, joined = exclusions(self.scenario.candidates), set(), set()
        gaining = sorted((k for k in alone if alone[k].sum() > 0), key=lambda k: -alone[k].sum())
        for k in gaining[: self.effort.greedy_steps]:
            if not clash[k, list(greedy)].any() and gain(greedy | {k}) > gain(greedy):
                greedy.add(k)
        cheap_hours = self.hours((), FIXED, self.pool_seeds).sum(axis=1).mean() / 20
        for k in sorted(alone, key=lambda k: -alone[k][1]):
            if (
                alone[k][1] > 0
                and alone[k].sum() > -cheap_hours
                and not clash[k, list(joined)].any()
            ):
                joined.add(k)
        return max(greedy, joined, key=gain)

"""A plan in SUMO with either kind of drivers: on today's routes, or after they have settled."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from dbl.scenario import Scenario
from dbl.search.space import Bits
from dbl.sumo.drivers import Drivers, TurnTimes
from dbl.sumo.measures import Measures

# The seeds of the days on which drivers settle, apart from those of the days that are measured.
FIRST_DAY_SEED = 100


class SumoCity(Protocol):
    """A scenario as SUMO runs it."""

    @property
    def scenario(self) -> Scenario: ...

    def drivers(self) -> tuple[Drivers, bool]:
        """Drivers on the routes that are given, and whether they must settle on better first."""

    def gates(self, plan: Bits) -> Collection[str]: ...

    def run(self, folder: Path, plan: Bits, seed: int, drivers: Drivers) -> Measures: ...


@dataclass(frozen=True)
class Experiment:
    """Today's drivers settle for as many `days` as a plan's, so that settling is no gain.

    `on_run` is called after each run of SUMO.
    """

    city: SumoCity
    days: int
    on_run: Callable[[], None] = lambda: None

    def habits(self, folder: Path) -> Drivers:
        """The drivers of today."""
        drivers, unsettled = self.city.drivers()
        today = np.zeros(len(self.city.scenario.candidates), bool)
        return drivers.settled(partial(self._day, folder, today), self.days * unsettled, new=True)

    def drivers(self, folder: Path, plan: Bits, habits: Drivers, rerouted: bool) -> Drivers:
        """Those with these habits, on the plan's opening day or after they have settled."""
        opening = habits.with_gates(self.city.gates(plan))
        return opening.settled(partial(self._day, folder, plan), self.days * rerouted)

    def _day(self, folder: Path, plan: Bits, drivers: Drivers, day: int) -> TurnTimes:
        return self.run(folder / f"day{day}", plan, FIRST_DAY_SEED + day, drivers).turns

    def run(self, folder: Path, plan: Bits, seed: int, drivers: Drivers) -> Measures:
        measures = self.city.run(folder, plan, seed, drivers)
        self.on_run()
        return measures

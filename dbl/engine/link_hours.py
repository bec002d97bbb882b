"""Where a run's time is spent, and by how much that differs between two runs, link by link."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.engine.city.simulation import CitySimulation

_FEW_CARS = 1.0


class Usage(NamedTuple):
    """`cars` and `car_s` are by link, over the window. A queue at an origin counts on its road.

    The rest are by leg, which is one bus on one link: when it got there and left, and its riders.
    """

    cars: Floats
    car_s: Floats
    from_s: Floats
    to_s: Floats
    riders: Floats


class LinkHours:
    """Runs plans in one simulation of the city model."""

    def __init__(self, simulation: CitySimulation) -> None:
        self._simulation, model = simulation, simulation.model
        self._settings, lines = model.scenario.settings, model.scenario.transit.lines
        routes = [lines[number].links for number in model.fleet.buses["line"]]
        starts = model.fleet.buses["log_from"].tolist()
        spans = (range(at, at + len(links)) for at, links in zip(starts, routes, strict=True))
        self._legs = np.array([leg for span in spans for leg in span], dtype=np.intp)
        self._links = np.array([link for links in routes for link in links], dtype=np.intp)

    def run(self, plan: NDArray[np.bool_]) -> Usage:
        simulation, log = self._simulation, self._simulation.fleet.log
        log["time_s"] = np.nan
        simulation.start(plan)
        simulation.advance_to(self._settings.window_step)
        before = simulation.link_counts(), simulation.origin_queue_s()
        simulation.finish()
        entered, left, car_s = simulation.link_counts() - before[0]
        car_s += simulation.origin_queue_s() - before[1]
        from_s, to_s = (log["time_s"][self._legs + end].astype(float) for end in (0, 1))
        return Usage((entered + left) / 2, car_s, from_s, to_s, log["load"][self._legs])

    def lost(self, before: Usage, after: Usage) -> Floats:
        """Two rows by link: the hours that drivers and that riders lose.

        Only a change in the time for each counts, by the rule of a half. So a link that drivers
        desert gains nothing by their leaving, and their way round is charged only if it slows.
        """
        settings = self._settings
        each_s = (before.car_s + after.car_s) / np.maximum(before.cars + after.cars, _FEW_CARS)
        car_s = after.car_s - before.car_s - each_s * (after.cars - before.cars)
        # A bus is set beside itself, and for no longer than both runs followed it.
        followed_s = settings.horizon_s - np.maximum(before.from_s, after.from_s)
        spans_s = [np.fmin(run.to_s - run.from_s, followed_s) for run in (before, after)]
        counted = (before.from_s >= settings.window_start_s) & (followed_s > 0)
        rider_s = (before.riders + after.riders) / 2 * (spans_s[1] - spans_s[0])
        by_link = np.bincount(self._links[counted], rider_s[counted], len(car_s))
        return np.array([car_s * settings.car_occupancy, by_link]) / 3600

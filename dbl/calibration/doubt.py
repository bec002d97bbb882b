"""Draws of a synthetic demand that agree with what is known: counts, queues and capacity."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from dbl.arrays import Floats
from dbl.calibration.flow_model import FlowModel, Flows, aversion_spreads_s
from dbl.calibration.observations import Observations
from dbl.calibration.usual_flows import FEW_CARS
from dbl.engine import Evaluator
from dbl.scenario import Scenario

# A draw may fill a link to this share of its capacity, or as far as the model does.
_FULLEST = 0.9
# The standard deviation of the log of a counted flow about the true mean.
_COUNT_SPREAD = 0.05
# The same for the flow into an observed queue: 3% more in an hour adds about a minute to it.
_QUEUE_SPREAD = 0.03
# A link is the head of a queue from this share of its capacity.
_QUEUING = 0.95
# The aversions' spreads, as multiples of those of the estimate, for a unit of the pattern's spread.
_AVERSIONS = 2.0
# Trips that find no room go to other pairs, up to this multiple of the modelled total.
_MOST_RETURNED = 1.15
_CORRECTIONS, _RESTRAINTS, _RETURNS = 2, 10, 5


class Traffic(NamedTuple):
    """A draw's trips and aversions, and about how many cars an hour they put on each link."""

    trips_per_s: Floats
    aversions_s: Floats
    flows: Floats


class TrafficDoubt:
    """`level` and `pattern` are the spreads of the logs of the total and of each zone and pair.

    A draw is a vector of standard normals: the level's, then each origin's, destination's and
    pair's, and then those of the links' aversions. The known flows are those of the counts, and
    those into the bottlenecks whose queues were observed.
    """

    def __init__(self, scenario: Scenario, level: float, pattern: float) -> None:
        none, demand = np.zeros(len(scenario.candidates), bool), scenario.demand
        self._model = model = FlowModel(scenario, Evaluator(scenario).trace(none, 3600))
        self._demand, self._level, self._pattern = demand, level, pattern
        self._spreads_s = _AVERSIONS * pattern * aversion_spreads_s(scenario)
        zones = len(demand.zones)
        self._ends = np.cumsum([1, zones, zones, zones**2])
        self.size = int(self._ends[-1]) + len(self._spreads_s)
        self._by_pair = model.by_pair()
        cars = self._by_pair.max(axis=0).toarray().ravel()
        self._uses = _uses(self._by_pair, cars)
        self._queues = _observed_queues(scenario, model)
        self._limits = np.maximum(_FULLEST * model.capacities, model.today.links) + 1
        self._limits[self._queues] = np.inf
        self._known = self._known_of(model.today)
        self._known_by_pair = sparse.vstack([model.by_pair(True), self._by_pair[self._queues]])
        self._known_uses = _uses(self._known_by_pair, cars)
        sizes = len(model.today.counts), len(self._queues)
        self._errors = np.repeat([_COUNT_SPREAD, _QUEUE_SPREAD], sizes)
        self._slopes = np.array([*map(self._known_slopes, range(sum(sizes)))], np.float32)
        if sum(sizes):
            spread = self._slopes @ self._slopes.T + np.diag(self._errors**2)
            self._solved = linalg.cho_factor(spread)

    def _known_of(self, flows: Flows) -> Floats:
        return np.append(flows.counts, flows.links[self._queues]) + FEW_CARS

    def _known_slopes(self, number: int) -> Floats:
        """The slopes of the log of one known flow on the normals."""
        today, trips = self._model.today, self._demand.trips_per_s
        on_known, on_links = (np.arange(len(self._known)) == number) / self._known, 0 * today.links
        on_counts, on_links[self._queues] = np.split(on_known, [len(today.counts)])
        on_cells, on_costs = today.back(on_links, on_counts)
        table = self._pattern * (
            on_cells.reshape(trips.shape) - on_cells.sum() * trips / trips.sum()
        )
        parts = [self._level * on_cells.sum()], table.sum(axis=1), table.sum(axis=0), table.ravel()
        return np.concatenate([*parts, on_costs * self._spreads_s])

    def _changes(self, normals: Floats) -> tuple[Floats, Floats]:
        """Each cell's log factor, and each link's added aversion. The pattern keeps the total."""
        level, origins, ends, pairs, links = np.split(normals, self._ends)
        trips = self._demand.trips_per_s.ravel()
        logs = self._pattern * (np.add.outer(origins, ends).ravel() + pairs)
        logs += self._level * level - np.log(trips @ np.exp(logs) / trips.sum())
        return logs, links * self._spreads_s

    def draw(self, normals: Floats, day: Floats, rng: np.random.Generator) -> Traffic:
        """`day` holds the trips as they vary from day to day, which no count narrows."""
        usual = self._demand.trips_per_s
        if len(self._slopes):
            normals = self._agreeing(normals, rng)
        logs, extra_s = self._changes(normals)
        factors = (
            np.exp(logs) * np.divide(day, usual, out=np.ones(day.shape), where=usual > 0).ravel()
        )
        flows = self._model.flows(np.log(factors), extra_s)
        by_routes = (flows.links + 1) / (self._by_pair @ factors + 1)
        factors = self._restrained(factors, by_routes)
        aversions_s = extra_s + (self._demand.aversions_s or 0.0)
        cars = by_routes * (self._by_pair @ factors)
        return Traffic(usual * factors.reshape(usual.shape), aversions_s, cars)

    def _restrained(self, factors: Floats, by_routes: Floats) -> Floats:
        """Cut the pairs that overfill a link.

        At first their trips go to the other pairs, or draws would on average have emptier streets
        than the model. The known flows are made up again from the pairs that pass them.
        """
        trips = self._demand.trips_per_s.ravel()
        total = min(trips @ factors, _MOST_RETURNED * trips.sum())
        known = self._known_by_pair @ factors + FEW_CARS
        shared = np.maximum(self._known_uses.sum(axis=0), 1.0)
        for done in range(_RESTRAINTS):
            excess = np.log((by_routes * (self._by_pair @ factors) + 1) / self._limits + 1e-9)
            if not len(full := np.flatnonzero(excess > 0.01)):
                break
            uses, cuts = self._uses[full], np.zeros(len(factors))
            np.maximum.at(cuts, uses.indices, uses.data * excess[full].repeat(np.diff(uses.indptr)))
            factors = factors * np.exp(-cuts)
            if done < _RETURNS:
                factors *= max(total / (trips @ factors), 1.0)
            lost = np.log(known / (self._known_by_pair @ factors + FEW_CARS))
            factors *= np.exp(lost @ self._known_uses / shared)
        return factors

    def _agreeing(self, normals: Floats, rng: np.random.Generator) -> Floats:
        """The nearest normals that keep the known flows, by Gauss and Newton's steps."""
        wanted = np.log(self._known) + self._errors * rng.normal(size=len(self._known))
        moved = normals - linalg.cho_solve(self._solved, self._slopes @ normals) @ self._slopes
        for _ in range(_CORRECTIONS):
            found = np.log(self._known_of(self._model.flows(*self._changes(moved))))
            gaps = wanted - found + self._slopes @ (moved - normals)
            moved = normals + linalg.cho_solve(self._solved, gaps) @ self._slopes
        return moved


def _uses(by_pair: sparse.csr_array, cars: Floats) -> sparse.csr_array:
    """The share of each pair's cars that pass each place. From a half, it counts as all of them."""
    return sparse.csr_array(by_pair * (2 / np.maximum(cars, 1e-9))).minimum(1)


def _observed_queues(scenario: Scenario, model: FlowModel) -> NDArray[np.intp]:
    """The links that are at capacity, and on which buses or cars were timed."""
    rows = Observations(scenario).rows() if scenario.fit else []
    timed = {link for row in rows if not row.planned for link in row.effects.get("delay", ())}
    full = np.flatnonzero(model.today.links > _QUEUING * model.capacities)
    return np.intersect1d(full, list(timed)).astype(np.intp)


# A run makes many draws of its scenario, and of its other periods.
traffic_doubt = lru_cache(maxsize=4)(TrafficDoubt)

"""Draws of a synthetic demand that agree with what is known: the counts, and capacity."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from dbl.arrays import Floats
from dbl.calibration.flow_model import FlowModel, aversion_spreads_s
from dbl.calibration.usual_flows import FEW_CARS
from dbl.engine import Evaluator
from dbl.scenario import Scenario

# A draw may fill a link to this share of its capacity, or to this multiple of the modelled flow.
_FULLEST, _BUSIER = 0.9, 1.0
# The standard deviation of the log of a counted flow about the true mean.
_COUNT_SPREAD = 0.05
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
    pair's, and then those of the links' aversions.
    """

    def __init__(self, scenario: Scenario, level: float, pattern: float) -> None:
        none, demand = np.zeros(len(scenario.candidates), bool), scenario.demand
        self._model = model = FlowModel(scenario, Evaluator(scenario).trace(none, 3600))
        self._demand, self._level, self._pattern = demand, level, pattern
        self._spreads_s = _AVERSIONS * pattern * aversion_spreads_s(scenario)
        zones = len(demand.zones)
        self._ends = np.cumsum([1, zones, zones, zones**2])
        self.size = int(self._ends[-1]) + len(self._spreads_s)
        self._limits = np.maximum(_FULLEST * model.capacities, _BUSIER * model.today.links) + 1
        self._by_pair = model.by_pair()
        # The share of each pair's cars that take each link. From a half, it counts as all of them.
        busiest = self._by_pair.max(axis=0).toarray().ravel()
        self._uses = sparse.csr_array(self._by_pair * (2 / np.maximum(busiest, 1e-9))).minimum(1)
        counts = len(model.today.counts)
        self._slopes = np.array([self._count_slopes(k) for k in range(counts)], np.float32)
        if counts:
            spread = self._slopes @ self._slopes.T + _COUNT_SPREAD**2 * np.eye(counts)
            self._solved = linalg.cho_factor(spread)

    def _count_slopes(self, count: int) -> Floats:
        """The slopes of the log of one counted flow on the normals."""
        today, trips = self._model.today, self._demand.trips_per_s
        on_counts = (np.arange(len(today.counts)) == count) / (today.counts + FEW_CARS)
        on_cells, on_costs = today.back(0 * today.links, on_counts)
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
        model, usual = self._model, self._demand.trips_per_s
        if len(self._slopes):
            normals = self._agreeing(normals, rng)
        logs, extra_s = self._changes(normals)
        factors = (
            np.exp(logs) * np.divide(day, usual, out=np.ones(day.shape), where=usual > 0).ravel()
        )
        by_routes = (model.flows(np.log(factors), extra_s).links + 1) / (
            self._by_pair @ factors + 1
        )
        factors = self._restrained(factors, by_routes)
        aversions_s = extra_s + (self._demand.aversions_s or 0.0)
        flows = by_routes * (self._by_pair @ factors)
        return Traffic(usual * factors.reshape(usual.shape), aversions_s, flows)

    def _restrained(self, factors: Floats, by_routes: Floats) -> Floats:
        """Cut the pairs that overfill a link.

        At first their trips go to the other pairs, or draws would on average have emptier streets
        than the model. With counts they are dropped, since the counted flows must stay.
        """
        trips = self._demand.trips_per_s.ravel()
        total = min(trips @ factors, _MOST_RETURNED * trips.sum())
        for done in range(_RESTRAINTS):
            excess = np.log((by_routes * (self._by_pair @ factors) + 1) / self._limits)
            if not len(full := np.flatnonzero(excess > 0.01)):
                break
            uses, cuts = self._uses[full], np.zeros(len(factors))
            np.maximum.at(cuts, uses.indices, uses.data * excess[full].repeat(np.diff(uses.indptr)))
            factors = factors * np.exp(-cuts)
            if done < _RETURNS and not len(self._slopes):
                factors *= max(total / (trips @ factors), 1.0)
        return factors

    def _agreeing(self, normals: Floats, rng: np.random.Generator) -> Floats:
        """The nearest normals that keep the counted flows, by Gauss and Newton's steps."""
        wanted = np.log(self._model.today.counts + FEW_CARS)
        wanted += _COUNT_SPREAD * rng.normal(size=len(wanted))
        moved = normals - linalg.cho_solve(self._solved, self._slopes @ normals) @ self._slopes
        for _ in range(_CORRECTIONS):
            found = np.log(self._model.flows(*self._changes(moved)).counts + FEW_CARS)
            gaps = wanted - found + self._slopes @ (moved - normals)
            moved = normals + linalg.cho_solve(self._solved, gaps) @ self._slopes
        return moved


# A run makes many draws of its scenario, and of its other periods.
traffic_doubt = lru_cache(maxsize=4)(TrafficDoubt)

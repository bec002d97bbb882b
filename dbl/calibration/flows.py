"""Estimate the trips, and drivers' aversions to links, from all that is known of the flows.

The estimate is the likeliest under four kinds of knowledge: the trip table that it starts from,
what such streets usually carry, capacity, and counts and observed delays where there are any.
Each round solves that on a quick model of the last simulation, and simulates the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dbl.arrays import Floats
from dbl.calibration.factors import Factors, groups, minimise, robust_loss
from dbl.calibration.flow_model import FlowModel, Flows, aversion_spreads_s
from dbl.calibration.options import FitOptions, Freedom
from dbl.calibration.usual_flows import FEW_CARS, SPREAD, local_factor, usual_flows
from dbl.engine import Evaluator, Outcome, outcomes_of
from dbl.errors import require
from dbl.inputs.steps import announce
from dbl.scenario import Scenario

# Standard deviations of the log of each factor on the trips: if synthetic, and from a trip table.
_PATTERN = {"kind": (0.8, 0.05), "zone": (0.6, 0.1), "pair": (0.8, 0.2)}
_OPEN_LEVEL, _GIVEN_LEVEL = 2.0, 0.1
# A link's usual flow weighs as one observation for so many car-metres an hour, up to this length.
# Minor streets so weigh little: a zone's cars all start on a few of them.
_CAR_M, _STRETCH_M = 30_000.0, 300.0
# Without evidence, flows keep under this share of capacity.
FULLEST = 0.85
# The excess, as a share of the flow, that costs as much as an observation one error out: over that
# share where evidence may overrule it, and over the limit that nothing may.
_ROOM_ERROR, _LIMIT_ERROR = 0.1, 0.02
# A given total that makes streets over this many times as busy as usual overfills them. Otherwise
# the estimate would hide it in short trips.
_BUSIEST = 2.0
# An observed delay that is longer than this shows a link at capacity.
LONGEST_RED_S = 60.0
# A count's error is that of a GEH of 1.5, with this share of itself.
_COUNT_GEH, _COUNT_ERROR = 1.5, 0.03
# Each round simulates these multiples of its trips, and goes on from the first that flows.
_LEVELS = (1.0, 0.85, 0.7, 0.5, 0.2, 0.01)
# An open level starts this low, since only the routes are needed of the first simulation.
_FIRST_LEVELS = (0.3, 0.15, 0.05, 0.01)
# A round settles its drivers for about this many loadings of a link, within `ltm.route_rounds`.
_SETTLING_LINKS = 4000
# The first simulation is too light to show gaps. Where cars give way, this share is believed.
_FIRST_GAPS = 0.6
_STEPS, _NEAR_LIMIT = 60, 0.02


class Delays(NamedTuple):
    """Observed times as sums of links' delays: `slopes` @ delays should come to `seconds`."""

    slopes: sparse.csr_array
    seconds: Floats
    errors_s: Floats

    @property
    def longest_s(self) -> Floats:
        """By link: the longest delay that the stretches over it surely have."""
        sure_s = np.maximum(self.seconds - self.errors_s, 0.0)
        return sparse.csr_array((self.slopes > 0) * sure_s[:, None]).max(axis=0).toarray().ravel()


class FlowEstimator:
    """`evaluator` holds the last simulated estimate, and `model` the quick model of it."""

    def __init__(
        self, scenario: Scenario, options: FitOptions, freedom: Freedom, threads: int | None
    ) -> None:
        self._prior, self._options, self._freedom = scenario, options, freedom
        links, counts = scenario.roads.links, scenario.evidence.counts
        self.level_is_open = not freedom.total and (freedom.counted or scenario.demand.synthetic)
        self._trips, self._spreads_s = self._trip_factors(), aversion_spreads_s(scenario)
        self._spreads_s *= options.enabled or freedom.usual is not None
        self._normals = np.zeros(self._trips.size + len(links))
        self._counted = np.array([count.vehicles_per_hour for count in counts])
        day_to_day = [count.spread / count.days**0.5 for count in counts]
        chance = _COUNT_GEH * np.sqrt(self._counted + FEW_CARS)
        self._count_errors = np.hypot(np.hypot(chance, _COUNT_ERROR * self._counted), day_to_day)
        self._usual = usual_flows(links) * (freedom.usual or 1.0)
        lengths_m = np.array([link.length_m * bool(link.lanes) for link in links])
        self._usual_weights = (
            np.sqrt(usual_flows(links) * np.minimum(lengths_m, _STRETCH_M) / _CAR_M) / SPREAD
        )
        self._usual_weights *= freedom.usual is not None

        # The paper's model gives no paths, so its networks are calibrated in the city model.
        settings = replace(scenario.settings, junctions=True, rerouting=False, route_rounds=0)
        self._city = replace(scenario.in_hours(), settings=settings)
        self.evaluator = Evaluator(self._city, threads)
        self._logs, self._aversions_s = np.zeros(scenario.demand.trips_per_s.size), 0 * lengths_m
        self._capacities: Floats = np.zeros(len(links))
        self._simulate(_FIRST_LEVELS if freedom.usual else _LEVELS, route_rounds=0)
        self._start = self._normals.copy()
        self._start[0] = self._normals[0] = self._logs[0] / _OPEN_LEVEL * self.level_is_open
        given = self.model.flows(-self._logs, 0 * lengths_m).links
        self._overload = 1.0
        if freedom.total:
            busier = (given @ lengths_m) / (self._usual @ lengths_m)
            self._usual *= busier
            self._overload = max(busier * (freedom.usual or 0.0) / _BUSIEST, 1.0)
        # Queues that a given demand has are not of the estimate's making.
        self._least_limits = given * (not self.level_is_open and freedom.usual is None)

    def _trip_factors(self) -> Factors:
        demand = self._prior.demand
        origins, ends = np.divmod(np.arange(demand.trips_per_s.size), len(demand.zones))
        outside = np.array([zone.gateway for zone in demand.zones])
        moves = self._options.enabled or self._freedom.usual is not None
        spread = {name: both[not demand.synthetic] * moves for name, both in _PATTERN.items()}
        return Factors(
            groups([0] * len(origins), _OPEN_LEVEL if self.level_is_open else _GIVEN_LEVEL),
            groups((2 * outside[origins] + outside[ends]).tolist(), spread["kind"]),
            groups(origins.tolist(), spread["zone"]),
            groups(ends.tolist(), spread["zone"]),
            sparse.csr_array(spread["pair"] * sparse.eye_array(len(origins))),
            least=1e-6,
            most=1e6,
        )

    def run(self, rounds: int, delays: Delays | None = None) -> None:
        """Estimate and simulate in turn."""
        # Under fit=none counts set only the total, and nothing if that is given.
        every = np.full(len(self._counted), self._options.enabled or not self._freedom.total)
        route_rounds = max(_SETTLING_LINKS // len(self._usual), 1)
        route_rounds = min(route_rounds, self._prior.settings.route_rounds or 1)
        for number in range(rounds):
            announce("estimating the flows, round %d of %d", number + 1, rounds)
            self._normals = self._solve(every, self._normals, delays, _STEPS)
            self._logs = self._log_factors(self._normals)[0]
            self._aversions_s = self._normals[self._trips.size :] * self._spreads_s
            self._simulate(_LEVELS, route_rounds)

    def _solve(
        self, used: NDArray[np.bool_], start: Floats, delays: Delays | None, steps: int
    ) -> Floats:
        """The likeliest normals on the quick model, given the counts that are `used`."""
        model, counts = self.model, self._prior.evidence.counts
        shown = [count for count, own in zip(counts, used, strict=True) if own]
        usual = self._usual * (1.0 if self._freedom.total else local_factor(self._usual, shown))
        usual_logs, usual_weights = np.log(usual + FEW_CARS), self._usual_weights.copy()
        usual_weights[[link for count in shown if not count.onto for link in count.links]] = 0
        # Off the peak, a bottleneck has as much less traffic as the other streets.
        fullest: Floats | float = FULLEST * (self._freedom.usual or 1.0)
        if shown:
            fullest = 1 + 2 * self._options.max_delay_s / model.period_s
        if delays:
            queues_s = delays.longest_s
            seen = (queues_s > LONGEST_RED_S) * (1 + 2 * queues_s / model.period_s)
            fullest = np.maximum(fullest, seen)
        # Evidence may fill a link until its queue is at the limit, but the usual flows may not.
        capacities = self._overload * model.capacities
        room = np.maximum(FULLEST * capacities, self._least_limits)
        limits = np.maximum(fullest * capacities, self._least_limits)
        tightness, firmness = (
            1 / (_LIMIT_ERROR * (limits + FEW_CARS)),
            1 / (_ROOM_ERROR * (room + FEW_CARS)),
        )
        sharing = model.sharing()
        shared_by = sharing.T
        other_s = model.delays_s - model.queue_s(sharing @ model.today.links)[0]

        def cost(normals: Floats) -> tuple[float, Floats]:
            flows = self._flows(normals)
            cars, needed = flows.links, sharing @ flows.links
            unusual, on_logs = robust_loss(np.log(cars + FEW_CARS) - usual_logs, usual_weights)
            crowded, on_needed = robust_loss(np.maximum(needed - room, 0), firmness)
            excess = np.maximum(needed - limits, 0) * tightness
            miscounted, on_counts = self._count_loss(flows.counts, used)
            total = unusual + crowded + miscounted + float(normals @ normals + excess @ excess) / 2
            on_needed += excess * tightness
            if delays:
                queue_s, steepness = model.queue_s(needed)
                errors_s = delays.slopes @ (other_s + queue_s) - delays.seconds
                mistimed, on_rows = robust_loss(errors_s, 1 / delays.errors_s)
                total += mistimed
                on_needed += on_rows @ delays.slopes * steepness
            on_links = on_logs / (cars + FEW_CARS) + shared_by @ on_needed
            on_cells, on_costs = flows.back(on_links, on_counts)
            on_trips = self._log_factors(normals)[1](on_cells)
            return total, np.append(on_trips, on_costs * self._spreads_s) + normals

        stiffness = (usual_weights / (usual + FEW_CARS)) ** 2 + tightness**2 * _NEAR_LIMIT
        for count, error in zip(shown, self._count_errors[used], strict=True):
            stiffness[list(count.links)] += error**-2
        return minimise(cost, start, steps, self._scales(stiffness, np.minimum(usual, limits)))

    def _scales(self, stiffness: Floats, expected: Floats) -> Floats:
        """Roughly how far each normal can move, given the loss's curvature in each link's flow.

        The search converges many times faster on normals that are scaled by this.
        """
        by_pair = self.model.by_pair()
        growth = (expected + FEW_CARS) / (self.model.today.links + FEW_CARS)
        by_trips = (by_pair @ self._trips.basis).power(2).T @ (stiffness * growth**2)
        by_cost = self._prior.settings.theta * self._spreads_s * expected / 2
        return (1 + np.append(by_trips, stiffness * by_cost**2)) ** -0.35

    def _count_loss(self, cars: Floats, used: NDArray[np.bool_]) -> tuple[float, Floats]:
        """Counts are compared by their roots, as GEH does. Under fit=none only their sum counts."""
        passing = self.model.passing
        vehicles, counted = self.model.vehicles(cars), self._counted
        weights = used / self._count_errors
        if not self._options.enabled and used.any():
            vehicles, counted = (np.full(len(cars), each.mean()) for each in (vehicles, counted))
            weights = np.full(len(cars), 10 * weights.mean())
            passing = np.full(len(cars), passing.mean())
        roots, wanted = np.sqrt(vehicles + FEW_CARS), np.sqrt(counted + FEW_CARS)
        loss, slopes = robust_loss(2 * wanted * (roots - wanted), weights)
        return loss, slopes * passing * wanted / roots

    def predicted(self, used: NDArray[np.bool_]) -> Floats:
        """The vehicles an hour at each count, in an estimate made afresh from those `used`."""
        normals = 0 * self._normals
        if used.any() or self._freedom.usual:
            normals = self._solve(used, self._start, None, 2 * _STEPS)
        return self.model.vehicles(self._flows(normals).counts)

    def _log_factors(self, normals: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        logs, back = self._trips.logs(normals[: self._trips.size])
        if not self._freedom.total:
            return logs, back
        prior = self._prior.demand.trips_per_s.ravel()
        trips = prior * np.exp(logs)
        shares = trips / trips.sum()
        return logs - np.log(trips.sum() / prior.sum()), lambda on: back(on - shares * on.sum())

    def jams(self, outcome: Outcome) -> bool:
        """Gridlock, or at an open level a mean delay of over twice the limit for one link."""
        delay_s = (outcome.car_trip_seconds - self._empty_s) * self.level_is_open
        return outcome.gridlock or delay_s > 2 * self._options.max_delay_s

    def _flows(self, normals: Floats) -> Flows:
        extra_s = normals[self._trips.size :] * self._spreads_s - self._aversions_s
        return self.model.flows(self._log_factors(normals)[0] - self._logs, extra_s)

    def _simulate(self, levels: Sequence[float], route_rounds: int) -> None:
        """Settle the estimate from the last one's routes, at each of these levels in one pass.

        The first that flows is taken.
        """
        demand = self._prior.demand
        trips = demand.trips_per_s * np.exp(self._logs).reshape(demand.trips_per_s.shape)
        aversions_s = tuple(self._aversions_s.round(1).tolist()) if self._aversions_s.any() else ()
        demand = replace(demand, trips_per_s=trips, aversions_s=aversions_s)
        settings = replace(self._city.settings, route_rounds=route_rounds)
        days = [replace(self._city, demand=demand.scaled(k), settings=settings) for k in levels]
        threads, none = self.evaluator.threads, np.zeros(len(self._city.candidates), bool)
        jobs = [(Evaluator(day, threads, base=self.evaluator), none) for day in days]
        outcomes = outcomes_of(jobs)
        self._empty_s = outcomes[-1].car_trip_seconds
        flowing = [number for number, outcome in enumerate(outcomes) if not self.jams(outcome)]
        require(
            flowing,
            "no level of demand flows, since the roads are blocked even with next to no cars: "
            "check the buses with task=inspect, or lower ltm.bus_pcu",
        )
        self.evaluator = jobs[flowing[0]][0]
        self._logs = self._logs + np.log(levels[flowing[0]])
        trace = self.evaluator.trace(none, 3600)
        self.model = FlowModel(self.evaluator.scenario, trace)
        roads = self._prior.roads
        if self._prior.settings.junctions and route_rounds:
            roads = replace(roads, signals=trace.signals)
        self.estimate = replace(self._prior, demand=demand, roads=roads)
        # A capacity that rises is believed by half, or the rounds would swing to and fro.
        # One that a signal's splits set is taken as it is.
        found = self.model.capacities
        if route_rounds:
            wary = np.minimum(found, np.sqrt(found * self._capacities))
            self.model.capacities = np.where(self.model.sharing().diagonal() < 1, found, wary)
        elif self._freedom.usual:
            giving_way = [turn.link for turn in roads.movements if turn.yields_to]
            found[giving_way] *= _FIRST_GAPS
        self._capacities = self.model.capacities

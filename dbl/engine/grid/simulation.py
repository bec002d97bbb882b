"""A scenario in the form of the paper's model, and one thread's run of it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.engine.arrays import aligned
from dbl.engine.grid.bus_tables import bus_tables
from dbl.engine.grid.layout import (
    ARRIVED,
    UNREACHABLE,
    WEIGHT_RANGE_BITS,
    Fleet,
    Flows,
    Reals,
    Table,
    Traffic,
    Trips,
)
from dbl.engine.grid.road_tables import road_tables
from dbl.engine.grid.time_loop import compiled_loop
from dbl.engine.grid.trip_tables import constants_of, trip_tables
from dbl.engine.results import Outcome, outcome_of
from dbl.scenario import Scenario


class Model:
    """A scenario at time 0, in the kernels' form. It is never changed."""

    def __init__(self, scenario: Scenario, weights: bool = True) -> None:
        roads = road_tables(scenario)
        self.scenario, self.origin_zones = scenario, roads.origins["zone"]
        self.fleet, itineraries = bus_tables(scenario)
        self.trips = trip_tables(scenario, roads, itineraries)
        self.constants = constants_of(scenario.settings)
        window_demand_s = self.trips.steps["period_window_demand_s"].sum()
        self.window_trips = float(self.trips.rates.sum(dtype=np.float64) * window_demand_s)
        self.asked_trips = float(scenario.demand.trips_per_s.sum() * window_demand_s)
        self.traffic, self.with_lane = roads.traffic, roads.with_lane
        self.weights = _weights(self.traffic.costs) if weights else None
        candidates = scenario.candidates
        self.lane_links = np.array([link for c in candidates for link in c.links], np.int64)
        owners = [number for number, c in enumerate(candidates) for _ in c.links]
        self.lane_candidates = np.array(owners, np.int64)


def _weights(costs: Table) -> Table | None:
    """Costs in bits as weights, or None if congestion would have little room to raise them."""
    if costs[costs < UNREACHABLE / 2].max(initial=0) > 0.7 * WEIGHT_RANGE_BITS:
        return None
    return (ARRIVED * np.exp2(-costs.astype(np.float64))).astype(np.float32)


# Arrays that a run changes and the next must find as they were,
RESTORED = {
    *("calls", "stages", "buses", "counts", "lane_free_s", "by_bus", "totals"),
    *("capacity", "storage", "bus_lane", "entered", "left", "lagged_entered", "lagged_left"),
    *("marks", "held", "vehicle_s", "smooth_vehicle_s", "smooth_outflow"),
    *("approaches", "origins", "pool"),
}
# those that a run writes before it reads them,
SCRATCH = {
    *("leg_ride_s", "running", "log", "call_times_s", *Flows._fields),
    *("greens", "timings", "far_vehicle_s", "factor", "addend", "costs", "turns", "moving"),
    "scratch",
}
# and, of those, the large ones that are mostly never touched. Threads share the rest.
SPARSE = {"on_board", "cohorts", "mixes"}


class Simulation:
    """One thread's copy of a model's state. With `weighted`, its costs are weights and not bits."""

    def __init__(self, model: Model) -> None:
        self.model, self.step, self.weighted = model, 0, False
        self._restore: list[tuple[memoryview, memoryview]] = []
        self.fleet: Fleet = self._own("fleet", model.fleet)
        self.trips: Trips = self._own("trips", model.trips)
        self.traffic: Traffic = self._own("traffic", model.traffic)
        reserved = model.traffic.pool["unused"][0]
        self._restore.append(
            (raw(self.traffic.cohorts[:reserved]), raw(model.traffic.cohorts[:reserved]))
        )
        self._state = (self.traffic, self.fleet, self.trips, model.constants)
        self._advance = compiled_loop(*self._state, 0, 0, False)

    def _own(self, name: str, part: Any) -> Any:
        """A part of the model, with copies of the arrays in it that a run writes to."""
        if isinstance(part, tuple):
            return type(part)(*map(self._own, part._fields, part))  # type: ignore[attr-defined]
        if name not in RESTORED | SCRATCH | SPARSE:
            return part
        copy = aligned(part.shape, part.dtype)
        if name not in SPARSE:
            copy[...] = part
        if name in RESTORED:
            self._restore.append((raw(copy), raw(part)))
        return copy

    def start(self, plan: NDArray[np.bool_], try_weights: bool = True) -> None:
        model, links = self.model, self.traffic.links
        self.weighted = try_weights and model.weights is not None
        self.traffic.costs[...] = model.weights if self.weighted else model.traffic.costs
        for own, original in self._restore:
            own[:] = original
        self._plan, self.step, self._before_window_s = plan, 0, 0.0
        changed = model.lane_links[plan[model.lane_candidates]]
        links.capacity[changed] = model.with_lane.capacity[changed]
        links.storage[changed] = model.with_lane.storage[changed]
        links.bus_lane[changed] = True

    def restart(self) -> None:
        self.start(self._plan, self.weighted)

    def _advance_to(self, step: int) -> None:
        self._advance(*self._state, self.step, step, self.weighted)
        self.step = step
        if self.weighted and self.traffic.pool["out_of_range"][0]:
            self.start(self._plan, try_weights=False)

    def advance_to(self, step: int) -> None:
        window_step = self.model.scenario.settings.window_step
        while self.step < step:
            self._advance_to(window_step if self.step < window_step < step else step)
            if self.step == window_step:
                self._before_window_s = self.vehicle_s

    def link_counts(self) -> Reals:
        """Three rows by link, all cumulative: cars in, cars out, and vehicle-seconds."""
        links, step = self.traffic.links, self.step
        now = (links.entered[step % len(links.entered)], links.left[step % len(links.left)])
        return np.array([each[: len(links.lags)] for each in (*now, self.traffic.meters.vehicle_s)])

    @property
    def padding_s(self) -> Reals:
        return self.traffic.meters.padding_s

    @property
    def vehicle_s(self) -> float:
        return float(self.traffic.meters.vehicle_s.sum())

    @property
    def cars(self) -> float:
        return float(self.traffic.meters.held.sum())

    @property
    def riders(self) -> float:
        """Riders on buses or at stops."""
        fleet, stages = self.fleet, self.fleet.stages[1:]
        demand_so_far_s = self.trips.steps["demand_s"][: self.step].sum()
        coming = stages["rate"] * np.maximum(demand_so_far_s - stages["counted"], 0)
        on_board = fleet.buses["load"][fleet.running[: fleet.counts["running"][0]]]
        return float(stages["waiting"].sum() + coming.sum() + on_board.sum())

    def run(self, plan: NDArray[np.bool_]) -> Outcome:
        self.start(plan)
        return self.finish()

    def finish(self) -> Outcome:
        """Simulate up to the horizon."""
        model, settings, buses = self.model, self.model.scenario.settings, self.fleet.buses
        self.advance_to(settings.horizon_steps)
        ride_s, through_s, stranded_s, bus_trips, outside_s, entropy_bits, gridlock, _ = (
            self.trips.totals[0].item()
        )
        if len(self.fleet.stages) == 1:
            bus_trips = 0.0
        # The logsum is the mean disutility of the modes chosen, less the entropy of the choice.
        beyond_vehicle = settings.beta_out * outside_s - settings.bus_constant * bus_trips
        from_s = np.maximum(buses["depart_s"], model.constants.window_from_s)
        to_s = np.minimum(buses["counted_s"], model.constants.window_to_s)
        return outcome_of(
            model.scenario,
            car_s=(self.vehicle_s - self._before_window_s) * settings.car_occupancy,
            ride_s=ride_s,
            through_s=through_s,
            stranded_s=stranded_s,
            outside_s=outside_s,
            beyond_vehicle_s=(beyond_vehicle - entropy_bits * math.log(2)) / settings.beta_in,
            service_s=float(np.maximum(to_s - from_s, 0).sum()),
            asked_trips=model.asked_trips,
            trips=model.window_trips,
            bus_trips=bus_trips,
            gridlock=bool(gridlock),
        )


def raw(array: NDArray[Any]) -> memoryview:
    """An array's bytes, which copy faster than its records would."""
    return array.reshape(-1).view(np.uint8).data

"""A scenario in the form of the paper's model, and one thread's run of it."""

import numpy as np
from numpy.typing import NDArray

from dbl.engine.grid.layout import (
    ARRIVED,
    UNREACHABLE,
    WEIGHT_RANGE_BITS,
    Flows,
    Reals,
    Table,
    Traffic,
)
from dbl.engine.grid.road_tables import road_tables
from dbl.engine.grid.state import ModelBase, SimulationBase, raw
from dbl.engine.grid.time_loop import compiled_loop
from dbl.scenario import Scenario


class Model(ModelBase):
    def __init__(self, scenario: Scenario, weights: bool = True) -> None:
        roads = road_tables(scenario)
        super().__init__(scenario, roads)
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


class Simulation(SimulationBase):
    RESTORED = SimulationBase.RESTORED | {
        *("capacity", "storage", "bus_lane", "entered", "left", "lagged_entered", "lagged_left"),
        *("marks", "held", "vehicle_s", "smooth_vehicle_s", "smooth_outflow"),
        *("approaches", "origins", "pool"),
    }
    SCRATCH = SimulationBase.SCRATCH | {
        *Flows._fields,
        *("greens", "timings", "far_vehicle_s", "factor", "addend", "costs", "turns", "moving"),
        "scratch",
    }
    SPARSE = SimulationBase.SPARSE | {"cohorts", "mixes"}
    model: Model

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.traffic: Traffic = self._own("traffic", model.traffic)
        reserved = model.traffic.pool["unused"][0]
        self._restore.append(
            (raw(self.traffic.cohorts[:reserved]), raw(model.traffic.cohorts[:reserved]))
        )
        self._state = (self.traffic, self.fleet, self.trips, model.constants)
        self._advance = compiled_loop(*self._state)

    def start(self, plan: NDArray[np.bool_], try_weights: bool = True) -> None:
        model, links = self.model, self.traffic.links
        self.weighted = try_weights and model.weights is not None
        self.traffic.costs[...] = model.weights if self.weighted else model.traffic.costs
        self._rewind(plan)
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

    def link_counts(self) -> Reals:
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

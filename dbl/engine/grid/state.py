"""What the paper's model and the city model share: buses, trips, and the score of a run."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.engine.grid.bus_tables import bus_tables
from dbl.engine.grid.layout import Fleet, Reals, Trips, aligned
from dbl.engine.grid.trip_tables import Starts, constants_of, trip_tables
from dbl.engine.results import Outcome
from dbl.scenario import Scenario


class ModelBase:
    """A scenario at time 0, in the kernels' form. It is never changed."""

    def __init__(self, scenario: Scenario, roads: Starts) -> None:
        self.scenario, self.origin_zones = scenario, roads.origins["zone"]
        self.fleet, itineraries = bus_tables(scenario)
        self.trips = trip_tables(scenario, roads, itineraries)
        self.constants = constants_of(scenario.settings)
        window_demand_s = self.trips.steps["period_window_demand_s"].sum()
        self.window_trips = float(self.trips.rates.sum(dtype=np.float64) * window_demand_s)
        asked = float(scenario.demand.trips_per_s.sum() * window_demand_s)
        # Below a millionth, the difference is the tables' rounding.
        self.unserved_trips = (
            asked - self.window_trips if self.window_trips < asked * 0.999999 else 0.0
        )


class SimulationBase(ABC):
    """One thread's copy of a model's state."""

    # Arrays that a run changes and the next must find as they were,
    RESTORED = frozenset({"calls", "stages", "buses", "counts", "lane_free_s", "by_bus", "totals"})
    # those that a run writes before it reads them,
    SCRATCH = frozenset({"leg_ride_s", "running", "log", "call_times_s"})
    # and, of those, the large ones that are mostly never touched. Threads share the rest.
    SPARSE = frozenset({"on_board"})

    traffic: Any
    # Whether `traffic.costs` holds weights in place of bits.
    weighted = False

    def __init__(self, model: ModelBase) -> None:
        self.model = model
        self._restore: list[tuple[memoryview, memoryview]] = []
        self.fleet: Fleet = self._own("fleet", model.fleet)
        self.trips: Trips = self._own("trips", model.trips)
        self.step = 0

    def _own(self, name: str, part: Any) -> Any:
        """A part of the model, with copies of the arrays in it that a run writes to."""
        if isinstance(part, tuple):
            return type(part)(*map(self._own, part._fields, part))  # type: ignore[attr-defined]
        if name not in self.RESTORED | self.SCRATCH | self.SPARSE:
            return part
        copy = aligned(part.shape, part.dtype)
        if name not in self.SPARSE:
            copy[...] = part
        if name in self.RESTORED:
            self._restore.append((raw(copy), raw(part)))
        return copy

    def _rewind(self, plan: NDArray[np.bool_]) -> None:
        for own, original in self._restore:
            own[:] = original
        self._plan, self.step, self._before_window_s = plan, 0, 0.0

    @abstractmethod
    def start(self, plan: NDArray[np.bool_]) -> None:
        """Go back to time 0, with the plan's bus lanes."""

    def restart(self) -> None:
        """Go back to time 0, to repeat the last run exactly."""
        self.start(self._plan)

    @abstractmethod
    def _advance_to(self, step: int) -> None:
        """Simulate up to `step`, or go back to time 0 to try in another way."""

    def advance_to(self, step: int) -> None:
        window_step = self.model.scenario.settings.window_step
        while self.step < step:
            self._advance_to(window_step if self.step < window_step < step else step)
            if self.step == window_step:
                self._before_window_s = self.vehicle_s

    @abstractmethod
    def link_counts(self) -> Reals:
        """Three rows by link, all cumulative: cars in, cars out, and vehicle-seconds."""

    @property
    @abstractmethod
    def padding_s(self) -> Reals:
        """The time by which each link was stretched to a step."""

    @property
    @abstractmethod
    def vehicle_s(self) -> float: ...

    @property
    @abstractmethod
    def cars(self) -> float:
        """Cars on the roads or queuing to start."""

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
        settings = self.model.scenario.settings
        self.advance_to(settings.horizon_steps)
        return self._outcome((self.vehicle_s - self._before_window_s) * settings.car_occupancy)

    def _outcome(self, car_s: float) -> Outcome:
        model, settings = self.model, self.model.scenario.settings
        ride_s, through_s, stranded_s, bus_trips, outside_s, entropy_bits, gridlock, _ = (
            self.trips.totals[0].item()
        )
        if len(self.fleet.stages) == 1:
            bus_trips = 0.0
        car_trips = max(model.window_trips - bus_trips, 0.0)
        bus_s = ride_s + through_s + stranded_s
        # The logsum is the mean disutility of the modes chosen, less the entropy of the choice.
        beyond_vehicle = settings.beta_out * outside_s - settings.bus_constant * bus_trips
        beyond_s = (beyond_vehicle - entropy_bits * math.log(2)) / settings.beta_in
        hours = {
            "in_vehicle": car_s / 3600 + bus_s / 3600,
            "door_to_door": (car_s + bus_s + outside_s) / 3600,
            "logsum": (car_s + bus_s + beyond_s) / 3600,
        }
        # Gridlock outlasts the window, so each of the window's travellers is charged an hour.
        penalty = model.window_trips if gridlock else 0.0
        from_s = np.maximum(self.fleet.buses["depart_s"], model.constants.window_from_s)
        to_s = np.minimum(self.fleet.buses["counted_s"], model.constants.window_to_s)
        return Outcome(
            objective=hours[model.scenario.measure] + penalty,
            total_hours=hours["in_vehicle"],
            car_hours=car_s / 3600,
            bus_hours=bus_s / 3600,
            through_hours=through_s / 3600,
            stranded_hours=stranded_s / 3600,
            door_to_door_hours=hours["door_to_door"],
            logsum_hours=hours["logsum"],
            car_trips=car_trips,
            bus_trips=bus_trips,
            unserved_trips=model.unserved_trips,
            car_trip_seconds=_ratio(car_s, car_trips),
            bus_trip_seconds=_ratio(ride_s + stranded_s, bus_trips),
            bus_share=_ratio(bus_trips, model.window_trips),
            gridlock=bool(gridlock),
            service_hours=float(np.maximum(to_s - from_s, 0).sum() / 3600),
        )


def _ratio(amount: float, trips: float) -> float:
    return amount / trips if trips > 1e-9 else 0.0


def raw(array: NDArray[Any]) -> memoryview:
    """An array's bytes, which copy faster than its records would."""
    return array.reshape(-1).view(np.uint8).data

"""A scenario in the city model's form, and one thread's run of it."""

import numpy as np
from numpy.typing import NDArray

from dbl.engine.city.layout import NONE, Rules, Traffic
from dbl.engine.city.prefetching import LEAST_BYTES
from dbl.engine.city.road_tables import road_tables
from dbl.engine.city.time_loop import compiled_loop
from dbl.engine.city.traffic_tables import retime_steps, route_steps, traffic_tables
from dbl.engine.grid.layout import Reals
from dbl.engine.grid.road_tables import bits_per_s
from dbl.engine.grid.state import ModelBase, SimulationBase
from dbl.engine.grid.trip_tables import PRIOR_VEH, STATED_STEP_S
from dbl.scenario import Scenario


class CityModel(ModelBase):
    def __init__(self, scenario: Scenario) -> None:
        roads, settings = road_tables(scenario), scenario.settings
        self.changes, self.slots = roads.changes, roads.graph.slots
        self.traffic = traffic_tables(scenario, roads)
        super().__init__(scenario, roads)
        self.fleet.lane_free_s[:] = -np.inf
        period_s = route_steps(settings) * settings.step_s
        self.rules = Rules(
            route_s=float(period_s),
            route_smoothing=1 - (1 - settings.smoothing) ** (period_s / STATED_STEP_S),
            prior_veh=PRIOR_VEH * period_s / STATED_STEP_S,
            gap_s=float(settings.gap_s),
            habit_bits_per_s=bits_per_s(settings.habit_theta),
            bus_pcu=float(settings.bus_pcu),
            priority_s=float(settings.priority_s),
            friction_removed=float(settings.friction_removed),
            retime_steps=retime_steps(settings),
            prefetch=sum(array.nbytes for array in self.traffic) >= LEAST_BYTES,
        )
        if not settings.retime and self.traffic.signals["assumed"].any():
            today = CitySimulation(self).rehearse(settings.window_step)
            self.traffic.windows[:] = today.windows
            self.traffic.timings["green_s"] = today.timings["green_s"]
            self.traffic.events["retime"] = False
        if len(self.traffic.habits):
            CitySimulation(self).rehearse(settings.horizon_steps)
        if not settings.rerouting:
            today, shares = CitySimulation(self), []
            today.rehearse(settings.window_step)
            for step in range(settings.window_step, settings.horizon_steps, 5):
                today.advance_to(step)
                shares.append(today.traffic.shares.copy())
            self.traffic.shares[:] = np.mean(shares, axis=0)
            self.traffic.costs[:] = today.traffic.costs
            self.traffic.events["routes"] = 0


class CitySimulation(SimulationBase):
    RESTORED = SimulationBase.RESTORED | {
        *("approaches", "lanes", "uses", "turns", "origins", "entered", "left"),
        *("timings", "windows", "signals", "costs", "extra_s"),
    }
    SCRATCH = SimulationBase.SCRATCH | {"shares", "mixes", "scratch"}

    def __init__(self, model: CityModel) -> None:
        super().__init__(model)
        self.traffic: Traffic = self._own("traffic", model.traffic)
        self._changes, self._slots = model.changes, model.slots
        self._state = (self.traffic, self.fleet, self.trips, model.constants, model.rules)
        self._advance = compiled_loop(*self._state)
        self._rehearsing = False

    def start(self, plan: NDArray[np.bool_]) -> None:
        self._rewind(plan)
        # Of two candidates on one link, the first is written last.
        _, links, designs = self._changes[plan[self._changes[:, 0]]][::-1].T
        self.traffic.approaches["priority"][links[designs == NONE]] = True
        self.traffic.approaches["design"][links[designs != NONE]] = designs[designs != NONE]

    def rehearse(self, steps: int) -> Traffic:
        """Run today's roads, and note their times in the model for drivers to compare with."""
        self._rehearsing = True
        self.start(np.zeros(len(self.model.scenario.candidates), bool))
        self.advance_to(steps)
        return self.traffic

    def _advance_to(self, step: int) -> None:
        self._advance(*self._state, self.step, step, self._rehearsing)
        self.step = step

    def link_counts(self) -> Reals:
        each = self.traffic.approaches
        return np.array([each["entered"], each["left"], self._vehicle_s()])[:, self._slots]

    def origin_queue_s(self) -> Reals:
        """The vehicle-seconds spent at origins so far, each by the first link that leaves it."""
        starts = self.traffic.origins["index"]
        onto = self.traffic.turns["link"][self.traffic.approaches["turn_from"][starts]]
        spent_s = self._vehicle_s()[starts]
        size = len(self.traffic.approaches)
        by_approach = np.bincount(onto[onto != NONE], spent_s[onto != NONE], size)
        return by_approach[self._slots].astype(float)

    def _vehicle_s(self) -> Reals:
        """Counts run straight within a step, so the last step's cars count half."""
        each, step_s = self.traffic.approaches, self.model.constants.step_s
        car_steps = each["car_steps"] - 0.5 * (each["entered"] - each["left"])
        return np.maximum(car_steps * step_s - each["padding_s"] * each["left"], 0.0)

    @property
    def padding_s(self) -> Reals:
        return self.traffic.approaches["padding_s"][self._slots]

    @property
    def vehicle_s(self) -> float:
        return float(self._vehicle_s().sum())

    @property
    def cars(self) -> float:
        approaches = self.traffic.approaches
        return float((approaches["entered"] - approaches["left"]).sum())

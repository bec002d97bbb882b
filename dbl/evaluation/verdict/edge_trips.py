"""What a plan gains or loses besides, if the trips that cross the area's edge answer it.

In a simulation they all drive, whatever the plan. Here some change mode or go round, by an
elasticity to their whole time, and the plan is run a second time with the cars that are left.
"""

from dataclasses import replace

import numpy as np

from dbl.arrays import Floats
from dbl.engine import Evaluator, Trace, traces_of
from dbl.evaluation.draws import CHECK_STREAM
from dbl.evaluation.effects.travellers import bus_hours
from dbl.evaluation.gain import mean_with_interval
from dbl.evaluation.memory import Plan
from dbl.evaluation.sampling import Sampler
from dbl.scenario import Scenario

DRAWS = 8
# The part of a trip that lies outside the area, and the share of new riders who come from cars.
OUTSIDE_S, FROM_CARS = 900.0, 0.5
_LEAST_FACTOR = 0.1


def edge_gain(sampler: Sampler, plan: Plan) -> tuple[float, float, float] | None:
    """The further hours saved, with a 95% interval, on the check's first draws that flow."""
    options = sampler.options
    if not (options.edge_elasticity and any(k.gateway for k in sampler.scenario.demand.zones)):
        return None
    days = [sampler.evaluator((CHECK_STREAM, k)) for k in range(min(DRAWS, options.check_draws))]
    hours = further_hours(days, plan, options.edge_elasticity)
    return mean_with_interval(hours) if len(hours) > 1 else None


def further_hours(days: list[Evaluator], plan: Plan, elasticity: float) -> list[float]:
    """The figure on each day whose roads do not gridlock, with routes fixed."""
    frame_s = days[0].scenario.settings.horizon_s
    jobs = [(day, each) for day in days for each in (np.zeros_like(plan), plan)]
    traces = traces_of(jobs, frame_s, rerouting=False)
    responses = [
        (_Response(day.scenario, today, planned, elasticity), day)
        for day, today, planned in zip(days, traces[::2], traces[1::2], strict=True)
        if not (today.outcome.gridlock or planned.outcome.gridlock)
    ]
    again = [(Evaluator(each.scenario_after(), base=day), plan) for each, day in responses]
    seconds = traces_of(again, frame_s, rerouting=False)
    pairs = zip(responses, seconds, strict=True)
    return [each.hours(second) for (each, _), second in pairs if not second.outcome.gridlock]


class _Response:
    """How the trips across the edge answer a plan on one day."""

    def __init__(self, scenario: Scenario, today: Trace, planned: Trace, elasticity: float) -> None:
        self._scenario, self._elasticity = scenario, elasticity
        self._today, self._planned = today, planned
        cars = today.car_trip_table
        self._people = cars * today.outcome.car_trips / max(cars.sum(), 1e-9)
        outside = np.array([zone.gateway for zone in scenario.demand.zones])
        self._crossing = (outside[:, None] | outside) & (cars > 0)
        self._growth = self._growth_at(planned)

    def _growth_at(self, run: Trace) -> Floats:
        """The share by which each pair's trips would grow at this run's times."""

        def grown(after_s: Floats | float, before_s: Floats | float) -> Floats:
            return np.power((after_s + OUTSIDE_S) / (before_s + OUTSIDE_S), self._elasticity) - 1

        growth = grown(_car_s(run), _car_s(self._today))
        period_s = 3600 * self._scenario.settings.window_hours
        riders = sum(k.through_load * period_s / k.headway_s for k in self._scenario.transit.lines)
        if riders and self._crossing.any():
            rides_s = (3600 * each.outcome.through_hours / riders for each in (run, self._today))
            growth -= FROM_CARS * riders * grown(*rides_s) / self._people[self._crossing].sum()
        return np.maximum(growth, _LEAST_FACTOR - 1) * self._crossing

    def scenario_after(self) -> Scenario:
        """The day with the cars that are left, on the same routes."""
        scenario = self._scenario
        trips_per_s = scenario.demand.trips_per_s * (1 + self._growth)
        demand = replace(scenario.demand, trips_per_s=trips_per_s)
        return replace(scenario, demand=demand, settings=replace(scenario.settings, route_rounds=0))

    def hours(self, second: Trace) -> float:
        """Those who come or go count by the rule of a half."""
        people, growth = self._people, self._growth
        if not growth.any():
            return 0.0
        today_s, planned_s, second_s = map(_car_s, (self._today, self._planned, second))
        saved_s = people * ((1 + growth / 2) * (today_s - second_s) - (today_s - planned_s))
        rides = [bus_hours(each.outcome, self._today.outcome) for each in (self._planned, second)]
        # The cars that leave ease the roads, so only a part of them would. It is found by a secant.
        first, again = (
            float((people * growth * g).sum()) for g in (growth, self._growth_at(second))
        )
        part = first / max(2 * first - again, first)
        return part * (float(saved_s.sum()) / 3600 + rides[0] - rides[1])


def _car_s(run: Trace) -> Floats:
    return np.nan_to_num(run.zone_times_s[0])

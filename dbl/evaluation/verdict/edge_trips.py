"""What a plan gains or loses besides, if the trips that cross the area's edge answer it.

In a simulation they all drive, whatever the plan. Here some change mode or go round, by an
elasticity to their whole time, and the plan is run a second time with the cars that are left.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from dbl.arrays import Floats
from dbl.calibration.assignment import trip_times_s
from dbl.engine.city.survey import Survey, survey
from dbl.engine.evaluator import available_cores
from dbl.evaluation.draws import CHECK_STREAM, Robustness, make_draw
from dbl.evaluation.effects.travellers import bus_hours
from dbl.evaluation.gain import mean_with_interval
from dbl.evaluation.memory import Plan
from dbl.scenario import Scenario

DRAWS, FEWEST_DRAWS = 8, 4
# The part of a trip that lies outside the area, and the share of new riders who come from cars.
OUTSIDE_S, FROM_CARS = 900.0, 0.5
_LEAST_FACTOR = 0.1


def edge_gain(
    scenario: Scenario, options: Robustness, plan: Plan, threads: int | None = 1
) -> tuple[float, float, float] | None:
    """The further hours saved, with a 95% interval, on the check's first draws that flow."""
    if not (options.edge_elasticity and any(zone.gateway for zone in scenario.demand.zones)):
        return None
    numbers = range(min(max(options.draws_for(scenario, DRAWS), FEWEST_DRAWS), options.check_draws))

    def on_draw(number: int) -> float | None:
        draw = make_draw(scenario, options, CHECK_STREAM, number).scenario
        return further_hours(draw, plan, options.edge_elasticity, number)

    with ThreadPoolExecutor(threads or available_cores()) as pool:
        hours = list(pool.map(on_draw, numbers))
    known = [each for each in hours if each is not None]
    return mean_with_interval(known) if len(known) > 1 else None


def further_hours(scenario: Scenario, plan: Plan, elasticity: float, run: int = 0) -> float | None:
    """Those who come or go count by the rule of a half. None if the roads gridlock."""
    today, planned = (survey(scenario, 1, each, run) for each in (None, plan))
    if today.gridlock or planned.gridlock:
        return None
    settings, demand = scenario.settings, scenario.demand
    window_s = settings.horizon_s - settings.window_start_s
    cars, today_s = trip_times_s(today)
    people = cars * settings.car_occupancy * window_s / 3600
    outside = np.array([zone.gateway for zone in demand.zones])
    crossing = (outside[:, None] | outside) & (cars > 0)
    riders = sum(line.through_load * window_s / line.headway_s for line in scenario.transit.lines)

    def answer(run: Survey, times_s: Floats) -> Floats:
        """The share by which each pair's trips would grow at these times."""
        growth = ((times_s + OUTSIDE_S) / (today_s + OUTSIDE_S)) ** elasticity - 1
        if riders and crossing.any():
            rides_s = [3600 * each.outcomes[0].through_hours / riders for each in (run, today)]
            new = riders * (((rides_s[0] + OUTSIDE_S) / (rides_s[1] + OUTSIDE_S)) ** elasticity - 1)
            growth -= FROM_CARS * new / people[crossing].sum()
        return np.maximum(growth, _LEAST_FACTOR - 1) * crossing

    planned_s = trip_times_s(planned)[1]
    growth = answer(planned, planned_s)
    if not growth.any():
        return 0.0
    demand = replace(demand, trips_per_s=demand.trips_per_s * (1 + growth))
    second = survey(replace(scenario, demand=demand), 1, plan, run)
    if second.gridlock:
        return None
    second_s = trip_times_s(second)[1]
    saved_s = people * ((1 + growth / 2) * (today_s - second_s) - (today_s - planned_s))
    rides = [bus_hours(each.outcomes[0], today.outcomes[0]) for each in (planned, second)]
    # The cars that leave ease the roads, so only a part of them would. It is found by a secant.
    first, again = (float((people * growth * g).sum()) for g in (growth, answer(second, second_s)))
    part = first / max(2 * first - again, first)
    return part * (float(saved_s.sum()) / 3600 + rides[0] - rides[1])

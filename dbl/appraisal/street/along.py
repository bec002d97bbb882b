"""What a plan does along the street and around it, as means over some draws traced in detail."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbl.appraisal.street.layout import Direction
from dbl.arrays import Floats
from dbl.engine import Trace
from dbl.evaluation.effects.link_results import LinkResults, buses_in_window, link_results
from dbl.evaluation.memory import Plan
from dbl.inputs.streets import advance_m
from dbl.scenario import Roads, Scenario

# Queues are means over this long.
FRAME_S = 300.0
# A street that gains fewer cars an hour than this is not said to gain any.
FEWEST_CARS = 10.0


@dataclass(frozen=True, eq=False)
class Along:
    """One direction. `bus_s` is for each link of its bus path; `car_s` and `queue_m` of its cars'.

    Half of the buses take longer than `usual_bus_s`, and one in ten longer than `slow_bus_s`. The
    flows are means over the street's length.
    """

    bus_s: Floats
    car_s: Floats
    usual_bus_s: float
    slow_bus_s: float
    queue_m: Floats
    cars_per_hour: float
    riders_per_hour: float
    people_per_hour: float


def along(
    scenario: Scenario, directions: Sequence[Direction], plan: Plan, traces: Sequence[Trace]
) -> list[Along]:
    roads, results = scenario.roads, [_results(scenario, plan, trace) for trace in traces]
    length_m = np.array([link.length_m for link in roads.links])
    free_s = np.array([link.free_flow_s for link in roads.links])
    bus_s = np.ma.masked_invalid([3.6 * length_m / each.bus_km_h for each in results]).mean(axis=0)
    car_s = free_s + np.mean([np.nan_to_num(each.car_delay_s) for each in results], axis=0)
    queue_m = length_m * np.mean([each.queue_share.max(axis=0) for each in results], axis=0)
    cars = np.mean([each.cars_per_hour for each in results], axis=0)
    riders = np.mean([each.riders_per_hour for each in results], axis=0)
    found = []
    for direction in directions:
        by_bus, by_car, links = map(list, (direction.bus_path, direction.car_path, direction.links))
        start_m, end_m = direction.span_m(roads)
        shares = np.array([advance_m(roads, [k], direction.heading) for k in links])
        own_cars, own_riders = (flow[links] @ shares / (end_m - start_m) for flow in (cars, riders))
        own_s = bus_s[by_bus].filled(np.nan)
        usual_s, slow_s = own_s.sum() * _spread(scenario, direction, traces)
        found.append(
            Along(
                own_s,
                car_s[by_car],
                usual_s,
                slow_s,
                queue_m[by_car],
                own_cars,
                own_riders,
                own_cars * scenario.settings.car_occupancy + own_riders,
            )
        )
    return found


def cars_per_hour(scenario: Scenario, plan: Plan, traces: Sequence[Trace]) -> Floats:
    """On each link, as a mean over the draws."""
    return np.mean([_results(scenario, plan, each).cars_per_hour for each in traces], axis=0)


def gaining_streets(roads: Roads, added: Floats, own: Sequence[int]) -> list[tuple[str, float]]:
    """The other streets that gain cars, by most car-km first, each with its largest gain."""
    links = defaultdict(list)
    for index in np.setdiff1d(np.flatnonzero(added >= FEWEST_CARS), own).tolist():
        links[roads.links[index].name or "Unnamed roads"].append(index)
    car_m = {name: sum(added[k] * roads.links[k].length_m for k in links[name]) for name in links}
    return [(name, added[links[name]].max()) for name in sorted(links, key=lambda n: -car_m[n])]


def _results(scenario: Scenario, plan: Plan, trace: Trace) -> LinkResults:
    frames = int(np.searchsorted(trace.times_s, scenario.settings.horizon_s, side="right"))
    return link_results(scenario, plan, trace, max(frames - 1, 1))


def _spread(scenario: Scenario, direction: Direction, traces: Sequence[Trace]) -> Floats:
    """The median and 90th percentile of a bus's time over its line's mean, across buses and draws.

    They are taken from the lines that follow most of the street.
    """
    path = set(direction.bus_path)
    steps = [
        [at for at, k in enumerate(line.links) if k in path] for line in scenario.transit.lines
    ]
    most, ratios = max(map(len, steps), default=0), []
    for number, own in enumerate(steps):
        times_s: list[float] = []
        for trace in traces if own and 2 * len(own) > most else ():
            if len((buses := trace.lines[number]).times_s):
                taken = buses_in_window(scenario, scenario.transit.lines[number], buses)
                times_s += np.diff(buses.times_s[taken], axis=1)[:, own].sum(axis=1).tolist()
        if arrived := [time_s for time_s in times_s if np.isfinite(time_s)]:
            ratios += (np.array(arrived) / np.mean(arrived)).tolist()
    return np.percentile(ratios or [np.nan], (50, 90))

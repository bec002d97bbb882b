"""Routes for whole cars, drawn from the choices that the engine's flows made step by step."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from dbl.arrays import Floats
from dbl.engine.grid.link_tables import empty_times_s, unmetered_steps
from dbl.engine.grid.trip_tables import constants_of
from dbl.engine.results import Trace
from dbl.errors import require
from dbl.scenario import Scenario
from dbl.sumo.cars import Cars, Ints, ZoneTimes, zone_of_links


def engine_routes(scenario: Scenario, trace: Trace, cars: Cars, seed: int) -> list[tuple[int, ...]]:
    """Move each car with the engine's flow, and turn it by the logit of that node and moment.

    The trace must have a frame for every step.
    """
    roads, settings = scenario.roads, scenario.settings
    require(np.allclose(np.diff(trace.times_s), settings.step_s), "routes need a frame each step")
    rng = np.random.default_rng([seed, 1])
    link_s, crossing_s = _perceived_times(scenario, trace), _crossing_times(scenario, trace)
    menu, ends_in, to_zones = _menu(scenario), zone_of_links(scenario), ZoneTimes(scenario)
    routes: list[list[int]] = [[] for _ in cars.node]
    at, ready_s = len(roads.links) + cars.node, cars.depart_s.copy()
    while np.isfinite(ready_s).any():
        step = int(np.searchsorted(trace.times_s, ready_s.min(), side="right")) - 1
        cost_s = np.pad(to_zones(link_s[step]), ((0, 0), (0, 1)), constant_values=np.inf)
        until_s = trace.times_s[step + 1] if step < len(link_s) - 1 else np.inf
        choosing = np.flatnonzero(ready_s < until_s)
        offered, zones = menu[at[choosing]], cars.zone[choosing]
        utility = rng.gumbel(size=offered.shape) - settings.theta * cost_s[zones[:, None], offered]
        at[choosing] = chosen = offered[np.arange(len(choosing)), utility.argmax(axis=1)]
        for car, link in zip(choosing.tolist(), chosen.tolist(), strict=True):
            routes[car].append(link)
        ready_s[choosing] += np.where(ends_in[chosen] == zones, np.inf, crossing_s[step, chosen])
    return list(map(tuple, routes))


def _menu(scenario: Scenario) -> Ints:
    """A row of choices after each link, then one at each node, padded with a link to nowhere."""
    roads = scenario.roads
    choices = [*roads.turns, *roads.exits]
    menu = np.full((len(choices), max(map(len, choices))), len(roads.links))
    for row, links in enumerate(choices):
        menu[row, : len(links)] = links
    return menu


def _perceived_times(scenario: Scenario, trace: Trace) -> Floats:
    """Frames x links: the running mean link times on which the engine's drivers choose."""
    constants, step_s = constants_of(scenario.settings), scenario.settings.step_s
    free_s = np.array([link.free_flow_s for link in scenario.roads.links])
    # Only the end of a long link is metered. The part before it counts at free flow.
    far_steps = unmetered_steps(free_s, scenario.settings)
    earlier = np.maximum(np.arange(len(trace.times_s))[:, None] - far_steps, 0)
    far_cars = trace.link_entered - np.take_along_axis(trace.link_entered, earlier, axis=0)
    near_s = trace.link_vehicle_s - cumulative_trapezoid(far_cars, dx=step_s, axis=0, initial=0)
    flows = np.diff([near_s, trace.link_left], axis=1, prepend=0)
    vehicle_s, outflow = lfilter([constants.smoothing], [1, constants.smoothing - 1], flows, axis=1)
    far_s, prior = far_steps * step_s, constants.prior_veh
    prior_s = empty_times_s(scenario.roads) - far_s
    return np.maximum(free_s, far_s + (vehicle_s + prior * prior_s) / (outflow + prior))


def _crossing_times(scenario: Scenario, trace: Trace) -> Floats:
    """Frames x links: how long a car takes that enters in the middle of each frame's step."""
    step_s = scenario.settings.step_s
    entered = np.vstack([trace.link_entered, trace.link_entered[-1]])
    places = (entered[1:] + entered[:-1]) / 2
    links = zip(places.T, trace.link_left.T, strict=True)
    # A shade less than the place, so that the exit is the first time the count gets there.
    exit_s = np.array([np.interp(place - 1e-3, left, trace.times_s) for place, left in links]).T
    least_s = [max(link.free_flow_s, step_s) for link in scenario.roads.links]
    return np.maximum(exit_s - trace.times_s[:, None] - step_s / 2, least_s)

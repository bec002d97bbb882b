"""Routes for whole cars, drawn from the choices that the paper's model made step by step."""

import numpy as np

from dbl.arrays import Floats
from dbl.engine import Trace, perceived_times_s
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
    link_s, crossing_s = perceived_times_s(scenario, trace), _crossing_times(scenario, trace)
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

"""Shortest times to every zone, kept up by warm-started sweeps over the links."""

from dbl.engine.layout import NO_ZONE, Constants, Record, Traffic
from dbl.engine.links import travel_time_s
from dbl.engine.simd import LANES, kernel, load, minimum, row_of, store


@kernel
def _relax(traffic: Traffic, route: Record) -> None:
    """Bellman's equation for one approach: its own cost, plus the least cost after it."""
    costs, width, cost = traffic.costs, traffic.costs.shape[1], route.cost
    own, first = row_of(costs, route.approach), row_of(costs, route.first)
    if route.turns == 1:
        for column in range(0, width, LANES):
            store(own, column, load(first, column) + cost)
    elif route.turns > 1:
        second, third = row_of(costs, route.second), row_of(costs, route.third)
        for column in range(0, width, LANES):
            least = minimum(minimum(load(first, column), load(second, column)), load(third, column))
            store(own, column, least + cost)
        if route.turns > 3:
            approach = traffic.approaches[route.approach]
            for turn in range(approach.turn_from + 3, approach.turn_to):
                other = row_of(costs, traffic.turns[turn].link)
                for column in range(0, width, LANES):
                    store(own, column, minimum(load(own, column), load(other, column) + cost))
    if route.zone != NO_ZONE:
        own[route.zone] = cost


@kernel
def _price(traffic: Traffic, constants: Constants, route: Record) -> None:
    route.cost = travel_time_s(traffic.meters[route.approach], constants) * constants.bits_per_s


@kernel
def update_link_costs(traffic: Traffic, constants: Constants, step: int) -> None:
    """Sweep in place, in alternate directions, so that news crosses many links in a step."""
    routes = traffic.routes
    for route in routes:
        _price(traffic, constants, route)
    for sweep in range(step * constants.route_sweeps, (step + 1) * constants.route_sweeps):
        for position in range(len(routes)):
            _relax(traffic, routes[len(routes) - 1 - position if sweep & 1 else position])


@kernel
def update_origin_costs(traffic: Traffic, constants: Constants) -> None:
    for route in traffic.origin_routes:
        _price(traffic, constants, route)
        _relax(traffic, route)

"""Shortest times to every zone, kept up by warm-started sweeps over the links."""

from dbl.engine.layout import NO_ZONE, Constants, Record, Traffic
from dbl.engine.loops import kernel, span
from dbl.engine.simd import columns, load, minimum, row_of, store


@kernel
def _relax(traffic: Traffic, route: Record) -> None:
    """Bellman's equation for one approach: its own cost, plus the least cost after it."""
    costs, cost = traffic.costs, traffic.meters.cost[route.index]
    own, first = row_of(costs, route.index), row_of(costs, route.first)
    if route.turns == 1:
        for column in columns(costs):
            store(own, column, load(first, column) + cost)
    elif route.turns > 1:
        second, third = row_of(costs, route.second), row_of(costs, route.third)
        for column in columns(costs):
            least = minimum(minimum(load(first, column), load(second, column)), load(third, column))
            store(own, column, least + cost)
        for turn in span(3, route.turns):
            other = row_of(costs, traffic.turns[route.turn_from + turn].link)
            for column in columns(costs):
                store(own, column, minimum(load(own, column), load(other, column) + cost))
    if route.zone != NO_ZONE:
        own[route.zone] = cost


@kernel
def update_link_costs(traffic: Traffic, constants: Constants) -> None:
    """Sweep in place, so that a link builds on those swept just before it."""
    for _ in span(0, constants.route_sweeps):
        for route in traffic.routes:
            _relax(traffic, route)


@kernel
def update_origin_costs(traffic: Traffic) -> None:
    for route in traffic.origin_routes:
        _relax(traffic, route)

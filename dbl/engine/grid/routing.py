"""Shortest times to every zone, kept up by warm-started sweeps over the links.

`costs` holds them in one of two forms. As bits they always fit, but each logit needs an
exponential for every destination. As weights, ARRIVED x 2 ** -bits, the logit needs none, but
float32 holds only WEIGHT_RANGE_BITS: about 24 minutes at the grids' theta. A run starts with
weights where they fit, and is repeated with bits if it leaves their range. Weights are negative,
so that in both forms the least is the best, and one step along a link is a multiply and an add.
"""

from dbl.engine.grid.layout import ARRIVED, NO_ZONE, Constants, Meters, Record, Traffic
from dbl.engine.loops import kernel, span
from dbl.engine.simd import (
    EXP2_LIMIT,
    columns,
    exp2,
    load,
    maximum,
    minimum,
    row_of,
    single,
    store,
    total,
)


@kernel
def price_approaches(meters: Meters, constants: Constants, weighted: bool) -> bool:
    """Set what each approach does to the cost after it. Returns whether one is out of range."""
    excess = single(0.0)
    for column in columns(meters.held):
        # Little's law, drawn toward the empty link's time when the flow is low.
        spent_s = load(meters.smooth_vehicle_s, column)
        spent_s += load(meters.prior_s, column) * constants.prior_veh
        time_s = spent_s / (load(meters.smooth_outflow, column) + constants.prior_veh)
        time_s += load(meters.far_s, column)
        bits = maximum(time_s, single(load(meters.free_flow_s, column))) * constants.bits_per_s
        excess = maximum(excess, bits - EXP2_LIMIT)
        store(
            meters.factor,
            column,
            exp2(0.0 - minimum(bits, EXP2_LIMIT)) if weighted else single(1.0),
        )
        store(meters.addend, column, single(0.0) if weighted else bits)
    return total(excess) > 0.0


@kernel
def _relax(traffic: Traffic, route: Record, weighted: bool) -> None:
    """Bellman's equation for one approach: its own cost, plus the least cost after it."""
    costs = traffic.costs
    factor, addend = traffic.meters.factor[route.index], traffic.meters.addend[route.index]
    own, first = row_of(costs, route.index), row_of(costs, route.first)
    if route.turns == 1:
        for column in columns(costs):
            store(own, column, load(first, column) * factor + addend)
    elif route.turns > 1:
        second, third = row_of(costs, route.second), row_of(costs, route.third)
        for column in columns(costs):
            least = minimum(minimum(load(first, column), load(second, column)), load(third, column))
            store(own, column, least * factor + addend)
        for turn in span(3, route.turns):
            other = row_of(costs, traffic.turns[route.turn_from + turn].link)
            for column in columns(costs):
                through = load(other, column) * factor + addend
                store(own, column, minimum(load(own, column), through))
    if route.zone != NO_ZONE:
        own[route.zone] = ARRIVED * factor if weighted else addend


@kernel
def update_link_costs(traffic: Traffic, constants: Constants, weighted: bool) -> None:
    """Sweep in place, so that a link builds on those swept just before it."""
    for _ in span(0, constants.route_sweeps):
        for position in span(0, len(traffic.routes)):
            _relax(traffic, traffic.routes[position], weighted)


@kernel
def update_origin_costs(traffic: Traffic, weighted: bool) -> None:
    for route in traffic.origin_routes:
        _relax(traffic, route, weighted)

"""Logit route choice: share one approach's sending flow among the links it may turn into.

Each turn gets a scratch row of `mixes`, from `approach.row` on. Two and three turns cover nearly
every choice, and have loops of their own. Weights and shares are separate passes, since the
processor overlaps short chains of arithmetic much better than one long chain.
"""

import math

from dbl.engine.layout import NO_ZONE, Record, Traffic
from dbl.engine.loops import kernel, span
from dbl.engine.simd import (
    Row,
    Vector,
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

# Costs further apart than this give a share of 2 ** -60, which is as good as none.
FAR_BITS = 60.0


@kernel
def _rows(traffic: Traffic, approach: Record, way: int) -> tuple[Row, Row]:
    """The onward costs of an approach's turn, and the row for its vehicles."""
    link = traffic.turns[approach.turn_from + way].link
    return row_of(traffic.costs, link), row_of(traffic.mixes, approach.row + way)


@kernel
def _book(traffic: Traffic, approach: Record, way: int, vehicles: float) -> bool:
    """Add a turn's demand to its link's inflow, and say whether that exceeds the supply."""
    turn, flows = traffic.turns[approach.turn_from + way], traffic.flows
    turn.demand = vehicles
    link = turn.link
    flows.inflow[link] = inflow = flows.inflow[link] + vehicles
    return inflow > flows.receiving[link]


@kernel
def _weight(least: Vector, cost: Vector) -> Vector:
    return exp2(maximum(least - cost, -FAR_BITS))


@kernel
def _two_ways(traffic: Traffic, approach: Record, mix: Row, scale: float) -> bool:
    (cost_a, row_a), (cost_b, row_b) = _rows(traffic, approach, 0), _rows(traffic, approach, 1)
    for column in columns(traffic.mixes):
        gap = load(cost_a, column) - load(cost_b, column)
        store(row_b, column, exp2(minimum(maximum(gap, -FAR_BITS), FAR_BITS)))
    sum_a = sum_b = single(0.0)
    for column in columns(traffic.mixes):
        odds = load(row_b, column)
        a = load(mix, column) / (odds + 1.0)
        store(row_a, column, a)
        store(row_b, column, a * odds)
        sum_a, sum_b = sum_a + a, sum_b + a * odds
    short = _book(traffic, approach, 0, scale * total(sum_a))
    return short | _book(traffic, approach, 1, scale * total(sum_b))


@kernel
def _three_ways(traffic: Traffic, approach: Record, mix: Row, scale: float) -> bool:
    cost_a, row_a = _rows(traffic, approach, 0)
    cost_b, row_b = _rows(traffic, approach, 1)
    cost_c, row_c = _rows(traffic, approach, 2)
    for column in columns(traffic.mixes):
        a, b, c = load(cost_a, column), load(cost_b, column), load(cost_c, column)
        least = minimum(minimum(a, b), c)
        store(row_a, column, _weight(least, a))
        store(row_b, column, _weight(least, b))
        store(row_c, column, _weight(least, c))
    sum_a = sum_b = sum_c = single(0.0)
    for column in columns(traffic.mixes):
        a, b, c = load(row_a, column), load(row_b, column), load(row_c, column)
        each = load(mix, column) / (a + b + c)
        a, b, c = each * a, each * b, each * c
        store(row_a, column, a)
        store(row_b, column, b)
        store(row_c, column, c)
        sum_a, sum_b, sum_c = sum_a + a, sum_b + b, sum_c + c
    short = _book(traffic, approach, 0, scale * total(sum_a))
    short |= _book(traffic, approach, 1, scale * total(sum_b))
    return short | _book(traffic, approach, 2, scale * total(sum_c))


@kernel
def _many_ways(traffic: Traffic, approach: Record, mix: Row, scale: float) -> bool:
    per_weight = row_of(traffic.scratch, 0)
    for column in columns(traffic.mixes):
        least, weights = single(math.inf), single(0.0)
        for way in span(0, approach.ways):
            least = minimum(least, load(_rows(traffic, approach, way)[0], column))
        for way in span(0, approach.ways):
            cost, row = _rows(traffic, approach, way)
            store(row, column, _weight(least, load(cost, column)))
            weights += load(row, column)
        store(per_weight, column, load(mix, column) / weights)
    short = False
    for way in span(0, approach.ways):
        row, turned = _rows(traffic, approach, way)[1], single(0.0)
        for column in columns(traffic.mixes):
            store(row, column, load(row, column) * load(per_weight, column))
            turned += load(row, column)
        short |= _book(traffic, approach, way, scale * total(turned))
    return short


@kernel
def offer(traffic: Traffic, approach: Record, sending: float, zone: int) -> bool:
    """Set an approach's turning demands, and say whether an exit is now short of supply.

    Cars bound for `zone` arrive here and take no turn.
    """
    mix = row_of(traffic.mixes, approach.front)
    approach.scale = scale = sending * traffic.cohorts[approach.front].unit
    arriving = mix[zone] if zone != NO_ZONE else 0.0
    if approach.ways == 1:
        approach.row = approach.front
        return _book(traffic, approach, 0, max(sending - arriving * scale, 0.0))
    if arriving:
        mix[zone] = 0.0
    if approach.ways == 2:
        short = _two_ways(traffic, approach, mix, scale)
    elif approach.ways == 3:
        short = _three_ways(traffic, approach, mix, scale)
    else:
        short = approach.ways > 3 and _many_ways(traffic, approach, mix, scale)
    if arriving:
        mix[zone] = arriving
    return short

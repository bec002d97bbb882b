"""Logit route choice: share one approach's vehicles among the links that it may turn into.

One, two and three turns cover nearly every approach, and have loops of their own that keep all
their values in registers.
"""

import math

from dbl.engine.layout import NO_ZONE, Record, Traffic
from dbl.engine.simd import (
    LANES,
    Row,
    Vector,
    exp2,
    kernel,
    load,
    maximum,
    minimum,
    row_of,
    splat,
    store,
    total,
)

# Costs further apart than this give a share of 2 ** -60, which is as good as none.
FAR_BITS = 60.0


@kernel
def _rows(traffic: Traffic, turn: int) -> tuple[Row, Row, Row]:
    """A turn's onward costs, what has entered its link so far, and where the new sum goes."""
    index = traffic.turns[turn].link
    link = traffic.approaches[index]
    so_far = link.entering if link.inflow > 0.0 else 0
    mixes = traffic.mixes
    return row_of(traffic.costs, index), row_of(mixes, so_far), row_of(mixes, link.entering)


@kernel
def _count(traffic: Traffic, turn: int, vehicles: float) -> None:
    traffic.turns[turn].demand = vehicles
    traffic.approaches[traffic.turns[turn].link].inflow += vehicles


@kernel
def _weight(least: Vector, cost: Vector) -> Vector:
    return exp2(maximum(least - cost, -FAR_BITS))


@kernel
def _one_way(traffic: Traffic, turn: int, mix: Row, scale: float, vehicles: float) -> None:
    _, so_far, entering = _rows(traffic, turn)
    for column in range(0, traffic.mixes.shape[1], LANES):
        store(entering, column, load(so_far, column) + load(mix, column) * scale)
    _count(traffic, turn, vehicles)


@kernel
def _two_ways(traffic: Traffic, turn: int, mix: Row, scale: float) -> None:
    cost_a, so_far_a, entering_a = _rows(traffic, turn)
    cost_b, so_far_b, entering_b = _rows(traffic, turn + 1)
    sum_a = sum_b = splat(0.0)
    for column in range(0, traffic.mixes.shape[1], LANES):
        gap = load(cost_a, column) - load(cost_b, column)
        odds = exp2(minimum(maximum(gap, -FAR_BITS), FAR_BITS))
        to_a = load(mix, column) * scale / (odds + 1.0)
        to_b = to_a * odds
        store(entering_a, column, load(so_far_a, column) + to_a)
        store(entering_b, column, load(so_far_b, column) + to_b)
        sum_a, sum_b = sum_a + to_a, sum_b + to_b
    _count(traffic, turn, total(sum_a))
    _count(traffic, turn + 1, total(sum_b))


@kernel
def _three_ways(traffic: Traffic, turn: int, mix: Row, scale: float) -> None:
    cost_a, so_far_a, entering_a = _rows(traffic, turn)
    cost_b, so_far_b, entering_b = _rows(traffic, turn + 1)
    cost_c, so_far_c, entering_c = _rows(traffic, turn + 2)
    sum_a = sum_b = sum_c = splat(0.0)
    for column in range(0, traffic.mixes.shape[1], LANES):
        a, b, c = load(cost_a, column), load(cost_b, column), load(cost_c, column)
        least = minimum(minimum(a, b), c)
        a, b, c = _weight(least, a), _weight(least, b), _weight(least, c)
        each = load(mix, column) * scale / (a + b + c)
        store(entering_a, column, load(so_far_a, column) + each * a)
        store(entering_b, column, load(so_far_b, column) + each * b)
        store(entering_c, column, load(so_far_c, column) + each * c)
        sum_a, sum_b, sum_c = sum_a + each * a, sum_b + each * b, sum_c + each * c
    _count(traffic, turn, total(sum_a))
    _count(traffic, turn + 1, total(sum_b))
    _count(traffic, turn + 2, total(sum_c))


@kernel
def _many_ways(traffic: Traffic, approach: Record, mix: Row, scale: float) -> None:
    width = traffic.mixes.shape[1]
    least_costs, unit_flows = row_of(traffic.scratch, 0), row_of(traffic.scratch, 1)
    turns = range(approach.turn_from, approach.turn_to)
    for column in range(0, width, LANES):
        least, weights = splat(math.inf), splat(0.0)
        for turn in turns:
            least = minimum(least, load(_rows(traffic, turn)[0], column))
        for turn in turns:
            weights += _weight(least, load(_rows(traffic, turn)[0], column))
        store(least_costs, column, least)
        store(unit_flows, column, load(mix, column) * scale / weights)
    for turn in turns:
        cost, so_far, entering = _rows(traffic, turn)
        turned = splat(0.0)
        for column in range(0, width, LANES):
            flow = load(unit_flows, column) * _weight(load(least_costs, column), load(cost, column))
            store(entering, column, load(so_far, column) + flow)
            turned += flow
        _count(traffic, turn, total(turned))


@kernel
def send(traffic: Traffic, approach: Record, zone: int) -> None:
    """Add an approach's outflow to its exits' inflows. Cars bound for `zone` arrive instead."""
    mix = row_of(traffic.mixes, approach.front)
    scale = approach.outflow * traffic.cohorts[approach.front].unit
    arriving = 0.0
    if zone != NO_ZONE:
        arriving, mix[zone] = mix[zone], 0.0
    turn, ways = approach.turn_from, approach.turn_to - approach.turn_from
    if ways == 1:
        _one_way(traffic, turn, mix, scale, max(approach.outflow - arriving * scale, 0.0))
    elif ways == 2:
        _two_ways(traffic, turn, mix, scale)
    elif ways == 3:
        _three_ways(traffic, turn, mix, scale)
    elif ways > 3:
        _many_ways(traffic, approach, mix, scale)
    if zone != NO_ZONE:
        mix[zone] = arriving

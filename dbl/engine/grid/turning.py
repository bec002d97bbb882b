"""Logit route choice: share one approach's sending flow among the links it may turn into.

Each turn gets a scratch row of `mixes`, from `approach.row` on. Two and three turns cover nearly
every choice, and have loops of their own that keep their sums in registers.
"""

from dbl.engine.grid.layout import FAR_BITS, NO_ZONE, WEIGHT_FLOOR, Record, Traffic
from dbl.engine.loops import kernel, span
from dbl.engine.simd import Row, columns, exp2, load, maximum, minimum, row_of, single, store, total


@kernel
def _costs(traffic: Traffic, approach: Record, way: int) -> Row:
    return row_of(traffic.costs, traffic.turns[approach.turn_from + way].link)


@kernel
def _weigh(traffic: Traffic, approach: Record) -> None:
    """Turn onward costs in bits into weights, relative to the best turn, in the turns' rows."""
    least_costs = row_of(traffic.scratch, 0)
    first, second = _costs(traffic, approach, 0), _costs(traffic, approach, 1)
    for column in columns(traffic.mixes):
        store(least_costs, column, minimum(load(first, column), load(second, column)))
    for way in span(2, approach.ways):
        costs = _costs(traffic, approach, way)
        for column in columns(traffic.mixes):
            store(least_costs, column, minimum(load(least_costs, column), load(costs, column)))
    for way in span(0, approach.ways):
        costs, row = _costs(traffic, approach, way), row_of(traffic.mixes, approach.row + way)
        for column in columns(traffic.mixes):
            behind = load(least_costs, column) - load(costs, column)
            store(row, column, exp2(maximum(behind, -FAR_BITS)))


@kernel
def _rows(traffic: Traffic, approach: Record, way: int, weighted: bool) -> tuple[Row, Row]:
    """A turn's weights, and the row for its vehicles."""
    row = row_of(traffic.mixes, approach.row + way)
    return _costs(traffic, approach, way) if weighted else row, row


@kernel
def _book(traffic: Traffic, approach: Record, way: int, vehicles: float) -> bool:
    """Add a turn's demand to its link's inflow, and say whether that exceeds the supply."""
    turn, flows = traffic.turns[approach.turn_from + way], traffic.flows
    link = turn.link
    turn.demand = vehicles
    flows.inflow[link] = inflow = flows.inflow[link] + vehicles
    return inflow > flows.receiving[link]


@kernel
def _two_ways(
    traffic: Traffic, approach: Record, mix: Row, scale: float, weighted: bool
) -> tuple[bool, float]:
    weights_a, row_a = _rows(traffic, approach, 0, weighted)
    weights_b, row_b = _rows(traffic, approach, 1, weighted)
    sum_a = sum_b = single(0.0)
    for column in columns(traffic.mixes):
        a, b = load(weights_a, column), load(weights_b, column)
        each = load(mix, column) / (a + b - WEIGHT_FLOOR)
        a, b = each * a, each * b
        store(row_a, column, a)
        store(row_b, column, b)
        sum_a, sum_b = sum_a + a, sum_b + b
    to_a, to_b = scale * total(sum_a), scale * total(sum_b)
    return _book(traffic, approach, 0, to_a) | _book(traffic, approach, 1, to_b), to_a + to_b


@kernel
def _three_ways(
    traffic: Traffic, approach: Record, mix: Row, scale: float, weighted: bool
) -> tuple[bool, float]:
    weights_a, row_a = _rows(traffic, approach, 0, weighted)
    weights_b, row_b = _rows(traffic, approach, 1, weighted)
    weights_c, row_c = _rows(traffic, approach, 2, weighted)
    sum_a = sum_b = sum_c = single(0.0)
    for column in columns(traffic.mixes):
        a, b, c = load(weights_a, column), load(weights_b, column), load(weights_c, column)
        each = load(mix, column) / ((a + b) + (c - WEIGHT_FLOOR))
        a, b, c = each * a, each * b, each * c
        store(row_a, column, a)
        store(row_b, column, b)
        store(row_c, column, c)
        sum_a, sum_b, sum_c = sum_a + a, sum_b + b, sum_c + c
    to_a, to_b, to_c = scale * total(sum_a), scale * total(sum_b), scale * total(sum_c)
    short = _book(traffic, approach, 0, to_a) | _book(traffic, approach, 1, to_b)
    return short | _book(traffic, approach, 2, to_c), to_a + to_b + to_c


@kernel
def _many_ways(
    traffic: Traffic, approach: Record, mix: Row, scale: float, weighted: bool
) -> tuple[bool, float]:
    each = row_of(traffic.scratch, 0)
    for column in columns(traffic.mixes):
        all_weights = single(-WEIGHT_FLOOR)
        for way in span(0, approach.ways):
            all_weights += load(_rows(traffic, approach, way, weighted)[0], column)
        store(each, column, load(mix, column) / all_weights)
    short, turned = False, 0.0
    for way in span(0, approach.ways):
        (weights, row), summed = _rows(traffic, approach, way, weighted), single(0.0)
        for column in columns(traffic.mixes):
            store(row, column, load(weights, column) * load(each, column))
            summed += load(row, column)
        short |= _book(traffic, approach, way, scale * total(summed))
        turned += scale * total(summed)
    return short, turned


@kernel
def offer(traffic: Traffic, approach: Record, sending: float, zone: int, weighted: bool) -> bool:
    """Set an approach's turning demands, and say whether an exit is now short of supply.

    Cars bound for `zone` arrive here and take no turn.
    """
    mix = row_of(traffic.mixes, approach.front)
    approach.scale = scale = sending * traffic.cohorts[approach.front].unit
    arriving = mix[zone] if zone != NO_ZONE else 0.0
    onward = max(sending - arriving * scale, 0.0)
    if approach.ways == 1:
        approach.row = approach.front
        return _book(traffic, approach, 0, onward)
    if approach.ways == 0:
        return False
    if not weighted:
        _weigh(traffic, approach)
    if arriving:
        mix[zone] = 0.0
    if approach.ways == 2:
        short, turned = _two_ways(traffic, approach, mix, scale, weighted)
    elif approach.ways == 3:
        short, turned = _three_ways(traffic, approach, mix, scale, weighted)
    else:
        short, turned = _many_ways(traffic, approach, mix, scale, weighted)
    if arriving:
        mix[zone] = arriving
    # Cars go missing just where their weights have sunk to the floor.
    if turned < onward * (1 - 2e-5) - 1e-5:
        traffic.pool[0].out_of_range = True
    return short

"""Move one step's vehicles through a node, from its approaches' fronts to its exits' backs."""

from dbl.engine.grid.cohorts import allocate, append, discharge, gather_front
from dbl.engine.grid.layout import NO_ZONE, TINY_VEH, Record, Traffic
from dbl.engine.grid.supply import share_supply
from dbl.engine.grid.turning import offer
from dbl.engine.loops import kernel, span
from dbl.engine.simd import Row, columns, load, row_of, store


@kernel
def _feed(traffic: Traffic, index: int) -> tuple[Row, float]:
    """A turn's vehicles, as a row and the factor on it."""
    feed = traffic.feeds[index]
    approach = traffic.approaches[feed.approach]
    return row_of(traffic.mixes, approach.row + feed.way), approach.scale


@kernel
def _admit(traffic: Traffic, link: Record, vehicles: float, zone: int) -> None:
    """Make a cohort of all that turns into a link. Every link has at least two feeds."""
    cohort = allocate(traffic)
    mix = row_of(traffic.mixes, cohort)
    (a, of_a), (b, of_b) = _feed(traffic, link.feed_from), _feed(traffic, link.feed_from + 1)
    if link.feed_to == link.feed_from + 2:
        for column in columns(traffic.mixes):
            store(mix, column, load(a, column) * of_a + load(b, column) * of_b)
    else:
        c, of_c = _feed(traffic, link.feed_from + 2)
        for column in columns(traffic.mixes):
            two = load(a, column) * of_a + load(b, column) * of_b
            store(mix, column, two + load(c, column) * of_c)
        for index in span(link.feed_from + 3, link.feed_to):
            other, of_other = _feed(traffic, index)
            for column in columns(traffic.mixes):
                store(mix, column, load(mix, column) + load(other, column) * of_other)
    if zone != NO_ZONE:
        mix[zone] = 0.0
    append(traffic, traffic.approaches[link.approach], cohort, vehicles)


@kernel
def cross_node(traffic: Traffic, node: Record, weighted: bool) -> None:
    flows, moving, short = traffic.flows, 0, False
    for slot in span(node.approach_from, node.approach_to):
        approach = traffic.approaches[slot]
        sending = flows.sending[approach.index]
        if sending > TINY_VEH and approach.cohorts:
            flows.outflow[approach.index] = sending
            traffic.moving[moving] = slot
            moving += 1
            gather_front(traffic, approach, sending)
            short |= offer(traffic, approach, sending, node.zone, weighted)
    # Most nodes can pass all that is offered.
    if short:
        share_supply(traffic, node, moving)
    for slot in span(node.exit_from, node.exit_to):
        link = traffic.exits[slot]
        if flows.inflow[link.link] > TINY_VEH:
            _admit(traffic, link, flows.inflow[link.link], node.zone)
    for place in span(0, moving):
        approach = traffic.approaches[traffic.moving[place]]
        approach.scale = 0.0
        discharge(traffic, approach, flows.outflow[approach.index])

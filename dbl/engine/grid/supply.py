"""The general first-order node model of Tampere et al. (2011), for nodes short of supply."""

import math

from dbl.engine.grid.layout import Record, Traffic
from dbl.engine.loops import kernel, span


@kernel
def _tightest_exit(traffic: Traffic, node: Record, unsettled: int) -> tuple[int, float]:
    """The exit with the least supply left for each unit of oriented capacity that wants it."""
    flows = traffic.flows
    for place in span(0, unsettled):
        approach = traffic.approaches[traffic.moving[place]]
        per_vehicle = flows.priority[approach.index] / flows.sending[approach.index]
        for way in span(0, approach.ways):
            turn = traffic.turns[approach.turn_from + way]
            flows.oriented[turn.link] += turn.demand * per_vehicle
    tightest, supply, capacity = -1, 1.0, 0.0
    for slot in span(node.exit_from, node.exit_to):
        link = traffic.exits[slot].link
        left = max(flows.receiving[link] - flows.inflow[link], 0.0)
        if left * capacity < supply * flows.oriented[link]:
            tightest, supply, capacity = link, left, flows.oriented[link]
        flows.oriented[link] = 0.0
    return tightest, supply / capacity if capacity else math.inf


@kernel
def _settle(traffic: Traffic, place: int, last: int, outflow: float) -> None:
    """Fix an approach's outflow, book it in its turning shares, and move it behind the rest."""
    moving, flows = traffic.moving, traffic.flows
    approach = traffic.approaches[moving[place]]
    moving[place], moving[last] = moving[last], moving[place]
    served = outflow / flows.sending[approach.index]
    flows.outflow[approach.index] = outflow
    approach.scale *= served
    for way in span(0, approach.ways):
        turn = traffic.turns[approach.turn_from + way]
        flows.inflow[turn.link] += served * turn.demand


@kernel
def _wants(traffic: Traffic, approach: Record, link: int) -> bool:
    wanted = False
    for way in span(0, approach.ways):
        turn = traffic.turns[approach.turn_from + way]
        wanted |= (turn.link == link) & (turn.demand > 0.0)
    return wanted


@kernel
def share_supply(traffic: Traffic, node: Record, unsettled: int) -> None:
    """Cut the outflows of the first `unsettled` moving approaches to what the exits can take."""
    flows = traffic.flows
    for slot in span(node.exit_from, node.exit_to):
        flows.inflow[traffic.exits[slot].link] = 0.0
    while unsettled:
        tightest, level = _tightest_exit(traffic, node, unsettled)
        before = unsettled
        # Approaches that need less than their share go first, and hand the rest on.
        for back in span(0, before):
            place = before - 1 - back
            index = traffic.approaches[traffic.moving[place]].index
            if not flows.sending[index] > level * flows.priority[index]:
                unsettled -= 1
                _settle(traffic, place, unsettled, flows.sending[index])
        for back in span(0, before if unsettled == before else 0):
            place = before - 1 - back
            approach = traffic.approaches[traffic.moving[place]]
            if _wants(traffic, approach, tightest):
                unsettled -= 1
                _settle(traffic, place, unsettled, level * flows.priority[approach.index])

"""The general first-order node model of Tampere et al. (2011)."""

import math

from dbl.engine.cohorts import admit, allocate, discharge, discharge_origin, gather_front
from dbl.engine.layout import Record, Traffic
from dbl.engine.simd import kernel
from dbl.engine.turning import send

UNSETTLED = -1.0


@kernel
def _approach(traffic: Traffic, slot: int) -> Record:
    return traffic.approaches[traffic.node_approaches[slot]]


@kernel
def _exit(traffic: Traffic, slot: int) -> Record:
    return traffic.approaches[traffic.node_exits[slot]]


@kernel
def _tightest_exit(traffic: Traffic, node: Record) -> tuple[int, float]:
    """The exit with the least supply for each unit of oriented capacity that still wants it.

    The exits' `inflow` fields hold those capacities meanwhile.
    """
    for slot in range(node.exit_from, node.exit_to):
        _exit(traffic, slot).inflow = 0.0
    for slot in range(node.approach_from, node.approach_to):
        approach = _approach(traffic, slot)
        if approach.outflow == UNSETTLED:
            per_vehicle = approach.priority / approach.sending
            for index in range(approach.turn_from, approach.turn_to):
                turn = traffic.turns[index]
                traffic.approaches[turn.link].inflow += turn.demand * per_vehicle
    tightest, level = -1, math.inf
    for slot in range(node.exit_from, node.exit_to):
        link = _exit(traffic, slot)
        if link.inflow > 0.0 and link.receiving < level * link.inflow:
            tightest, level = traffic.node_exits[slot], link.receiving / link.inflow
    return tightest, level


@kernel
def _settle(traffic: Traffic, approach: Record, outflow: float) -> None:
    """Fix an approach's outflow, and take it from its exits' supply in its turning shares."""
    approach.outflow = outflow
    served = outflow / approach.sending
    for index in range(approach.turn_from, approach.turn_to):
        link = traffic.approaches[traffic.turns[index].link]
        link.receiving = max(link.receiving - served * traffic.turns[index].demand, 0.0)


@kernel
def _wants(traffic: Traffic, approach: Record, link: int) -> bool:
    for index in range(approach.turn_from, approach.turn_to):
        if traffic.turns[index].link == link:
            return traffic.turns[index].demand > 0.0
    return False


@kernel
def _share_supply(traffic: Traffic, node: Record) -> None:
    """Cut the approaches' outflows to what the exits can take."""
    slots = range(node.approach_from, node.approach_to)
    unsettled = 0
    for slot in slots:
        if _approach(traffic, slot).sending > 0.0:
            _approach(traffic, slot).outflow = UNSETTLED
            unsettled += 1
    while unsettled:
        tightest, level = _tightest_exit(traffic, node)
        before = unsettled
        # Approaches that need less than their share go first, and hand the rest on.
        for slot in slots:
            approach = _approach(traffic, slot)
            if approach.outflow == UNSETTLED and not approach.sending > level * approach.priority:
                _settle(traffic, approach, approach.sending)
                unsettled -= 1
        if unsettled < before:
            continue
        for slot in slots:
            approach = _approach(traffic, slot)
            if approach.outflow == UNSETTLED and _wants(traffic, approach, tightest):
                _settle(traffic, approach, level * approach.priority)
                unsettled -= 1


@kernel
def _send_all(traffic: Traffic, node: Record) -> bool:
    """Turn the approaches' outflows into the exits' inflows, and say whether those fit."""
    for slot in range(node.exit_from, node.exit_to):
        _exit(traffic, slot).inflow = 0.0
    for slot in range(node.approach_from, node.approach_to):
        if _approach(traffic, slot).outflow > 0.0:
            send(traffic, _approach(traffic, slot), node.zone)
    fits = True
    for slot in range(node.exit_from, node.exit_to):
        fits &= _exit(traffic, slot).inflow <= _exit(traffic, slot).receiving
    return fits


@kernel
def cross_node(traffic: Traffic, node: Record) -> None:
    """Move one step's vehicles through a node."""
    link_count = len(traffic.links)
    for slot in range(node.approach_from, node.approach_to):
        approach = _approach(traffic, slot)
        approach.outflow = approach.sending
        if approach.sending > 0.0 and traffic.node_approaches[slot] < link_count:
            gather_front(traffic, approach)
    for slot in range(node.exit_from, node.exit_to):
        _exit(traffic, slot).entering = allocate(traffic)
    # Most nodes can pass all that is offered, so that is tried first.
    cut = False
    while not _send_all(traffic, node) and not cut:
        _share_supply(traffic, node)
        cut = True
    for slot in range(node.approach_from, node.approach_to):
        approach = _approach(traffic, slot)
        if traffic.node_approaches[slot] >= link_count:
            discharge_origin(traffic, approach)
        elif approach.outflow > 0.0:
            discharge(traffic, approach)
    for slot in range(node.exit_from, node.exit_to):
        admit(traffic, _exit(traffic, slot))

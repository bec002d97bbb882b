"""Fetch data a little before it is used: a whole city's outgrows the caches.

A record names those that it leads to, so each kind is asked for a few places after the kind before.
"""

from dbl.engine.city.layout import QUEUED, Traffic
from dbl.engine.grid.layout import Record
from dbl.engine.loops import kernel, span
from dbl.engine.simd import prefetch, prefetch_record, prefetch_row

# Traffic of fewer bytes than this stays in the caches, and asking only costs time.
LEAST_BYTES = 8_000_000
# How many nodes ahead to ask for links, their turns and their lanes.
LINKS_AHEAD, TURNS_AHEAD, LANES_AHEAD = 6, 3, 1
# How many places of a sweep lie between those kinds.
SWEEP_AHEAD = 8


@kernel
def prefetch_nodes(traffic: Traffic, index: int, step: int) -> None:
    """Ask for what the nodes after this one will read."""
    if index + LINKS_AHEAD >= len(traffic.nodes):
        return
    node = traffic.nodes[index + LINKS_AHEAD]
    for slot in span(node.exit_from, node.exit_to):
        prefetch_record(traffic.approaches, traffic.exits[slot])
    for slot in span(node.approach_from, node.approach_to):
        prefetch_record(traffic.approaches, slot)
    node = traffic.nodes[index + TURNS_AHEAD]
    for slot in span(node.exit_from, node.exit_to):
        _for_entering(traffic, traffic.approaches[traffic.exits[slot]], step)
    for slot in span(node.approach_from, node.approach_to):
        _for_leaving(traffic, traffic.approaches[slot], step)
    node = traffic.nodes[index + LANES_AHEAD]
    for slot in span(node.approach_from, node.approach_to):
        if traffic.approaches[slot].state == QUEUED:
            _for_queuing(traffic, traffic.designs[traffic.approaches[slot].design])


@kernel
def _for_entering(traffic: Traffic, link: Record, step: int) -> None:
    prefetch(traffic.designs, link.design)
    prefetch(traffic.left, link.ring + ((step + 1 - link.back) & link.mask))
    prefetch(traffic.entered, link.ring + ((step + 1) & link.mask))
    prefetch(traffic.feeds, link.feed_from)
    for index in span(link.turn_from, link.turn_from + link.onward if link.inflow > 0.0 else 0):
        prefetch(traffic.turns, index)
        prefetch_row(traffic.mixes, index)
        if link.onward > 1:
            prefetch_row(traffic.shares, index)


@kernel
def _for_leaving(traffic: Traffic, link: Record, step: int) -> None:
    prefetch_record(traffic.designs, link.design)
    prefetch(traffic.entered, link.ring + ((step + 1 - link.lag) & link.mask))
    prefetch(traffic.left, link.ring + ((step + 1) & link.mask))
    for index in span(link.turn_from, link.turn_from + link.onward if link.state else 0):
        prefetch_record(traffic.turns, index)
        prefetch_row(traffic.mixes, index)


@kernel
def _for_queuing(traffic: Traffic, design: Record) -> None:
    prefetch(traffic.choices, design.choice_from)
    for index in span(design.lane_from, design.lane_to):
        prefetch_record(traffic.lanes, index)
    for index in span(design.choice_from, design.choice_to):
        prefetch(traffic.uses, index)


@kernel
def prefetch_sweep(traffic: Traffic, place: int) -> None:
    """Ask for what the route sweep will read after this place."""
    sweep, approaches = traffic.sweep, traffic.approaches
    if place + 3 * SWEEP_AHEAD >= len(sweep):
        return
    prefetch_record(approaches, sweep[place + 3 * SWEEP_AHEAD])
    link = approaches[sweep[place + 2 * SWEEP_AHEAD]]
    for index in span(link.turn_from, link.turn_from + link.onward):
        prefetch_record(traffic.turns, index)
    link = approaches[sweep[place + SWEEP_AHEAD]]
    prefetch_row(traffic.costs, sweep[place + SWEEP_AHEAD])
    for index in span(link.turn_from, link.turn_from + link.onward):
        prefetch_row(traffic.costs, traffic.turns[index].link)
        if link.onward > 1:
            prefetch_row(traffic.shares, index)

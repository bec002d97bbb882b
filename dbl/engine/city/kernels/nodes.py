"""Move one step's cars through a node, and keep each link's cumulative counts."""

from dbl.engine.city.kernels.lanes import discharge, estimate_flows, note_served, send_queues
from dbl.engine.city.kernels.layout import NONE, Link, Node, Traffic
from dbl.engine.city.kernels.queues import TINY, choose_lanes, intake_of, join_queues, lagged, merge
from dbl.engine.loops import kernel, span
from dbl.engine.records import Runs
from dbl.engine.simd import any_of, clip, maximum, minimum, single, where

# The lanes' worth of cars that may start their trips onto a road with no room to spare.
ORIGIN_LANES = 0.5


@kernel
def _studied(ahead: Runs, queued: Runs, first: Runs, last: Runs) -> Runs:
    """How many cars of a queue are on the studied trips, given that `ahead` have left it.

    Cars have no identity. But of all that pass a place, those numbered `first` to `last` are as
    many as the studied trips that pass it, and in the same order.
    """
    return clip(last - ahead, 0.0, queued) - clip(first - ahead, 0.0, queued)


@kernel
def _open_exit(traffic: Traffic, link: Link, step: int) -> None:
    freed = lagged(traffic, link.left_ring, link.left_mask, step + 1 - link.back, link.back_part)
    link.room = maximum(freed - link.entered + link.storage, 0.0)
    link.last_wanted, link.wanted = link.wanted, 0.0


@kernel
def _arrive(traffic: Traffic, link: Link, step: int) -> None:
    """Bring to the stop line the cars that have run the link.

    They cross at once, with no sorting into lanes, if the link has no signal, no way to give, no
    queue, no bus at a stop, and fewer cars than its narrowest lane can pass.
    """
    ring, mask = link.entered_ring, link.entered_mask
    arrived = lagged(traffic, ring, mask, step + 1 - link.lag, link.lag_part)
    waiting, passing = maximum(link.waiting + (arrived - link.arrived), 0.0), single(0.0)
    if link.plain:
        undisturbed = (link.queued <= 0.0) & (link.disturbed_to_s < step * traffic.step_s)
        passing = where(undisturbed & (waiting <= link.free_flow), waiting, 0.0)
        for index in span(link.turn_from, link.turn_to):
            turn = traffic.turns[index]
            traffic.links[turn.link].wanted += passing * turn.share
    link.arrived, link.waiting, link.passing = arrived, waiting - passing, passing
    queuing = link.waiting + link.queued > 0.0
    was_busy, link.busy = link.busy, int(any_of(queuing))
    if was_busy or link.busy:
        link.queuing = where(queuing, 1.0, 0.0)
        for index in span(link.lane_from, link.lane_to):
            lane = traffic.lanes[index]
            lane.arrived = 0.0
            if not link.busy:
                lane.flow = lane.active = lane.owed = 0.0
    if link.busy:
        join_queues(traffic, link, step)
    if link.major:
        estimate_flows(traffic, link)


@kernel
def _admit(traffic: Traffic, link: Link, step: int) -> None:
    """Take in what the link has room for. Trips that start on it take what the roads leave."""
    receiving = intake_of(link)
    starting = queued = single(0.0)
    if link.source != NONE:
        source = traffic.sources[link.source]
        queued = source.queued + source.cars_per_s * traffic.steps[step].demand_s
        spare = maximum(receiving - link.wanted, ORIGIN_LANES * link.lane_capacity)
        starting = minimum(queued, spare)
        link.wanted += starting
    link.admitted = where(link.wanted > receiving, receiving / link.wanted, 1.0)
    link.entered += minimum(link.wanted, receiving)
    if link.tapers:
        merge(link, minimum(link.wanted, receiving))
    traffic.rings[link.entered_ring + ((step + 1) & link.entered_mask)] = link.entered
    if link.source != NONE:
        source = traffic.sources[link.source]
        source.queued = queued = queued - starting * link.admitted
        rate = source.cars_per_s
        first, last = rate * traffic.demand_before_s, rate * traffic.demand_through_s
        started = rate * traffic.demand_so_far_s - queued
        source.delayed += _studied(started, queued, first, last) * traffic.live


@kernel
def _queue_refused(traffic: Traffic, link: Link) -> None:
    """Cars that would have crossed at once, but found no room, start a queue."""
    for index in span(link.turn_from, link.turn_to):
        turn = traffic.turns[index]
        refused = link.passing * turn.share * (1.0 - traffic.links[turn.link].admitted)
        if any_of(refused > 0.0):
            choose_lanes(traffic, turn, refused)
            link.queued += refused
            link.busy = 1


@kernel
def _leave(traffic: Traffic, link: Link, some_exit_full: bool, step: int) -> None:
    if link.major:
        note_served(traffic, link)
    if link.busy:
        discharge(traffic, link)
    if link.plain and some_exit_full:
        _queue_refused(traffic, link)
    standing = link.waiting + link.queued
    link.left = maximum(link.arrived - standing, link.left)  # Rounding must not turn it back.
    traffic.rings[link.left_ring + ((step + 1) & link.left_mask)] = link.left
    if link.busy:
        studied = _studied(link.left, standing, link.first, link.last) * traffic.live
        link.delayed += studied
        share = studied / (standing + TINY)
        for slot in span(
            traffic.lanes[link.lane_from].use_from, traffic.lanes[link.lane_to - 1].use_to
        ):
            use = traffic.uses[slot]
            use.delayed += use.held * share


@kernel
def cross_node(traffic: Traffic, node: Node, step: int) -> None:
    """Every approach sends what it can, and an exit that is short of room takes an equal share
    of all that is sent to it.
    """
    for slot in span(node.exit_from, node.exit_to):
        _open_exit(traffic, traffic.links[traffic.exits[slot]], step)
    for index in span(node.link_from, node.link_to):
        _arrive(traffic, traffic.links[index], step)
    for index in span(node.link_from, node.link_to):
        if traffic.links[index].busy:
            send_queues(traffic, traffic.links[index], step * traffic.step_s)
    admitted = single(1.0)
    for slot in span(node.exit_from, node.exit_to):
        link = traffic.links[traffic.exits[slot]]
        _admit(traffic, link, step)
        admitted = minimum(admitted, link.admitted)
    some_exit_full = any_of(admitted < 1.0)
    for index in span(node.link_from, node.link_to):
        _leave(traffic, traffic.links[index], some_exit_full, step)

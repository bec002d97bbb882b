"""Move one step's vehicles through a node, and keep each link's cumulative counts."""

from dbl.engine.city.lanes import discharge, offer, press
from dbl.engine.city.layout import FREE, IDLE, NONE, QUEUED, Rules, Traffic
from dbl.engine.city.queues import NO_VEH, join_queues, lagged
from dbl.engine.grid.layout import NO_ZONE, Constants, Record
from dbl.engine.loops import kernel, span
from dbl.engine.simd import Row, columns, load, row_of, single, store, total

# A link with fewer cars than this is left alone until more come.
IDLE_VEH = 1e-6


@kernel
def enter(traffic: Traffic, approach: Record, mix: Row, cars: float) -> None:
    """Give each of `cars`, whose destinations are in proportion to `mix`, its next turn."""
    arriving, onward = 0.0, 0.0
    if approach.zone != NO_ZONE:
        arriving, mix[approach.zone] = mix[approach.zone], 0.0
    for index in span(approach.turn_from, approach.turn_from + approach.onward):
        turn, summed = traffic.turns[index], single(0.0)
        row, shares = row_of(traffic.mixes, index), row_of(traffic.shares, index)
        kept = (turn.running + turn.queued) / turn.stored
        if approach.onward == 1:  # Its shares are all 1, and need not be read.
            for column in columns(traffic.mixes):
                store(row, column, load(row, column) * kept + load(mix, column))
                summed += load(mix, column)
        else:
            for column in columns(traffic.mixes):
                new = load(mix, column) * load(shares, column)
                store(row, column, load(row, column) * kept + new)
                summed += new
        turn.entering = total(summed)
        onward += turn.entering
    # The rows are rounded, so the counts are made to add up.
    exact = cars / max(onward + arriving, 1e-30)
    for index in span(approach.turn_from, approach.turn_from + approach.onward):
        turn = traffic.turns[index]
        turn.running += turn.entering * exact
        turn.stored = max(turn.running + turn.queued, NO_VEH)
    if approach.turns > approach.onward:
        traffic.turns[approach.turn_from + approach.onward].running += (
            arriving * exact if approach.onward else cars
        )
    approach.entered += cars
    approach.inflow = cars


@kernel
def _admit(traffic: Traffic, link: Record) -> None:
    """Gather what turns into a link."""
    mix, cars = row_of(traffic.scratch, 0), 0.0
    for slot in span(link.feed_from, link.feed_to):
        index = traffic.feeds[slot]
        turn, row = traffic.turns[index], row_of(traffic.mixes, index)
        if turn.flow > 0.0:
            part = turn.flow / turn.stored
            if cars == 0.0:
                for column in columns(traffic.mixes):
                    store(mix, column, load(row, column) * part)
            else:
                for column in columns(traffic.mixes):
                    store(mix, column, load(mix, column) + load(row, column) * part)
            cars += turn.flow
    if cars > 0.0:
        enter(traffic, link, mix, cars)


@kernel
def _start_trips(traffic: Traffic, approach: Record, demand_s: float, step: int) -> None:
    origin, mix = traffic.origins[approach.origin], row_of(traffic.scratch, 0)
    if origin.cars_per_s * demand_s > NO_VEH:
        for column in columns(traffic.mixes):
            store(mix, column, load(row_of(traffic.mixes, origin.row), column) * demand_s)
        enter(traffic, approach, mix, origin.cars_per_s * demand_s)
    _count_entered(traffic, approach, step)


@kernel
def _count_entered(traffic: Traffic, approach: Record, step: int) -> None:
    approach.car_steps += approach.entered
    traffic.entered[approach.ring + ((step + 1) & approach.mask)] = approach.entered


@kernel
def _open_exit(traffic: Traffic, link: Record, step: int) -> None:
    design = traffic.designs[link.design]
    freed = lagged(traffic.left, link, step + 1 - link.back, link.back_part)
    room = max(freed + design.storage - link.entered, 0.0)
    link.receiving = min(design.capacity, room)
    link.likely = link.receiving / link.wanted if link.wanted > link.receiving else 1.0
    link.wanted = link.inflow = 0.0
    # A link that its upstream queue keeps full sees no random gaps in its arrivals.
    link.slack = min(max(room / design.capacity - 1.0, 0.0), 1.0)


@kernel
def _offer_freely(traffic: Traffic, approach: Record) -> None:
    """Most approaches have no queue, and their cars need not be sorted into lanes."""
    part = min(max(approach.waiting, 0.0) / (approach.entered - approach.joined), 1.0)
    for index in span(approach.turn_from, approach.turn_from + approach.turns):
        turn = traffic.turns[index]
        turn.flow = turn.pressure = turn.running * part
        turn.possible = traffic.designs[approach.design].capacity
        if turn.link != NONE:
            traffic.approaches[turn.link].wanted += turn.flow


@kernel
def _pass_freely(traffic: Traffic, approach: Record, next_s: float) -> None:
    """Those for whom there is no room will queue from the next step."""
    outflow = 0.0
    for index in span(approach.turn_from, approach.turn_from + approach.turns):
        turn = traffic.turns[index]
        turn.served = 1.0 if turn.link == NONE else traffic.approaches[turn.link].admitted
        turn.flow *= turn.served
        turn.running -= turn.flow
        outflow += turn.flow
    approach.outflow = outflow
    approach.joined += outflow
    approach.bypassed += outflow
    approach.waiting -= outflow
    if approach.waiting > IDLE_VEH:
        approach.disturbed_to_s = max(approach.disturbed_to_s, next_s)


@kernel
def _open_approach(traffic: Traffic, approach: Record, step: int, step_s: float) -> None:
    design, before = traffic.designs[approach.design], approach.state
    arrived = lagged(traffic.entered, approach, step + 1 - approach.lag, approach.lag_part)
    approach.waiting = arrived - approach.joined
    approach.state = IDLE if arrived - approach.left <= IDLE_VEH else QUEUED
    if approach.state and approach.plain and approach.joined - approach.left <= 0.5 * IDLE_VEH:
        unhindered = (
            approach.waiting <= design.free_flow and approach.disturbed_to_s < step * step_s
        )
        approach.state = FREE if unhindered else QUEUED
    for index in span(design.lane_from, design.lane_to if before == QUEUED else 0):
        lane = traffic.lanes[index]
        lane.arrived, lane.flow = 0.0, lane.flow * (approach.state == QUEUED)
    if approach.state == FREE:
        _offer_freely(traffic, approach)
    elif approach.state or before:
        for index in span(approach.turn_from, approach.turn_from + approach.turns):
            traffic.turns[index].flow = traffic.turns[index].pressure = 0.0
    if approach.state == QUEUED:
        join_queues(traffic, approach, step, step_s)
        if approach.major:
            press(traffic, approach)


@kernel
def cross_node(
    traffic: Traffic, rules: Rules, node: Record, demand_s: float, step: int, step_s: float
) -> None:
    for slot in span(node.exit_from, node.exit_to):
        _open_exit(traffic, traffic.approaches[traffic.exits[slot]], step)
    for slot in span(node.approach_from, node.approach_to):
        approach = traffic.approaches[slot]
        if approach.origin != NONE:
            _start_trips(traffic, approach, demand_s, step)
        _open_approach(traffic, approach, step, step_s)
    for slot in span(node.approach_from, node.approach_to):
        approach = traffic.approaches[slot]
        if approach.state == QUEUED:
            offer(traffic, rules, approach, step * step_s, step_s)
    for slot in span(node.exit_from, node.exit_to):
        link = traffic.approaches[traffic.exits[slot]]
        link.admitted = link.receiving / link.wanted if link.wanted > link.receiving else 1.0
    for slot in span(node.approach_from, node.approach_to):
        approach = traffic.approaches[slot]
        if approach.state:
            if approach.state == FREE:
                _pass_freely(traffic, approach, (step + 1.5) * step_s)
            else:
                discharge(traffic, approach)
            approach.left += approach.outflow
            approach.waited += approach.waiting
        approach.car_steps -= approach.left
        traffic.left[approach.ring + ((step + 1) & approach.mask)] = approach.left
    for slot in span(node.exit_from, node.exit_to):
        link = traffic.approaches[traffic.exits[slot]]
        if link.wanted > 0.0:
            _admit(traffic, link)
        _count_entered(traffic, link, step)


@kernel
def check_gridlock(traffic: Traffic, constants: Constants) -> bool:
    """Whether a link has been half full since the last check, and passed under 0.1% of capacity.

    A road that only finds no gaps passes more than that.
    """
    stuck = False
    for link in traffic.approaches:
        if link.design != NONE and link.origin == NONE:
            design = traffic.designs[link.design]
            half_full = link.mark_entered - link.left > 0.5 * design.storage
            trickle = 0.001 * design.capacity * constants.gridlock_steps
            stuck |= half_full and link.left - link.mark_left < trickle
            link.mark_entered, link.mark_left = link.entered, link.left
    return stuck

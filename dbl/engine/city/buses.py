"""Buses, tracked one by one through the lanes' queues and their stops."""

import math

from dbl.engine.city.lanes import gaps
from dbl.engine.city.layout import NONE, QUEUED, Rules, Traffic
from dbl.engine.city.queues import NO_VEH
from dbl.engine.city.signals import ask_priority, next_green
from dbl.engine.grid.buses import count_ride, dispatch, make_call, reach_node
from dbl.engine.grid.layout import Constants, Fleet, Record, Trips
from dbl.engine.loops import kernel, span

# A bus does not wait behind less than this much of a car.
TAG_SLACK_VEH = 0.25
# At a stop nearer the line than this, cars cannot get back in front of a bus (HCM: 250 ft).
NEAR_SIDE_M = 75.0
QUEUED_CAR_M, HEADWAY_S = 7.5, 2.0

ARRIVING, LEAVING, RUNNING, STOPPING, JOINING, QUEUING = range(6)


@kernel
def _next_stop(fleet: Fleet, bus: Record) -> bool:
    """Whether the bus has a stop to make on the link that it is on."""
    if bus.call >= fleet.lines[bus.line].call_to:
        return False
    call = fleet.calls[bus.call]
    return call.on_link != 0 and call.position == bus.position + 1


@kernel
def _lane_use(traffic: Traffic, link: Record, turn: int, lanes: int) -> float:
    """How full the bus's is among the `lanes`, since cars leave one that runs into a bus lane.

    Those for all other turns are taken to be in it, which is the worst case for the bus.
    """
    if turn == NONE:
        return 1.0
    own = traffic.turns[turn]
    onward = traffic.designs[traffic.approaches[own.link].design]
    if not onward.bypass or lanes <= onward.car_lanes:
        return 1.0
    others = 1.0 - (own.running + own.queued) / max(link.entered - link.left, NO_VEH)
    return min(max(others, 0.0) * lanes, 1.0)


@kernel
def _enter(traffic: Traffic, rules: Rules, bus: Record, leg: Record, to_go: float) -> None:
    """Take a place among the cars, of which a share `to_go` of this step's are still to come."""
    link, bus.tag = traffic.approaches[leg.approach], -1.0
    bus.ready_s += link.free_s + link.padding_s + link.friction_s
    if link.design != NONE:
        design = traffic.designs[link.design]
        bus.ready_s -= link.friction_s * design.relief * rules.friction_removed
        if not design.bypass:
            ahead = link.entered - to_go * link.inflow - link.joined
            ahead *= _lane_use(traffic, link, leg.turn, design.car_lanes)
            bus.tag = link.joined + ahead - TAG_SLACK_VEH


@kernel
def _among_cars(traffic: Traffic, link: Record, call: Record) -> bool:
    """Whether a bus at this stop stands in one of the cars' lanes."""
    if link.design == NONE or not call.blocks:
        return False
    design = traffic.designs[link.design]
    return not design.lane_to_m <= call.back_m <= design.lane_from_m


@kernel
def _holds_lane(traffic: Traffic, link: Record, call: Record) -> bool:
    """Whether the cars behind a bus at this stop must wait for it."""
    if not _among_cars(traffic, link, call):
        return False
    design = traffic.designs[link.design]
    in_queue = traffic.lanes[design.lane_from].queued * QUEUED_CAR_M > call.back_m
    return design.car_lanes == 1 or call.back_m < NEAR_SIDE_M or in_queue


@kernel
def _stop_aside(
    traffic: Traffic,
    fleet: Fleet,
    trips: Trips,
    constants: Constants,
    bus: Record,
    link: Record,
    step: int,
) -> None:
    """Call where cars can pass. Unless it is a bay or a bus lane, they have a lane fewer."""
    from_s, blocks = bus.ready_s, _among_cars(traffic, link, fleet.calls[bus.call])
    make_call(fleet, trips, constants, bus, step)
    if blocks:
        # Cars move before buses do, so they feel the stop from the next step.
        late_s = (step + 1) * constants.step_s - from_s
        if link.blocked_to_s < from_s + late_s:
            link.blocked_from_s = from_s + late_s
        link.blocked_to_s = max(link.blocked_to_s, bus.ready_s + late_s)
        link.disturbed_to_s = max(link.disturbed_to_s, link.blocked_to_s)


@kernel
def _join_lane(traffic: Traffic, bus: Record, link: Record, turn: int, to_go: float) -> None:
    """Join the shortest queue that serves the turn, or with none given, that at the kerb.

    A bus leaves its own lane for a turn that the lane beside it does not serve.
    """
    bus.lane, bus.tag, bus.gap = NONE, -1.0, 1.0
    if link.design == NONE:
        return
    design, shortest, share = traffic.designs[link.design], math.inf, 1.0
    bus.lane = design.lane_from
    for slot in span(design.choice_from, design.choice_to):
        use = traffic.uses[traffic.choices[slot]]
        lane = traffic.lanes[use.lane]
        if use.turn == turn and use.lane == design.lane_from:
            share = design.queue_share
        if use.turn == turn and lane.queued < shortest * lane.width:
            bus.lane, shortest = use.lane, lane.queued / lane.width
    share = design.queue_share if turn == NONE else share
    lane = traffic.lanes[bus.lane]
    if share == 0.0:
        bus.lane = NONE
    elif link.state == QUEUED:
        ahead = max(lane.queued + to_go * (lane.flow - lane.arrived), 0.0)
        share *= 1.0 if design.bus_lane else _lane_use(traffic, link, turn, design.line_lanes)
        bus.tag = lane.left - to_go * lane.flow + ahead * share - TAG_SLACK_VEH


@kernel
def _jump_queue(traffic: Traffic, bus: Record, link: Record, timing: int) -> None:
    """A queue jump lets a bus past the cars that stand beside it at red. Moving ones keep up."""
    if bus.lane != NONE and traffic.timings[timing].share < 1.0:
        design, lane = traffic.designs[link.design], traffic.lanes[bus.lane]
        stands = traffic.timings[timing].share == 0.0 or traffic.timings[timing].ending
        if stands and bus.tag - lane.left < design.jump_veh * lane.width:
            bus.tag = -1.0


@kernel
def _gap_found_s(
    traffic: Traffic,
    rules: Rules,
    bus: Record,
    leg: Record,
    ready_s: float,
    end_s: float,
    step_s: float,
) -> float:
    """A bus with no cars ahead of it waits for a gap as one of them would."""
    if bus.lane != NONE or leg.turn == NONE or ready_s >= end_s:
        return ready_s
    turn, timing = traffic.turns[leg.turn], traffic.timings[leg.timing]
    if turn.foe_to == turn.foe_from or timing.share <= timing.protected or timing.ending:
        return ready_s
    wait_s = HEADWAY_S * (1.0 / gaps(traffic, rules, turn, timing.share, step_s) - 1.0)
    found_s = ready_s + bus.gap * wait_s
    if found_s >= end_s:
        bus.gap -= (end_s - ready_s) / wait_s
    return found_s


@kernel
def _cleared_s(
    traffic: Traffic, constants: Constants, bus: Record, timing: int, step: int
) -> float:
    """When the cars ahead of the bus have left its lane, or infinity if not in this step."""
    if bus.lane == NONE:
        return bus.ready_s
    lane = traffic.lanes[bus.lane]
    if lane.left < bus.tag:
        return math.inf
    ahead = bus.tag - (lane.left - lane.flow)
    if ahead <= 0.0:
        return bus.ready_s
    start_s = step * constants.step_s
    green_s = min(next_green(traffic, timing, start_s), start_s + constants.step_s)
    needed_s = ahead / lane.flow * traffic.timings[timing].share * constants.step_s
    return max(bus.ready_s, min(green_s + needed_s, start_s + 0.999 * constants.step_s))


@kernel
def _stop_in_lane(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, bus: Record, step: int
) -> None:
    """Call in the queue, once it has let the bus up to the stop, and hold up those behind."""
    lane, end_s = traffic.lanes[bus.lane], (step + 1) * constants.step_s
    room = fleet.calls[bus.call].back_m / QUEUED_CAR_M * lane.width
    if bus.tag - lane.left > room:
        bus.ready_s = end_s
        return
    if bus.tag - lane.left + lane.flow * (end_s - bus.ready_s) / constants.step_s > room:
        # The cars ahead are on the move, and the bus moves up only as the last of them does.
        bus.ready_s = end_s + (bus.tag - lane.left) / lane.capacity * constants.step_s
    from_s = min(bus.ready_s, end_s)
    make_call(fleet, trips, constants, bus, step)
    if lane.hold_to_s < end_s:
        lane.hold_tag = max(bus.tag + TAG_SLACK_VEH, lane.left)
    lane.hold_to_s = max(lane.hold_to_s, bus.ready_s + end_s - from_s)


@kernel
def _exit_time_s(
    traffic: Traffic,
    fleet: Fleet,
    constants: Constants,
    rules: Rules,
    bus: Record,
    place: int,
    step: int,
) -> float:
    index, leg = fleet.line_links[place], traffic.legs[place]
    link, end_s = traffic.approaches[leg.approach], (step + 1) * constants.step_s
    exit_s = _cleared_s(traffic, constants, bus, leg.timing, step)
    if exit_s == math.inf:
        _jump_queue(traffic, bus, link, leg.timing)
        return exit_s
    own_lane = link.design == NONE or traffic.designs[link.design].bus_lane != 0
    if own_lane:
        exit_s = max(exit_s, fleet.lane_free_s[index])
    exit_s = next_green(traffic, leg.timing, exit_s)
    exit_s = _gap_found_s(traffic, rules, bus, leg, exit_s, end_s, constants.step_s)
    if own_lane and 0.0 <= exit_s < end_s:
        timing = traffic.timings[leg.timing]
        spacing_s = constants.bus_lane_headway_s * timing.green_s / timing.cycle_s
        fleet.lane_free_s[index] = exit_s + spacing_s
    return exit_s


@kernel
def _drive(
    traffic: Traffic,
    fleet: Fleet,
    trips: Trips,
    constants: Constants,
    rules: Rules,
    bus: Record,
    step: int,
) -> bool:
    """Take one bus to the end of the step. Returns whether it is still running."""
    line, end_s = fleet.lines[bus.line], (step + 1) * constants.step_s
    while bus.ready_s < end_s:
        if bus.state == ARRIVING:
            if not reach_node(fleet, trips, constants, bus, step):
                return False
            bus.state = LEAVING
            continue
        place = line.link_from + bus.position
        link, leg = traffic.approaches[traffic.legs[place].approach], traffic.legs[place]
        to_go = min((end_s - bus.ready_s) / constants.step_s, 1.0)
        if bus.state == LEAVING:
            fleet.log[bus.log_from + bus.position].load = bus.load + line.through_load
            _enter(traffic, rules, bus, leg, to_go)
            bus.state = RUNNING
        elif bus.state == RUNNING:
            if link.joined < bus.tag and link.waiting > TAG_SLACK_VEH:
                bus.ready_s = end_s
            elif not _next_stop(fleet, bus):
                _join_lane(traffic, bus, link, leg.turn, to_go)
                bus.state = JOINING
            elif _holds_lane(traffic, link, fleet.calls[bus.call]):
                _join_lane(traffic, bus, link, NONE, to_go)
                bus.state = STOPPING
            else:
                _stop_aside(traffic, fleet, trips, constants, bus, link, step)
        elif bus.state == STOPPING:
            _stop_in_lane(traffic, fleet, trips, constants, bus, step)
            link.disturbed_to_s = max(link.disturbed_to_s, traffic.lanes[bus.lane].hold_to_s)
            bus.state = STOPPING if _next_stop(fleet, bus) else JOINING
        elif bus.state == JOINING:
            if link.priority and leg.timing:
                ask_priority(traffic, rules, leg.timing, end_s, bus.ready_s)
            bus.state = QUEUING
        else:
            exit_s = _exit_time_s(traffic, fleet, constants, rules, bus, place, step)
            if exit_s >= end_s:
                bus.ready_s = end_s
                break
            if (
                link.state == QUEUED
                and bus.lane != NONE
                and not traffic.designs[link.design].bus_lane
            ):
                traffic.lanes[bus.lane].owed += rules.bus_pcu
            count_ride(fleet, trips, constants, bus, exit_s, link.padding_s)
            bus.hop_start_s += link.padding_s
            bus.ready_s, bus.position, bus.state = exit_s, bus.position + 1, ARRIVING
    if bus.state == RUNNING and bus.ready_s < end_s + rules.priority_s + constants.step_s:
        place = line.link_from + bus.position
        timing = traffic.legs[place].timing
        asks = traffic.approaches[traffic.legs[place].approach].priority and timing
        if asks and not _next_stop(fleet, bus):
            ask_priority(traffic, rules, timing, end_s, bus.ready_s)
    return True


@kernel
def move_buses(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, rules: Rules, step: int
) -> None:
    """Dispatch the buses that are due, and move all in order of departure, after the cars."""
    dispatch(fleet, (step + 1) * constants.step_s)
    counts, kept = fleet.counts[0], 0
    for slot in span(0, counts.running):
        index = fleet.running[slot]
        if _drive(traffic, fleet, trips, constants, rules, fleet.buses[index], step):
            fleet.running[kept] = index
            kept += 1
    counts.running = kept

"""Buses, tracked one by one through the lanes' queues and their stops.

A bus is looked at only in the steps in which something can happen to it. Each step has a list of
those buses. All records here are as the bus's own run sees them.
"""

import math

from dbl.engine.city.kernels.lanes import usable_gaps
from dbl.engine.city.kernels.layout import NONE, Bus, Call, Design, Leg, Link, Traffic
from dbl.engine.city.kernels.queues import TINY
from dbl.engine.city.kernels.signals import ask_priority, next_green
from dbl.engine.loops import kernel, span
from dbl.engine.simd import lane_of

# A bus does not wait behind less than this much of a car.
TAG_SLACK_VEH = 0.25
# It takes a lane further from the kerb only if that queue is shorter by this much. Another bus
# that stands at a stop in a lane counts as this many cars.
SHORTER_VEH, STOPPED_BUS_VEH = 0.5, 10.0
# At a stop nearer the line than this, cars cannot get back in front of a bus (HCM: 250 ft).
NEAR_SIDE_M = 75.0
QUEUED_CAR_M, HEADWAY_S = 7.5, 2.0
# From this share of its capacity, a road leaves a bus no room to drive faster than the cars.
FOLLOWING_LOAD = 0.4
# Drivers move into a setback only to gain three places, so its queue is this far below the mean.
SETBACK_SHUNNED_VEH = 1.5
# After a gap of this many headways, no more riders fit on a bus.
MOST_HEADWAYS = 3.0

ARRIVING, LEAVING, ENTERING, RUNNING, STOPPING, JOINING, QUEUING, FINISHED = range(8)


@kernel
def _is_studied(traffic: Traffic, bus: Bus, ride_s: float) -> bool:
    starts_s = bus.depart_s + ride_s
    inside = traffic.window_from_s <= starts_s < traffic.window_to_s
    return inside and not traffic.runs[bus.run].over


@kernel
def _use_berth(traffic: Traffic, call: Call, run: int, time_s: float, dwell_s: float) -> float:
    """When a bus that reaches its stop at `time_s` leaves it.

    It pulls up behind the last bus, or waits for the stop to empty if that one has the last berth.
    Unless it is in a bay, it cannot leave before that bus. It keeps its berth through a red if the
    buses before it fill the road up to the signal.
    """
    stop = traffic.stops[call.stop, run]
    if time_s >= stop.free_s:
        stop.used = 0.0
    elif stop.used >= stop.berths:
        stop.used, stop.entered_s = 0.0, stop.free_s
    stop.used += 1.0
    leaves_s = max(time_s, stop.entered_s) + dwell_s
    if call.blocks:
        leaves_s = max(leaves_s, stop.leaves_s)
    stop.leaves_s = stop.free_s = leaves_s
    green_s = next_green(traffic, call.timing, run, leaves_s)
    if green_s > leaves_s:
        stop.waiting = stop.waiting + 1.0 if leaves_s < stop.green_s else 1.0
        stop.green_s = green_s
        if stop.waiting > call.room:
            stop.free_s = green_s + stop.waiting * HEADWAY_S
            if stop.waiting - call.room < stop.used:
                # It moves up into a berth that has been left, and frees its own.
                stop.used, stop.entered_s = stop.waiting - call.room, leaves_s
    return leaves_s


@kernel
def _make_call(traffic: Traffic, bus: Bus) -> None:
    """Serve the bus's next stop. A bus after a long gap finds more riders, so buses bunch."""
    call = traffic.calls[bus.call, bus.run]
    if _is_studied(traffic, bus, call.ride_s):
        call.hop_s += bus.ready_s - bus.hop_start_s
        call.hops += 1.0
    if traffic.tracing:
        traffic.log[bus.call_log + bus.call] = bus.ready_s
    headways = (bus.ready_s - call.served_s) / call.headway_s if call.served_s >= 0.0 else 1.0
    call.served_s = bus.hop_start_s = bus.ready_s
    dwell_s = call.dwell_s + call.boarding_s * (min(max(headways, 0.0), MOST_HEADWAYS) - 1.0)
    bus.ready_s = _use_berth(traffic, call, bus.run, bus.ready_s, dwell_s)
    bus.call += 1


@kernel
def _reach_node(traffic: Traffic, bus: Bus) -> None:
    """Serve the stops just past the junction, and end the line if it ends here."""
    line = traffic.lines[bus.line]
    if traffic.tracing:
        traffic.log[bus.log + bus.leg] = bus.ready_s
    bus.leg_start_s = bus.ready_s
    while bus.call < line.call_to and traffic.calls[bus.call].leg == bus.leg:
        _make_call(traffic, bus)
    if bus.leg == bus.last_leg:
        traffic.runs[bus.run].buses -= 1
    bus.state = LEAVING if bus.leg < line.leg_to else FINISHED


@kernel
def _stops_on_link(traffic: Traffic, bus: Bus) -> bool:
    """Whether the bus has a stop to make on the link that it is on."""
    if bus.call >= traffic.lines[bus.line].call_to:
        return False
    call = traffic.calls[bus.call]
    return call.on_link != 0 and call.leg == bus.leg + 1


@kernel
def _in_taper(bus: Bus, design: Design) -> bool:
    """Whether a bus must follow the cars through the taper before it reaches its own lane."""
    return design.taper_veh > 0.0 and design.bypass != 0 and bus.among_cars != 0


@kernel
def _is_held_at_start(bus: Bus, leg: Leg, link: Link, design: Design) -> bool:
    """Whether the cars ahead of a bus still queue beyond the area's edge, or back to the taper."""
    if leg.from_outside and link.entered < bus.tag:
        return True
    if not _in_taper(bus, design):
        return False
    stored = min(design.taper_veh * (design.car_lanes + 1), 0.9 * link.storage)
    room = max(link.room - link.wanted * link.admitted, 0.0)
    return link.entered + room - stored < bus.tag


@kernel
def _enter(traffic: Traffic, bus: Bus, leg: Leg, link: Link, design: Design, to_go: float) -> None:
    """Take a place among the cars, of which a share `to_go` of this step's are still to come.

    A bus that is faster than the cars keeps less of its lead the more of them there are.
    """
    spared = design.relief * traffic.runs[bus.run].friction_removed
    pace = traffic.lines[bus.line].pace
    run_s = link.free_s * pace + bus.lag_s
    if pace < 1.0 and not design.bypass:
        load = (link.entered - link.arrived) * traffic.step_s / (link.capacity * link.free_s + TINY)
        run_s = max(run_s, link.free_s * (pace + (1.0 - pace) * min(load / FOLLOWING_LOAD, 1.0)))
    if _in_taper(bus, design):
        run_s += link.merging / link.capacity * traffic.step_s
    bus.ready_s += run_s + link.padding_s + link.friction_s * (1.0 - spared)
    bus.tag = -1.0
    if not design.bypass:
        bus.tag = link.entered - to_go * link.wanted * link.admitted - TAG_SLACK_VEH


@kernel
def _among_cars(design: Design, call: Call) -> bool:
    """Whether a bus at this stop stands in one of the cars' lanes."""
    return call.blocks != 0 and not design.lane_to_m <= call.back_m <= design.lane_from_m


@kernel
def _holds_lane(traffic: Traffic, bus: Bus, design: Design) -> bool:
    """Whether the cars behind a bus at its next stop must wait for it."""
    call = traffic.calls[bus.call]
    if not _among_cars(design, call):
        return False
    in_queue = traffic.lanes[design.kerb_lane, bus.run].queued * QUEUED_CAR_M > call.back_m
    return design.car_lanes == 1 or call.back_m < NEAR_SIDE_M or in_queue


@kernel
def _stop_aside(traffic: Traffic, bus: Bus, link: Link, design: Design, end_s: float) -> None:
    """Call where cars can pass. Unless it is a bay or a bus lane, they have a lane fewer."""
    # Cars move before buses do, so they feel the stop from the next step.
    late_s, blocks = end_s - bus.ready_s, _among_cars(design, traffic.calls[bus.call])
    _make_call(traffic, bus)
    if blocks:
        if link.blocked_to_s < end_s:
            link.blocked_from_s = end_s
        link.blocked_to_s = max(link.blocked_to_s, bus.ready_s + late_s)
        link.disturbed_to_s = max(link.disturbed_to_s, link.blocked_to_s)


@kernel
def _stop_in_lane(traffic: Traffic, bus: Bus, link: Link, end_s: float) -> None:
    """Call in the queue, once it has let the bus up to the stop, and hold up those behind."""
    lane, step_s = traffic.lanes[bus.lane, bus.run], traffic.step_s
    room = traffic.calls[bus.call].back_m / QUEUED_CAR_M * lane.width
    if bus.tag - lane.left > room:
        bus.ready_s = end_s
        return
    if bus.tag - lane.left + lane.flow * (end_s - bus.ready_s) / step_s > room:
        # The cars ahead are on the move, and the bus moves up only as the last of them does.
        bus.ready_s = end_s + (bus.tag - lane.left) / lane.capacity * step_s
    from_s = min(bus.ready_s, end_s)
    _make_call(traffic, bus)
    if lane.hold_to_s < end_s:
        lane.hold_tag = max(bus.tag + TAG_SLACK_VEH, lane.left)
    lane.hold_to_s = max(lane.hold_to_s, bus.ready_s + end_s - from_s)
    link.disturbed_to_s = max(link.disturbed_to_s, lane.hold_to_s)


@kernel
def _join_lane(
    traffic: Traffic, bus: Bus, link: Link, design: Design, turn: int, to_go: float
) -> None:
    """Join the shortest queue that serves the turn, or with none given, that at the kerb.

    A bus leaves its own lane for a turn that the lane beside it does not serve.
    """
    bus.lane, bus.tag, bus.gap, share = design.kerb_lane, -1.0, 1.0, design.queue_share
    if turn != NONE:
        shortest, share = math.inf, 1.0
        for slot in span(traffic.turns[turn].choice_from, traffic.turns[turn].choice_to):
            index = traffic.uses[traffic.choices[slot]].lane
            lane = traffic.lanes[index, bus.run]
            if index == design.kerb_lane:
                share = design.queue_share
            length = lane.queued + lane.owed + STOPPED_BUS_VEH * (lane.hold_to_s > bus.ready_s)
            if lane.width > 0.0 and length < (shortest - SHORTER_VEH) * lane.width:
                bus.lane, shortest = index, length / lane.width
    if share == 0.0:
        bus.lane = NONE
    elif link.queuing:
        lane = traffic.lanes[bus.lane, bus.run]
        ahead = max(lane.queued + to_go * (lane.flow - lane.arrived), 0.0)
        if design.bypass and not design.bus_lane:
            ahead = max(ahead - SETBACK_SHUNNED_VEH * lane.width, 0.0)
        bus.tag = lane.left - to_go * lane.flow + ahead * share - TAG_SLACK_VEH


@kernel
def _jump_queue(traffic: Traffic, bus: Bus, leg: Leg, design: Design) -> None:
    """A queue jump lets a bus past the cars that stand beside it at red. Moving ones keep up."""
    timing, lane = traffic.timings[leg.timing, bus.run], traffic.lanes[bus.lane, bus.run]
    stands = timing.share == 0.0 or (timing.ending > 0.0 and timing.share < 1.0)
    if stands and bus.tag - lane.left < design.jump_veh * lane.width:
        bus.tag = -1.0


@kernel
def _gap_found_s(traffic: Traffic, bus: Bus, leg: Leg, ready_s: float, end_s: float) -> float:
    """A bus with no cars ahead of it waits for a gap as one of them would."""
    if bus.lane != NONE or leg.turn == NONE:
        return ready_s
    turn, timing = traffic.turns[leg.turn], traffic.timings[leg.timing, bus.run]
    if turn.foe_to == turn.foe_from or timing.share <= timing.protected or timing.ending:
        return ready_s
    usable = lane_of(usable_gaps(traffic, turn, traffic.timings[leg.timing].share), bus.run)
    wait_s = HEADWAY_S * (1.0 / usable - 1.0)
    found_s = ready_s + bus.gap * wait_s
    if found_s >= end_s:
        bus.gap -= (end_s - ready_s) / wait_s
    return min(found_s, end_s)


@kernel
def _cleared_s(traffic: Traffic, bus: Bus, leg: Leg, link: Link, end_s: float) -> float:
    """When the cars ahead of the bus have left its lane, or `end_s` if not in this step."""
    if bus.lane == NONE or not link.queuing:
        return bus.ready_s
    lane, step_s = traffic.lanes[bus.lane, bus.run], traffic.step_s
    if lane.left < bus.tag and lane.queued > 0.0:
        return end_s
    ahead = min(bus.tag - (lane.left - lane.flow), lane.flow)
    if ahead <= 0.0:
        return bus.ready_s
    green_s = min(next_green(traffic, leg.timing, bus.run, end_s - step_s), end_s)
    needed_s = ahead / lane.flow * traffic.timings[leg.timing, bus.run].share * step_s
    return max(bus.ready_s, min(green_s + needed_s, end_s - 0.001 * step_s))


@kernel
def _exit_s(
    traffic: Traffic, bus: Bus, leg: Leg, link: Link, design: Design, end_s: float
) -> float:
    """When the bus leaves its link, or from `end_s` on, when to look at it again."""
    exit_s = _cleared_s(traffic, bus, leg, link, end_s)
    if exit_s >= end_s and design.jump_veh:
        _jump_queue(traffic, bus, leg, design)
        return end_s
    if design.bus_lane:
        exit_s = max(exit_s, link.lane_free_s)
    exit_s = next_green(traffic, leg.timing, bus.run, exit_s)
    timing = traffic.timings[leg.timing, bus.run]
    if exit_s >= end_s:
        return end_s if traffic.signals[timing.signal, bus.run].shifts else exit_s
    exit_s = _gap_found_s(traffic, bus, leg, exit_s, end_s)
    if design.bus_lane and 0.0 <= exit_s < end_s:
        link.lane_free_s = exit_s + traffic.bus_lane_headway_s * timing.green_s / timing.cycle_s
    return exit_s


@kernel
def _leave_link(traffic: Traffic, bus: Bus, leg: Leg, link: Link, design: Design) -> None:
    if link.queuing and bus.lane != NONE and not design.bus_lane:
        traffic.lanes[bus.lane, bus.run].owed += traffic.lines[bus.line].pcu
    bus.among_cars = int(not design.bus_lane)
    stood_s = max(bus.ready_s - bus.reached_s - HEADWAY_S, 0.0)
    bus.lag_s = min(stood_s, traffic.lines[bus.line].restart_s)
    if _is_studied(traffic, bus, leg.ride_s):
        bus.counted_s += bus.ready_s - bus.leg_start_s - link.padding_s
    bus.hop_start_s += link.padding_s
    bus.leg, bus.state = bus.leg + 1, ARRIVING


@kernel
def _drive(traffic: Traffic, bus: Bus, end_s: float) -> float:
    """Take one bus to the end of the step. Returns when to look at it again."""
    while bus.ready_s < end_s:
        if bus.state == ARRIVING:
            _reach_node(traffic, bus)
            if bus.state == FINISHED:
                return math.inf
            continue
        leg = traffic.legs[bus.leg]
        link = traffic.links[leg.link, bus.run]
        designs = traffic.tram_designs if traffic.lines[bus.line].tram else traffic.designs
        design = designs[int(link.design)]
        to_go = min((end_s - bus.ready_s) / traffic.step_s, 1.0)
        if bus.state == LEAVING:
            outside = traffic.sources[link.source, bus.run].queued if leg.from_outside else 0.0
            bus.tag, bus.state = link.entered + outside - TAG_SLACK_VEH, ENTERING
        elif bus.state == ENTERING:
            if _is_held_at_start(bus, leg, link, design):
                bus.ready_s = end_s
            else:
                _enter(traffic, bus, leg, link, design, to_go)
                bus.state = RUNNING
        elif bus.state == RUNNING:
            if link.arrived - link.waiting < bus.tag and link.waiting > TAG_SLACK_VEH:
                bus.ready_s = end_s
            elif not _stops_on_link(traffic, bus):
                _join_lane(traffic, bus, link, design, leg.turn, to_go)
                bus.state = JOINING
            elif _holds_lane(traffic, bus, design):
                _join_lane(traffic, bus, link, design, NONE, to_go)
                bus.state = STOPPING
            else:
                _stop_aside(traffic, bus, link, design, end_s)
        elif bus.state == STOPPING:
            _stop_in_lane(traffic, bus, link, end_s)
            bus.state = STOPPING if _stops_on_link(traffic, bus) else JOINING
        elif bus.state == JOINING:
            if link.priority and leg.timing:
                ask_priority(traffic, leg.timing, bus.run, end_s, bus.ready_s)
            bus.state, bus.reached_s = QUEUING, bus.ready_s
        else:
            bus.ready_s = _exit_s(traffic, bus, leg, link, design, end_s)
            if bus.ready_s < end_s:
                _leave_link(traffic, bus, leg, link, design)
    return _announce(traffic, bus, end_s) if bus.state == RUNNING else bus.ready_s


@kernel
def _announce(traffic: Traffic, bus: Bus, end_s: float) -> float:
    """A bus that nears a signal with priority asks for it ahead of time."""
    leg = traffic.legs[bus.leg]
    if not (leg.timing and traffic.links[leg.link, bus.run].priority):
        return bus.ready_s
    asks_s = bus.ready_s - traffic.priority_s - traffic.step_s
    if asks_s < end_s and not _stops_on_link(traffic, bus):
        ask_priority(traffic, leg.timing, bus.run, end_s, bus.ready_s)
    return asks_s


@kernel
def schedule(traffic: Traffic, index: int, time_s: float, earliest: int) -> None:
    """Put a bus at the end of the list of the step that holds this time."""
    if time_s < traffic.step_count * traffic.step_s:
        step = traffic.steps[max(int(time_s / traffic.step_s), earliest)]
        traffic.buses[index].next = NONE
        if step.first_bus == NONE:
            step.first_bus = index
        else:
            traffic.buses[step.last_bus].next = index
        step.last_bus = index


@kernel
def move_buses(traffic: Traffic, step: int) -> None:
    """Move the step's buses, after its cars."""
    index = traffic.steps[step].first_bus
    while index != NONE:
        bus = traffic.buses[index]
        following = bus.next
        if traffic.tracing or not traffic.runs[bus.run].over:
            schedule(traffic, index, _drive(traffic, bus, (step + 1) * traffic.step_s), step + 1)
        index = following

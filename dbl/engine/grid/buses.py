"""Buses, tracked one by one against the cars' cumulative counts, and their riders."""

import math

import numpy as np

from dbl.engine.grid.layout import Constants, Fleet, Record, Traffic, Trips
from dbl.engine.grid.links import counts_at
from dbl.engine.grid.signals import after_green, next_green
from dbl.engine.loops import kernel, span

# A bus does not wait behind less than this much of a car.
TAG_SLACK_VEH = 0.01
# After a longer gap than this, no more riders from outside the area fit on a bus.
MOST_HEADWAYS = 3.0

ARRIVING, LEAVING, ON_LINK = range(3)


@kernel
def collect(stage: Record, demand_so_far_s: float) -> None:
    """Add the riders who have reached a stage's stop since it was last looked at."""
    if demand_so_far_s > stage.counted:
        stage.waiting += stage.rate * (demand_so_far_s - stage.counted)
        stage.counted = demand_so_far_s


@kernel
def count_ride(
    fleet: Fleet, trips: Trips, constants: Constants, bus: Record, time_s: float, padding_s: float
) -> None:
    """Add the riders' time up to `time_s`, as far as it lies in the window."""
    ridden_s = min(time_s, constants.window_to_s) - max(bus.counted_s, constants.window_from_s)
    if ridden_s > 0.0:
        ridden_s -= padding_s
        trips.totals[0].ride_s += bus.load * ridden_s
        trips.totals[0].through_s += fleet.lines[bus.line].through_load * ridden_s
    bus.counted_s = max(bus.counted_s, time_s)


@kernel
def _serve(fleet: Fleet, bus: Record, call: Record, demand_so_far_s: float) -> float:
    """Let riders off, some to wait for their next bus, then on. Returns how many boarded."""
    on_board = np.int64(bus.seat_from) - np.int64(fleet.lines[bus.line].seat_from)
    for slot in span(call.alight_from, call.alight_to):
        seat = fleet.alighting[slot]
        riders = fleet.on_board[on_board + seat]
        fleet.stages[fleet.stages[fleet.seat_stages[seat]].next].waiting += riders
        bus.load -= riders
    boarded = 0.0
    for seat in span(call.board_from, call.board_to):
        stage = fleet.stages[fleet.seat_stages[seat]]
        collect(stage, demand_so_far_s)
        fleet.on_board[on_board + seat] = stage.waiting
        boarded += stage.waiting
        stage.waiting = 0.0
        stage.served_s = max(stage.served_s, bus.ready_s)
    bus.load += boarded
    return boarded


@kernel
def make_call(fleet: Fleet, trips: Trips, constants: Constants, bus: Record, step: int) -> None:
    """Serve the bus's next stop, and dwell there."""
    call, clock = fleet.calls[bus.call], trips.steps[step]
    into_step = max(bus.ready_s / constants.step_s - step, 0.0)
    call.hop_s, bus.hop_start_s = bus.ready_s - bus.hop_start_s, bus.ready_s
    count_ride(fleet, trips, constants, bus, bus.ready_s, 0.0)
    boarded = _serve(fleet, bus, call, clock.demand_before_s + into_step * clock.demand_s)
    fleet.call_times_s[bus.call_log] = bus.ready_s
    headways = (bus.ready_s - call.served_s) / call.headway_s if call.served else 1.0
    call.served, call.served_s = 1, bus.ready_s
    bus.ready_s += (
        call.dwell_s if call.own_dwell else constants.dwell_s + constants.boarding_s * boarded
    )
    bus.ready_s += call.outside_s * (min(max(headways, 0.0), MOST_HEADWAYS) - 1.0)
    bus.call += 1
    bus.call_log += 1


@kernel
def reach_node(fleet: Fleet, trips: Trips, constants: Constants, bus: Record, step: int) -> bool:
    """Serve the stops at the bus's position. Returns whether its line goes on."""
    line = fleet.lines[bus.line]
    fleet.log[bus.log_from + bus.position].time_s = bus.ready_s
    while bus.call < line.call_to and fleet.calls[bus.call].position == bus.position:
        make_call(fleet, trips, constants, bus, step)
    return line.link_from + bus.position < line.link_to


@kernel
def dispatch(fleet: Fleet, end_s: float) -> None:
    """Start the buses that are due before `end_s`."""
    counts = fleet.counts[0]
    while counts.dispatched < len(fleet.buses) and fleet.buses[counts.dispatched].depart_s < end_s:
        fleet.running[counts.running] = counts.dispatched
        counts.running += 1
        counts.dispatched += 1


@kernel
def count_rides(fleet: Fleet, trips: Trips, constants: Constants, step: int) -> None:
    """Bring the riders' time up to the start of `step`."""
    for slot in range(fleet.counts[0].running):
        bus = fleet.buses[fleet.running[slot]]
        count_ride(fleet, trips, constants, bus, step * constants.step_s, 0.0)


@kernel
def _enter(
    traffic: Traffic, fleet: Fleet, constants: Constants, bus: Record, index: int, step: int
) -> None:
    """Start along a link: take a place among the cars, and find the earliest way out."""
    links, meters = traffic.links, traffic.meters
    timing = links.timings[links.lags[index].timing]
    entered_s = bus.ready_s
    earliest_s = entered_s + meters.free_flow_s[index] + meters.padding_s[index]
    bus.tag = -1.0
    if not links.bus_lane[index]:
        before = counts_at(links.entered, step)[index]
        inflow = counts_at(links.entered, step + 1)[index] - before
        into_step = max(entered_s / constants.step_s - step, 0.0)
        bus.tag = before + into_step * inflow - TAG_SLACK_VEH
    elif constants.bus_lane_headway_s > 0.0 and entered_s >= 0.0:
        earliest_s = next_green(timing, max(earliest_s, fleet.lane_free_s[index]))
        green_ratio = timing.green_s / timing.cycle_s
        fleet.lane_free_s[index] = after_green(
            timing, earliest_s, constants.bus_lane_headway_s * green_ratio
        )
    bus.ready_s = next_green(timing, earliest_s)


@kernel
def _exit_time_s(
    traffic: Traffic, constants: Constants, bus: Record, index: int, step: int
) -> float:
    """When the bus leaves its link, or infinity while cars ahead of it are still there."""
    links, flows = traffic.links, traffic.flows
    if counts_at(links.left, step + 1)[index] < bus.tag:
        return math.inf
    ahead = bus.tag - counts_at(links.left, step)[index]
    if ahead <= 0.0:
        return bus.ready_s
    # The cars ahead leave at capacity, less the part of their flow that the node held back.
    served = flows.outflow[index] / flows.sending[index]
    flow_veh_s = served * links.capacity[index] / constants.step_s
    timing = links.timings[links.lags[index].timing]
    cleared_s = after_green(timing, step * constants.step_s, ahead / flow_veh_s)
    return next_green(timing, max(bus.ready_s, cleared_s))


@kernel
def _drive(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, bus: Record, step: int
) -> bool:
    """Take one bus to the end of the step. Returns whether it is still running."""
    line = fleet.lines[bus.line]
    end_s = (step + 1) * constants.step_s
    # `ready_s` is the earliest that the bus can next leave a link, or enter one.
    while bus.ready_s < end_s:
        if bus.state == ON_LINK:
            index = fleet.line_links[line.link_from + bus.position]
            exit_s = _exit_time_s(traffic, constants, bus, index, step)
            if exit_s >= end_s:
                bus.ready_s = end_s if exit_s == math.inf else exit_s
                break
            padding_s = traffic.meters.padding_s[index]
            count_ride(fleet, trips, constants, bus, exit_s, padding_s)
            bus.hop_start_s += padding_s
            bus.ready_s, bus.position, bus.state = exit_s, bus.position + 1, ARRIVING
        elif bus.state == ARRIVING:
            if not reach_node(fleet, trips, constants, bus, step):
                return False
            bus.state = LEAVING
        else:
            fleet.log[bus.log_from + bus.position].load = bus.load + line.through_load
            index = fleet.line_links[line.link_from + bus.position]
            _enter(traffic, fleet, constants, bus, index, step)
            bus.state = ON_LINK
    return True


@kernel
def move_buses(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, step: int
) -> None:
    """Dispatch the buses that are due, and move all in order of departure, after the cars."""
    dispatch(fleet, (step + 1) * constants.step_s)
    counts = fleet.counts[0]
    kept = 0
    for slot in span(0, counts.running):
        index = fleet.running[slot]
        if _drive(traffic, fleet, trips, constants, fleet.buses[index], step):
            fleet.running[kept] = index
            kept += 1
    counts.running = kept

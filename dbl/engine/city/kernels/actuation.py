"""Actuated signals, whose greens last until their queues have left and the traffic thins out.

The stages run in a fixed order. Each step decides whether the present one ends, and then lays the
greens out as if every stage went on lasting as long as it last did.
"""

from dbl.engine.city.kernels.layout import Controller, Lane, Link, Stage, Traffic
from dbl.engine.city.kernels.queues import TINY, lagged
from dbl.engine.city.kernels.signals import EDGE_S
from dbl.engine.loops import kernel, span
from dbl.engine.records import Runs
from dbl.engine.simd import LOG2_E, any_of, clip, exp2, floor, log2, maximum, minimum, single, where

# A queue starts to leave this long after its green is shown.
START_UP_S = 2.0
# A car passes the detector this long before the stop line.
PASSING_S = 2.0
# A stage that nobody calls still gets this share of its time, so that nobody waits for ever.
LEAST_CALLED = 0.02
DECIDED_S = 1e9


@kernel
def _arrivals_per_s(traffic: Traffic, link: Link, lane: Lane, step: int) -> Runs:
    """The flow that reaches a lane's queue in the coming step."""
    cars = link.wanted * link.admitted
    if link.lag:
        due = lagged(
            traffic, link.entered_ring, link.entered_mask, step + 1 - link.lag, link.lag_part
        )
        cars = due - link.arrived
    share = single(0.0)
    for slot in span(lane.use_from, lane.use_to):
        turn = traffic.turns[traffic.uses[slot].turn]
        share += turn.share * lane.capacity / turn.possible
    return maximum(cars + link.waiting, 0.0) * share * (1.0 / traffic.step_s)


@kernel
def _called(traffic: Traffic, controller: Controller, stage: Stage) -> Runs:
    """The chance that a vehicle waits for a stage. One that may be skipped is scaled by it."""
    if not stage.skips:
        return single(1.0)
    vehicles = controller.cycle_s * stage.buses_per_s
    for slot in span(stage.detector_from, stage.detector_to):
        vehicles += traffic.lanes[traffic.detectors[slot].lane].queued
    return maximum(1.0 - exp2(maximum(vehicles * -LOG2_E, -30.0)), LEAST_CALLED)


@kernel
def _demand(traffic: Traffic, stage: Stage, from_s: Runs, step: int) -> tuple[Runs, Runs]:
    """When the last of a stage's queues has left, and the mean wait after that for a gap.

    That wait is Adams' delay, in lanes whose cars keep the saturation headway (Tanner).
    """
    cleared_s, flow, exponent = from_s, single(1e-4), single(-1e-4 * stage.gap_s * LOG2_E)
    for slot in span(stage.detector_from, stage.detector_to):
        detector = traffic.detectors[slot]
        lane = traffic.lanes[detector.lane]
        saturation = lane.capacity * (1.0 / traffic.step_s) + TINY
        coming = _arrivals_per_s(traffic, traffic.links[detector.link], lane, step)
        queued = lane.queued + coming * (from_s - step * traffic.step_s)
        load = minimum(coming / saturation, 0.98)
        cleared_s = maximum(cleared_s, from_s + queued / (saturation * (1.0 - load)))
        coming = load * saturation
        flow += coming
        free = where(load > 0.0, log2(1.0 - load), 0.0) * lane.width
        exponent += free + (load * lane.width - coming * stage.gap_s) * LOG2_E
    wait_s = (exp2(clip(0.0 - exponent, 0.0, 20.0)) - 1.0) / flow - stage.gap_s
    return cleared_s, where(flow > 0.01, maximum(wait_s, 0.0), 0.0)


@kernel
def _time_green(
    traffic: Traffic, controller: Controller, stage: Stage, showing: Runs, step: int
) -> None:
    """End the green within this step, or else expect an end, in the runs that are `showing` it."""
    began_s, now_s, end_s = controller.began_s, step * traffic.step_s, (step + 1) * traffic.step_s
    share = stage.share
    if any_of(showing & (controller.seen_s <= began_s)):
        share = where(controller.seen_s <= began_s, _called(traffic, controller, stage), share)
    cleared_s, wait_s = _demand(traffic, stage, maximum(began_s + START_UP_S * share, now_s), step)
    least_s = began_s + share * stage.min_s
    idle_s = maximum(least_s, cleared_s + share * (stage.gap_s - PASSING_S))
    wait_s = wait_s * share
    until_s = minimum(idle_s + (1.0 - controller.waited) * wait_s, began_s + share * stage.max_s)
    if stage.fills_s:
        first_s = controller.offset_s + stage.ends_s
        cycles = floor((began_s - first_s + EDGE_S) * (1.0 / stage.fills_s)) + 1.0
        until_s = maximum(first_s + cycles * stage.fills_s, least_s)
    waited = controller.waited + maximum(end_s - idle_s, 0.0) / (wait_s + TINY)
    controller.waited = where(showing, minimum(waited, 1.0), controller.waited)
    seen_s = where(until_s <= end_s + EDGE_S, DECIDED_S, end_s)
    controller.seen_s = where(showing, seen_s, controller.seen_s)
    stage.share = where(showing, share, stage.share)
    stage.more_s = where(showing, until_s - began_s - share * stage.green_s, stage.more_s)


@kernel
def _length_s(stage: Stage) -> Runs:
    return stage.share * (stage.green_s + stage.change_s) + stage.more_s


@kernel
def _run_stages(traffic: Traffic, controller: Controller, step: int) -> bool:
    """Take the step's stages up to the end of the cycle. Returns whether some run got there."""
    end_s, wrapped = (step + 1) * traffic.step_s, False
    for index in span(controller.stage_from, controller.stage_to):
        stage, present = traffic.stages[index], controller.stage == float(index)
        if not any_of(present):
            continue
        showing = present & (controller.seen_s < end_s)
        if any_of(showing):
            _time_green(traffic, controller, stage, showing, step)
        next_s = controller.began_s + _length_s(stage)
        over = present & (next_s < end_s) & (controller.seen_s >= DECIDED_S)
        last = index + 1 == controller.stage_to
        following = float(controller.stage_from if last else index + 1)
        controller.stage = where(over, following, controller.stage)
        controller.began_s = where(over, next_s, controller.began_s)
        controller.seen_s = where(over, next_s, controller.seen_s)
        controller.waited = where(over, 0.0, controller.waited)
        if last and traffic.window_from_s < end_s <= traffic.window_to_s:
            controller.cycles += where(over, 1.0, 0.0)
        wrapped = last and any_of(over)
    return wrapped


@kernel
def _moment_s(stage: Stage, into_s: float, part: float) -> Runs:
    return stage.start_s + stage.share * into_s + stage.more_s * part


@kernel
def _lay_out(traffic: Traffic, controller: Controller) -> None:
    cycle_s = origin_s = single(0.0)
    for index in span(controller.stage_from, controller.stage_to):
        stage = traffic.stages[index]
        origin_s = where(controller.stage == float(index), controller.began_s - cycle_s, origin_s)
        stage.start_s = cycle_s
        cycle_s += _length_s(stage)
    controller.cycle_s = cycle_s
    for index in span(controller.timing_from, controller.timing_to):
        timing, green_s = traffic.timings[index], single(0.0)
        for slot in span(timing.window_from, timing.window_to):
            window, ends = traffic.windows[slot], traffic.anchors[slot + controller.anchor_shift]
            from_s = _moment_s(traffic.stages[ends.from_stage], ends.from_s, ends.from_part)
            to_s = _moment_s(traffic.stages[ends.to_stage], ends.to_s, ends.to_part)
            window.start_s = origin_s + from_s
            window.green_s = maximum(to_s - from_s + cycle_s * float(ends.wraps), 0.0)
            green_s += window.green_s
        timing.cycle_s, timing.green_s = (
            cycle_s,
            where(green_s > cycle_s - EDGE_S, cycle_s, green_s),
        )


@kernel
def actuate(traffic: Traffic, step: int) -> None:
    """Time every actuated signal for this step, and add up the green that the last one had."""
    studied = traffic.window_from_s < step * traffic.step_s <= traffic.window_to_s
    for index in span(0, traffic.controller_count):
        controller = traffic.controllers[index]
        for slot in span(controller.timing_from, controller.timing_to if studied else 0):
            timing = traffic.timings[slot]
            timing.green_steps += timing.share
        while _run_stages(traffic, controller, step):
            pass
        _lay_out(traffic, controller)

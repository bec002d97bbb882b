"""Fixed-time signals with any number of greens, their retiming, and priority for buses."""

import math

import numpy as np

from dbl.engine.city.layout import NONE, Rules, Traffic
from dbl.engine.grid.layout import Record
from dbl.engine.grid.signals import EDGE_S
from dbl.engine.loops import kernel, span

# Time for people to cross, however little traffic a phase has, and the most of a cycle's green
# that all phases' least greens may take.
LEAST_GREEN_S, LEAST_GREENS_SHARE = 10.0, 0.75
# The weight of the latest flows at each retiming, and that of a mean queue among them.
RETIMING_WEIGHT, QUEUE_WEIGHT = 0.6, 0.5
# The change of phase that priority moves along with the green.
CHANGE_S = 4.0


@kernel
def _into_cycle(window: Record, cycle_s: float, time_s: float) -> float:
    since_s = time_s - window.start_s
    return since_s - np.floor(since_s / cycle_s) * cycle_s


@kernel
def _overlap(from_s: float, to_s: float, start_s: float, end_s: float) -> float:
    return max(min(to_s, end_s) - max(from_s, start_s), 0.0)


@kernel
def set_greens(traffic: Traffic, time_s: float, step_s: float) -> None:
    """Find each timing's share of the step. The first timing is always green."""
    for index in span(1, len(traffic.timings)):
        timing = traffic.timings[index]
        cycle_s, green_s, protected_s, until_s = timing.cycle_s, 0.0, 0.0, 0.0
        for slot in span(timing.window_from, timing.window_to):
            window = traffic.windows[slot]
            start_s = -_into_cycle(window, cycle_s, time_s)
            while start_s < step_s:
                seconds = _overlap(0.0, step_s, start_s, start_s + window.green_s)
                green_s += seconds
                protected_s += seconds * window.protected
                until_s = max(until_s, start_s + window.green_s)
                start_s += cycle_s
        signal = traffic.signals[timing.signal]
        if signal.to_s + CHANGE_S > time_s:
            from_s = time_s - (0.0 if timing.favoured else signal.shift_s)
            seconds = _overlap(from_s, from_s + step_s, signal.from_s, signal.to_s)
            green_s = green_s + seconds if timing.favoured else max(green_s - seconds, 0.0)
            until_s = max(until_s, signal.to_s - time_s) if timing.favoured and seconds else until_s
        timing.share = min(green_s / step_s, 1.0)
        timing.protected = min(protected_s / step_s, timing.share)
        timing.ending = (until_s <= step_s) & (green_s > 0.0) & (timing.green_s < cycle_s)
        timing.after = max(1.0 - until_s / step_s, 0.0)


@kernel
def _timed_green(traffic: Traffic, timing: Record, time_s: float) -> float:
    wait_s = math.inf
    for slot in span(timing.window_from, timing.window_to):
        window = traffic.windows[slot]
        into_s = _into_cycle(window, timing.cycle_s, time_s + EDGE_S)
        wait_s = min(wait_s, 0.0 if into_s < window.green_s else timing.cycle_s - into_s + EDGE_S)
    return time_s + wait_s


@kernel
def next_green(traffic: Traffic, index: int, time_s: float) -> float:
    """The first moment of green from `time_s` on."""
    if index == 0:
        return time_s
    timing = traffic.timings[index]
    green_s, signal = _timed_green(traffic, timing, time_s), traffic.signals[timing.signal]
    if timing.favoured:
        return min(green_s, max(time_s, signal.from_s)) if time_s < signal.to_s else green_s
    if signal.from_s <= green_s - signal.shift_s < signal.to_s:
        return _timed_green(traffic, timing, signal.to_s + signal.shift_s)
    return green_s


@kernel
def ask_priority(traffic: Traffic, rules: Rules, index: int, now_s: float, due_s: float) -> None:
    """Hold the green for a bus that would just miss it, or else start the next one early.

    A signal grants one request a cycle, and cannot change what has already been shown.
    """
    timing = traffic.timings[index]
    signal = traffic.signals[timing.signal]
    green_s = _timed_green(traffic, timing, due_s)
    if green_s == due_s or due_s < signal.next_s:
        return
    ended_s = -math.inf
    for slot in span(timing.window_from, timing.window_to):
        window = traffic.windows[slot]
        ended_s = max(ended_s, due_s - _into_cycle(window, timing.cycle_s, due_s) + window.green_s)
    if ended_s >= now_s and due_s + 1.0 - ended_s <= rules.priority_s:
        from_s, to_s, shift_s, shown_s = ended_s, due_s + 1.0, CHANGE_S, ended_s - 1.0
    else:
        from_s = max(green_s - rules.priority_s, due_s, now_s + CHANGE_S, ended_s + LEAST_GREEN_S)
        to_s, shift_s, shown_s = green_s, -CHANGE_S, green_s + 1.0
    if to_s > from_s:
        signal.from_s, signal.to_s, signal.shift_s = from_s, to_s, shift_s
        signal.next_s = max(from_s + timing.cycle_s - 2 * rules.priority_s, to_s + CHANGE_S)
        for other in span(signal.timing_from, signal.timing_to):
            each = traffic.timings[other]
            each.favoured = _timed_green(traffic, each, shown_s) == shown_s


@kernel
def _split(traffic: Traffic, signal: Record) -> None:
    """Share the green by the phases' flow ratios, keeping the middle of the first where it is."""
    phases = signal.timing_to - signal.timing_from
    traffic.timings[signal.timing_from].ratio *= signal.favour
    green_s = ratios = 0.0
    for index in span(signal.timing_from, signal.timing_to):
        green_s += traffic.timings[index].green_s
        ratios += traffic.timings[index].ratio
    if ratios <= 0.0:
        return
    least_s, above_s = min(LEAST_GREEN_S, LEAST_GREENS_SHARE * green_s / phases), 0.0
    for index in span(signal.timing_from, signal.timing_to):
        timing = traffic.timings[index]
        timing.ratio = max(green_s * timing.ratio / ratios - least_s, 0.0)
        above_s += timing.ratio
    moved_s = 0.0
    for index in span(signal.timing_from, signal.timing_to):
        timing = traffic.timings[index]
        window = traffic.windows[timing.window_from]
        wanted_s = least_s + (green_s - phases * least_s) * timing.ratio / above_s
        more_s = RETIMING_WEIGHT * (wanted_s - timing.green_s)
        moved_s -= 0.5 * more_s * (index == signal.timing_from)
        window.start_s += moved_s
        window.green_s = timing.green_s = timing.green_s + more_s
        moved_s += more_s


@kernel
def retime(traffic: Traffic, rules: Rules) -> None:
    """Webster's splits for the assumed signals, from each lane's demand since the last time."""
    for timing in traffic.timings:
        timing.ratio = 0.0
    for approach in traffic.approaches:
        timing, buses = traffic.timings[approach.timing], approach.bus_ratio
        if approach.design != NONE:
            design = traffic.designs[approach.design]
            mixed = 0.0 if design.bus_lane else buses / max(design.car_lanes, 1)
            buses *= design.bus_lane
            for slot in span(design.lane_from, design.lane_to):
                lane = traffic.lanes[slot]
                # A standing queue is demand too, which a full road hides from the count.
                joined = lane.left + lane.queued
                standing = QUEUE_WEIGHT * lane.mean_waited / rules.route_s
                demand = (joined - lane.mark_timed + standing) / rules.retime_steps
                timing.ratio = max(timing.ratio, demand / lane.capacity + mixed)
                lane.mark_timed = joined
        timing.ratio = max(timing.ratio, buses)
    for signal in traffic.signals:
        if signal.assumed:
            _split(traffic, signal)

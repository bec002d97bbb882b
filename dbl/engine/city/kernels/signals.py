"""Signals with any number of greens in a cycle, and priority for buses."""

import math

import numpy as np

from dbl.engine.city.kernels.layout import Timing, Traffic, Window
from dbl.engine.loops import kernel, span
from dbl.engine.simd import any_of, floor, maximum, minimum, single, where

# Time for people to cross, however little traffic a phase has.
LEAST_GREEN_S = 10.0
# The change of phase that priority moves along with the green.
CHANGE_S = 4.0
# Times that differ by less than this differ by rounding.
EDGE_S = 0.01


@kernel
def set_greens(traffic: Traffic, time_s: float) -> None:
    """Find each timing's share of the step."""
    step_s = traffic.step_s
    for index in span(1, traffic.timing_count):
        timing = traffic.timings[index]
        cycle_s, per_s = timing.cycle_s, 1.0 / timing.cycle_s
        green_s = protected_s = until_s = single(0.0)
        for slot in span(timing.window_from, timing.window_to):
            window = traffic.windows[slot]
            since_s = time_s - window.start_s
            into_s = since_s - floor(since_s * per_s) * cycle_s
            cycles = floor((into_s + (step_s - EDGE_S)) * per_s)
            end_s = into_s + step_s - cycles * cycle_s
            seconds = cycles * window.green_s + minimum(end_s, window.green_s)
            seconds = seconds - minimum(into_s, window.green_s)
            seconds = where(seconds > EDGE_S, seconds, 0.0)
            green_s, protected_s = green_s + seconds, protected_s + seconds * window.protected
            ends_s = where(seconds > 0.0, step_s - end_s + window.green_s, 0.0)
            until_s = maximum(until_s, ends_s)
        signal = traffic.signals[timing.signal]
        if any_of(signal.to_s + CHANGE_S > time_s):
            favoured = timing.favoured > 0.0
            from_s = time_s - where(favoured, 0.0, signal.shift_s)
            seconds = minimum(from_s + step_s, signal.to_s) - maximum(from_s, signal.from_s)
            seconds = maximum(seconds, 0.0)
            green_s = where(favoured, green_s + seconds, maximum(green_s - seconds, 0.0))
            held = favoured & (seconds > 0.0)
            until_s = where(held, maximum(until_s, signal.to_s - time_s), until_s)
        timing.share = where(green_s > step_s - EDGE_S, 1.0, green_s * (1.0 / step_s))
        whole = protected_s > green_s - EDGE_S
        timing.protected = where(whole, timing.share, protected_s * (1.0 / step_s))
        ending = (until_s <= step_s + EDGE_S) & (green_s > 0.0) & (timing.green_s < cycle_s)
        timing.ending = where(ending, 1.0, 0.0)
        timing.after = where(ending, maximum(1.0 - until_s * (1.0 / step_s), 0.0), 0.0)


@kernel
def _into_cycle(window: Window, cycle_s: float, time_s: float) -> float:
    since_s = time_s - window.start_s
    return since_s - np.floor(since_s / cycle_s) * cycle_s


@kernel
def _timed_green(traffic: Traffic, timing: Timing, run: int, time_s: float) -> float:
    wait_s = math.inf
    for slot in span(timing.window_from, timing.window_to):
        window = traffic.windows[slot, run]
        into_s = _into_cycle(window, timing.cycle_s, time_s + EDGE_S)
        if window.green_s > 0.0:
            red_s = timing.cycle_s - into_s + EDGE_S
            wait_s = min(wait_s, 0.0 if into_s < window.green_s else red_s)
    return time_s + wait_s


@kernel
def next_green(traffic: Traffic, index: int, run: int, time_s: float) -> float:
    """The first moment of green from `time_s` on, in one run."""
    if index == 0:
        return time_s
    timing = traffic.timings[index, run]
    green_s, signal = (
        _timed_green(traffic, timing, run, time_s),
        traffic.signals[timing.signal, run],
    )
    if time_s >= signal.to_s + CHANGE_S:
        return green_s
    if timing.favoured:
        return min(green_s, max(time_s, signal.from_s)) if time_s < signal.to_s else green_s
    if signal.from_s <= green_s - signal.shift_s < signal.to_s - EDGE_S:
        return _timed_green(traffic, timing, run, signal.to_s + signal.shift_s)
    return green_s


@kernel
def ask_priority(traffic: Traffic, index: int, run: int, now_s: float, due_s: float) -> None:
    """Hold the green for a bus that would just miss it, or else start the next one early.

    The first call wins, and no green is cut short while a bus is about to use it. After a grant
    the signal recovers: it runs the next cycle as planned, so that the other roads' queues clear.
    """
    timing = traffic.timings[index, run]
    signal, most_s = traffic.signals[timing.signal, run], traffic.priority_s
    green_s = _timed_green(traffic, timing, run, due_s)
    if green_s == due_s:
        signal.kept_s = max(signal.kept_s, due_s + 1.0)
    if green_s == due_s or due_s < signal.next_s:
        return
    ended_s = -math.inf
    for slot in span(timing.window_from, timing.window_to):
        window = traffic.windows[slot, run]
        ended_s = max(ended_s, due_s - _into_cycle(window, timing.cycle_s, due_s) + window.green_s)
    if ended_s >= now_s - EDGE_S and due_s + 1.0 - ended_s <= most_s:
        from_s, to_s, shift_s, shown_s = ended_s, due_s + 1.0, CHANGE_S, ended_s - 1.0
    else:
        from_s = max(now_s, signal.kept_s) + CHANGE_S
        from_s = max(from_s, green_s - most_s, due_s, ended_s + LEAST_GREEN_S)
        to_s, shift_s, shown_s = green_s, -CHANGE_S, green_s + 1.0
    if to_s > from_s:
        signal.from_s, signal.to_s, signal.shift_s = from_s, to_s, shift_s
        signal.next_s = to_s + timing.cycle_s + most_s
        for other in span(signal.timing_from, signal.timing_to):
            each = traffic.timings[other, run]
            each.favoured = 1.0 if _timed_green(traffic, each, run, shown_s) == shown_s else 0.0

"""Fixed-time signals, seen from one approach."""

import numpy as np

from dbl.engine.arrays import Records
from dbl.engine.grid.layout import Record
from dbl.engine.loops import kernel

# A bus that reaches the line within this time of the end of green has missed it. Round times on
# the grids would otherwise leave that to rounding error.
EDGE_S = 1e-6


@kernel
def green_until(timing: Record, time_s: float) -> float:
    """Seconds of green since the start of the timing's first green."""
    cycles = np.floor((time_s - timing.start_s) / timing.cycle_s)
    into_cycle_s = time_s - timing.start_s - cycles * timing.cycle_s
    return cycles * timing.green_s + min(into_cycle_s, timing.green_s)


@kernel
def next_green(timing: Record, time_s: float) -> float:
    """The first moment of green from `time_s` on."""
    if timing.green_s >= timing.cycle_s:
        return time_s
    cycles = np.floor((time_s - timing.start_s) / timing.cycle_s)
    start_s = timing.start_s + cycles * timing.cycle_s
    return time_s if time_s < start_s + timing.green_s - EDGE_S else start_s + timing.cycle_s


@kernel
def after_green(timing: Record, time_s: float, green_s: float) -> float:
    """When `green_s` more seconds of green will have passed."""
    wanted_s = green_until(timing, time_s) + green_s
    cycles = np.floor(wanted_s / timing.green_s)
    return timing.start_s + cycles * timing.cycle_s + wanted_s - cycles * timing.green_s


@kernel
def set_green_shares(timings: Records, time_s: float, step_s: float) -> None:
    for timing in timings:
        green_s = green_until(timing, time_s + step_s) - green_until(timing, time_s)
        timing.share = green_s / step_s

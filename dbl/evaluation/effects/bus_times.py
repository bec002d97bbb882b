"""Each line's simulated running time, beside its timetable."""

from dataclasses import dataclass

import numpy as np

from dbl.engine.results import Trace
from dbl.scenario import Line, Scenario


@dataclass(frozen=True)
class BusTime:
    """From a line's first timetabled stop to its last, or end to end if it has no timetable.

    `simulated_s` is None if no bus got there.
    """

    line: Line
    length_m: float
    scheduled_s: float | None
    simulated_s: float | None


def bus_times(scenario: Scenario, trace: Trace) -> list[BusTime]:
    """Means over the buses that set out in the objective's window, or over all if none does."""
    found = []
    for line, traced in zip(scenario.transit.lines, trace.lines, strict=True):
        timed = [(c.position, c.scheduled_s) for c in line.calls if c.scheduled_s is not None]
        first, last, scheduled_s = 0, len(line.links), None
        if timed and timed[0][0] < timed[-1][0] and timed[0][1] < timed[-1][1]:
            (first, start_s), (last, end_s) = timed[0], timed[-1]
            scheduled_s = end_s - start_s
        times_s = traced.times_s[np.isfinite(traced.times_s[:, last])]
        in_window = times_s[:, 0] >= scenario.settings.window_start_s
        times_s = times_s[in_window] if in_window.any() else times_s
        simulated_s = float((times_s[:, last] - times_s[:, first]).mean()) if len(times_s) else None
        length_m = sum(scenario.roads.links[link].length_m for link in line.links[first:last])
        found.append(BusTime(line, length_m, scheduled_s, simulated_s))
    return found


def timetable_ratio(times: list[BusTime]) -> float | None:
    """Simulated over timetabled bus-hours, for the lines that have both."""
    both = [
        (t.simulated_s / t.line.headway_s, t.scheduled_s / t.line.headway_s)
        for t in times
        if t.simulated_s is not None and t.scheduled_s
    ]
    return sum(a for a, _ in both) / sum(b for _, b in both) if both else None

"""A feed's own running times: in the window, and in its quietest hours."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from dbl.inputs.evidence.stretches import Stretches, comparison, slowdown, stretch_count
from dbl.inputs.evidence.tally import Tally
from dbl.inputs.gtfs.timetable import Timetable, Window
from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tracks.hops import clock_step
from dbl.scenario import Note, RunTime

# Hops are joined until a bus needs about one step of the feed's clock for them.
_TOWN_SPEED_M_S = 4.0
_LEAST_SLOWDOWN = 1.02
_ADVICE = "network.observed gives real times."


def timetabled_times(
    timetable: Timetable, stretches: Stretches, window: Window
) -> tuple[list[RunTime], list[Note]]:
    transit = stretches.transit
    numbers = {stop.id: number for number, stop in enumerate(transit.stops)}
    in_area = np.array([numbers.get(id, -1) for id in timetable.stops.ids])
    # Written out, a series of stops is found in a line's by a search for text.
    lines = " | ".join(_spelt([call.stop for call in line.calls]) for line in transit.lines)
    rows = [np.zeros((0, 5))]
    for pattern in timetable.all_day:
        stops = in_area[pattern.stops[pattern.serves]]
        if (stops >= 0).sum() < 2:
            continue
        leaves = pattern.times_s[:, pattern.serves]
        arrives = leaves if pattern.arrivals_s is None else pattern.arrivals_s[:, pattern.serves]
        timed = ~np.isnan(leaves)
        for mask in np.unique(timed, axis=0):
            trips, at = (timed == mask).all(axis=1), np.flatnonzero(mask)
            for a, b in pairwise(at):
                if _spelt(stops[a : b + 1].tolist()) in lines:
                    parts = (leaves[trips, a], arrives[trips, b], leaves[trips, b])
                    rows.append(np.column_stack(np.broadcast_arrays(stops[a], stops[b], *parts)))
    first, last, left_s, reached_s, onward_s = np.concatenate(rows).T
    first, last = first.astype(np.int64), last.astype(np.int64)
    step_s, tally = clock_step(reached_s), Tally(transit.stops, window)
    at_s = left_s + (timetable.day - date(1970, 1, 1)).days * DAY_S
    tally.add(first, last, at_s, reached_s - left_s, step_s=60)
    # Most feeds give a stop one time, and show a wait only where the bus has time to spare.
    dwell = 2 * (onward_s > reached_s).sum() <= len(first)
    if not dwell:
        tally.add(last, last, at_s, onward_s - reached_s)
    pool = tally.pool(timetable.day.weekday() >= 5)
    observed = bool(stretches.taken)
    times = stretches.join(pool.hops, "timetable", bool(dwell), step_s, _TOWN_SPEED_M_S * step_s)
    if not times:
        text = "The timetable times no two stops of a line in the area, so it does not show where"
        return [], [] if observed else [Note("assumed", f"{text} buses are slow: {_ADVICE}")]
    read = f"The timetable gives running times on {stretch_count(times)}, to {step_s:g} s."
    if (slowdown(times) or 0) >= _LEAST_SLOWDOWN:
        return times, [Note("read", read + comparison(times, pool.quiet_hours))]
    text = f"{read} It is no slower in the window than at night, so it shows no delay"
    text += "." if observed else f": {_ADVICE}"
    return [replace(time, free_seconds=None) for time in times], [Note("assumed", text)]


def _spelt(stops: list[int]) -> str:
    return f" {' '.join(map(str, stops))} "

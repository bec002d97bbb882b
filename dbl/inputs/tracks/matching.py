"""Compiled loops that match positions to paths, and time the buses at gates along them."""

import math
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.tracks.hops import FASTEST_M_S, Ints, Mask, compiled

LONGEST_GAP_S = 120.0
# A position may be this far along or beside its true place.
ERROR_M = 40.0
# The pieces of a path are boxed in groups of this many, so that most need no look.
GROUP = 12
# Heading against a path counts as this far from it, which tells a street's two ways apart.
_WRONG_WAY_M = 30.0
# And so does a place on the path that the bus cannot have reached from its last one.
_JUMP_M = 100.0
_MOVED_M = 25.0


class Layout(NamedTuple):
    """All paths on one plane, in metres. `first_*[p]` is where the rows of path p begin."""

    points: Floats  # x, y, and the metres along the path.
    first_point: Ints
    boxes: Floats  # West, south, east and north of each group of pieces.
    first_box: Ints
    gates_m: Floats  # How far along its path each gate is.
    first_gate: Ints
    reach_m: Floats  # How far from each path a position may lie and be on it.


@compiled
def _nearest(
    points: Floats,
    boxes: Floats,
    reach_m: float,
    x: float,
    y: float,
    heading: tuple[float, float],
    window: tuple[float, float],
) -> tuple[float, float]:
    """The metres along the path, or NaN; and a distance from the path that is surely exceeded.

    `window` is the range of metres along the path that the bus can have reached.
    """
    end = len(points) - 1
    along_m, least, clear_m = np.nan, np.inf, np.inf
    for box in range(len(boxes)):
        away_m = max(boxes[box, 0] - x, boxes[box, 1] - y, x - boxes[box, 2], y - boxes[box, 3])
        clear_m = min(clear_m, away_m)
        if away_m > reach_m:
            continue
        for k in range(box * GROUP, min((box + 1) * GROUP, end)):
            dx, dy = points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1]
            px, py, square = x - points[k, 0], y - points[k, 1], dx * dx + dy * dy + 1e-9
            share = (px * dx + py * dy) / square
            inside = min(max(share, 0.0), 1.0)
            off = (px - inside * dx) ** 2 + (py - inside * dy) ** 2
            if off > reach_m * reach_m:
                continue
            beyond = (k == 0 and share < 0) or (k == end - 1 and share > 1)
            at_m = points[k, 2] + (share if beyond else inside) * (points[k + 1, 2] - points[k, 2])
            cosine = (heading[0] * dx + heading[1] * dy) / math.sqrt(square)
            cost = math.sqrt(off) - cosine * _WRONG_WAY_M / 2
            cost += 0 if window[0] <= at_m <= window[1] else _JUMP_M
            if cost < least:
                along_m, least = at_m, cost
    return along_m, clear_m


@compiled
def locate(layout: Layout, path: int, x: Floats, y: Floats, at_s: Floats) -> tuple[Floats, Ints]:
    """For one run: each position's metres along the path, and the position that it drove from.

    They are NaN and -1 where the bus is off the path, or cannot be followed along it.
    """
    count = len(x)
    along_m, before = np.full(count, np.nan), np.full(count, -1)
    points = layout.points[layout.first_point[path] : layout.first_point[path + 1]]
    boxes = layout.boxes[layout.first_box[path] : layout.first_box[path + 1]]
    start, end, reach_m = points[0], points[-1], layout.reach_m[path]
    last, driven_m, clear_m = -1, 0.0, 0.0
    for k in range(count):
        a, b = max(k - 1, 0), min(k + 1, count - 1)
        step_m = math.sqrt((x[k] - x[a]) ** 2 + (y[k] - y[a]) ** 2)
        driven_m, clear_m = driven_m + step_m, clear_m - step_m
        if last >= 0 and at_s[k] - at_s[last] > LONGEST_GAP_S:
            last = -1
        if last < 0 and clear_m > reach_m:
            continue
        low_m, high_m = np.inf, -np.inf
        if last >= 0:
            farthest_m = min(FASTEST_M_S * (at_s[k] - at_s[last]), 2 * driven_m)
            low_m, high_m = along_m[last] - ERROR_M, along_m[last] + farthest_m + ERROR_M
        moved_m = math.sqrt((x[b] - x[a]) ** 2 + (y[b] - y[a]) ** 2)
        scale = 1 / moved_m if moved_m > _MOVED_M else 0.0
        heading = ((x[b] - x[a]) * scale, (y[b] - y[a]) * scale)
        here_m, clear_m = _nearest(points, boxes, reach_m, x[k], y[k], heading, (low_m, high_m))
        # The position before a path and the one after it count too. Otherwise only slow buses
        # would be timed at its ends.
        straight_m = 1.3 * step_m + ERROR_M
        if math.isnan(here_m):
            past_m = end[2] + math.hypot(x[k] - end[0], y[k] - end[1])
            if last == a and past_m <= min(high_m, along_m[a] + straight_m):
                along_m[k], before[k], last = past_m, a, -1
            continue
        if low_m <= here_m <= high_m:
            before[k] = last
        elif k and math.isnan(along_m[a]) and at_s[k] - at_s[a] <= LONGEST_GAP_S:
            short_m = -math.hypot(x[a] - start[0], y[a] - start[1])
            if here_m - short_m <= straight_m:
                along_m[a], before[k] = short_m, a
        along_m[k], last, driven_m = here_m, k, 0.0
    return along_m, before


@compiled
def _cross(
    gates_m: Floats, along_m: Floats, before: Ints, at_s: Floats
) -> list[tuple[int, int, int, float]]:
    """Each crossing of a gate: its unbroken series, the gate, the position before, the time."""
    found = [(0, 0, 0, 0.0) for _ in range(0)]
    series, gate, crossed = 0, 0, 0
    for k in range(len(along_m)):
        if math.isnan(along_m[k]):
            continue
        a = before[k]
        if a < 0:
            series, gate, crossed = series + 1, 0, 0
            while gate < len(gates_m) and gates_m[gate] <= along_m[k]:
                gate += 1
            continue
        # A bus that stands seems to drift to and fro. At its first gate, where it may be laying
        # over, the last crossing counts. At the others, the first does.
        if crossed == 1 and along_m[k] < gates_m[gate - 1]:
            found.pop()
            gate, crossed = gate - 1, 0
        while gate < len(gates_m) and gates_m[gate] <= along_m[k]:
            share = (gates_m[gate] - along_m[a]) / (along_m[k] - along_m[a])
            found.append((series, gate, a, at_s[a] + share * (at_s[k] - at_s[a])))
            gate, crossed = gate + 1, crossed + 1
    return found


@compiled
def time_runs(
    layout: Layout, x: Floats, y: Floats, at_s: Floats, runs: Ints, paths: Ints
) -> tuple[Floats, Mask]:
    """Time each run from gate to gate, and say which positions lay on one of its paths.

    A row of `runs` has a run's range of positions, and its range of `paths`. Where several paths
    fit, each moment goes to the one on which the bus passed most gates in a row. A row of the
    result is a hop: the position before it, its first gate, and its two times.
    """
    hops = [(0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    matched = np.zeros(len(x), np.bool_)
    for low, high, first_path, end_path in runs:
        crossings = [(0, 0, 0.0) for _ in range(0)]
        spans = [(0, 0) for _ in range(0)]
        for path in paths[first_path:end_path]:
            along_m, before = locate(layout, path, x[low:high], y[low:high], at_s[low:high])
            for k in range(high - low):
                matched[low + k] |= not math.isnan(along_m[k])
            offset, latest = layout.first_gate[path], -1
            gates_m = layout.gates_m[offset : layout.first_gate[path + 1]]
            for series, gate, k, moment_s in _cross(gates_m, along_m, before, at_s[low:high]):
                if series != latest:
                    spans.append((0, len(crossings)))
                spans[-1], latest = (spans[-1][0] + 1, spans[-1][1]), series
                crossings.append((low + k, offset + gate, moment_s))
        taken = [(0.0, 0.0) for _ in range(0)]
        while spans:
            best = 0
            for n in range(len(spans)):
                best = n if spans[n][0] > spans[best][0] else best
            count, start = spans.pop(best)
            if count < 2:
                break
            for n in range(start, start + count - 1):
                (k, gate, left_s), reached_s = crossings[n], crossings[n + 1][2]
                free = True
                for from_s, to_s in taken:
                    free &= min(to_s, reached_s) - max(from_s, left_s) <= 0.2 * (reached_s - left_s)
                if free:
                    hops.append((float(k), float(gate), left_s, reached_s))
            taken.append((crossings[start][2], crossings[start + count - 1][2]))
    table = np.empty((len(hops), 4))
    for n, hop in enumerate(hops):
        table[n, 0], table[n, 1], table[n, 2], table[n, 3] = hop
    return table, matched

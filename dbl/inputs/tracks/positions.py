"""From vehicles' positions to the times between stops."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from dbl.arrays import Floats
from dbl.inputs.observations.stream import Label, Stream
from dbl.inputs.tracks.hops import Hops, Ints, Mask, run_starts
from dbl.inputs.tracks.matching import ERROR_M, GROUP, LONGEST_GAP_S, Layout, time_runs

# A bus has left a stop once it is this far past it, which a position's error seldom reaches.
PAST_STOP_M = 25.0
_APPROACH_M = 600.0
_M_PER_DEGREE = 111_195.0


class Path(NamedTuple):
    """A way that buses drive, with its stops in order.

    If it `ends` at its last stop, buses are timed as they reach that, since they never leave it.
    """

    lonlat: Floats
    along_m: Floats  # Of each point.
    stops: Ints
    stop_m: Floats  # How far along the path each stop is.
    ends: bool = False
    reach_m: float = ERROR_M  # How far from it a position may lie.


class Plane(NamedTuple):
    """Metres east and north of a point. It is true enough over a city, and very quick."""

    lon: float
    lat: float

    @property
    def scale(self) -> Floats:
        return _M_PER_DEGREE * np.array([np.cos(np.radians(self.lat)), 1])

    def metres(self, lonlat: Floats) -> Floats:
        return (lonlat - np.array(self)) * self.scale

    def degrees(self, xy: Floats) -> Floats:
        return xy / self.scale + np.array(self)


def lay_out(paths: Sequence[Path], plane: Plane) -> Layout:
    points, boxes, gates = [], [], []
    for path in paths:
        line = shapely.LineString(np.column_stack([plane.metres(path.lonlat), path.along_m]))
        own = shapely.get_coordinates(line.simplify(2), include_z=True)
        groups = (own[k : k + GROUP + 1, :2] for k in range(0, len(own) - 1, GROUP))
        boxes.append([(*group.min(axis=0), *group.max(axis=0)) for group in groups])
        points.append(own)
        gates.append(_gates(path)[0])

    def flat(parts: Sequence[Floats | list]) -> tuple[Floats, Ints]:
        return np.concatenate(parts), np.cumsum([0, *map(len, parts)])

    return Layout(*flat(points), *flat(boxes), *flat(gates), np.array([p.reach_m for p in paths]))


def _gates(path: Path) -> tuple[Floats, Mask]:
    """Where along the path buses are timed, and which of its stops have such a gate."""
    gates_m = path.stop_m + PAST_STOP_M
    if path.ends and len(gates_m) > 1 and gates_m[-1] - gates_m[-2] > 4 * PAST_STOP_M:
        gates_m[-1] -= 2 * PAST_STOP_M
    gated = (gates_m > path.along_m[0]) & (gates_m < path.along_m[-1])
    return gates_m[gated], gated


def position_hops(
    stream: Stream, paths: Sequence[Path], paths_of: Callable[[Label], Sequence[int]]
) -> Iterator[Hops]:
    """Each hop runs from leaving one stop to leaving the next.

    `paths_of` gives the paths that a bus with some label may be on, the likeliest first.
    """
    corners = np.concatenate([path.lonlat for path in paths])
    plane = Plane(*np.median(corners, axis=0))
    layout, margin, paths_of = lay_out(paths, plane), _APPROACH_M / plane.scale, cache(paths_of)
    gated = [_gates(path)[1] for path in paths]
    stop, stop_m = (
        np.concatenate([getattr(path, key)[own] for path, own in zip(paths, gated, strict=True)])
        for key in ("stops", "stop_m")
    )
    path_at = np.repeat(np.arange(len(paths)), np.diff(layout.first_gate))
    for rows in stream.within(*(corners.min(axis=0) - margin), *(corners.max(axis=0) + margin)):
        gap_s, starts = np.diff(rows.seconds), run_starts(rows)
        steps_s = gap_s[~starts[1:]]
        stream.dropped["repeated rows"] += int((steps_s == 0).sum())
        stream.dropped["gaps of over 2 minutes"] += int((steps_s > LONGEST_GAP_S).sum())
        kept = np.flatnonzero(starts | np.insert(gap_s > 0, 0, True))
        starts, label, at_s = starts[kept], rows.label[kept], rows.seconds[kept]
        own = [paths_of(each) for each in rows.labels]
        offsets, low = np.cumsum([0, *map(len, own)]), np.flatnonzero(starts)
        runs = np.column_stack([low, [*low[1:], len(kept)], *offsets[[label[low], label[low] + 1]]])
        # Of rows with the same time, the least place is taken, in whichever order they came.
        x, y = (
            (np.minimum.reduceat(rows.more[key], kept).astype(float) - origin) * scale
            for key, origin, scale in zip(("lon", "lat"), plane, plane.scale, strict=True)
        )
        choices = np.array([path for each in own for path in each], np.int64)
        timed, matched = time_runs(layout, x, y, at_s, runs, choices)
        elsewhere = int((np.diff(offsets) == 0)[label].sum())
        stream.dropped["rows of routes with no line here"] += elsewhere
        stream.dropped["positions off their route"] += int((~matched).sum()) - elsewhere
        timed = timed[np.argsort(timed[:, 0], kind="stable")]
        ping, gate = timed[:, :2].T.astype(np.int64)
        length_m = stop_m[gate + 1] - stop_m[gate]
        between_m = layout.gates_m[gate + 1] - layout.gates_m[gate]
        # The gate of a path's last stop stands short of it, so that time is scaled to the whole.
        seconds = (timed[:, 3] - timed[:, 2]) * (length_m + 1e-9) / (between_m + 1e-9)
        opens = np.diff(np.cumsum(starts)[ping], prepend=0) > 0
        opens[1:] |= (np.diff(path_at[gate]) != 0) | (np.diff(gate) <= 0)
        unknown, steps_s = np.full(len(ping), np.nan), steps_s[:10_000][steps_s[:10_000] > 0]
        hops = Hops(
            labels=rows.labels,
            label=label[ping],
            opens=opens,
            first=stop[gate],
            last=stop[gate + 1],
            at_s=timed[:, 2] + (rows.local_s - rows.seconds)[kept[ping]],
            seconds=seconds,
            stand_s=unknown,
            load=unknown,
            length_m=length_m,
            layover=np.zeros(len(ping), bool),
            path=path_at[gate],
            with_stand=True,
            step_s=float(np.median(steps_s).round()) if len(steps_s) else 1.0,
        )
        yield hops.select(hops.first != hops.last)

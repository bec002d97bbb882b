"""From vehicles' positions to the times at which they left each stop."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dbl.arrays import Floats
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Way
from dbl.inputs.evidence.tally import Ints, Tally
from dbl.inputs.geometry.geo import to_lonlat, to_metres
from dbl.inputs.observations.stream import Rows, Stream

# A bus has left a stop once it is this far past it, which a position's error seldom reaches.
PAST_STOP_M = 25.0
LONGEST_GAP_S = 120.0
_ON_PATH_M = 40.0
_APPROACH_M = 600.0
_SAMPLE_M = 10.0
# A heading counts as this far in the search for the nearest point, to tell a street's two ways.
_HEADING_M = 15.0
_FASTEST_M_S = 35.0


class _Pings(NamedTuple):
    run: NDArray[np.uint64]
    seconds: Floats
    local_s: Floats
    xy: Floats
    heading: Floats


class _Track:
    """One path with its stops, for all the lines that share both."""

    def __init__(self, way: Way, stops: list[int]) -> None:
        self._length_m = way.path.length
        self._along_m = np.linspace(0, self._length_m, int(self._length_m / _SAMPLE_M) + 2)
        self._xy = shapely.get_coordinates(shapely.line_interpolate_point(way.path, self._along_m))
        self._ahead = _unit(np.gradient(self._xy, axis=0))
        self._tree = KDTree(np.hstack([self._xy, _HEADING_M * self._ahead]))
        gates_m = way.stop_m + PAST_STOP_M
        on_path = (gates_m > 0) & (gates_m < self._length_m)
        self._gates_m, self._stops = gates_m[on_path], np.array(stops, np.int64)[on_path]

    def _locate(self, pings: _Pings) -> Floats:
        """Metres along the path, or NaN away from it."""
        keys = np.hstack([pings.xy, _HEADING_M * pings.heading])
        reach_m = float(np.hypot(_ON_PATH_M, 2 * _HEADING_M))
        away_m, at = self._tree.query(keys, distance_upper_bound=reach_m)
        at = np.minimum(at, len(self._xy) - 1)
        offset = pings.xy - self._xy[at]
        along_m = self._along_m[at] + (offset * self._ahead[at]).sum(axis=1)
        return np.where(np.isfinite(away_m) & (np.hypot(*offset.T) <= _ON_PATH_M), along_m, np.nan)

    def hops(self, pings: _Pings) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """For each time between two stops: a ping of its run, the stops, its start and length."""
        along_m = self._locate(pings)
        on = ~np.isnan(along_m)
        # The ping before the path and the one after it count too, or only slow buses would be
        # timed at its ends.
        before_m, after_m = (np.hypot(*(pings.xy - end).T) for end in self._xy[[0, -1]])
        from_m = np.where(on, along_m, -before_m)[:-1]
        to_m = np.where(on, along_m, self._length_m + after_m)[1:]
        gap_s, straight_m = np.diff(pings.seconds), np.hypot(*np.diff(pings.xy, axis=0).T)
        driven_m = np.minimum(_FASTEST_M_S * gap_s, 2 * straight_m) + _ON_PATH_M
        sound = (pings.run[1:] == pings.run[:-1]) & (on[:-1] | on[1:]) & (gap_s <= LONGEST_GAP_S)
        sound &= (to_m - from_m > -_ON_PATH_M) & (to_m - from_m <= driven_m)
        steps = np.flatnonzero(sound)
        chain = np.cumsum((np.diff(steps, prepend=-2) > 1) | ~on[steps])
        # A bus that stands seems to drift back and forth: only the farthest point so far counts.
        lift_m = chain * 4 * (self._length_m + _FASTEST_M_S * LONGEST_GAP_S)
        from_m = np.maximum.accumulate(from_m[steps] + lift_m) - lift_m
        to_m = np.maximum(to_m[steps], from_m)
        low, high = (np.searchsorted(self._gates_m, m, "right") for m in (from_m, to_m))
        step = np.repeat(np.arange(len(steps)), high - low)
        gate = low[step] + np.arange(len(step)) - np.searchsorted(step, step)
        share = (self._gates_m[gate] - from_m[step]) / (to_m - from_m)[step]
        ping = steps[step]
        into_s = share * gap_s[ping]
        hop = np.flatnonzero((np.diff(chain[step]) == 0) & (np.diff(gate) == 1))
        seconds = np.diff(pings.seconds[ping] + into_s)[hop]
        stops = self._stops[gate]
        return ping[hop], stops[hop], stops[hop + 1], (pings.local_s[ping] + into_s)[hop], seconds


def tally_positions(
    stream: Stream, service: Service, ways: list[Way], crs: str, tally: Tally
) -> float:
    """Each time runs from leaving one stop to leaving the next. Returns the usual gap."""
    alike: dict[object, list[int]] = defaultdict(list)
    for number, line in enumerate(service.transit.lines):
        alike[line.links, tuple(call.stop for call in line.calls)].append(number)
    tracks = [
        (
            set(own),
            _Track(ways[own[0]], [call.stop for call in service.transit.lines[own[0]].calls]),
        )
        for own in alike.values()
    ]
    west, south, east, north = shapely.total_bounds([way.path for way in ways])
    x = np.repeat([west - _APPROACH_M, east + _APPROACH_M], 2)
    lon, lat = to_lonlat(x, [south - _APPROACH_M, north + _APPROACH_M] * 2, crs)
    gaps_s = []
    for rows in stream.within(lon.min(), lat.min(), lon.max(), lat.max()):
        same_run = rows.run[1:] == rows.run[:-1]
        gap_s = np.diff(rows.seconds)
        fresh = ~np.insert(same_run & (gap_s == 0), 0, False)
        tally.dropped["repeated rows"] += int((~fresh).sum())
        long = same_run & (gap_s > LONGEST_GAP_S) & (gap_s < 5 * LONGEST_GAP_S)
        tally.dropped["gaps of 2 to 10 minutes"] += int(long.sum())
        if (steps := same_run & (gap_s > 0)).any():
            gaps_s.append(np.median(gap_s[steps]))
        pings, codes = _pings(rows, fresh, crs), rows.label.codes[fresh]
        lines = [
            service.lines(trip=label[1:]) if label[:1] == " " else service.lines(label)
            for label in rows.label.values
        ]
        elsewhere = np.array([own == set() for own in lines])[codes]
        tally.dropped["rows of routes with no line here"] += int(elsewhere.sum())
        found = [np.zeros((0, 5))]
        for own, track in tracks:
            picked = np.array([each is None or bool(each & own) for each in lines])[codes]
            if (at := np.flatnonzero(picked)).size:
                ping, *rest = track.hops(_Pings._make(column[at] for column in pings))
                found.append(np.column_stack([at[ping], *rest]))
        _add_once(np.concatenate(found), pings, tally)
    return float(np.median(gaps_s).round()) if gaps_s else 1.0


def _add_once(hops: Floats, pings: _Pings, tally: Tally) -> None:
    """A bus is timed on every line that shares its street."""
    ping, first, last = hops[:, :3].T.astype(np.int64)
    order = np.lexsort((ping, last, first))
    run, (_, first, last, at_s, seconds) = pings.run[ping[order]], hops[order].T
    new = np.ones(len(run), bool)
    new[1:] = (run[1:] != run[:-1]) | (np.diff(first) != 0) | (np.diff(last) != 0)
    new[1:] |= np.abs(np.diff(at_s)) > LONGEST_GAP_S
    new &= first != last
    tally.add(first[new].astype(np.int64), last[new].astype(np.int64), at_s[new], seconds[new])


def _pings(rows: Rows, kept: NDArray[np.bool_], crs: str) -> _Pings:
    """A bus that stands keeps the heading of its last move."""
    run, xy = rows.run[kept], np.column_stack(to_metres(rows.lon[kept], rows.lat[kept], crs))
    moves = np.diff(xy, axis=0, prepend=xy[:1])
    starts = np.insert(run[1:] != run[:-1], 0, True)
    moves[starts] = 0
    moved = starts | (np.hypot(*moves.T) > PAST_STOP_M)
    latest = np.maximum.accumulate(np.arange(len(run)) * moved)
    return _Pings(run, rows.seconds[kept], rows.local_s[kept], xy, _unit(moves)[latest])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None]

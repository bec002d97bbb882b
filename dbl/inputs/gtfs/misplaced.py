"""Stops whose coordinates must be wrong, since the bus could not get there in time."""

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats

_EARTH_RADIUS_M = 6_371_000.0
# No bus beats these in a straight line: onwards, and out to one stop and back.
_TOP_SPEED_M_S, _THERE_AND_BACK_M_S = 40.0, 20.0
_ROUNDING_S = 60.0
# A stop is out of the way if it makes the way between its neighbours this much longer.
_DETOUR, _DETOUR_M = 3.0, 2000.0


def misplaced_stops(lonlat: Floats, times_s: Floats) -> NDArray[np.bool_]:
    """Mark a trip's stops that have no place, lie at 0,0, or are out of its reach."""
    wrong = np.isnan(lonlat).any(axis=1) | (np.abs(lonlat) < 1e-3).all(axis=1)
    earliest_s, latest_s = np.fmax.accumulate(times_s), np.fmin.accumulate(times_s[::-1])[::-1]
    lon, lat = np.radians(lonlat).T
    xyz = (
        _EARTH_RADIUS_M
        * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
    )

    def metres(a: NDArray[np.intp], b: NDArray[np.intp]) -> Floats:
        return np.linalg.norm(xyz[b] - xyz[a], axis=-1)

    def seconds(a: NDArray[np.intp], b: NDArray[np.intp]) -> Floats:
        return np.maximum(latest_s[b] - earliest_s[a], 0) + _ROUNDING_S

    def in_reach(a: NDArray[np.intp], b: NDArray[np.intp]) -> NDArray[np.bool_]:
        return metres(a, b) <= _TOP_SPEED_M_S * (seconds(a, b) + _ROUNDING_S)

    placed = np.flatnonzero(~wrong)
    if not in_reach(placed[:-1], placed[1:]).all():
        # The longest chain of stops, each in reach of the one before
        length, parent = np.ones(len(placed), int), np.full(len(placed), -1)
        for stop in range(1, len(placed)):
            before = length[:stop] * in_reach(placed[:stop], placed[stop : stop + 1])
            if before.any():
                length[stop], parent[stop] = before.max() + 1, before.argmax()
        chain = [int(length.argmax())]
        while parent[chain[-1]] >= 0:
            chain.append(int(parent[chain[-1]]))
        # If most stops are out of reach, it is the times that are wrong.
        if len(chain) > len(placed) / 2:
            placed = placed[chain[::-1]]
    a, b, c = placed[:-2], placed[1:-1], placed[2:]
    way_m = metres(a, b) + metres(b, c)
    detour = way_m > _DETOUR * metres(a, c) + _DETOUR_M
    spikes = b[detour & (way_m > _THERE_AND_BACK_M_S * seconds(a, c))]
    return ~np.isin(np.arange(len(lonlat)), np.setdiff1d(placed, spikes))

"""Propose a study area: the square of a city centre's size in which buses call most often."""

from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.gtfs.timetable import Timetable
from dbl.inputs.osm.data import Bounds
from dbl.inputs.osm.outline import main_roads

SIDE_KM = 2.0
# Roads that span less than this are studied whole.
WHOLE_KM = 4.0
_KM_PER_DEGREE = 111.2
# A stop farther than this from every main road is taken to be off the map.
_NEAR_KM = 0.5


def propose_area(roads: Path, timetable: Timetable) -> Bounds | None:
    """None if the extract is small enough as it is."""
    calls = np.zeros(len(timetable.stops.ids))
    for pattern in timetable.patterns:
        np.add.at(calls, pattern.stops, len(pattern.times_s))
    require(calls.any(), "the feed has no bus under way at that hour")
    stops, calls = timetable.stops.lonlat[calls > 0], calls[calls > 0]
    km = _KM_PER_DEGREE * np.array([np.cos(np.radians(np.median(stops[:, 1]))), 1])
    # Of a country's extract, only the roads near the buses are held.
    reach = (*(stops.min(axis=0) - WHOLE_KM / km), *(stops.max(axis=0) + WHOLE_KM / km))
    lines = [shapely.LineString(np.array(line) * km) for line in main_roads(roads, reach)]
    near = shapely.STRtree(lines).query(shapely.points(stops * km), "dwithin", _NEAR_KM)[0]
    require(len(near), f"no bus stop of the feed lies near a main road of {roads.name}")
    if np.ptp(shapely.get_coordinates(lines), axis=0).max() <= WHOLE_KM:
        return None
    mapped = np.unique(near)
    centre = densest_square(stops[mapped] * km, calls[mapped], SIDE_KM)
    (west, south), (east, north) = (
        ((centre + way * SIDE_KM / 2) / km).round(4).tolist() for way in (-1, 1)
    )
    return west, south, east, north


def densest_square(points: Floats, weights: Floats, side: float) -> Floats:
    """The centre of the square that holds most weight, of those that have a point at theirs.

    It is then moved to the middle of the points that it holds, which leaves them all inside.
    """
    held = KDTree(points).query_ball_point(points, side / 2, p=np.inf)
    best = points[max(held, key=lambda indices: weights[indices].sum())]
    return np.asarray((best.min(axis=0) + best.max(axis=0)) / 2)

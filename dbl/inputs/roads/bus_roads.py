"""Find the service roads, dead ends and turning loops that a timetable's buses drive."""

from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.inputs.buses.fitting import fit_patterns
from dbl.inputs.geometry.geo import link_lines, metres
from dbl.inputs.gtfs.timetable import Timetable
from dbl.inputs.options import RoadImport
from dbl.inputs.osm.options import OsmOptions
from dbl.inputs.tables.clock import service_window
from dbl.scenario import Roads

# A stop or a shape is off the network if it is this far from it, and this much nearer to a road
# that the network lacks. Less is within the width of a street, or the error of a shape.
_OFF_M, _NEARER_M = 25.0, 10.0
_SAMPLE_M = 20.0


def driven_links(
    timetable: Timetable, drawn: RoadImport, spare: Collection[str], kept: Roads, keys: OsmOptions
) -> set[int]:
    """The links of `drawn` that buses need, and that the simplified roads `kept` lack.

    `drawn` is the whole map, with the ways in `spare` that no tag opens to cars or buses. A detour
    counts only if a stop or shape lies along it, so no bus takes a short cut through a car park.
    """
    roads = drawn.roads
    lines = link_lines(roads)
    lost = np.array([link.source_ids[0] in spare for link in roads.links])
    points, owners = shapely.get_coordinates(lines, return_index=True)
    reach_m = max(keys.simplify.junction_m, _OFF_M)
    lost[owners[_distances_m(shapely.STRtree(link_lines(kept)), points, reach_m) > reach_m]] = True
    on_lost, on_kept = shapely.STRtree(lines[lost]), shapely.STRtree(lines[~lost])

    def strays(xy: NDArray[np.float64]) -> NDArray[np.float64]:
        to_lost_m = _distances_m(on_lost, xy, keys.match_radius_m)
        xy, to_lost_m = xy[np.isfinite(to_lost_m)], to_lost_m[np.isfinite(to_lost_m)]
        to_kept_m = _distances_m(on_kept, xy, keys.match_radius_m + _OFF_M)
        return xy[to_kept_m > np.maximum(to_lost_m + _NEARER_M, _OFF_M)]

    extent = shapely.buffer(shapely.box(*shapely.total_bounds(lines)), keys.match_radius_m)
    shapes = {
        id: strays(_samples(_metres(lonlat, roads), extent))
        for id, lonlat in timetable.shapes.items()
    }
    off = {}
    for pattern in timetable.patterns:
        stops = strays(_metres(timetable.stops.lonlat[pattern.stops], roads))
        if len(xy := np.vstack([stops, shapes.get(pattern.shape_id, stops[:0])])):
            off[pattern] = shapely.multipoints(xy)
    if not off:
        return set()

    # The matcher favours bus lanes, and these are not known to be any.
    links = tuple(
        replace(link, lanes=1, bus_lane=False, road_class="service") if gone else link
        for link, gone in zip(roads.links, lost, strict=True)
    )
    trial = replace(drawn, roads=replace(roads, links=links))
    window = service_window(keys.start, keys.end)
    found: set[int] = set()
    for fit in fit_patterns(
        replace(timetable, patterns=list(off)), trial, window, keys.match_radius_m
    ):
        for leg in (leg for leg in fit.legs if not lost[list(leg.links)].all()):
            for gone, run in groupby(leg.links, lost.__getitem__):
                detour = list(run)
                if gone and shapely.dwithin(lines[detour], off[fit.pattern], _OFF_M).any():
                    found.update(detour)
    return found


def _metres(lonlat: NDArray[np.float64], roads: Roads) -> NDArray[np.float64]:
    xy = metres(lonlat, roads.crs)
    return xy[np.isfinite(xy).all(axis=1)]


def _samples(xy: NDArray[np.float64], extent: shapely.Geometry) -> NDArray[np.float64]:
    if len(xy) < 2:
        return xy
    inside = shapely.clip_by_rect(shapely.LineString(xy), *extent.bounds)
    return shapely.get_coordinates(shapely.segmentize(inside, _SAMPLE_M))


def _distances_m(
    tree: shapely.STRtree, xy: NDArray[np.float64], limit_m: float
) -> NDArray[np.float64]:
    """From each point to the nearest line; infinite beyond the limit."""
    found = np.full(len(xy), np.inf)
    (which, _), distances = tree.query_nearest(shapely.points(xy), limit_m, return_distance=True)
    found[which] = distances
    return found

"""An account of how well a timetable matched the roads."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from dbl.inputs.buses.fitting import Fit
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.gtfs.timetable import Timetable
from dbl.inputs.tables.usage import some
from dbl.scenario import Note, Roads

_WARN_BELOW = 0.9
_SAME_TOWN_DEGREES = 0.01


def match_notes(fits: list[Fit], timetable: Timetable) -> list[Note]:
    def stops(numbers: Callable[[Fit], Iterable[int]]) -> set[str]:
        return {timetable.stops.ids[fit.pattern.stops[n]] for fit in fits for n in numbers(fit)}

    inside, served = stops(lambda fit: fit.inside), stops(lambda fit: fit.served)
    notes = _trip_notes([fit for fit in fits if len(fit.inside) > 1], len(served), len(inside))
    misplaced = {timetable.stops.ids[stop] for fit in fits for stop in fit.pattern.misplaced}
    unmapped = stops(lambda fit: fit.unmapped) - inside
    few = len(inside) >= _WARN_BELOW * (len(inside) + len(unmapped))
    for kind, what, ids in (
        (
            "dropped",
            "Stops too far from the buses' roads (network.match_radius_m)",
            inside - served,
        ),
        (
            "dropped",
            "Stops passed by, as their stop_lat and stop_lon are blank, 0,0 or out of the bus's "
            "reach in the time given",
            misplaced,
        ),
        (
            "dropped" if few else "caveat",
            "Stops in the area that the map's roads do not reach, taken as outside it",
            unmapped,
        ),
        (
            "assumed",
            "Stops on service roads and dead ends, served where those join the network",
            stops(lambda fit: fit.aside),
        ),
    ):
        if ids:
            notes.append(Note(kind, f"{what}: {some(sorted(ids))}."))
    return notes


def _trip_notes(judged: list[Fit], served: int, inside: int) -> list[Note]:
    total = sum(fit.trips for fit in judged)
    if not total:
        return [Note("caveat", "No bus trip has two or more stops in the area.")]
    matched = sum(fit.trips for fit in judged if not fit.fault)
    by_shape = sum(fit.trips for fit in judged if not fit.fault and fit.course.shaped)
    rate = (
        f"Matched {matched:,} of the {total:,} bus trips with two or more stops in the area "
        f"({matched / total:.1%}): {by_shape:,} along their shapes and {matched - by_shape:,} by "
        f"their stops. {served:,} of {inside:,} stops in the area are served."
    )
    notes = [Note("read" if matched >= _WARN_BELOW * total else "caveat", rate)]
    faults: dict[str, list[Fit]] = defaultdict(list)
    for fit in judged:
        if fit.fault:
            faults[fit.fault].append(fit)
    for fault, failed in faults.items():
        routes = (fit.pattern.route.short_name or fit.pattern.route.id for fit in failed)
        text = (
            f"Bus trips kept only in their matched parts, as {fault}: "
            f"{sum(fit.trips for fit in failed):,}, on routes {some(sorted(routes))}."
        )
        notes.append(Note("dropped", text))
    return notes


def why_no_buses(timetable: Timetable, roads: Roads) -> str:
    if not timetable.patterns:
        if unusable := [note.text for note in timetable.notes if note.text.startswith("Unusable")]:
            return f"none that can be used is under way then. {' '.join(unusable)}"
        return "the feed has none under way then, so change network.start and network.end"
    used = np.concatenate([pattern.stops for pattern in timetable.patterns])
    lon, lat = np.median(timetable.stops.lonlat[used], axis=0)
    x, y = np.median([(node.x, node.y) for node in roads.nodes], axis=0)
    road_lon, road_lat = map(float, to_lonlat(x, y, roads.crs))
    if abs(lon - road_lat) + abs(lat - road_lon) < 1 < abs(lon - road_lon) + abs(lat - road_lat):
        return "stop_lat and stop_lon seem to be swapped in stops.txt"
    if abs(lon - road_lon) + abs(lat - road_lat) < _SAME_TOWN_DEGREES:
        return "none calls at two stops in the area then, so change the hours or the area"
    return (
        "check that the feed and the roads cover the same place. Its stops lie around "
        f"{lon:.3f},{lat:.3f}, and the roads around {road_lon:.3f},{road_lat:.3f} (lon,lat)"
    )

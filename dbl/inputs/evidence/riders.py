"""Riders counted at stops, as loads by call and as each line's riders from outside."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import PurePath

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Way
from dbl.inputs.observations.stop_loads import StopRows
from dbl.inputs.options import MAX_LOAD
from dbl.inputs.tables.table import match_id
from dbl.scenario import Load, Note, Transit


def with_riders(
    transit: Transit, tables: Sequence[StopRows], service: Service, ways: list[Way]
) -> tuple[Transit, list[Load], list[Note]]:
    sums: dict[int, dict[str, Floats]] = defaultdict(lambda: defaultdict(lambda: np.zeros((2, 3))))
    notes = [note for rows in tables for note in _add(rows, service, sums)]
    lines, loads, loaded = list(transit.lines), [], 0
    for number, own in sorted(sums.items()):
        line = lines[number]
        ids, at = _stops(number, service)
        with np.errstate(invalid="ignore"):
            riders = np.array([own[id][0] / own[id][1] for id in ids]).reshape(-1, 3)
        # Boardings alone, or those of only some stops, do not tell how many are aboard.
        ons_and_offs = ~np.isnan(riders[:, :2])
        seen = ons_and_offs.any(axis=1)[: max(at, default=0) + 1]
        if np.isnan(riders[:, 2]).all() and ons_and_offs.any(axis=0).all() and seen.mean() >= 0.8:
            aboard = 0.0
            for row, (ons, offs) in zip(riders, np.nan_to_num(riders[:, :2]), strict=True):
                row[2] = aboard = max(aboard - offs, 0) + ons
        riders = riders[at]
        require(
            not (riders > MAX_LOAD).any(),
            f"{tables[0].table.name}: no bus of line {line.id} holds that many riders. Boardings "
            "are those of the row's trip or interval, or else of an hour, and not of a day",
        )
        for call, row in enumerate(riders.round(2).tolist()):
            if not np.isnan(row).all():
                loads.append(Load(number, call, *(None if np.isnan(n) else n for n in row)))
        crosses = len(at) < len(ids) or not service.patterns[number]
        if crosses and not np.isnan(riders[:, 2]).all():
            through = _from_outside(riders, ways[number])
            lines[number] = replace(line, through_load=round(through, 2), load_assumed=False)
            loaded += 1
    names = ", ".join(dict.fromkeys(PurePath(rows.table.name).name for rows in tables[:3]))
    text = (
        f"{names}: riders at {len(loads):,} calls, which give those from outside the area on "
        f"{loaded:,} of {len(lines):,} lines."
    )
    read = Note("read" if loads else "caveat", text)
    return replace(transit, lines=tuple(lines)), loads, [read, *notes]


def _stops(number: int, service: Service) -> tuple[list[str], list[int]]:
    """The ids of all of a line's stops, in and out of the area, and which of them are its calls."""
    transit, pattern = service.transit, service.patterns[number]
    calls = [transit.stops[call.stop].id for call in transit.lines[number].calls]
    ids = [service.stop_ids[stop] for stop in pattern.stops] if pattern else calls
    at = [-1]
    for id in calls:
        at.append(ids.index(id, at[-1] + 1))
    return ids, at[1:]


def _add(rows: StopRows, service: Service, sums: dict[int, dict[str, Floats]]) -> list[Note]:
    """Add each row's riders a bus, and its weight, to the stop of every line that it covers."""
    table, lines = rows.table, service.transit.lines
    stops = [set(_stops(number, service)[0]) for number in range(len(lines))]
    known = set().union(*stops)
    patterns = service.timetable.patterns if service.timetable else []
    in_window = {id for pattern in patterns for id in pattern.trip_ids}
    # If the feed knows some of the trips, the others are of another day. If not, any line will do.
    in_feed = any(match_id(trip, service.trips) for trip in table.coded("trip_id").values)

    @cache
    def covered(route: str, trip: str, direction: str, stop: str) -> tuple[str, list[int]]:
        number = service.stop(stop)
        stop = service.transit.stops[number].id if number >= 0 else match_id(stop, known) or ""
        own = service.lines(route, trip)
        if ran := service.trips.get(match_id(trip, service.trips) or ""):
            direction = ran.direction
        found = []
        for n in (() if route or in_feed else range(len(lines))) if own is None else sorted(own):
            way = pattern.direction if (pattern := service.patterns[n]) else ""
            if stop in stops[n] and (direction not in ("0", "1") or way in ("", direction)):
                found.append(n)
        return stop, found

    unused = 0
    keys = zip(*map(table.text, ("route_id", "trip_id", "direction_id", "stop_id")), strict=True)
    for row, key in enumerate(keys):
        off_peak = not rows.timed[row] and key[1] in service.trips and key[1] not in in_window
        if off_peak or not rows.weights[row]:
            continue
        stop, own = covered(*key)
        unused += not own
        riders = rows.riders[row].copy()
        if own and not rows.by_trip:
            riders[:2] /= _buses_per_hour(own, service)
        added = rows.weights[row] * np.array([np.nan_to_num(riders), ~np.isnan(riders)])
        for number in own:
            sums[number][stop] += added
    text = f"Rows of {PurePath(table.name).name} for routes or stops with no line here: {unused:,}."
    return [Note("dropped", text)] * bool(unused)


def _buses_per_hour(numbers: list[int], service: Service) -> float:
    """A bus that visits the area twice is on two lines, which share its pattern."""
    visits: dict[object, float] = defaultdict(float)
    for n in numbers:
        key = service.patterns[n] or n
        visits[key] = max(visits[key], 3600 / service.transit.lines[n].headway_s)
    return sum(visits.values())


def _from_outside(riders: Floats, way: Way) -> float:
    """The mean load along the line, less the riders who both board and alight in the area.

    Those are in the demand. Everyone aboard is taken to be as likely to alight as anyone else.
    """
    known = ~np.isnan(riders[:, 2])
    load = np.interp(np.arange(len(riders)), np.flatnonzero(known), riders[known, 2])
    ons, offs = np.nan_to_num(riders[:, :2]).T
    arriving = np.maximum(load - ons, 0) + offs
    stays = 1 - offs / np.maximum(arriving, 1e-9)
    local = np.zeros(len(load))
    for call in range(len(load) - 1):
        aboard = ons[call] * np.cumprod([1, *stays[call + 1 :]])
        local[call:] += aboard - aboard[-1]
    lengths_m = np.diff([0, *way.call_m, way.path.length]) + 1e-9
    return float(np.average([arriving[0], *np.maximum(load - local, 0)], weights=lengths_m))

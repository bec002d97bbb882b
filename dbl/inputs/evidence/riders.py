"""Riders counted at stops, as loads by call and as each line's riders from outside."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.evidence.boardings import Boardings
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Way
from dbl.inputs.observations.stop_loads import StopRows
from dbl.inputs.options import MAX_LOAD
from dbl.scenario import Load, Note, Transit


def with_riders(
    transit: Transit, tables: Sequence[StopRows], service: Service, ways: list[Way]
) -> tuple[Transit, list[Load], list[Note]]:
    stops = [_stops(number, service) for number in range(len(transit.lines))]
    boardings = Boardings(service, [ids for ids, _ in stops])
    notes = [note for rows in tables for note in boardings.add(rows)]
    lines, loads, loaded = list(transit.lines), [], 0
    for number, (sums, weights) in sorted(boardings.sums.items()):
        line, (ids, at) = lines[number], stops[number]
        with np.errstate(invalid="ignore"):
            riders = sums / weights
        # Boardings alone do not tell how many are aboard. Nor do those of only some stops, unless
        # as many alight as board.
        ons_and_offs = ~np.isnan(riders[:, :2])
        seen = ons_and_offs.any(axis=1)[: max(at, default=0) + 1]
        boarded, alighted = np.nansum(riders[:, :2], axis=0)
        whole = seen.mean() >= 0.8 or abs(boarded - alighted) <= 0.02 * boarded
        if np.isnan(riders[:, 2]).all() and ons_and_offs.any(axis=0).all() and whole:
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

"""Speeds or travel times by segment and interval, as each segment's mean pace."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.observations.count_sites import SITE_ALIASES
from dbl.inputs.observations.periods import PERIOD_ALIASES, When, read_periods, weigh
from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tables.table import Table
from dbl.inputs.tables.usage import tally
from dbl.scenario import Note

_M_S = {"speed_km_h": 1 / 3.6, "speed_mph": 0.44704, "speed_m_s": 1.0}
_SECONDS = {"travel_time_s": 1.0, "travel_time_min": 60.0}
_SPELLINGS = {
    "speed_km_h": ("speed_kph", "km_h", "kph", "speed_km/h"),
    "speed_mph": ("mph", "p50_mph"),
    "speed_m_s": ("speed_m/s", "speed_mps"),
    "travel_time_s": ("travel_time_sec", "travel_time_seconds", "seconds"),
    "travel_time_min": ("travel_time_minutes",),
}
MEASURES = tuple(_SPELLINGS)
SPEED_ALIASES = {
    **SITE_ALIASES,
    **PERIOD_ALIASES,
    **{
        key: (*names, *(f"{word}_{key}" for word in ("mean", "avg", "average", "median")))
        for key, names in _SPELLINGS.items()
    },
    **{f"free_{key}": (f"free_flow_{key}",) for key in MEASURES},
    "speed": ("travel_time", "mean_speed", "avg_speed", "average_speed"),
    "nodes": (),
    "from_stop_id": ("from_stop",),
    "to_stop_id": ("to_stop",),
    "route_id": ("route", "route_short_name", "line_id"),
    "mode": ("vehicle_class", "vehicle_type"),
}
_SLOWEST_M_S, _FASTEST_M_S = 0.15, 50.0
_NIGHT_S = (22 * 3600, 29 * 3600)


class Pace(NamedTuple):
    """Seconds a metre, in the window and at night. `row` is the first of the segment's."""

    row: int
    mean: float
    free: float | None
    samples: int
    spread: float


def read_paces(
    table: Table,
    segments: Sequence[Hashable | None],
    length_m: Floats,
    when: When,
) -> tuple[list[Pace], list[Note]]:
    """Each row has a segment, or None, and the length that its travel time is for.

    Times are averaged and not speeds, since a slow run counts for longer.
    """
    unit = f"give its unit in the heading, as one of {', '.join(MEASURES)}"
    named = any(key in table for key in MEASURES)
    require(named, f"{table.name}, column {table.labels.get('speed', 'speed')}: {unit}")
    pace, free = (_paces(table, prefix, length_m) for prefix in ("", "free_"))
    periods = read_periods(table, segments, when)
    within = periods.seconds_within(when.window_s) > 0
    first_s, last_s = _NIGHT_S
    night = (periods.start_s - first_s) % DAY_S + periods.length_s <= last_s - first_s
    free = np.where(np.isnan(free) & night & ~within & periods.of_the_kind, pace, free)
    sound, sound_free = ((p >= 1 / _FASTEST_M_S) & (p <= 1 / _SLOWEST_M_S) for p in (pace, free))
    weights, notes = weigh(periods, table, when, segments, sound)
    rows: dict[Hashable, list[int]] = defaultdict(list)
    for row, segment in enumerate(segments):
        rows[segment].append(row)
    name = PurePath(table.name).name
    for what, count in (
        ("on no road or line of the network", len(rows.pop(None, []))),
        ("that are blank, or under 0.5 or over 180 km/h", int((~sound & within).sum())),
    ):
        notes += tally("dropped", f"Speeds in {name} {what}", count)
    paces = []
    for own in map(np.array, rows.values()):
        used, quiet = own[weights[own] > 0], own[sound_free[own]]
        if len(used):
            mean = float(np.average(pace[used], weights=weights[used]))
            spread = float(pace[used].std(ddof=1)) if len(used) > 1 else 0.0
            at_night = float(free[quiet].mean()) if len(quiet) else None
            paces.append(Pace(int(used[0]), mean, at_night, len(used), spread))
    return paces, notes


def _paces(table: Table, prefix: str, length_m: Floats) -> Floats:
    """From a row's travel time, or else its speed."""
    pace = np.full(len(table), np.nan)
    for key, factor in (_M_S | _SECONDS).items():
        if prefix + key in table.columns:
            given = factor * table.numbers(prefix + key, np.nan)
            with np.errstate(divide="ignore", invalid="ignore"):
                own = 1 / given if key in _M_S else given / length_m
            pace = np.where(np.isnan(own), pace, own)
    return pace

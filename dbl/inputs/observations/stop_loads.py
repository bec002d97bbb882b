"""Boardings, alightings and loads by stop: a plain table, GTFS-ride or TIDES."""

import zipfile
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.observations.headings import RUN_ALIASES
from dbl.inputs.observations.periods import (
    PERIOD_ALIASES,
    choose_days,
    read_periods,
    read_times,
    weigh,
)
from dbl.inputs.options import MAX_LOAD
from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tables.table import Table, read_table
from dbl.scenario import Note

RIDERS = ("boardings", "alightings", "load")
LOAD_ALIASES = {
    **PERIOD_ALIASES,
    **{key: RUN_ALIASES[key] for key in ("trip_id", "route_id", "stop_id", "date")},
    "start": (
        *("service_arrival_time", "actual_arrival_time", "actual_departure_time", "arrival_time"),
        *PERIOD_ALIASES["start"],
    ),
    "direction_id": ("direction",),
    "boardings": ("boarding_1", "ons", "on", "board"),
    "alightings": ("alighting_1", "offs", "off", "alight"),
    "load": ("load_count", "departure_load", "riders_per_bus", "average_load", "avg_load"),
}


class StopRows(NamedTuple):
    """`riders` is rows x `RIDERS`, with NaN for a blank, and the load as the bus leaves.

    With `by_trip`, a row is one bus. Otherwise its boardings and alightings are an hour's.
    `weights` is how much a row says about the window, by its date and its own time.
    """

    table: Table
    riders: Floats
    weights: Floats
    timed: NDArray[np.bool_]
    by_trip: bool


def read_stop_loads(
    path: Path | zipfile.Path, window: tuple[int, int], day: date | None
) -> tuple[StopRows, list[Note]]:
    standard = path.name.startswith(("board_alight", "stop_visits"))
    table = read_table(path, ("stop_id",), aliases=LOAD_ALIASES, standard=standard)
    riders = np.column_stack([table.numbers(key, np.nan, low=0) for key in RIDERS])
    for column, key in enumerate(("boarding_2", "alighting_2")):
        if key in table.columns:
            riders[:, column] += np.nan_to_num(table.numbers(key, np.nan, low=0))
    if table.labels.get("load", "").lower() == "load_count":
        # GTFS-ride counts the load on arrival, unless load_type is 1.
        change = np.nan_to_num(riders[:, 0]) - np.nan_to_num(riders[:, 1])
        riders[:, 2] = np.maximum(riders[:, 2] + change * (table.numbers("load_type", 0) != 1), 0)
    if by_trip := "trip_id" in table:
        stamp_days, at_s, _ = read_times(table, "start")
        days = [own or stamp for own, stamp in zip(table.text("date"), stamp_days, strict=True)]
        chosen, notes = choose_days(days, table, day)
        timed = ~np.isnan(at_s)
        weights = 1.0 * chosen * (~timed | ((at_s - window[0]) % DAY_S < window[1] - window[0]))
    else:
        periods = read_periods(table, table.text("stop_id"))
        weights, notes = weigh(periods, table, window, day)
        riders[:, :2] *= 3600 / np.nan_to_num(periods.length_s, nan=3600)[:, None]
        timed = np.ones(len(table), bool)
    for row in np.flatnonzero(riders[:, 2] > MAX_LOAD)[:1]:
        raise table.error(row, f"no bus holds {riders[row, 2]:,.0f} riders: load is for one bus")
    return StopRows(table, riders, weights, timed, by_trip), notes

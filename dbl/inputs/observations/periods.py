"""When each row of a table was observed, and how much it says about the study's hours."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.inputs.tables.clock import DAY_S, clock_seconds, clock_text, day_order, parse_day
from dbl.inputs.tables.columns import Column, ColumnBuilder
from dbl.inputs.tables.table import Table
from dbl.scenario import Note

PEAK = (7 * 3600, 8 * 3600)
PERIOD_ALIASES = {
    "start": (
        *("start_time", "begin", "interval_start", "from_time", "time_from", "time", "timestamp"),
        *("datetime", "time_period", "hour"),
    ),
    "end": ("end_time", "interval_end", "to_time", "time_to"),
    "minutes": ("interval_min", "interval_minutes", "duration_min", "period_min"),
    "date": ("count_date", "day", "data", "datum", "fecha"),
}
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
_STAMP = re.compile(rf"(\S+)[T ]+({_TIME})(?:Z|[+-]\d\d(?::?\d\d)?)?", re.IGNORECASE)
_RANGE = re.compile(r"(.+?) ?(?:-|\u2013|to) ?(.+)")
_PEAK_PERIOD_S = 4 * 3600


class Periods(NamedTuple):
    """Each row's day as it was typed, and its interval: NaN where the row has no time."""

    days: list[str]
    start_s: Floats
    length_s: Floats

    def clash(self, series: Sequence[Hashable]) -> tuple[int, int] | None:
        """Two rows of one series that cover the same time, in the file's order."""
        start_s = np.nan_to_num(self.start_s)
        end_s = start_s + np.nan_to_num(self.length_s, nan=2 * DAY_S)
        latest: dict[Hashable, int] = {}
        for row in np.argsort(start_s, kind="stable").tolist():
            key = (series[row], self.days[row])
            if key in latest and start_s[row] < end_s[latest[key]]:
                return min(latest[key], row), max(latest[key], row)
            latest[key] = row
        return None


def read_periods(table: Table, places: Sequence[Hashable]) -> Periods:
    """An interval with no end lasts until the next one at its place."""
    # "interval" and "period" head a time of day as often as a length in minutes.
    vague = [key for key in ("interval", "period") if key in table and len(table)]
    clocks = [key for key in vague if any(":" in text for text in table.columns[key].values)]
    key = "start" if "start" in table or not clocks else clocks[0]
    stamp_days, start_s, end_s = read_times(table, key)
    if "end" in table:
        end_s = np.where(np.isnan(end_s), read_times(table, "end")[1], end_s)
    # An interval written as 07:00 to 07:14 or 07:14:59 is a quarter of an hour.
    length_s = end_s - start_s + DAY_S * (end_s <= start_s)
    length_s += np.select(
        [length_s % 60 == 59, (length_s % 300 == 240) & (length_s > 300)], [1, 60]
    )
    usual = [
        key for key in vague if set(table.columns[key].values) <= {"5", "10", "15", "30", "60"}
    ]
    minutes = "minutes" if "minutes" in table or not usual else usual[0]
    stated_s = 60 * table.numbers(minutes, math.nan, 1 / 60, 1440)
    length_s = np.where(np.isnan(length_s), stated_s, length_s)
    open_ended = np.isnan(length_s) & ~np.isnan(start_s)
    length_s[open_ended] = _steps(start_s, places)[open_ended]
    days = [own or stamp for own, stamp in zip(table.text("date"), stamp_days, strict=True)]
    return Periods(days, start_s, length_s)


def read_times(table: Table, key: str) -> tuple[list[str], Floats, Floats]:
    """Each row's day, start and end, from cells such as 7, 07:15-07:30 or 2025-05-13T07:15."""
    values, codes = table.coded(key)
    blank = table.blank(key)
    # Beside 0700 or 715, a plain 15 is a quarter past midnight.
    packed = any(re.fullmatch(r"\d{3,4}(\D.*)?", value) and ":" not in value for value in values)

    def seconds(text: str) -> int | None:
        if re.fullmatch(r"\d{1,4}(\.0)?", text):
            number = int(float(text))
            text = f"{number // 100}:{number % 100:02}" if packed else f"{number}:00"
        found = clock_seconds(text)
        return found if found is not None and found < 2 * DAY_S else None

    parsed = []
    for code, value in enumerate(values):
        day, start, end = "", seconds(value), None
        if start is None and (parts := _RANGE.fullmatch(value)):
            start, end = seconds(parts[1]), seconds(parts[2])
            start = None if end is None else start
        if start is None and (parts := _STAMP.fullmatch(value)):
            day, start, end = parts[1], seconds(parts[2]), None
        if start is None and not blank[row := int(np.argmax(codes == code))]:
            cause = f"{table.labels[key]} must be a time such as 07:15, not {value[:60]!r}"
            raise table.error(row, cause)
        parsed.append((day, start, end))
    times_s = np.array([times for _, *times in parsed], np.float64).reshape(-1, 2)[codes]
    return [parsed[code][0] for code in codes], times_s[:, 0], times_s[:, 1]


def _steps(start_s: Floats, places: Sequence[Hashable]) -> Floats:
    """The least step between starts at each row's place, or else at all others; an hour at most."""
    starts: dict[Hashable, set[float]] = defaultdict(set)
    for place, start in zip(places, start_s.tolist(), strict=True):
        if not math.isnan(start):
            starts[place].add(start)
    steps = {p: min(np.diff(sorted(own)).min(), 3600) for p, own in starts.items() if len(own) > 1}
    usual = min(steps.values()) if len(set(steps.values())) == 1 else 3600
    return np.array([steps.get(place, usual) for place in places], np.float64)


def weigh(
    periods: Periods, table: Table, window: tuple[int, int], day: date | None
) -> tuple[Floats, list[Note]]:
    """Each row's seconds within the window. Of several days, the study's counts, or else all."""
    name, (days, start_s, length_s) = PurePath(table.name).name, periods
    chosen, notes = choose_days(days, table, day)
    timed = ~np.isnan(start_s)
    weights = np.where(timed, 0.0, np.nan_to_num(length_s, nan=3600))
    for first_s in (start_s[timed], start_s[timed] + DAY_S):
        last_s = np.minimum(first_s + length_s[timed], window[1])
        weights[timed] += np.maximum(last_s - np.maximum(first_s, window[0]), 0)
    weights *= chosen
    hours = f"from {clock_text(window[0])} to {clock_text(window[1])}"
    if timed.any() and not weights.any():
        weights = length_s * chosen
        text = f"{name} has no row {hours} (network.start, network.end), so all its times are used."
        notes.append(Note("caveat", text))
    elif timed.any():
        lengths = "/".join(f"{s / 60:g}" for s in np.unique(length_s[timed & (weights > 0)])[:4])
        used = f"{np.count_nonzero(weights):,} of the {len(table):,} rows of {name}"
        notes.append(Note("read", f"{used} lie {hours}, in intervals of {lengths} min."))
    if (length_s[weights > 0] > max(_PEAK_PERIOD_S, window[1] - window[0])).any():
        text = f"{name} has intervals of many hours, whose mean may be far from the peak's."
        notes.append(Note("caveat", text))
    return weights, notes


def choose_days(
    days: list[str], table: Table, day: date | None
) -> tuple[NDArray[np.bool_], list[Note]]:
    """The rows of the study's date, or else of all weekdays, or all weekends if it is one."""
    if len(labels := set(days) - {""}) < 2:
        return np.ones(len(days), bool), []
    name, order = PurePath(table.name).name, day_order(labels)
    dates = {label: parse_day(label, order) if order else None for label in labels}
    weekend = bool(day and day.weekday() >= 5)
    alike = {label for label, own in dates.items() if not own or (own.weekday() >= 5) == weekend}
    if kept := {label for label, own in dates.items() if day and own == day}:
        text = f"Of the {len(labels):,} days in {name}, only {day} is used (network.date)."
    elif (kept := alike or labels) != labels:
        kind = "at weekends" if weekend else "from Monday to Friday"
        text = (
            f"Of the {len(labels):,} days in {name}, the mean of the {len(kept):,} {kind} is used."
        )
    else:
        text = f"The mean of the {len(labels):,} days in {name} is used."
    chosen = np.fromiter((not label or label in kept for label in days), bool, len(days))
    return chosen, [Note("assumed", text)]


def interval_columns(table: Table) -> list[str]:
    """The keys of columns headed by a time, such as 07:00 or 07:00-08:00, if there are several."""
    heading = re.compile(rf"{_TIME}(?: ?(?:-|\u2013|to) ?{_TIME})?", re.IGNORECASE)
    keys = [key for key, label in table.labels.items() if heading.fullmatch(label)]
    return keys if len(keys) > 1 else []


def by_interval(table: Table, key: str) -> Table:
    """A table with a column for each interval, as one with a row for each and its cell in `key`."""
    wide = interval_columns(table)
    cells = ColumnBuilder(cell for own in wide for cell in table.text(own)).finish()
    codes = np.repeat(np.arange(len(wide), dtype=np.int32), len(table))
    starts = Column([table.labels[own] for own in wide], codes)
    rest = {own: column for own, column in table.columns.items() if own not in wide}
    long = replace(table, columns=rest).select(np.tile(np.arange(len(table)), len(wide)))
    labels = {**table.labels, key: key, "start": "a heading"}
    return replace(long, columns={**long.columns, key: cells, "start": starts}, labels=labels)

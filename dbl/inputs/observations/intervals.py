"""The interval that each row of a table covers, from its times or from the column's heading."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.tables.clock import DAY_S, clock_seconds
from dbl.inputs.tables.columns import Column, ColumnBuilder, Table, numbered
from dbl.inputs.tables.times import A_TIME, LocalTime, Moments, read_moments

_TIME = r"(?:\d{1,2}(?:[:.h]\d\d(?::\d\d)?)?|\d{3,4})(?: ?[ap]\.?(?: ?m\.?)?)?"
_RANGE = re.compile(rf"(\S{{6,}} )?({_TIME}) ?(?:-|\u2013|\u2014|to) ?({_TIME})", re.IGNORECASE)
_HALF = re.compile(r"[ap]\.?(?: ?m\.?)?$", re.IGNORECASE)
_LONGEST_DATED_RANGE_S = 4 * 3600


def read_times(table: Table, key: str, local: LocalTime) -> tuple[Moments, Floats]:
    """Each row's start, and the time of day of its end if the cell is such as 07:15-07:30.

    Beside all that `read_moments` takes, people head an interval 7, 0715 or 07.15.
    """
    values, codes = table.coded(key)
    ranges = [_RANGE.fullmatch(value) for value in values]
    parts = [
        found.groups("") if found else ("", v, "") for found, v in zip(ranges, values, strict=True)
    ]
    clock = _with_colons(table, key, [text for _, *times in parts for text in times])
    starts, ends_s = [], []
    for value, (day, start, end) in zip(values, parts, strict=True):
        start, end_s = _with_half(clock.get(start, start), end), clock_seconds(clock.get(end, end))
        if end and end_s is None:
            raise table.refuse(key, value, A_TIME)
        starts.append(day + start)
        ends_s.append(end_s)
    # In 2025-05-13 07:00-04:00, what looks like an end is an offset from UTC.
    lengths_s = (
        (end_s - (clock_seconds(start.removeprefix(day)) or 0)) % DAY_S
        for (day, *_), start, end_s in zip(parts, starts, ends_s, strict=True)
        if day and end_s is not None
    )
    if max(lengths_s, default=0) > _LONGEST_DATED_RANGE_S:
        starts, ends_s = values, [None] * len(values)
    respelt = replace(table, columns={key: Column(starts, codes)})
    return read_moments(respelt, key, local), np.array(ends_s, np.float64)[codes]


def _with_colons(table: Table, key: str, texts: list[str]) -> dict[str, str]:
    """The column's bare numbers as times of day, unless they are seconds or days."""
    found = (re.fullmatch(r"(\d{1,20})(?:[.,]0|[.,](\d+))?", text) for text in texts)
    numbers = {each[0]: (each[1], each[2] or "") for each in found if each}
    wholes = {int(whole) for whole, _ in numbers.values()}
    fractions = {fraction for _, fraction in numbers.values()} - {"", "00"}
    if not numbers or max(wholes) >= 3000 or any(len(fraction) > 2 for fraction in fractions):
        return {}
    if fractions:
        # 7.30 is half past seven, but 7.25 and 7.5 may be decimal hours.
        if fractions <= {"25", "50"} or any(len(each) == 1 or each >= "60" for each in fractions):
            raise table.error(0, f"write the times under {table.labels[key]} with a colon")
        return {text: f"{whole}:{fraction or '00'}" for text, (whole, fraction) in numbers.items()}
    if any(len(whole) > 2 for whole, _ in numbers.values()):
        # Beside 0700 or 715, a plain 15 is a quarter past midnight.
        return {text: f"{n[:-2] or 0}:{n[-2:]:0>2}" for text, (n, _) in numbers.items()}
    # Hours that are numbered from 1 to 24 are named by their end.
    ending = key == "start" and wholes == set(range(1, 25)) and "" in texts
    return {text: f"{int(whole) - ending}:00" for text, (whole, _) in numbers.items()}


def _with_half(start: str, end: str) -> str:
    """In 5:00-6:00PM and 11:00-12:00PM, the start is in the half that makes the interval short."""
    end_s, halves = clock_seconds(end), [f"{start}am", f"{start}pm"]
    if end_s is None or not _HALF.search(end) or clock_seconds(halves[0]) is None:
        return start
    return min(halves, key=lambda text: (end_s - (clock_seconds(text) or 0) - 1) % DAY_S)


def usual_lengths(start_s: Floats, places: Sequence[Hashable], days: Sequence[Hashable]) -> Floats:
    """The length of intervals that state none: the step between a place's rows, an hour at most.

    Some intervals may have no row, so a place with few rows follows the rest of the table.
    """
    numbers, timed = numbered(places), ~np.isnan(start_s)
    keys = np.array([start_s[timed].round(), numbered(days)[timed], numbers[timed]], np.int64)
    starts_s, day, at = keys[:, np.lexsort(keys)]
    later = (np.diff(at) == 0) & (np.diff(day) == 0) & (np.diff(starts_s) > 0)
    steps: dict[int, Counter[int]] = {place: Counter() for place in np.unique(at).tolist()}
    pairs = zip(at[1:][later].tolist(), np.diff(starts_s)[later].tolist(), strict=True)
    for (place, gap), times in Counter(pairs).items():
        steps[place][gap] = times
    between_hours = set(at[starts_s % 3600 > 0].tolist())
    lengths = {}
    for place, gaps in steps.items():
        short = [gap for gap in gaps if gap < 3600]
        regular = not any(gap % 300 for gap in short)
        if gaps:
            lengths[place] = (math.gcd(*short) if regular else min(short)) or 3600
    finest = min(lengths.values(), default=3600)
    for place, gaps in steps.items():
        sparse = place in between_hours and gaps[lengths.get(place, 0)] < 2
        if sparse or (not gaps and len(set(lengths.values())) == 1):
            lengths[place] = finest
    return np.array([lengths.get(place, 3600) for place in range(numbers.max() + 1)], float)[
        numbers
    ]


def interval_columns(table: Table) -> list[str]:
    """The keys of columns headed by a time, such as 07:00 or 7-8AM, if there are several."""
    labels = set(table.labels.values())

    def is_time(label: str) -> bool:
        span = _RANGE.fullmatch(label)
        if ":" in label or "count" in table.columns:
            return ":" in label and bool(span or clock_seconds(label) is not None)
        if span and span[2].isdigit() and span[3].isdigit():
            # Counters also head their bands of speed so, as in 20-30.
            return int(span[3]) - int(span[2]) == 1 or len(span[2]) == len(span[3]) == 4
        packed = re.fullmatch(r"[0-2]\d[0-5]\d", label) and any(
            re.fullmatch(r"0\d00", t) for t in labels
        )
        return bool(span or packed or clock_seconds(label) is not None)

    keys = [key for key, label in table.labels.items() if is_time(label)]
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

"""The interval that each row of a table covers, from its times or from the column's heading."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.tables.clock import DAY_S, clock_seconds
from dbl.inputs.tables.columns import Column, ColumnBuilder, Table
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
    numbers = [text for text in texts if re.fullmatch(r"\d+([.,]\d+)?", text)]
    whole = {
        text: int(text.removesuffix(".0"))
        for text in numbers
        if re.fullmatch(r"\d{1,9}(\.0)?", text)
    }
    if any(len(text.partition(".")[2] or text.partition(",")[2]) > 2 for text in numbers):
        return {}
    if len(whole) < len(numbers):
        # 7.30 is half past seven, but 7.25 and 7.50 could be in decimal hours.
        decimal = {text[-2:] for text in numbers} - {"00"} <= {"25", "50"}
        if odd := [
            text for text in numbers if text not in whole and float(text.replace(",", ".")) < 48
        ]:
            if decimal and any(text[-2:] != "00" for text in odd):
                raise table.error(0, f"write {table.labels[key]} with a colon, and not as {odd[0]}")
            padded = {
                t: t.replace(",", ".") if t in odd else f"{whole.get(t, t)}.00" for t in numbers
            }
            return {text: own.replace(".", ":") for text, own in padded.items()}
        return {}
    if max(whole.values(), default=0) >= 3000:
        return {}
    if any(len(text.removesuffix(".0")) > 2 for text in whole):
        # Beside 0700 or 715, a plain 15 is a quarter past midnight.
        return {text: f"{n // 100}:{n % 100:02}" for text, n in whole.items()}
    # Hours that are numbered from 1 to 24 are named by their end.
    ending = (
        key == "start" and len(whole) == len(texts) / 2 and {*whole.values()} == {*range(1, 25)}
    )
    return {text: f"{n - ending}:00" for text, n in whole.items()}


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
    starts: dict[tuple[Hashable, Hashable], set[int]] = defaultdict(set)
    for place, day, start in zip(places, days, start_s.tolist(), strict=True):
        if not math.isnan(start):
            starts[place, day].add(round(start))
    steps: dict[Hashable, list[int]] = defaultdict(list)
    between_hours = set()
    for (place, _), own in starts.items():
        steps[place] += [later - start for start, later in pairwise(sorted(own))]
        if any(start % 3600 for start in own):
            between_hours.add(place)
    lengths = {}
    for place, gaps in steps.items():
        short = [gap for gap in gaps if gap < 3600]
        regular = not any(gap % 300 for gap in short)
        if gaps:
            lengths[place] = (math.gcd(*short) if regular else min(short)) or 3600
    finest = min(lengths.values(), default=3600)
    for place, gaps in steps.items():
        sparse = place in between_hours and gaps.count(lengths.get(place, 0)) < 2
        if sparse or (not gaps and len(set(lengths.values())) == 1):
            lengths[place] = finest
    return np.array([lengths.get(place, 3600) for place in places], np.float64)


def interval_columns(table: Table) -> list[str]:
    """The keys of columns headed by a time, such as 07:00 or 7-8AM, if there are several."""

    def is_time(label: str) -> bool:
        packed = (
            re.fullmatch(r"0\d[0-5]\d|[12]\d[0134][05]", label) and "0700" in table.labels.values()
        )
        return bool(clock_seconds(label) is not None or _RANGE.fullmatch(label) or packed)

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

"""The one reader of dates and times. It works on whole columns, and gives the city's clock."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.tables.clock import DAY_S, clock_seconds
from dbl.inputs.tables.columns import MISSING, Table
from dbl.inputs.tables.days import UNREAD, DayReader, day_number

A_DAY = "a date such as 2025-05-13, or a day such as Tuesday or weekday"
A_TIME = "a time such as 07:15, 2025-05-13T07:15:30 or seconds since 1970"

# These patterns are Arrow's.
_NUMBER = r"^\d+([.,]\d*)?([eE]\+?\d+)?$"
_PACKED = r"^(20\d\d)(0[1-9]|1[0-2])([0-3]\d)[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(\.0|Z|[+-].*|)$"
_RESPELT = {
    _PACKED: r"\1-\2-\3 \4:\5:\6\7",
    r"(\d) (\d\d?)\.(\d\d)(?:\.(\d\d))?$": r"\1 \2:\3:\4",
}
_STAMP = (
    r"(?i)^(?P<before>.*?)[T_]?(?P<clock>\d{1,3}[:h]\d\d(?::\d\d)?|\d\d? ?[ap]\.?m\b\.?):?"
    r"(?P<fraction>[.,]\d+)?\s*(?P<half>[ap]\.? ?m\b\.?|[ap]$)?\s*"
    r"(?P<zone>(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?\b|Z\b|UTC|GMT)?"
    r"(?:\s*(?:\[.*\]|\(.*\)|[A-Z]{1,3}[SDE]T\b|h$|Uhr$))?(?P<after>.*)$"
)
_FIRST_DAY, _LAST_DAY = day_number(date(1971, 1, 1)), day_number(date(2100, 1, 1))
_SPREADSHEET_DAY_0 = day_number(date(1899, 12, 30))


class LocalTime(NamedTuple):
    """The city's time zone and the date that is studied, where they are known."""

    zone: ZoneInfo | None = None
    day: date | None = None


class Moments(NamedTuple):
    """A column of dates or times on the city's clock, with NaN for what a row does not give."""

    day: Floats  # Days since 1970
    other_day: Floats  # The same, unless the date could be either of two, as 01/02/2024 can
    clock_s: Floats  # Seconds since that day's midnight, which may pass 24 hours
    offset_s: Floats  # What was added to a time in UTC, or else 0
    unread: NDArray[np.bool_]  # The rows that hold something that is no date or time

    @classmethod
    def blank(cls, rows: int) -> "Moments":
        return cls._make([*np.full((4, rows), np.nan), np.zeros(rows, bool)])


def time_zone(name: str, key: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        cause = f"must be a time zone such as Europe/London, not {name[:60]!r}"
        raise InputError(f"{key} {cause}") from None


def local_seconds(universal_s: Floats, zone: ZoneInfo) -> Floats:
    """Clocks change on a quarter of an hour, so each quarter needs only one look at the zone."""
    quarters, at = np.unique(universal_s // 900, return_inverse=True)
    moments = (datetime.fromtimestamp(900 * each, UTC).astimezone(zone) for each in quarters)
    offsets = [offset.total_seconds() if (offset := m.utcoffset()) else 0 for m in moments]
    return universal_s + np.array(offsets)[at]


def read_moments(table: Table, key: str, local: LocalTime, dates: bool = False) -> Moments:
    """A column of times, or with `dates` one of days. A cell that cannot be read is refused."""
    import pyarrow as pa

    values, codes = table.coded(key)
    if not any(values):
        return Moments.blank(len(table))
    reader = TimeReader(table.name, table.labels.get(key, key), local, dates)
    moments = reader.read(pa.array(values, pa.string()))
    for code in codes[moments.unread[codes]][:1]:
        raise table.refuse(key, values[code], A_DAY if dates else A_TIME)
    return Moments._make(field[codes] for field in moments)


def doubtful_date(name: str, label: str, text: str) -> InputError:
    cause = f"it is not plain which day {text[:30]!r} is: write dates as YYYY-MM-DD"
    return InputError(f"{name}, column {label}: {cause}")


class TimeReader:
    """Reads one column, in one or many batches. What the first batches show holds for the rest.

    Unless the city's zone is known, a time with an offset is taken as it is written, and one in
    UTC is refused.
    """

    def __init__(self, name: str, label: str, local: LocalTime, dates: bool = False) -> None:
        self.days = DayReader(local.day)
        self._name, self._zone, self._dates = name, local.zone, dates
        self._headed_utc = bool(re.search("utc|gmt", label.lower()))
        self._numbers: str | None = None
        self._dummy_day: float | None = None

    def read(self, cells: Any) -> Moments:
        """`cells` is an Arrow array, of text or of any type that Parquet has."""
        days, clock_s, written_offset_s = self._standard(cells) or self._any_text(cells)
        days = self._without_dummy(days, clock_s)
        unread = (days[:, 0] < _FIRST_DAY) | (days[:, 0] > _LAST_DAY) | (clock_s == UNREAD)
        if not self._dates:
            unread |= np.isnan(clock_s) & ~np.isnan(days[:, 0])
        days[unread], clock_s[unread] = np.nan, np.nan
        if self._headed_utc:
            written_offset_s = np.nan_to_num(written_offset_s)
        stated = ~np.isnan(written_offset_s + clock_s)
        # Databases export a plain date as midnight in UTC.
        if self._dates and not clock_s[stated].any():
            stated[:] = False
        offset_s = np.zeros(len(days))
        if stated.any() and self._zone is None:
            advice = "give the city's time zone, as in network.timezone=Europe/London"
            require(
                written_offset_s[stated].any(), f"{self._name}: its times are in UTC, so {advice}"
            )
        elif stated.any() and self._zone:
            dated = "times in UTC or with an offset need their date in the same cell"
            require(not np.isnan(days[stated, 0]).any(), f"{self._name}: {dated}")
            universal_s = (days[:, 0] * DAY_S + clock_s - written_offset_s)[stated]
            local_s = local_seconds(universal_s, self._zone)
            offset_s[stated], clock_s[stated] = local_s - universal_s, local_s % DAY_S
            days[stated] += (local_s // DAY_S - days[stated, 0])[:, None]
        return Moments(days[:, 0], days[:, 1], clock_s, offset_s, unread)

    def _standard(self, cells: Any) -> tuple[Floats, Floats, Floats] | None:
        """Arrow itself reads a column that is all in ISO 8601, or of Parquet's timestamps."""
        import pyarrow as pa

        for zone in (None, "UTC") if self._zone else (None,):
            if pa.types.is_timestamp(cells.type) and bool(cells.type.tz) == bool(zone):
                moments = cells.to_numpy(zero_copy_only=False)
            elif cells.type == pa.string():
                try:
                    cells[:5].cast(kind := pa.timestamp("us", zone))
                    moments = cells.cast(kind).to_numpy(zero_copy_only=False)
                except pa.ArrowInvalid:
                    continue
            else:
                continue
            day, clock_s = np.divmod(
                (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s"), DAY_S
            )
            return np.column_stack([day, day]), clock_s, np.full(len(day), 0 if zone else np.nan)
        return None

    def _any_text(self, cells: Any) -> tuple[Floats, Floats, Floats]:
        import pyarrow as pa
        import pyarrow.compute as pc

        coded = cells.cast(pa.string()).fill_null("").dictionary_encode()
        texts = pc.utf8_trim_whitespace(coded.dictionary)
        numeric = pc.and_not(
            pc.match_substring_regex(texts, _NUMBER),
            pc.match_substring_regex(
                texts, rf"{_PACKED}|^(19|20)\d\d(\d{{4}})?(\.0)?$" if self._dates else _PACKED
            ),
        ).to_numpy(zero_copy_only=False)
        days, clock_s, offset_s = np.empty((len(texts), 2)), *np.empty((2, len(texts)))
        for rows, read in ((numeric, self._from_numbers), (~numeric, self._from_words)):
            if rows.any():
                days[rows], clock_s[rows], offset_s[rows] = read(texts.filter(rows))
        rows = coded.indices.to_numpy()
        return days[rows], clock_s[rows], offset_s[rows]

    def _from_words(self, texts: Any) -> tuple[Floats, Floats, Floats]:
        """Cut each text into its date, its time of day and its offset, and read each part once."""
        import pyarrow.compute as pc

        for pattern, spelling in _RESPELT.items():
            texts = pc.replace_substring_regex(texts, pattern, spelling)
        found = pc.extract_regex(texts, _STAMP)
        before, clock, fraction, half, zone, after = found.flatten()
        dates = pc.coalesce(pc.binary_join_element_wise(before, after, ""), texts)
        days = _each(
            dates, lambda own: self.days.read([t * (t.lower() not in MISSING) for t in own])
        )
        clock = pc.binary_join_element_wise(clock, half, "")
        clock_s = _each(clock, lambda own: [*map(_clock, own)])
        clock_s += _each(fraction, lambda own: [float(f"0.{text[1:]}") for text in own])
        # A date that stands alone is its midnight.
        clock_s[np.isnan(clock_s) & np.isfinite(days[:, 0])] = 0
        return days, clock_s, _each(zone, lambda own: [*map(_offset, own)])

    def _from_numbers(self, texts: Any) -> tuple[Floats, Floats, Floats]:
        """Time since 1970 in any unit, a spreadsheet's days, or seconds since midnight."""
        import pyarrow.compute as pc

        numbers = np.minimum(pc.replace_substring(texts, ",", ".").cast("float64").to_numpy(), 1e30)
        if self._numbers is None:
            typical = np.median(numbers)
            long_fractions = (np.abs(numbers - numbers.round(3)) > 1e-9).mean() > 1 / 3
            fractions = (numbers % 1).any()
            few_days = fractions and np.ptp(numbers) < 400
            serial = (self._dates or long_fractions or few_days) and 30_000 < typical < 60_000
            of_a_day = numbers.max() < 2 and fractions and not self._dates
            self._numbers = (
                "epoch" if typical > 1e8 else "days" if serial or of_a_day else "seconds"
            )
        day, offset_s = np.full((2, len(numbers)), np.nan)
        if self._numbers == "epoch":
            per_second = 1000 ** (np.log10(np.maximum(numbers / 1e8, 1)) // 3)
            day, clock_s = np.divmod(numbers / per_second, DAY_S)
            offset_s[:] = 0
        elif self._numbers == "days":
            clock_s = (numbers * DAY_S).round()
            dated = numbers >= 2
            day[dated], clock_s[dated] = np.divmod(
                clock_s[dated] + _SPREADSHEET_DAY_0 * DAY_S, DAY_S
            )
        else:
            clock_s = np.where((numbers < 2 * DAY_S) & (not self._dates), numbers, UNREAD)
        return np.column_stack([day, day]), clock_s, offset_s

    def _without_dummy(self, days: Floats, clock_s: Floats) -> Floats:
        """Databases put a time of day on a date such as 1900-01-01, and 25:00 on the day after."""
        dated = days[np.isfinite(days[:, 0]), 0]
        if self._dummy_day is None and len(dated):
            is_dummy = not self._dates and (dated < _FIRST_DAY).mean() > 0.5
            self._dummy_day = dated.min() if is_dummy else np.nan
        if self._dummy_day is not None:
            later = days.min(axis=1) - self._dummy_day
            dummy = np.abs(later) <= 1
            clock_s[dummy] += DAY_S * np.maximum(later[dummy], 0)
            days[dummy] = np.nan
        return days


def _each(texts: Any, read: Callable[[list[str]], ArrayLike]) -> Floats:
    """Read each distinct text of an Arrow array once."""
    coded = texts.fill_null("").dictionary_encode()
    return np.asarray(read(coded.dictionary.to_pylist()), float)[coded.indices.to_numpy()]


@lru_cache(maxsize=2**18)
def _clock(text: str) -> float:
    seconds = clock_seconds(text) if text else np.nan
    return UNREAD if seconds is None or seconds >= 2 * DAY_S else seconds


def _offset(text: str) -> float:
    parts = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    if not parts:
        return 0 if text else np.nan
    return int(f"{parts[1]}1") * (int(parts[2]) * 3600 + int(parts[3] or 0) * 60)

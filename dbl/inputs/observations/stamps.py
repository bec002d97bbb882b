"""Moments as archives write them: the SQL that reads a column of them, and their local time."""

import re
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from dbl.arrays import Floats
from dbl.errors import InputError
from dbl.inputs.tables.clock import DAY_S, clock_seconds, day_order
from dbl.inputs.tables.table import Table
from dbl.inputs.tables.text import parse_number

EPOCH = date(1970, 1, 1)
_OFFSET = r"\s*(Z|UTC|[+-]\d\d(:?\d\d)?)$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
_DATED = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T ]+\d\d?:\d\d")
_FORMS = {"ymd": "%Y-%m-%d", "dmy": "%d-%m-%Y", "mdy": "%m-%d-%Y"}


class Stamp(NamedTuple):
    """An expression for seconds since 1970, or NULL. They are local unless `universal`."""

    sql: str
    universal: bool = False


def time_zone(name: str, key: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        cause = f"must be a time zone such as Europe/London, not {name[:60]!r}"
        raise InputError(f"{key} {cause}") from None


def stamp_of(sample: Table, key: str, columns: dict[str, str], day: date, zoned: bool) -> Stamp:
    """The column's first rows tell its form. A time with no date is taken to be on `day`.

    `columns` has each key's name in SQL. Unless the city's zone is known, a time that carries an
    offset is taken as it is written.
    """
    given = np.flatnonzero(~sample.blank(key))
    if not len(given):
        return Stamp("NULL")
    texts, cell = sample.text(key), f"trim({columns[key]})"
    first = texts[row := int(given[len(given) // 2])]
    number = parse_number(first, "," if "," in first else ".")
    as_number = f"try_cast(replace({cell}, ',', '.') AS DOUBLE)"
    if number > 1e8:
        # Seconds, or else milli-, micro- or nanoseconds.
        return Stamp(f"{as_number} / 1e{3 * int(np.log10(number / 1e8) // 3)}", universal=True)
    # A spreadsheet's count of days, such as 45790.29861, would pass for seconds since midnight.
    serial = sum(bool(re.fullmatch(r"[45]\d{4}[.,]\d{4,}", text)) for text in texts)
    if 0 <= number < 2 * DAY_S and 2 * serial <= len(given):
        return Stamp(f"{_midnight(sample, columns, day)} + {as_number}")
    if clock_seconds(first) is not None:
        return Stamp(f"{_midnight(sample, columns, day)} + {_clock(cell)}")
    if _ISO.match(first) and first[-1] not in "mM":
        offset = re.search(_OFFSET, first[11:])
        if offset and (zoned or not offset[1].strip("+0:ZUTC")):
            return Stamp(f"epoch(try_cast({cell} AS TIMESTAMPTZ))", universal=True)
        written = f"regexp_replace({cell}, '{_OFFSET}', '')" if offset else cell
        return Stamp(f"epoch(try_cast({written} AS TIMESTAMP))")
    if _DATED.match(first):
        days = [found[1] for text in texts if (found := _DATED.match(text))]
        midnight = _day(sample, key, days, f"regexp_extract({cell}, '^[^T ]+')")
        return Stamp(f"{midnight} + " + _clock(f"regexp_replace({cell}, '^[^T ]+[T ]+', '')"))
    wanted = "a time such as 2025-05-13T07:15:30, 07:15:30 or seconds since 1970"
    raise sample.error(row, f"{sample.labels[key]} must be {wanted}, not {first[:60]!r}")


def _clock(cell: str) -> str:
    def part(number: int) -> str:
        return f"try_cast(trim(split_part(upper({cell}), ':', {number}), ' APM') AS DOUBLE)"

    half = f"upper(right({cell}, 2))"
    hours = f"if({half} IN ('AM', 'PM'), {part(1)} % 12 + if({half} = 'PM', 12, 0), {part(1)})"
    return f"{hours} * 3600 + {part(2)} * 60 + coalesce({part(3)}, 0)"


def _midnight(sample: Table, columns: dict[str, str], day: date) -> str:
    days = [text.split()[0] for text in sample.coded("date").values if text]
    if not days:
        return str((day - EPOCH).days * DAY_S)
    cell = f"regexp_extract(trim({columns['date']}), '^[^T ]+')"
    if any(re.fullmatch(r"\d{8}(\.0)?", text) for text in days):
        return f"epoch(try_strptime(left({cell}, 8), '%Y%m%d'))"
    return _day(sample, "date", days, cell)


def _day(sample: Table, key: str, days: list[str], cell: str) -> str:
    if (order := day_order(days)) is None:
        cause = f"it is not plain which day {days[0][:30]!r} is: write dates as YYYY-MM-DD"
        raise InputError(f"{sample.name}, column {sample.labels[key]}: {cause}")
    return f"epoch(try_strptime(translate({cell}, '/.', '--'), '{_FORMS[order]}'))"


def local_seconds(universal_s: Floats, zone: ZoneInfo) -> Floats:
    """Clocks change on a quarter of an hour, so each quarter needs only one look at the zone."""
    quarters, at = np.unique(universal_s // 900, return_inverse=True)
    moments = (datetime.fromtimestamp(900 * each, UTC).astimezone(zone) for each in quarters)
    offsets = [offset.total_seconds() if (offset := m.utcoffset()) else 0 for m in moments]
    return universal_s + np.array(offsets)[at]

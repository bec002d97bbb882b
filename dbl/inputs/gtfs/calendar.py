"""Which services of a feed run on which dates."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.errors import require
from dbl.inputs.gtfs.feed import Feed
from dbl.inputs.tables.clock import WEEK
from dbl.inputs.tables.table import Table
from dbl.scenario import Note

# Feeds write "always" as dates such as 99991231.
_EARLIEST, _LATEST = date(1970, 1, 1).toordinal(), date(2100, 1, 1).toordinal()
_YEAR = 365
# A calendar that spans more than two years is judged on this many weekdays of full service.
_RECENT_DAYS = 60


class _Week(NamedTuple):
    first: int
    last: int
    runs: tuple[bool, ...]


@dataclass(frozen=True)
class Calendar:
    """Days are ordinals. `exceptions` says, for (service, day), whether the service runs."""

    weeks: dict[str, list[_Week]]
    exceptions: dict[tuple[str, int], bool]

    @property
    def services(self) -> set[str]:
        return set(self.weeks) | {service for service, _ in self.exceptions}

    def runs(self, service: str, day: int) -> bool:
        return self.exceptions.get((service, day), self._usually_runs(service, day))

    def _usually_runs(self, service: str, day: int) -> bool:
        weeks = self.weeks.get(service, ())
        return any(week.first <= day <= week.last and week.runs[(day - 1) % 7] for week in weeks)

    def latest_edition(self, services: Collection[str]) -> int | None:
        """A day of the newest timetable, if the calendar spans years and shows when that began.

        It is the latest start of a service or, failing that, half a year before the last exception.
        """
        starts = [week.first for service in services for week in self.weeks.get(service, ())]
        dated = [day for service, day in self.exceptions if service in services]
        first = min([*starts, *dated], default=0)
        signs = (max(starts, default=0), max(dated, default=0) - _YEAR // 2)
        return next((day for day in signs if day > first + _YEAR), None)

    def trips_by_day(self, trips: Counter[str]) -> dict[int, int]:
        """The number of trips on each day that has any, given the number in each service."""
        counts = np.zeros(_LATEST + 1 - _EARLIEST, np.int64)
        for service, weeks in self.weeks.items():
            days = [_days_of(week) for week in weeks if trips[service]]
            if days:
                counts[np.concatenate(days) - _EARLIEST] += trips[service]
        for (service, day), runs in self.exceptions.items():
            counts[day - _EARLIEST] += trips[service] * (runs - self._usually_runs(service, day))
        return {int(day) + _EARLIEST: int(counts[day]) for day in np.flatnonzero(counts)}


def read_calendar(feed: Feed) -> Calendar:
    table = feed.table("calendar.txt", ("service_id", *WEEK, "start_date", "end_date"))
    weeks: dict[str, list[_Week]] = {}
    flags = np.column_stack([table.flags(weekday) for weekday in WEEK]).tolist()
    spans = zip(_days(table, "start_date"), _days(table, "end_date"), strict=True)
    for service, (first, last), runs in zip(table.text("service_id"), spans, flags, strict=True):
        weeks.setdefault(service, []).append(_Week(first, last, tuple(runs)))
    table = feed.table("calendar_dates.txt", ("service_id", "date", "exception_type"))
    keys = list(zip(table.text("service_id"), _days(table, "date"), strict=True))
    adds = table.integers("exception_type", low=1, high=2) == 1
    added, removed = set(compress(keys, adds)), set(compress(keys, ~adds))
    if both := added & removed:
        service, day = min(both)
        text = (
            f"Dates that {feed.path.name} both adds to a service and removes, such as "
            f"{date.fromordinal(day)} for {service}: {len(both):,}. The service is taken to run."
        )
        feed.notes.append(Note("assumed", text))
    return Calendar(weeks, {key: key in added for key in keys})


def choose_day(
    trips_by_day: dict[int, int], wanted: date | None, feed: Feed, edition: int | None
) -> date:
    """The date asked for, if buses run on it, or else a typical weekday of the `edition`."""
    require(trips_by_day, f"{feed.path}: its calendar has no date on which a bus runs")
    typical = _typical_day(trips_by_day, edition)
    if wanted is None:
        return typical
    day = wanted.toordinal()
    nearest = sorted(sorted(trips_by_day, key=lambda other: abs(other - day))[:3])
    require(
        day in trips_by_day,
        f"network.date: {feed.path} has no bus service on {describe(wanted)}. It has service on "
        f"{span(trips_by_day)}; the nearest are "
        f"{', '.join(str(date.fromordinal(other)) for other in nearest)}, "
        f"and {typical} is a typical one",
    )
    return wanted


def describe(day: date) -> str:
    return f"{WEEK[day.weekday()].title()} {day}"


def span(days: Collection[int]) -> str:
    if not days:
        return "no date"
    return (
        f"{len(days):,} dates from {date.fromordinal(min(days))} to {date.fromordinal(max(days))}"
    )


def _typical_day(trips_by_day: dict[int, int], edition: int | None) -> date:
    """The median weekday, leaving out holidays and the thin ends of the feed. Midweek wins ties.

    Of a calendar that spans years, only the days from its latest `edition` count. With no sign of
    one, those of last year do, or the nearest to them.
    """
    weekdays = {day: n for day, n in trips_by_day.items() if (day - 1) % 7 < 5} or trips_by_day
    days = list(weekdays)
    if max(days) - min(days) > 2 * _YEAR:
        last_year = date(date.today().year - 1, 3, 1).toordinal()
        since = edition or min(last_year, max(days) - _YEAR // 2)
        # A service may have shrunk since its busiest years, but not by half.
        least = max(weekdays.values()) / 2
        days.sort(key=lambda day: (weekdays[day] < least, day < since, abs(day - since)))
        weekdays = {day: weekdays[day] for day in days[:_RECENT_DAYS]}
    busiest = max(weekdays.values())
    full = sorted(count for count in weekdays.values() if count >= 0.75 * busiest)
    median = [day for day, count in weekdays.items() if count == full[len(full) // 2]]
    return date.fromordinal(min(median, key=lambda day: ((day - 1) % 7 not in (1, 2, 3), day)))


def _days_of(week: _Week) -> NDArray[np.int64]:
    days = np.arange(week.first, week.last + 1)
    return days[np.array(week.runs)[(days - 1) % 7]]


def _days(table: Table, key: str) -> list[int]:
    values, codes = table.coded(key)
    days = []
    for value in values:
        parts = re.fullmatch(r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)(?:\.0)?", value)
        try:
            day = date(*map(int, parts.groups() if parts else (0, 0, 0))).toordinal()
        except ValueError:
            raise table.refuse(key, value, "a date as YYYYMMDD") from None
        days.append(min(max(day, _EARLIEST), _LATEST))
    return [days[code] for code in codes]

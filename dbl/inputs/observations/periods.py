"""When each row of a table was observed, and how much it says about the study's hours."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import PurePath
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import InputError
from dbl.inputs.observations.intervals import read_times, usual_lengths
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import DAY_S, clock_text, service_date, service_window
from dbl.inputs.tables.columns import ColumnBuilder, Table, numbered
from dbl.inputs.tables.days import day_number, weekday_of
from dbl.inputs.tables.times import LocalTime, doubtful_date, read_moments, time_zone
from dbl.scenario import Note

Mask = NDArray[np.bool_]

PERIOD_ALIASES = {
    "start": (
        *("start_time", "begin", "interval_start", "from_time", "time_from", "time", "timestamp"),
        *("datetime", "time_period", "hour", "hh", "timestamp_utc", "datetime_utc", "time_utc"),
    ),
    "end": ("end_time", "interval_end", "to_time", "time_to", "hour_ending", "period_ending"),
    "minutes": ("interval_min", "interval_minutes", "duration_min", "period_min"),
    "date": (
        *("count_date", "service_date", "survey_date", "operating_day", "data", "datum", "fecha"),
        *("day", "day_of_week", "dow", "day_name", "weekday", "day_type", "day_type_name"),
        *("type_of_day", "service_day"),
    ),
}
_PEAK_PERIOD_S = 4 * 3600
# How well a row's day stands for the study's, from best to worst.
_THE_DATE, _SAME_KIND, _OTHER_WEEKEND_DAY, _UNDATED, _OTHER_KIND = range(5)


class When(NamedTuple):
    """The hours that are studied, in seconds of the day, with the date and zone if known."""

    window_s: tuple[int, int] = (7 * 3600, 8 * 3600)
    day: date | None = None
    zone: ZoneInfo | None = None

    @classmethod
    def of(cls, network: FileNetwork, feed_zone: str = "") -> "When":
        """`feed_zone` is the timetable's, which holds unless network.timezone is given."""
        zone = None
        if network.timezone:
            zone = time_zone(network.timezone, "network.timezone")
        elif feed_zone:
            # A feed's faulty zone matters only to times in UTC, whose refusal names the key.
            with suppress(InputError):
                zone = time_zone(feed_zone, "agency_timezone")
        return cls(service_window(network.start, network.end), service_date(network.date), zone)


WEEKDAY_PEAK = When()


class Periods(NamedTuple):
    """Each row's day and interval on the city's clock, with NaN where it has no time."""

    days: list[Hashable]  # The same for rows of one day, and "" for a row with none
    ranks: NDArray[np.int64]  # Rows x 2: how well the day stands for the study's, read both ways
    start_s: Floats
    length_s: Floats

    @property
    def on_the_date(self) -> Mask:
        return self.ranks[:, 0] == _THE_DATE

    @property
    def of_the_kind(self) -> Mask:
        """The rows that could be of the study's kind of day, which is weekday or weekend."""
        return self.ranks.min(axis=1, initial=_OTHER_KIND) < _OTHER_KIND

    def seconds_within(self, window_s: tuple[int, int]) -> Floats:
        """A row with no time counts in full, and so does every row if none lies in the window."""
        timed, whole_s = ~np.isnan(self.start_s), np.nan_to_num(self.length_s, nan=3600)
        within_s = np.where(timed, 0.0, whole_s)
        for first_s in (self.start_s[timed], self.start_s[timed] + DAY_S):
            last_s = np.minimum(first_s + self.length_s[timed], window_s[1])
            within_s[timed] += np.maximum(last_s - np.maximum(first_s, window_s[0]), 0)
        return within_s if within_s.any() else whole_s

    def clash(self, series: Sequence[Hashable], used: Mask) -> tuple[int, int] | None:
        """Two of the `used` rows of one series that cover the same time, in the file's order."""
        start_s = np.nan_to_num(self.start_s)
        end_s = start_s + np.nan_to_num(self.length_s, nan=2 * DAY_S)
        latest: dict[Hashable, int] = {}
        for row in sorted(np.flatnonzero(used).tolist(), key=start_s.__getitem__):
            key = (series[row], self.days[row])
            if key in latest and start_s[row] < end_s[latest[key]]:
                return min(latest[key], row), max(latest[key], row)
            latest[key] = row
        return None


def read_periods(table: Table, places: Sequence[Hashable], when: When) -> Periods:
    """An interval with no end lasts until the next one at its place."""
    local = LocalTime(when.zone, when.day)
    # "interval" and "period" head a time of day as often as a length in minutes.
    vague = [key for key in ("interval", "period") if key in table and len(table)]
    clocks = [key for key in vague if any(":" in text for text in table.columns[key].values)]
    key = "start" if "start" in table or not clocks else clocks[0]
    ends = read_times(table, "end", local)[0] if "end" in table else None
    only_ends = ends is not None and key not in table
    periods, end_s = read_starts(table, "end" if only_ends else key, when)
    start_s = periods.start_s
    if ends and not only_ends:
        end_s = np.where(np.isnan(end_s), ends.clock_s, end_s)
    # An interval written as 07:00 to 07:14 or 07:14:59 is a quarter of an hour.
    length_s: Floats = np.rint(end_s - start_s + DAY_S * (end_s <= start_s))
    length_s += np.select(
        [length_s % 60 == 59, (length_s % 300 == 240) & (length_s > 300)], [1, 60]
    )
    usual = [k for k in vague if set(table.columns[k].values) <= {"5", "10", "15", "30", "60"}]
    minutes = "minutes" if "minutes" in table or not usual else usual[0]
    stated_s = 60 * table.numbers(minutes, math.nan, 1 / 60, 1440)
    length_s = np.where(np.isnan(length_s), stated_s, length_s)
    if (open_ended := np.isnan(length_s) & ~np.isnan(start_s)).any():
        length_s[open_ended] = usual_lengths(start_s, places, periods.days)[open_ended]
    if only_ends:
        start_s = (start_s - length_s) % DAY_S
    return periods._replace(start_s=start_s, length_s=length_s)


def read_starts(table: Table, key: str, when: When) -> tuple[Periods, Floats]:
    """Each row's day and its time under `key`, with no length; and the end that the cell gives.

    The time may be in the column of dates, and the date in the column of times.
    """
    local = LocalTime(when.zone, when.day)
    table = _with_whole_dates(table)
    starts, end_s = read_times(table, key, local)
    undated = np.isnan(starts.day).any()
    dates = read_moments(table, "date", local, dates=True) if undated else starts
    if "minute" in table.columns:
        starts.clock_s[:] += 60 * table.numbers("minute", 0, 0, 59) * (starts.clock_s % 3600 == 0)
    if key not in table and (dates.clock_s > 0).any():
        starts = dates
    stamped = ~np.isnan(starts.day)
    # After midnight, a study that began the day before is still on that day.
    late = stamped & (starts.clock_s + DAY_S < when.window_s[1])
    both = np.where(stamped, np.array(starts[:2]) - late, dates[:2]).T
    # A date may be spelt in two ways, but Tuesday and weekday are different rows.
    typed, codes = table.coded("date" if "date" in table else "day_number")
    named = np.array([not any(map(str.isdigit, text)) for text in typed], bool)[codes] & ~stamped
    days = np.where(
        named | np.isnan(both[:, 0]), np.array(typed, object)[codes], both[:, 0]
    ).tolist()
    return Periods(days, _ranks(both, when.day), starts.clock_s, np.full(len(table), np.nan)), end_s


def _with_whole_dates(table: Table) -> Table:
    """Some counters write the year, the month and the day in three columns."""
    split = {"year", "month", "date"} <= table.columns.keys()
    if not split or not all(len(text) <= 2 for text in table.columns["date"].values):
        return table
    parts = zip(*map(table.text, ("year", "month", "date")), strict=True)
    return replace(
        table, columns={**table.columns, "date": ColumnBuilder(map("-".join, parts)).finish()}
    )


def _ranks(days: Floats, study: date | None) -> NDArray[np.int64]:
    weekdays, studied = weekday_of(days), study.weekday() if study else 0
    weekend = weekdays >= 5
    conditions = {
        _THE_DATE: days == (day_number(study) if study else np.nan),
        _UNDATED: np.isnan(days),
        _OTHER_KIND: weekend != (studied >= 5),
        _OTHER_WEEKEND_DAY: weekend & (weekdays != studied),
    }
    return np.select(list(conditions.values()), list(conditions), _SAME_KIND)


def weigh(
    periods: Periods,
    table: Table,
    when: When,
    places: Sequence[Hashable],
    sound: Mask | None = None,
) -> tuple[Floats, list[Note]]:
    """The seconds for which each row counts: those in the window, on the days that are chosen.

    `sound` marks the rows that hold a measurement.
    """
    name, (first_s, last_s) = PurePath(table.name).name, when.window_s
    weights = periods.seconds_within(when.window_s) * (True if sound is None else sound)
    chosen, notes = choose_days(periods, table, when, places, weights > 0)
    weights *= chosen
    timed = chosen & ~np.isnan(periods.start_s)
    start_s, length_s = periods.start_s[timed], periods.length_s[timed]
    hours = f"from {clock_text(first_s)} to {clock_text(last_s)}"
    if ((start_s + length_s - first_s - 1e-6) % DAY_S < length_s + last_s - first_s - 1e-3).any():
        lengths = "/".join(f"{s / 60:g}" for s in np.unique(length_s)[:4])
        used = f"{np.count_nonzero(weights):,} of the {len(table):,} rows of {name}"
        notes.append(Note("read", f"{used} lie {hours}, in intervals of {lengths} min."))
    elif timed.any():
        text = f"{name} has no row {hours} (network.start, network.end), so all its times are used."
        notes.append(Note("caveat", text))
    if (periods.length_s[chosen] > max(_PEAK_PERIOD_S, last_s - first_s)).any():
        text = f"{name} has intervals of many hours, whose mean may be far from the peak's."
        notes.append(Note("caveat", text))
    return weights, notes


def choose_days(
    periods: Periods, table: Table, when: When, places: Sequence[Hashable], usable: Mask
) -> tuple[Mask, list[Note]]:
    """Of each place's usable rows, those of the study's date, or else of its kind of day."""
    rows = np.flatnonzero(usable)
    place = numbered(places[row] for row in rows.tolist())
    ranks, best = periods.ranks[rows], np.full((place.max(initial=-1) + 1, 2), _UNDATED)
    np.minimum.at(best, place, ranks)
    kept = ranks == best[place]
    key = "date" if "date" in table else "start"
    for row in rows[kept[:, 0] != kept[:, 1]][:1]:
        raise doubtful_date(table.name, table.labels.get(key, key), table.text(key)[row])
    for row in rows[~kept[:, 0] & (ranks[:, 0] == _UNDATED)].tolist():
        if periods.days[row] == "":
            raise table.error(row, "the row has no date, and others of the same place have one")
    chosen = np.zeros(len(usable), bool)
    chosen[rows[kept[:, 0]]] = True
    name, notes = PurePath(table.name).name, []
    kind = "at weekends" if when.day and when.day.weekday() >= 5 else "from Monday to Friday"
    days, used = ({periods.days[row] for row in own.tolist()} for own in (rows, rows[kept[:, 0]]))
    if len(days) > 1 and used:
        alone = (best[:, 0] == _THE_DATE).all()
        mean = f"the mean of {len(used):,} {kind}" if days != used else "their mean"
        text = f"only that of network.date ({when.day})" if alone else mean
        notes.append(Note("assumed", f"Of the {len(days):,} days in {name}, {text} is used."))
    if lost := len(best) - len(set(place[kept[:, 0]].tolist())):
        text = f"Places in {name} that are left out, with no row {kind} (network.date): {lost:,}."
        notes.append(Note("caveat", text))
    return chosen, notes

"""Dates and named days as people write them. A day is a count of days since 1970."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime

import numpy as np
from dateutil import parser

from dbl.arrays import Floats
from dbl.inputs.tables.clock import WEEK

EPOCH = date(1970, 1, 1)
# A text that names no day, such as a blank or a month, gives NaN. One that is wrong gives this.
UNREAD = -math.inf
_KINDS = {
    r"(week|wk|work(ing)?|school|business) ?(days?|dy)|wkd|wd|mf|m-f": range(5),
    r"mid-?week": range(1, 4),
    r"week-?ends?( days?)?|wke?nd|we": range(5, 7),
    r"(sundays? ?(/|&|and|or) ?)?(public |bank )?holidays?": range(6, 7),
    r"all( days)?|daily|every ?day|total|": range(0),
}
# A named day is put in the study's week. With no date, the study is on this Wednesday.
_ANY_WEDNESDAY = date(2000, 1, 5)
_NUMERIC = re.compile(r"(?<!\d)(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"\D*\d{4}")


def day_number(day: date) -> int:
    return (day - EPOCH).days


def weekday_of(days: Floats) -> Floats:
    """0 for a Monday, and 6 for a Sunday."""
    return (days + EPOCH.weekday()) % 7


class DayReader:
    """Reads the days of one column, in which either the day or the month always comes first.

    `doubt` is a text such as 01/02/2024, for as long as no other has shown which comes first.
    """

    def __init__(self, study: date | None) -> None:
        self.doubt = ""
        self._study = study
        self._read: dict[str, tuple[float, float]] = {}
        self._order: int | None = None

    def read(self, texts: Sequence[str]) -> Floats:
        """Two days for each text. They differ only if even the study's date leaves a doubt."""
        self._read |= {t: _both_ways(t, self._study) for t in texts if t not in self._read}
        days = np.array([self._read[text] for text in texts]).reshape(-1, 2)
        order = self._order
        if order is None:
            known = np.array(list(self._read.values())).reshape(-1, 2)
            failures = (known == UNREAD).sum(axis=0)
            if failures[0] != failures[1]:
                self.doubt, order = "", int(failures.argmin())
                self._order = order
            else:
                self.doubt = next((t for t, (a, b) in self._read.items() if a < b or b < a), "")
                studied = (known == day_number(self._study or EPOCH)).any(axis=0)
                order = int(studied.argmax()) if studied[0] != studied[1] else None
        return days if order is None else days[:, [order, order]]


def _both_ways(text: str, study: date | None) -> tuple[float, float]:
    """The day if days come before months, and the day if months come first."""
    text = text.strip(" ,@-").lower().removesuffix(" at")
    if (weekdays := _weekdays(text)) is not None:
        day = study or _ANY_WEDNESDAY
        weekday = day.weekday() if day.weekday() in weekdays else min(weekdays, default=math.nan)
        named = day_number(day) - day.weekday() + weekday
        return named, named
    numeric = None if _YEAR_FIRST.match(text) else _NUMERIC.search(text)
    if not numeric:
        return (only := _date(text.removesuffix(".0"))), only
    first, mark, second, year = numeric.groups()
    if len(year) == 2:
        year = str(parser.parserinfo().convertyear(int(year)))
    day_first, month_first = (
        _date(f"{year}-{m}-{d}", int(m)) for d, m in ((first, second), (second, first))
    )
    if text.replace(numeric[0], "").strip(" .,()") and _date(text) == UNREAD:
        return UNREAD, UNREAD
    # Dates with dots are written day first wherever they can be.
    return day_first, day_first if mark == "." and day_first != UNREAD else month_first


def _date(text: str, month: int = 1) -> float:
    """dateutil fills in what a text lacks from a default, so two defaults show what that is."""
    if len(text) > 60 or not 1 <= month <= 12:
        return UNREAD
    try:
        one, other = (
            parser.parse(text, default=datetime(year, n, n), ignoretz=True)
            for year, n in ((2000, 1), (2004, 3))
        )
    except (ValueError, ArithmeticError):
        return UNREAD
    if one == other:
        return day_number(one.date())
    whole_month = one.year == other.year and one.day != other.day and str(one.year) in text
    return math.nan if whole_month and 1900 < one.year < 2100 else UNREAD


def _weekdays(text: str) -> list[int] | None:
    """The days of the week that a text such as Tuesday, Mon-Fri or weekend covers."""
    text = re.sub(r"^(average|avg\.?|typical) | (average|avg\.?)$", "", text.replace("_", " "))
    for pattern, weekdays in _KINDS.items():
        if re.fullmatch(pattern, text):
            return list(weekdays)
    parts = re.split(r" ?(-|\u2013|\bto\b|[,/&+]|\band\b) ?", text)
    found = []
    for name in parts[::2]:
        name = name.rstrip(".").removesuffix("s")
        days = [n for n, day in enumerate(WEEK) if len(name) > 1 and day.startswith(name)]
        if not days:
            return None
        found += days
    if len(parts) == 3 and parts[1] in ("-", "\u2013", "to"):
        found = [(found[0] + n) % 7 for n in range((found[1] - found[0]) % 7 + 1)]
    # A mean over the whole week is of no kind of day.
    return found if len(set(found)) < 7 else []

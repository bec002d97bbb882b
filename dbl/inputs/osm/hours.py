"""Whether a time condition, in the syntax of `opening_hours`, holds at a moment."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from opening_hours import OpeningHours, ParserError, State  # type: ignore[attr-defined]

_A_TUESDAY = date(2001, 1, 2)
_DAY = "(?:mon?|tue?|wed?|thu?|fri?|sat?|sun?)"
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NEEDS_DATE = re.compile(rf"{_MONTH}|week|easter|\b\d{{4}}\b", re.IGNORECASE)
_NEEDS_SUN = re.compile("sunrise|sunset|dawn|dusk", re.IGNORECASE)
# What mappers often type, and what the syntax wants in its place.
_RESPELT = (
    (r'"[^"]*"', ""),
    (r" ?[-\u2013] ?", "-"),
    (rf"\b({_DAY}):? ?(?=\d)", r"\1 "),
    (rf"\b({_DAY}|[ps]h) ?, (?=[a-z])", r"\1,"),
    # "SH Mo-Fr" means the weekdays of school holidays, and the day is no holiday.
    (rf"\b([ps]h) {_DAY}([-,]{_DAY})*", r"\1"),
    (rf"\b{_DAY}\b", lambda found: found[0][:2].title()),
    (rf"\b({_MONTH})\b", lambda found: found[1].title()),
    (r"\b[ps]h\b", lambda found: found[0].upper()),
    (r"\b(\d\d?)\.(\d\d)\b", r"\1:\2"),
    (r"(?<=:\d\d),? (?=[A-Z])", ", "),
)
# A second rule for the same days is meant to add to the first, and not to replace it.
_SAME_DAYS = re.compile(r"(^|; ?)((?:[^;:]+ )?)(\d[\d:,\- ]+); ?\2(\d[\d:,\- ]+)(?=;|$)")


class Moment(NamedTuple):
    """Seconds since the start of a day, which may pass 24 hours. No day stands for a Tuesday."""

    day: date | None = None
    seconds: int = 27_000


@lru_cache(maxsize=2**14)
def in_hours(text: str, moment: Moment) -> bool | None:
    """None if the text is not understood, or names dates and the moment has none.

    The day is taken to be no public or school holiday.
    """
    text = " ".join(text.lower().split())
    for pattern, spelling in _RESPELT:
        text = re.sub(pattern, spelling, text)  # type: ignore[call-overload]
    while (joined := _SAME_DAYS.sub(r"\1\2\3,\4", text)) != text:
        text = joined
    if _NEEDS_SUN.search(text) or (moment.day is None and _NEEDS_DATE.search(text)):
        return None
    try:
        midnight = datetime.combine(moment.day or _A_TUESDAY, datetime.min.time())
        state, _ = OpeningHours(text.strip("; ")).state(
            midnight + timedelta(seconds=moment.seconds)
        )
    except (ParserError, OverflowError):
        return None
    return None if state == State.UNKNOWN else state == State.OPEN

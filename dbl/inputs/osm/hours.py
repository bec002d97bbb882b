"""Whether a time condition, in the syntax of `opening_hours`, holds at a moment."""

import calendar
import re
from datetime import date, timedelta
from typing import NamedTuple

from dbl.inputs.tables.clock import DAY_S

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_A_TUESDAY = date(2001, 1, 2)


def _list_of(item: str) -> str:
    return rf"{item}(?: ?, ?{item})*"


_DAY = r"(?:mon?|tue?|wed?|thu?|fri?|sat?|sun?)"
_DAY_OF_MONTH = r"\d\d?(?![:.]?\d)"
_DATE = rf"(?:\d{{4}} ?)?(?:{'|'.join(_MONTHS)})(?: ?{_DAY_OF_MONTH})?"
_CLOCK = r"\d\d?[:.][0-5]\d"
_DATES = _list_of(rf"(?:{_DATE}(?:-(?:{_DATE}|{_DAY_OF_MONTH}))?|20\d\d(?:-20\d\d)?)")
_WEEKS = _list_of(r"\d\d?(?:-\d\d?)?")
_WEEKDAYS = _list_of(rf"(?:ph|sh|{_DAY}(?:-{_DAY}|\[-?[1-5](?:,-?[1-5])*\])?)")
_TIMES = _list_of(rf"{_CLOCK}-{_CLOCK}")
_RULE = re.compile(
    rf"(?:24/7|(?P<dates>{_DATES})?:? ?(?:week (?P<weeks>{_WEEKS}))?:? ?(?P<holiday>[ps]h )??"
    rf"(?P<days>{_WEEKDAYS})?:? ?(?P<times>{_TIMES})?) ?(?P<state>off|closed|open)?"
)
# A rule that follows a time with no semicolon adds to the one before it.
_NEXT_RULE = re.compile(r"(?:(?<=[:.]\d\d)|(?<=off))[, ]+(?!off|closed|open)(?=[a-z])")


class Moment(NamedTuple):
    """Seconds since the start of a day, which may pass 24 hours. No day stands for a Tuesday."""

    day: date | None = None
    seconds: int = 27_000


def in_hours(text: str, moment: Moment) -> bool | None:
    """None if the text is not understood, or names dates and the moment has none.

    The day is taken to be no public or school holiday.
    """
    text = re.sub(r" ?[-\u2013] ?", "-", " ".join(re.sub(r'"[^"]*"', "", text.lower()).split()))
    rules = []
    for group in filter(None, map(str.strip, text.split(";"))):
        for place, part in enumerate(_NEXT_RULE.split(group)):
            rule = _RULE.fullmatch(part)
            if not rule or not (part == "24/7" or any(rule.groups())):
                return None
            if moment.day is None and (rule["dates"] or rule["weeks"]):
                return None
            rules.append((rule, place > 0))
    if not rules:
        return None
    days, seconds = divmod(moment.seconds, DAY_S)
    try:
        today, yesterday = ((moment.day or _A_TUESDAY) + timedelta(days - n) for n in (0, 1))
    except OverflowError:
        return None
    return _holds(rules, today, seconds) or _holds(rules, yesterday, seconds + DAY_S)


def _holds(rules: list[tuple[re.Match[str], bool]], day: date, seconds: int) -> bool:
    """A later rule replaces earlier ones on its days, unless it names the very same days."""
    holds, last_days = False, None
    for rule, adds in rules:
        if not _is_on(rule, day):
            continue
        within = _within(rule["times"], seconds)
        days = rule.group("dates", "weeks", "days")
        if rule["state"] in ("off", "closed"):
            holds = holds and not within and rule["times"] is not None
        else:
            holds = within or (holds and (adds or days == last_days))
        last_days = days
    return holds


def _is_on(rule: re.Match[str], day: date) -> bool:
    tests = (("dates", _in_dates), ("weeks", _in_weeks), ("days", _in_weekdays))
    return not rule["holiday"] and all(
        any(test(item.strip(), day) for item in re.split(r",(?![^[]*\])", rule[name]))
        for name, test in tests
        if rule[name]
    )


def _between(first: tuple[int, ...], value: tuple[int, ...], last: tuple[int, ...]) -> bool:
    """A range may wrap round, as Fr-Mo and Nov-Mar do."""
    return first <= value <= last if first <= last else value >= first or value <= last


def _in_weekdays(item: str, day: date) -> bool:
    if item in ("ph", "sh"):
        return False
    names, _, places = item.rstrip("]").partition("[")
    ends = [(_DAYS.index(name[:2]),) for name in names.split("-")]
    days_left = calendar.monthrange(day.year, day.month)[1] - day.day
    own_places = {str((day.day + 6) // 7), str(-1 - days_left // 7)}
    in_place = not places or not own_places.isdisjoint(places.split(","))
    return in_place and _between(ends[0], (day.weekday(),), ends[-1])


def _in_weeks(item: str, day: date) -> bool:
    ends = [(int(number),) for number in item.split("-")]
    return _between(ends[0], (day.isocalendar().week,), ends[-1])


def _in_dates(item: str, day: date) -> bool:
    start, _, end = item.partition("-")
    year, month, first_day = _date_parts(start)
    last_year, last_month, last_day = _date_parts(end or start)
    first, last = (month or 1, first_day or 1), (last_month or month or 12, last_day or 31)
    if not year:
        return _between(first, (day.month, day.day), last)
    last_year = last_year or year + (last < first)
    return (year, *first) <= (day.year, day.month, day.day) <= (last_year, *last)


def _date_parts(text: str) -> tuple[int, int, int]:
    """Year, month and day, each 0 if it is left out."""
    numbers = re.findall(r"\d+", text)
    return (
        next((int(number) for number in numbers if len(number) == 4), 0),
        next((number for number, name in enumerate(_MONTHS, 1) if name in text), 0),
        next((int(number) for number in numbers if len(number) < 4), 0),
    )


def _within(times: str | None, seconds: int) -> bool:
    if times is None:
        return seconds < DAY_S
    clocks = [int(h) * 3600 + int(m) * 60 for h, m in re.findall(r"(\d+)[:.](\d\d)", times)]
    spans = zip(clocks[::2], clocks[1::2], strict=True)
    return any(start <= seconds < end + DAY_S * (end <= start) for start, end in spans)

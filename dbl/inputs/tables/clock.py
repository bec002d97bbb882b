"""Times of day, and the date and hours of the study."""

import re
from datetime import date

from dbl.errors import InputError

DAY_S = 86_400
WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(
    r"(\d{1,3})(?:[:h]([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?)?(?:\s?([ap])\.?(?: ?m\.?)?)?",
    re.IGNORECASE,
)


def clock_seconds(text: str) -> int | None:
    """Seconds since midnight for H:MM or H:MM:SS, past 24 or with AM or PM; else None."""
    parts = _CLOCK.fullmatch(text)
    if not parts or not (parts[2] or parts[4]) or (parts[4] and int(parts[1]) > 12):
        return None
    hours = int(parts[1]) % 12 + 12 * (parts[4] in "pP") if parts[4] else int(parts[1])
    return hours * 3600 + int(parts[2] or 0) * 60 + int(parts[3] or 0)


def clock_text(seconds: float) -> str:
    return f"{int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}"


def service_window(start: str, end: str) -> tuple[int, int]:
    """`network.start` and `network.end` in seconds since the start of the service date."""
    first, last = clock_seconds(start), clock_seconds(end)
    if first is None or last is None:
        key, text = ("start", start) if first is None else ("end", end)
        raise InputError(f"network.{key} must be a time such as 07:30, not {text!r}")
    if not first < last <= min(first + DAY_S, 2 * DAY_S):
        raise InputError(
            f"network.end ({end}) must come after network.start ({start}), by a day at most: "
            "write a time after midnight as 25:00"
        )
    return first, last


def service_date(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"network.date must be a date as YYYY-MM-DD, not {text!r}") from None

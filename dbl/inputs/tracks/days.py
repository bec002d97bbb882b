"""The dates and days of the week whose observations count: network.dates and network.days."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.errors import InputError, require
from dbl.inputs.tables.clock import DAY_S, WEEK
from dbl.inputs.tables.days import day_number, weekday_of

KINDS = {"weekdays": range(5), "weekends": range(5, 7), "all": range(7)}


class Days(NamedTuple):
    """`dates` is the first day and the last, since 1970. Monday is 0. None allows any."""

    dates: tuple[int, int] | None = None
    weekdays: tuple[int, ...] | None = None

    def hold(self, local_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        day = local_s // DAY_S
        first, last = self.dates or (0, np.inf)
        allowed = np.isin(np.arange(7), self.weekdays or range(7))
        return (first <= day) & (day <= last) & allowed[weekday_of(day).astype(int)]


def date_range(texts: Sequence[str] | None, key: str) -> tuple[int, int] | None:
    if texts is None:
        return None
    try:
        first, last = (day_number(date.fromisoformat(text)) for text in texts)
    except ValueError:
        raise InputError(
            f"{key} must be a first and a last date, as [2025-03-01,2025-03-31], not {list(texts)}"
        ) from None
    require(first <= last, f"{key} must have the earlier date first")
    return first, last


def days_of_week(names: str | Sequence[str] | None) -> tuple[int, ...] | None:
    """A name is a kind of day or a day of the week, and may be cut to three letters or more."""
    if names is None:
        return None
    known = {**KINDS, **{f"{name}s": [n] for n, name in enumerate(WEEK)}}
    days: set[int] = set()
    for name in [names] if isinstance(names, str) else names:
        meant = [own for full, own in known.items() if full.startswith(name.lower())]
        require(
            len(meant) == 1 and len(name) > 2,
            f"network.days takes weekdays, weekends, all, or days as in [tue,wed], not {name!r}",
        )
        days.update(meant[0])
    require(days, "network.days names no day")
    return tuple(sorted(days))

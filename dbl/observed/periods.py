"""The periods of the day by which observations are summed up."""

from collections.abc import Sequence
from itertools import pairwise

from dbl.errors import require
from dbl.inputs.tables.clock import DAY_S, clock_seconds, clock_text

MAX_PERIODS = 48


class Periods:
    """Each period runs from one of the given times of day to the next."""

    def __init__(self, times: Sequence[str]) -> None:
        self.edges_s = [-1 if (s := clock_seconds(text)) is None else s for text in times]
        self.windows = list(pairwise(self.edges_s))
        require(
            0 < len(self.windows) <= MAX_PERIODS
            and all(0 <= a < b <= DAY_S for a, b in self.windows),
            "task.periods must be rising times of day up to 24:00, as in [07:00,09:00,16:00], "
            f"for {MAX_PERIODS} periods at most",
        )

    def __len__(self) -> int:
        return len(self.windows)

    def text(self, period: int) -> tuple[str, str]:
        return clock_text(self.edges_s[period]), clock_text(self.edges_s[period + 1])

    @property
    def sql(self) -> str:
        """The number of the period that holds `clock_s`, or -1."""
        cases = " ".join(f"WHEN clock_s < {s} THEN {n - 1}" for n, s in enumerate(self.edges_s))
        return f"CASE {cases} ELSE -1 END"


def on_dates(dates: tuple[int, int] | None) -> str:
    """SQL that is true from the first day to the last."""
    return "day BETWEEN {} AND {}".format(*dates) if dates else "true"

"""How times changed away from a lane, which is what would have happened without it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dbl.arrays import Floats
from dbl.observed.collecting import Observations
from dbl.observed.courses import Pair
from dbl.observed.intervals import Resamples
from dbl.observed.periods import Periods
from dbl.observed.spans import Span

# A stretch is in the control if this many buses were timed on it in each range.
_FEWEST_BUSES = 3


class Control(NamedTuple):
    """Each trend is a factor on times, as observed and in each resample, by period."""

    driving: dict[int, Floats]
    standing: dict[int, Floats]  # Empty if stands are not known apart from driving.
    stand_s: dict[tuple[int, int], float]  # The mean stand before, by stop and period.
    stretches: int

    def expected(self, before_s: Floats, span: Span, period: int) -> Floats:
        """The span's time had it followed the trends, or NaN if there is no control."""
        inside = span.course[span.course.index(span.first) + 1 : span.course.index(span.last)]
        stand_s = sum(self.stand_s.get((stop, period), 0) for stop in inside)
        driving, standing = self.driving.get(period, np.nan), self.standing.get(period, 1)
        return (before_s - stand_s) * driving + stand_s * standing


def find_control(
    seen: Observations, periods: Periods, untreated: set[Pair], resamples: list[Resamples]
) -> Control:
    """From the view `compared`, which has the hops of both ranges."""
    seen.db.register("pairs", pd.DataFrame(untreated, columns=["first", "last"], dtype="int32"))
    stands = seen.db.sql(
        f"SELECT last, {periods.sql}, avg(stand_s) FROM compared "
        "WHERE NOT after AND stand_s IS NOT NULL GROUP BY ALL"
    ).fetchall()
    standing = _trends(seen, periods, "stand_s", resamples)[0] if stands else {}
    driving, stretches = _trends(seen, periods, "seconds", resamples)
    return Control(driving, standing, {(k, period): s for k, period, s in stands}, stretches)


def _trends(
    seen: Observations, periods: Periods, column: str, resamples: list[Resamples]
) -> tuple[dict[int, Floats], int]:
    """The trends in one column of the hops, and the number of stretches that gave them.

    Each time is set against its own stretch's usual one, so that a different mix of stretches is
    not taken for a trend. Longer stretches weigh more, and a freak time is cut back.
    """
    seen.db.execute(
        f"""
        CREATE OR REPLACE VIEW untreated AS
        SELECT first, last, {periods.sql} AS period, after, day, ln(greatest({column}, 1)) AS log_s
        FROM compared JOIN pairs USING (first, last)
        WHERE timed AND NOT layover AND {column} IS NOT NULL;
        CREATE OR REPLACE TABLE usual AS
        SELECT first, last, period,
            (median(log_s) FILTER (after) + median(log_s) FILTER (NOT after)) / 2 AS usual
        FROM untreated WHERE period >= 0 GROUP BY ALL
        HAVING least(count(*) FILTER (after), count(*) FILTER (NOT after)) >= {_FEWEST_BUSES}
        """
    )
    daily = seen.frame(
        "SELECT period, after, day, sum(exp(usual)) AS weight, "
        "sum(exp(usual) * greatest(-1, least(1, log_s - usual))) AS total "
        "FROM untreated JOIN usual USING (first, last, period) GROUP BY ALL ORDER BY ALL"
    )
    trends = {}
    for period, rows in daily.groupby("period"):
        old, new = (
            side.mean(own.day.to_numpy(), own.total.to_numpy(), own.weight.to_numpy())
            for side, (_, own) in zip(resamples, rows.groupby("after"), strict=True)
        )
        trends[period] = np.exp(new - old)
    return trends, len(seen.frame("SELECT DISTINCT first, last FROM usual"))

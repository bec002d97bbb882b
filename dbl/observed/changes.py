"""Bus times before a change and after it, over whole routes, over a lane and on each stretch."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dbl.observed.collecting import Observations
from dbl.observed.control import Control, find_control
from dbl.observed.courses import Pair, courses_of
from dbl.observed.intervals import Resamples, estimate
from dbl.observed.lane import Lane, beside, covered_pairs
from dbl.observed.periods import Periods, on_dates
from dbl.observed.spans import Span, find_spans

Dates = tuple[int, int]
SPAN = ["span", "period"]


@dataclass(frozen=True)
class Changes:
    """Each frame has a row for each of the `Spans` of its name, in each period.

    `bridged` are the stops that only one range has, or that moved.
    """

    routes: pd.DataFrame
    lanes: pd.DataFrame
    sections: pd.DataFrame
    bridged: list[int]
    lane_pairs: set[Pair]
    control_stretches: int
    days: tuple[list[int], list[int]]


def find_changes(
    seen: Observations,
    periods: Periods,
    before: Dates,
    after: Dates,
    lane: Lane | None = None,
    moved: Collection[int | None] = (),
) -> Changes:
    """`moved` are stops to bridge although both ranges have their ids."""
    seen.db.execute(
        f"CREATE OR REPLACE VIEW compared AS SELECT *, {on_dates(after)} AS after, "
        f"day * 86400.0::DOUBLE + clock_s AS at_s FROM hops "
        f"WHERE {on_dates(before)} OR {on_dates(after)}"
    )
    served = seen.frame(
        "SELECT after, service, first, last, count(*) AS buses, count(*) FILTER (opens) AS opens "
        "FROM compared WHERE timed GROUP BY ALL ORDER BY ALL"
    )
    courses = [courses_of(served[served.after == side]) for side in (False, True)]
    every = [stops for side in courses for own in side.values() for stops in own]
    covered = covered_pairs(lane, every, seen.catalogue) if lane else set()
    spans = find_spans(courses[0], courses[1], covered, moved, seen.catalogue)
    days = seen.frame("SELECT DISTINCT after, day FROM compared ORDER BY ALL")
    sides = [days.day[days.after == side].to_numpy() for side in (False, True)]
    random = np.random.default_rng(0)
    resamples = [Resamples(own, random) for own in sides]
    control = Control({}, {}, {}, 0)
    if lane:
        pairs = {*zip(served["first"], served["last"], strict=True)}
        treated = beside(covered | {span[:2] for span in spans.lanes}, pairs, seen.catalogue)
        control = find_control(seen, periods, pairs - treated, resamples)
    old, new = ({*own["first"], *own["last"]} for _, own in served.groupby("after"))
    on_courses = {stop for stops in every for stop in stops}
    return Changes(
        _compared(seen, periods, spans.routes, resamples, control),
        _compared(seen, periods, spans.lanes, resamples, control),
        _sections(seen, periods, spans.sections),
        sorted(on_courses & ((old ^ new) | {*moved})),
        covered,
        control.stretches,
        (sides[0].tolist(), sides[1].tolist()),
    )


def _time_spans(seen: Observations, periods: Periods, spans: list[Span]) -> pd.DataFrame:
    """Make the view `times` of each journey's time over each span, and return the spans.

    A time runs from the span's first stop to its last, whatever stops lie between.
    """
    rows = [(n, *span[:2], service) for n, span in enumerate(spans) for service in span.services]
    named = pd.DataFrame(rows, columns=["span", "first", "last", "service"], dtype="int32")
    seen.db.register("spans", named)
    seen.db.execute(
        f"""
        CREATE OR REPLACE VIEW times AS SELECT * FROM (
            SELECT span, after, floor(left_s / 86400)::INT AS day, left_s % 86400 AS clock_s,
                {periods.sql} AS period, round(reached_s - left_s, 1) AS seconds
            FROM (SELECT span, journey, after, min(at_s) AS left_s FROM compared
                JOIN spans USING (service, first) GROUP BY ALL)
            JOIN (SELECT span, journey, min(at_s + seconds) AS reached_s FROM compared
                JOIN spans USING (service, last) GROUP BY ALL) USING (span, journey)
        ) WHERE seconds > 0 AND period >= 0
        """
    )
    return pd.DataFrame(spans, columns=Span._fields)


def _sections(seen: Observations, periods: Periods, spans: list[Span]) -> pd.DataFrame:
    named = _time_spans(seen, periods, spans)
    rows = seen.frame(
        "SELECT span, period, median(seconds) FILTER (NOT after) AS before_s, "
        "median(seconds) FILTER (after) AS after_s, after_s - before_s AS change_s, "
        "count(*) FILTER (NOT after) AS buses_before, count(*) FILTER (after) AS buses_after "
        "FROM times GROUP BY span, period HAVING change_s IS NOT NULL ORDER BY ALL"
    )
    return rows.join(named, on="span")


def _compared(
    seen: Observations,
    periods: Periods,
    spans: list[Span],
    resamples: list[Resamples],
    control: Control,
) -> pd.DataFrame:
    """The spread is the 90th percentile less the median. A `net` change is beyond the control's."""
    named, rows = _time_spans(seen, periods, spans), []
    for (span, period), times in seen.frame("SELECT * FROM times").groupby(SPAN):
        sides = [times[times.after == side] for side in (False, True)]
        if not all(map(len, sides)):
            continue
        (old, old_p90), (new, new_p90) = (
            own.quantiles(side.day.to_numpy(), side.seconds.to_numpy(), (0.5, 0.9))
            for own, side in zip(resamples, sides, strict=True)
        )
        days = [side.day.nunique() for side in sides]
        expected = control.expected(old, spans[span], period)
        row: dict[str, Any] = {
            **{"span": span, "period": period, "before_s": old[0], "after_s": new[0]},
            **{"before_p90_s": old_p90[0], "after_p90_s": new_p90[0]},
            **{"buses_before": len(sides[0]), "buses_after": len(sides[1])},
            **{"days_before": days[0], "days_after": days[1]},
            "control_percent": 100 * (expected[0] / old[0] - 1),
        }
        for name, values in (
            ("change", new - old),
            ("spread_change", (new_p90 - new) - (old_p90 - old)),
            ("net_change", new - expected),
        ):
            keys = (f"{name}_s", f"{name}_low_s", f"{name}_high_s")
            row |= dict(zip(keys, estimate(values, *days), strict=True))
        rows.append(row)
    return pd.DataFrame(rows).join(named, on="span") if rows else pd.DataFrame()

"""Bus times before a change and after it, over whole routes, over a lane and on each stretch."""

from collections.abc import Collection
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from dbl.arrays import Floats
from dbl.observed.collecting import Observations
from dbl.observed.courses import Pair, courses_of
from dbl.observed.intervals import Resamples, estimate
from dbl.observed.lane import Lane, beside, covered_pairs
from dbl.observed.periods import Periods, on_dates

Dates = tuple[int, int]
SPAN = ["span", "period"]
# A stretch is in the control if this many buses were timed on it in each range.
_FEWEST_CONTROL = 3


@dataclass(frozen=True)
class Changes:
    """Each frame has a row for a span of stops in a period, with its `first` and `last` stop.

    `routes` span each service, `lanes` the lane, and `sections` each pair of neighbouring stops
    that both ranges share. `bridged` are the stops that only one range has.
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
    spans: dict[str, dict[tuple, list[int]]] = {"routes": {}, "lanes": {}, "sections": {}}
    bridged = set()
    for service in sorted(courses[0].keys() & courses[1].keys()):
        for number, (old, new) in enumerate(_paired(courses[0][service], courses[1][service])):
            shared = _in_both(old, new, moved)
            if len(shared) < 2:
                continue
            # Where the observations name no route, each course is taken for one.
            if not (number and seen.catalogue.services[service].route):
                spans["routes"][shared[0], shared[-1], service] = [service]
            on_lane = []
            for pair in pairwise(shared):
                inside = [
                    stops[stops.index(pair[0]) : stops.index(pair[1]) + 1] for stops in (old, new)
                ]
                bridged.update(stop for stops in inside for stop in stops[1:-1])
                spans["sections"].setdefault(pair, []).append(service)
                on_lane.append((any(covered & {*pairwise(stops)} for stops in inside), pair))
            for treated, group in groupby(on_lane, key=lambda each: each[0]):
                if treated:
                    pairs = [pair for _, pair in group]
                    spans["lanes"].setdefault((pairs[0][0], pairs[-1][1]), []).append(service)
    days = seen.frame("SELECT DISTINCT after, day FROM compared ORDER BY ALL")
    sides = [days.day[days.after == side].to_numpy() for side in (False, True)]
    random = np.random.default_rng(0)
    resamples = [Resamples(own, random) for own in sides]
    trends, controls = {}, 0
    if lane:
        pairs = {*zip(served["first"], served["last"], strict=True)}
        untreated = pairs - beside(covered | spans["lanes"].keys(), pairs, seen.catalogue)
        trends, controls = _control(seen, periods, untreated, resamples)
    routes, lanes = (
        _compared(seen, periods, spans[k], resamples, trends) for k in ("routes", "lanes")
    )
    sections = _sections(seen, periods, spans["sections"])
    used = (sides[0].tolist(), sides[1].tolist())
    return Changes(routes, lanes, sections, sorted(bridged), covered, controls, used)


def _paired(old: list[list[int]], new: list[list[int]]) -> list[tuple[list[int], list[int]]]:
    """Each course from before, with the one from after that shares most stops with it."""
    return [(stops, max(new, key=lambda other: len({*stops} & {*other}))) for stops in old]


def _in_both(old: list[int], new: list[int], moved: Collection[int | None]) -> list[int]:
    blocks = SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks()
    return [stop for a, _, size in blocks for stop in old[a : a + size] if stop not in moved]


def _time_spans(
    seen: Observations, periods: Periods, spans: dict[tuple, list[int]]
) -> pd.DataFrame:
    """Make the view `times` of each journey's time over each span, and return the spans.

    A time runs from the span's first stop to its last, whatever stops lie between.
    """
    rows = [(n, *key[:2], service) for n, (key, own) in enumerate(spans.items()) for service in own]
    named = pd.DataFrame(rows, columns=["span", "first", "last", "service"], dtype="int32")
    seen.db.register("spans", named.drop_duplicates())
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
    grouped = named.groupby("span")
    return grouped[["first", "last"]].first().assign(services=grouped.service.agg(tuple))


def _sections(seen: Observations, periods: Periods, spans: dict[tuple, list[int]]) -> pd.DataFrame:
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
    spans: dict[tuple, list[int]],
    resamples: list[Resamples],
    trends: dict[int, Floats],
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
        days, trend = [side.day.nunique() for side in sides], trends.get(period, old * np.nan)
        row: dict[str, Any] = {
            **{"span": span, "period": period, "before_s": old[0], "after_s": new[0]},
            **{"before_p90_s": old_p90[0], "after_p90_s": new_p90[0]},
            **{"buses_before": len(sides[0]), "buses_after": len(sides[1])},
            **{"days_before": days[0], "days_after": days[1]},
            "control_percent": 100 * (trend[0] - 1),
        }
        for name, values in (
            ("change", new - old),
            ("spread_change", (new_p90 - new) - (old_p90 - old)),
            ("net_change", new - old * trend),
        ):
            keys = (f"{name}_s", f"{name}_low_s", f"{name}_high_s")
            row |= dict(zip(keys, estimate(values, *days), strict=True))
        rows.append(row)
    return pd.DataFrame(rows).join(named, on="span") if rows else pd.DataFrame()


def _control(
    seen: Observations, periods: Periods, untreated: set[Pair], resamples: list[Resamples]
) -> tuple[dict[int, Floats], int]:
    """By period, the factor by which times changed away from the lane; and on how many stretches.

    Each time is compared with its own stretch's, so that a different mix of stretches is not taken
    for a trend.
    """
    seen.db.register("pairs", pd.DataFrame(untreated, columns=["first", "last"], dtype="int32"))
    seen.db.execute(
        f"""
        CREATE OR REPLACE VIEW untreated AS
        SELECT first, last, {periods.sql} AS period, after, day, ln(greatest(seconds, 1)) AS log_s
        FROM compared JOIN pairs USING (first, last) WHERE timed AND NOT layover;
        CREATE OR REPLACE TABLE usual AS
        SELECT first, last, period,
            (median(log_s) FILTER (after) + median(log_s) FILTER (NOT after)) / 2 AS usual
        FROM untreated WHERE period >= 0 GROUP BY ALL
        HAVING least(count(*) FILTER (after), count(*) FILTER (NOT after)) >= {_FEWEST_CONTROL}
        """
    )
    daily = seen.frame(
        "SELECT period, after, day, sum(exp(usual)) AS weight, "
        "sum(exp(usual) * greatest(-1, least(1, log_s - usual))) AS total "
        "FROM untreated JOIN usual USING (first, last, period) GROUP BY ALL ORDER BY ALL"
    )
    trends = {}
    for period, own in daily.groupby("period"):
        old, new = (
            side.mean(
                *(own[key][own.after == after].to_numpy() for key in ("day", "total", "weight"))
            )
            for side, after in zip(resamples, (False, True), strict=True)
        )
        trends[period] = np.exp(new - old)
    return trends, len(seen.frame("SELECT DISTINCT first, last FROM usual"))

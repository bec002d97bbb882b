"""Each stretch between two stops in each period of the day: its times, speed and delay."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.tracks.hops import OUTLIER_FACTOR, OUTLIER_S, quietest_hours
from dbl.observed.collecting import Observations
from dbl.observed.courses import Pair, courses_of
from dbl.observed.loads import Loads
from dbl.observed.periods import Periods, on_dates

STOPS, CELL = ["first", "last"], ["first", "last", "period"]
# A mean of fewer buses is no measure of a stretch's quiet time.
FEWEST_QUIET = 3
# The quiet hours are the measure if they were observed on the stretches of this share of hops.
_QUIET_SHARE = 0.3
# Hours lost per km are for at least this length, or two stops side by side would rank first.
SHORTEST_M = 100.0


@dataclass(frozen=True)
class Segments:
    """The frames are indexed by the two stops' numbers, and `cells` also by the period's.

    `quiet_hours` is empty if the night was not observed. The fastest tenth of each stretch's buses
    then stands in for it.
    """

    stretches: pd.DataFrame
    cells: pd.DataFrame
    hourly_s: pd.Series  # The median time, by the two stops and the hour.
    lines: dict[Pair, Floats]  # The lon/lat points of each stretch whose place is known.
    courses: dict[int, list[list[int]]]
    quiet_hours: list[int]
    days: list[int]


def find_segments(
    seen: Observations,
    periods: Periods,
    dates: tuple[int, int] | None,
    area: Any,
    loads: Loads,
) -> Segments:
    """`area` keeps the stretches that touch it."""
    seen.db.execute(
        f"CREATE OR REPLACE VIEW chosen AS SELECT *, {periods.sql} AS period FROM hops "
        f"WHERE timed AND {on_dates(dates)}"
    )
    days = seen.frame("SELECT DISTINCT service, day FROM chosen")
    served = seen.frame(
        "SELECT service, first, last, period, count(*) AS buses, count(*) FILTER (opens) AS opens "
        "FROM chosen GROUP BY ALL ORDER BY ALL"
    )
    cells, hourly = _summed(seen)
    stretches, lines = _stretches(seen, cells, area)
    require(len(stretches), "no observed stretch lies inside network.bbox or network.polygon")
    served = served.merge(stretches[[]].reset_index())
    by_pair = served.groupby(["service", *STOPS], as_index=False)[["buses", "opens"]].sum()
    courses = courses_of(by_pair)
    stretches["services"] = by_pair.groupby(STOPS).service.agg(tuple)
    hourly = hourly.merge(stretches[[]].reset_index())
    sums = hourly.groupby(CELL)[["kept", "total_s"]].sum()
    cells = cells.loc[sums.index].assign(mean_s=sums.total_s / sums.kept)
    quiet_hours = _add_quiet_times(stretches, cells, hourly)
    cells = cells[cells.index.get_level_values("period") >= 0].copy()
    require(len(cells), "no bus was observed in the hours of task.periods")
    served["per_day"] = served.buses / served.service.map(days.service.value_counts())
    _add_buses(seen, periods, stretches, cells, served, courses)
    _add_loads(cells, served, loads)
    _add_delay(seen, stretches, cells)
    hourly_s = hourly.sort_values("kept").groupby([*STOPS, "hour"])[_typical(seen)].last()
    all_days = sorted(set(days.day))
    return Segments(stretches, cells, hourly_s, lines, courses, quiet_hours, all_days)


def _typical(seen: Observations) -> str:
    """The median time, or the mean where times are rounded to the minute."""
    coarse = seen.reading.step_s >= 30 and "positions" not in seen.reading.rows
    return "mean_s" if coarse else "median_s"


def _summed(seen: Observations) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By stretch and period, and also by hour. Means leave out the outliers, and medians none."""
    seen.db.execute(
        """
        CREATE OR REPLACE TABLE cells AS
        SELECT * EXCLUDE (q), q[1] AS p10_s, q[2] AS median_s, q[3] AS p90_s FROM (
            SELECT first, last, period, count(*) AS buses, count(DISTINCT day) AS days,
                quantile_cont(seconds, [0.1, 0.5, 0.9])::DOUBLE[] AS q, avg(stand_s) AS stop_s,
                count(stand_s) AS stop_buses, avg(load) AS load, avg(length_m) AS length_m,
                count(*) FILTER (layover) AS layovers
            FROM chosen GROUP BY ALL)
        """
    )
    hourly = seen.frame(
        f"""
        SELECT first, last, period, floor(clock_s / 3600)::INT AS hour,
            median(seconds)::DOUBLE AS median_s, count(*) FILTER (usual) AS kept,
            coalesce(sum(seconds) FILTER (usual), 0) AS total_s, total_s / kept AS mean_s
        FROM (
            SELECT first, last, period, clock_s, seconds,
                seconds <= {OUTLIER_FACTOR} * median_s + {OUTLIER_S} AS usual
            FROM chosen JOIN cells USING (first, last, period))
        GROUP BY first, last, period, hour ORDER BY ALL
        """
    )
    return seen.frame("SELECT * FROM cells ORDER BY ALL").set_index(CELL), hourly


def _stretches(
    seen: Observations, cells: pd.DataFrame, area: Any
) -> tuple[pd.DataFrame, dict[Pair, Floats]]:
    """A length that the observations state is trusted above one that is measured on the map."""
    totals = cells.groupby(STOPS).agg({"buses": "sum", "layovers": "sum", "length_m": "median"})
    drawn = {pair: seen.catalogue.stretch(*pair) for pair in totals.index}
    lines = {pair: points for pair, (_, points) in drawn.items() if not np.isnan(points).any()}
    length_m = totals.length_m.where(totals.length_m > 0, [metres for metres, _ in drawn.values()])
    stretches = totals[["buses"]].assign(
        length_m=length_m.where(length_m > 0), at_terminal=totals.layovers > totals.buses / 4
    )
    if area is not None and lines:
        lines = {p: line for p, line in lines.items() if area.intersects(shapely.LineString(line))}
        stretches = stretches[stretches.index.isin(lines)].copy()
    return stretches, lines


def _add_quiet_times(
    stretches: pd.DataFrame, cells: pd.DataFrame, hourly: pd.DataFrame
) -> list[int]:
    """Give each stretch the time from which its delay is counted, and return the quiet hours."""
    hourly = hourly.join(stretches.at_terminal, on=STOPS).query("not at_terminal")
    whole = hourly.groupby(STOPS)[["total_s", "kept"]].transform("sum")
    sums = (hourly.kept, hourly.total_s, hourly.kept * whole.total_s / whole.kept)
    hours = quietest_hours(*(np.bincount(hourly.hour, each, 25) for each in sums))
    quiet = hourly[hourly.hour.isin(hours)].groupby(STOPS)[["total_s", "kept"]].sum()
    quiet = quiet[quiet.kept >= FEWEST_QUIET].reindex(stretches.index)
    enough = cells[cells.buses >= FEWEST_QUIET]
    if stretches.buses[quiet.kept.notna()].sum() >= _QUIET_SHARE * stretches.buses.sum():
        fastest = enough.sort_values("mean_s").groupby(STOPS).first().reindex(stretches.index)
        stretches["quiet_s"] = (quiet.total_s / quiet.kept).fillna(fastest.mean_s)
        stretches["quiet_buses"] = quiet.kept.fillna(fastest.buses)
        stretches["quiet_basis"] = np.where(quiet.kept.notna(), "quiet hours", "fastest period")
        return hours
    fastest = enough.sort_values("p10_s").groupby(STOPS).first().reindex(stretches.index)
    stretches["quiet_s"], stretches["quiet_buses"] = fastest.p10_s, fastest.buses
    stretches["quiet_basis"] = "fastest tenth"
    return []


def _add_buses(
    seen: Observations,
    periods: Periods,
    stretches: pd.DataFrame,
    cells: pd.DataFrame,
    served: pd.DataFrame,
    courses: dict[int, list[list[int]]],
) -> None:
    """The buses a day on each stretch: as observed, or as in the timetable if that has more.

    A hop that `skips_stops` of its service's course counts on the stretches that it passes over.
    """
    steps = {pair for own in courses.values() for stops in own for pair in pairwise(stops)}
    places = {
        service: [({stop: n for n, stop in enumerate(stops)}, stops) for stops in own]
        for service, own in courses.items()
    }
    per_day: dict[tuple[int, int, int], float] = defaultdict(float)
    skips, rows = set(), served[["service", *CELL, "per_day"]]
    for service, first, last, period, buses in rows.itertuples(index=False):
        passed = [(first, last)]
        for at, stops in places[service] if (first, last) not in steps else ():
            if at.get(first, np.inf) < at.get(last, -1):
                passed = list(pairwise(stops[at[first] : at[last] + 1]))
                skips.add((first, last))
                break
        for pair in passed:
            per_day[(*pair, period)] += buses
    planned = _timetabled_buses(seen, periods)
    stretches["skips_stops"] = stretches.index.isin(skips)
    cells["buses_per_day"] = [
        np.nan if cell[:2] in skips else max(per_day[cell], planned[cell]) for cell in cells.index
    ]


def _timetabled_buses(seen: Observations, periods: Periods) -> Counter[tuple[int, int, int]]:
    """By stretch and period, if the timetable's day is of the kind that was observed."""
    buses: Counter[tuple[int, int, int]] = Counter()
    timetable = seen.catalogue.timetable
    if not timetable or {day < 5 for day in seen.reading.weekdays} != {timetable.day.weekday() < 5}:
        return buses
    for pattern in timetable.patterns:
        calls = np.flatnonzero(pattern.serves)
        timed = np.flatnonzero(~np.isnan(pattern.times_s).any(axis=0))
        # A stop with no time of its own takes that of the last one that has one.
        left_s = pattern.times_s[:, timed[np.searchsorted(timed, calls[:-1], "right") - 1]]
        before = (left_s[:, :, None] < periods.edges_s).sum(axis=0)
        pairs = pairwise(pattern.stops[calls].tolist())
        for pair, counts in zip(pairs, np.diff(before).tolist(), strict=True):
            for period, count in enumerate(counts):
                buses[(*pair, period)] += count
    return buses


def _add_loads(cells: pd.DataFrame, served: pd.DataFrame, loads: Loads) -> None:
    """The stop times' own loads come first, then those counted at the stop, then the routes'."""
    at_stops = [loads.by_stop.get((first, period), np.nan) for first, _, period in cells.index]
    services = zip(served.service, served.period, strict=True)
    known = served.assign(load=[loads.by_service.get(each, np.nan) for each in services]).dropna()
    totals = known.assign(riders=known.load * known.buses).groupby(CELL)[["riders", "buses"]].sum()
    cells["load"] = cells.load.fillna(pd.Series(at_stops, cells.index)).fillna(
        totals.riders / totals.buses
    )


def _add_delay(seen: Observations, stretches: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Hours are those of one day.

    A period that is faster than the quiet hours has a negative delay, so chance adds nothing.
    """
    own = cells[[]].join(stretches, on=STOPS)
    typical_s = cells[_typical(seen)]
    cells["speed_km_h"] = 3.6 * own.length_m / typical_s.where(typical_s > 0)
    cells["delay_s"] = (cells.mean_s - own.quiet_s).mask(own.at_terminal)
    cells["bus_hours"] = cells.delay_s * cells.buses_per_day / 3600
    cells["rider_hours"] = cells.bus_hours * cells.load
    for key in ("bus_hours", "rider_hours"):
        cells[f"{key}_per_km"] = 1000 * cells[key] / own.length_m.clip(lower=SHORTEST_M)
        stretches[key] = cells[key].groupby(STOPS).sum(min_count=1)
    stretches["buses_per_day"] = cells.buses_per_day.groupby(STOPS).sum(min_count=1)

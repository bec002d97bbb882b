"""All that observations alone can tell: where buses lose time, and what a change did."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from dbl.errors import InputError, require
from dbl.inputs.geometry.geo import read_area
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.days import EPOCH
from dbl.observed.catalogue import Catalogue
from dbl.observed.changes import Changes, Dates, find_changes
from dbl.observed.collecting import Observations, Reading, collect
from dbl.observed.lane import Lane
from dbl.observed.loads import find_loads
from dbl.observed.periods import Periods, on_dates
from dbl.observed.ranking import Ranking, rank
from dbl.observed.segments import Segments, find_segments


@dataclass(frozen=True)
class Comparison:
    """Two ranges of dates. `moved` are the ids of stops that kept their id and changed place."""

    before: Dates
    after: Dates
    lane: Lane | None = None
    moved: Sequence[str] = ()


@dataclass(frozen=True)
class Study:
    catalogue: Catalogue
    reading: Reading
    periods: Periods
    segments: Segments
    ranking: Ranking
    changes: Changes | None


def study(
    network: FileNetwork, periods: Periods, corridor_m: float, compared: Comparison | None = None
) -> Study:
    """With a comparison and no network.dates, the stretches are as they were after the change."""
    area, dates, changes = (
        read_area(network.bbox, network.polygon),
        network.observed_days.dates,
        None,
    )
    with collect(network) as seen:
        if compared:
            require(seen.reading.rows, "task.before and task.after need network.observed")
            _check_dates(seen, compared.before, "task.before")
            _check_dates(seen, compared.after, "task.after")
            moved = {id: seen.catalogue.find_stop(id) for id in compared.moved}
            for id, stop in moved.items():
                require(stop is not None, f"task.moved: there is no stop {id}")
            ranges = (compared.before, compared.after)
            changes = find_changes(seen, periods, *ranges, compared.lane, moved.values())
            dates = dates or compared.after
        _check_dates(seen, dates, "network.dates")
        segments = find_segments(seen, periods, dates, area, find_loads(seen, network, periods))
    return Study(
        seen.catalogue, seen.reading, periods, segments, rank(segments, corridor_m), changes
    )


def day_text(day: int) -> str:
    return str(EPOCH + timedelta(int(day)))


def _check_dates(seen: Observations, dates: Dates | None, key: str) -> None:
    if not len(seen.frame(f"SELECT 1 FROM hops WHERE timed AND {on_dates(dates)} LIMIT 1")):
        first, last = seen.db.sql("SELECT min(day), max(day) FROM written WHERE timed").fetchall()[
            0
        ]
        require(first is not None, "network.observed has no time that a bus could have driven")
        raise InputError(
            f"no bus was observed on the days of {f'{key} and ' * bool(dates)}network.days: "
            f"the observations run from {day_text(first)} to {day_text(last)}"
        )

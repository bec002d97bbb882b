"""Which timing plan each signal controller runs at the study's day and hour."""

import re
from collections import defaultdict
from collections.abc import Sequence

from dbl.inputs.gmns.tables import GmnsFolder, stated
from dbl.inputs.models.options import GmnsOptions
from dbl.inputs.tables.clock import DAY_S, clock_seconds, clock_text, service_date, service_window
from dbl.inputs.tables.table import Table, match_id

_DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
_TYPICAL_DAY = _DAYS.index("tuesday")
_TIME_DAY = re.compile(r"([01]{7,8})_(\d\d?):?(\d\d)_(\d\d?):?(\d\d)")


def plans_in_force(
    folder: GmnsFolder, plans: Table, controllers: Sequence[str], network: GmnsOptions
) -> dict[str, int]:
    """The row of each controller's plan for the time, else of one with no times, else its first."""
    date = service_date(network.date)
    day = date.isoweekday() % 7 if date else _TYPICAL_DAY
    now = service_window(network.start, network.end)[0] % DAY_S
    named = _time_sets(folder, day, now)
    ranked, unreadable = defaultdict(list), []
    ids = plans.text("timing_plan_id")
    times = zip(stated(plans, "time_day"), stated(plans, "timeday_id", named), strict=True)
    for row, (time_day, typed) in enumerate(times):
        set_id = match_id(typed, named) or typed
        applies = named.get(set_id, False)
        if parts := _TIME_DAY.fullmatch(time_day):
            start, end = (int(parts[i]) * 3600 + int(parts[i + 1]) * 60 for i in (2, 4))
            applies = parts[1][day] == "1" and _within(now, start, end)
        elif (time_day or set_id) and set_id not in named:
            unreadable.append(ids[row])
        ranked[controllers[row]].append((0 if applies else 2 if time_day or set_id else 1, row))
    best = {controller: min(found) for controller, found in ranked.items()}
    when = f"{_DAYS[day].title()} at {clock_text(now)}"
    folder.name(
        "dropped", "The days and times of signal plans {}, which cannot be read.", unreadable
    )
    folder.name(
        "assumed",
        f"Controllers {{}} have no plan for {when}, and run their first.",
        [controller for controller, (rank, _) in best.items() if rank == 2],
    )
    folder.name(
        "assumed",
        f"Controllers {{}} have several plans for {when}, and run the first of them.",
        [c for c, (rank, _) in best.items() if rank < 2 <= sum(r == rank for r, _ in ranked[c])],
    )
    return {controller: row for controller, (_, row) in best.items()}


def _time_sets(folder: GmnsFolder, day: int, now: int) -> dict[str, bool]:
    """Whether each named set of days and hours holds this moment."""
    sets = folder.optional("time_set_definitions", "timeday_id", "start_time", "end_time")
    if sets is None:
        return {}
    sets.ignore(*_DAYS, "holiday")
    starts, ends, days = sets.text("start_time"), sets.text("end_time"), sets.flags(_DAYS[day])
    named = {}
    for key, row in sets.ids("timeday_id").items():
        start, end = clock_seconds(starts[row]), clock_seconds(ends[row])
        if start is None or end is None:
            raise sets.error(row, "start_time and end_time must be times such as 07:30")
        named[key] = bool(days[row]) and _within(now, start, end)
    return named


def _within(now: int, start: int, end: int) -> bool:
    return (now - start) % DAY_S < ((end - start) % DAY_S or DAY_S)

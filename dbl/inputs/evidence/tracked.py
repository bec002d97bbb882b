"""Running times of tracked buses: from their times at stops, or from their positions."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dbl.errors import require
from dbl.inputs.evidence.positions import tally_positions
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Stretches, comparison, stretch_count
from dbl.inputs.evidence.tally import Tally
from dbl.inputs.evidence.visits import tally_visits
from dbl.inputs.observations.realtime import add_realtime
from dbl.inputs.observations.sources import Source
from dbl.inputs.observations.stream import open_stream
from dbl.inputs.tables.clock import clock_text
from dbl.inputs.tables.text import counted
from dbl.scenario import Dwell, Note, RunTime

# Stands in for the date of times that have none, where the study has none either.
_A_WEEKDAY = date(2001, 1, 2)


class Study(NamedTuple):
    window: tuple[int, int]
    day: date | None = None
    zone: ZoneInfo | None = None
    crs: str | None = None


def tracked_times(
    sources: Sequence[Source], service: Service, stretches: Stretches, study: Study
) -> tuple[list[RunTime], list[Dwell], list[Note]]:
    """The sources are all stop times, or all positions."""
    name = sources[0].path.name + f" and {len(sources) - 1:,} more" * (len(sources) > 1)
    positions, day = sources[0].kind != "visits", study.day or _A_WEEKDAY
    require(service.transit.lines, f"{name} tracks buses: give network.gtfs or network.lines too")
    require(
        study.crs or not positions, f"{name} needs roads with a place on the globe: set network.crs"
    )
    tally = Tally(service.transit.stops, study.window)
    with open_stream(day, study.zone) as stream:
        for source in sources:
            if source.kind != "realtime":
                stream.add_file(source.path, positions)
        add_realtime(stream, [Path(str(s.path)) for s in sources if s.kind == "realtime"])
        if positions:
            dwell = True
            step_s = tally_positions(stream, service, stretches.ways, study.crs or "", tally)
        else:
            dwell, step_s = tally_visits(stream, service, stretches.served(), tally)
    pool = tally.pool(day.weekday() >= 5)
    times = stretches.join(pool.hops, "observed", dwell, step_s)
    dwells = [Dwell(a, round(p.seconds, 2), p.runs) for (a, b), p in pool.hops.items() if a == b]
    rows = f"{name}: {counted(stream.read, 'position' if positions else 'stop time')}"
    hours = "from {} to {}".format(*map(clock_text, study.window))
    if times:
        text = (
            f"{rows} give running times on {stretch_count(times)} {hours}, from "
            f"{counted(sum(time.runs for time in times), 'passage')}."
        )
        notes = [Note("read", text + comparison(times, pool.quiet_hours))]
    else:
        check = "the area" if positions else "that its stop_id are those of the lines"
        text = (
            f"{rows} give no new running time {hours}: check network.start, network.end, "
            f"network.timezone and {check}."
        )
        notes = [Note("caveat", text)]
    if pool.other_days:
        kind = "at weekends" if day.weekday() >= 5 else "from Monday to Friday"
        notes.append(
            Note("caveat", f"{name} has no times {kind}, so those of other days are used.")
        )
    if dropped := stream.dropped + tally.dropped:
        causes = "; ".join(f"{cause}: {count:,}" for cause, count in dropped.most_common())
        notes.append(Note("dropped", f"Left out of {name}: {causes}."))
    return times, dwells, notes

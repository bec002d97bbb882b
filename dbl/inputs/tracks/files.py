"""Open the stop times or the positions among a network's observations as one stream."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from dbl.inputs.gtfs.timetable import Timetable
from dbl.inputs.observations.realtime import add_realtime
from dbl.inputs.observations.sources import Source
from dbl.inputs.observations.stamps import time_zone
from dbl.inputs.observations.stream import Stream, open_stream
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import service_date

# Stop times come first, since they are more exact than positions.
TRACKED_KINDS = (("visits",), ("positions", "realtime"))
# Stands in for the date of times that have none, where the study has none either.
A_WEEKDAY = date(2001, 1, 2)


def study_day(network: FileNetwork, timetable: Timetable | None) -> date:
    return timetable.day if timetable else service_date(network.date) or A_WEEKDAY


def city_zone(network: FileNetwork, timetable: Timetable | None) -> ZoneInfo | None:
    if network.timezone:
        return time_zone(network.timezone, "network.timezone")
    if timetable and timetable.timezone and network.observed:
        return time_zone(timetable.timezone, "Without network.timezone, the feed's agency_timezone")
    return None


@contextmanager
def open_tracks(
    sources: Sequence[Source],
    kinds: Sequence[str],
    network: FileNetwork,
    timetable: Timetable | None,
) -> Iterator[Stream]:
    """`kinds` is one of `TRACKED_KINDS`."""
    day, zone = study_day(network, timetable), city_zone(network, timetable)
    with open_stream(day, zone, network.columns, "positions" in kinds) as stream:
        for source in sources:
            if source.kind == "trips":
                stream.add_trips(source.path)
        for source in sources:
            if source.kind == kinds[0]:
                stream.add_file(source.path)
        if "realtime" in kinds:
            add_realtime(stream, [Path(str(s.path)) for s in sources if s.kind == "realtime"])
        yield stream


def files_name(sources: Sequence[Source], kinds: Sequence[str]) -> str:
    """What to call the files of these kinds, or nothing if there are none."""
    names = [source.path.name for source in sources if source.kind in kinds]
    return "".join(names[:1]) + f" and {len(names) - 1:,} more" * (len(names) > 1)

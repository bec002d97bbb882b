"""Open the stop times or the positions among a network's observations as one stream."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dbl.inputs.gtfs.timetable import Timetable
from dbl.inputs.observations.realtime import add_realtime
from dbl.inputs.observations.sources import Source
from dbl.inputs.observations.stream import Stream, open_stream
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import service_date
from dbl.inputs.tables.times import LocalTime, time_zone

# Stop times come first, since they are more exact than positions.
TRACKED_KINDS = (("visits",), ("positions", "realtime"))


def local_time(network: FileNetwork, timetable: Timetable | None) -> LocalTime:
    zone = None
    if network.timezone:
        zone = time_zone(network.timezone, "network.timezone")
    elif timetable and timetable.timezone and network.observed:
        zone = time_zone(timetable.timezone, "Without network.timezone, the feed's agency_timezone")
    return LocalTime(zone, timetable.day if timetable else service_date(network.date))


@contextmanager
def open_tracks(
    sources: Sequence[Source],
    kinds: Sequence[str],
    network: FileNetwork,
    timetable: Timetable | None,
) -> Iterator[Stream]:
    """`kinds` is one of `TRACKED_KINDS`."""
    with open_stream(
        local_time(network, timetable), network.columns, "positions" in kinds
    ) as stream:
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

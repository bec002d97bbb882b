"""Open the stop times or the positions among a network's observations as one stream."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dbl.inputs.gtfs.timetable import Timetable
from dbl.inputs.observations.periods import When
from dbl.inputs.observations.realtime import add_realtime
from dbl.inputs.observations.sources import Source
from dbl.inputs.observations.stream import Stream, open_stream
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.times import LocalTime

# Stop times come first, since they are more exact than positions.
TRACKED_KINDS = (("visits",), ("positions", "realtime"))


def local_time(network: FileNetwork, timetable: Timetable | None) -> LocalTime:
    when = When.of(network, timetable.timezone if timetable else "")
    return LocalTime(when.zone, timetable.day if timetable else when.day)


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

"""Vehicle positions from saved GTFS-Realtime messages."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from dbl.errors import require
from dbl.inputs.observations.stream import BATCH_ROWS, Stream
from dbl.inputs.tables.text import unpacked
from dbl.scenario.limits import MAX_REALTIME_BYTES

_COLUMNS = (
    *("trip_id", "vehicle_id", "route_id", "direction_id", "stop_id"),
    *("timestamp", "lon", "lat"),
)

_Position = tuple[str | float | None, ...]


def add_realtime(stream: Stream, files: Sequence[Path]) -> None:
    import pyarrow as pa

    def batches() -> Iterator[Any]:
        rows = (row for file in files for row in _positions(file, stream))
        while batch := list(islice(rows, BATCH_ROWS)):
            yield pa.table(dict(zip(_COLUMNS, zip(*batch, strict=True), strict=True)))

    if files:
        stream.add_positions(files[0], batches())


def _positions(file: Path, stream: Stream) -> Iterator[_Position]:
    from google.protobuf.message import DecodeError
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    try:
        message = FeedMessage.FromString(_content(file))
    except (DecodeError, OSError, EOFError, zlib.error):
        stream.dropped["damaged files"] += 1
        return
    # An entity's id holds for one message only. So a bus with no vehicle id is known by its trip
    # and its start time, unless several buses share those.
    entities = defaultdict(set)
    for entity in message.entity:
        if not entity.vehicle.vehicle.id:
            entities[entity.vehicle.trip.trip_id, entity.vehicle.trip.start_time].add(entity.id)
    for entity in message.entity:
        vehicle = entity.vehicle
        if vehicle.HasField("position"):
            trip, place = vehicle.trip, vehicle.position
            name = vehicle.vehicle.id or vehicle.vehicle.label
            if not name:
                alone = trip.trip_id and len(entities[trip.trip_id, trip.start_time]) == 1
                name = trip.start_time if alone else entity.id
            direction = str(trip.direction_id) if trip.HasField("direction_id") else ""
            moment = float(vehicle.timestamp or message.header.timestamp)
            # Text that is not UTF-8 comes as bytes.
            ids = (trip.trip_id, name, trip.route_id, direction, vehicle.stop_id)
            yield *(str(id) or None for id in ids), moment, place.longitude, place.latitude
        elif entity.HasField("trip_update"):
            stream.dropped["trip updates, which are forecasts"] += 1


def _content(file: Path) -> bytes:
    with file.open("rb") as source:
        content = unpacked(source).read(MAX_REALTIME_BYTES + 1)
    require(
        len(content) <= MAX_REALTIME_BYTES,
        f"network.observed: {file} holds over {MAX_REALTIME_BYTES // 2**20} MB, which is the limit "
        "for a GTFS-Realtime message: save one message a file, and name their folder",
    )
    return content

"""Vehicle positions from saved GTFS-Realtime messages."""

import gzip
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from dbl.inputs.observations.stream import BATCH_ROWS, GZIP_START, Stream

_COLUMNS = ("trip_id", "vehicle_id", "route_id", "timestamp", "lon", "lat")
# A whole country's vehicles take a few tens of megabytes.
_MAX_BYTES = 2**28

_Position = tuple[str, str, str, float, float, float]


def add_realtime(stream: Stream, files: Sequence[Path]) -> None:
    import pyarrow as pa

    rows: list[_Position] = []
    for file in files:
        rows += _positions(file, stream)
        if rows and (len(rows) >= BATCH_ROWS or file is files[-1]):
            columns = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
            stream.add_positions(file, pa.table(columns))
            rows = []


def _positions(file: Path, stream: Stream) -> Iterator[_Position]:
    from google.protobuf.message import DecodeError
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    message = FeedMessage()
    try:
        with file.open("rb") as source:
            packed = source.read(2) == GZIP_START
        with gzip.open(file) if packed else file.open("rb") as content:
            message.ParseFromString(content.read(_MAX_BYTES))
    except (DecodeError, OSError, EOFError, zlib.error):
        stream.dropped["damaged files"] += 1
        return
    for entity in message.entity:
        vehicle = entity.vehicle
        if vehicle.HasField("position"):
            trip, place = vehicle.trip, vehicle.position
            name = vehicle.vehicle.id or vehicle.vehicle.label or entity.id
            moment = float(vehicle.timestamp or message.header.timestamp or "nan")
            # Text that is not UTF-8 comes as bytes.
            ids = str(trip.trip_id), str(name), str(trip.route_id)
            yield *ids, moment, place.longitude, place.latitude
        elif entity.HasField("trip_update"):
            stream.dropped["trip updates, which are forecasts"] += 1

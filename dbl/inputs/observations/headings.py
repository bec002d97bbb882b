"""The columns of stop times and positions: their usual headings, and an operator's own."""

import math
import re
from collections.abc import Mapping
from statistics import median

from dbl.inputs.tables.table import Table
from dbl.inputs.tables.text import parse_number
from dbl.inputs.tables.usage import letters

# network.columns: each of our names with the operator's heading for it, or None.
Headings = Mapping[str, str | None]

RUN_ALIASES = {
    "trip_id": (
        *("trip_id_scheduled", "trip_id_performed", "vehicle_trip_trip_id", "half_trip_id"),
        *("trip", "run"),
    ),
    "vehicle_id": ("vehicle_vehicle_id", "vehicle", "vehicle_ref", "vehicle_label", "bus_id"),
    "route_id": (
        "vehicle_trip_route_id",
        "route_short_name",
        "route",
        "line_id",
        "line",
        "line_ref",
    ),
    "direction_id": ("vehicle_trip_direction_id", "direction_ref", "direction", "dir"),
    "stop_id": ("vehicle_stop_id", "stop"),
    "stop_name": (),
    "stop_sequence": (
        *("trip_stop_sequence", "vehicle_current_stop_sequence", "current_stop_sequence"),
        *("stop_seq", "time_point_order"),
    ),
    "date": ("service_date", "operating_day", "trip_date", "day"),
    "actual_arrival": (
        *("actual_arrival_time", "observed_arrival_time", "service_arrival_time"),
        *("arrival_time", "arrival"),
    ),
    "actual_departure": (
        *("actual_departure_time", "observed_departure_time", "service_departure_time"),
        *("departure_time", "departure"),
    ),
    "timestamp": (
        *("event_timestamp", "vehicle_timestamp", "location_timestamp", "recorded_at_time"),
        *("act_stop_time", "actual_time", "actual", "datetime", "time"),
    ),
    "lon": (
        *("longitude", "vehicle_position_longitude", "position_longitude", "lng", "long"),
        *("vehicle_location_longitude", "stop_lon"),
    ),
    "lat": (
        "latitude",
        "vehicle_position_latitude",
        "position_latitude",
        "vehicle_location_latitude",
        "stop_lat",
    ),
    "load": ("departure_load", "passenger_load"),
    "distance_m": (),
    "distance_km": (),
    "trip_type": (),
}
_KEYS = {"arrival_time": "actual_arrival", "departure_time": "actual_departure"}
_PLANNED = r"plan|sched|aimed|expect|predict|before|prev|next"
# For each of our names: words that its heading has, words that it lacks, and words in its favour.
_HINTS = {
    "arrival_time": (r"(^|_|act|obs)arr|ankunft", _PLANNED, r"act|real|obs"),
    "departure_time": (r"dep(?!ot)|leave|abf", _PLANNED, r"act|real|obs"),
    "timestamp": (r"time|stamp|utc|zeit|hora|heure|^ts$", _PLANNED, r"act|real|obs|gps"),
    "date": (r"date|day|datum|fecha", r"update", r"serv|oper"),
    "lon": (r"lon|lng|(^|_)x$", r"along|orig|dest", r"lon"),
    "lat": (r"lat|(^|_)y$", r"late|plat|orig|dest", r"lat"),
    "stop_sequence": (r"seq|stop.?(num|order|index)", r"trip", r"seq"),
    "stop_name": (r"(stop|halt|station).*name|name.*stop", _PLANNED, r"name$"),
    "stop_id": (r"stop|halt|station|parada|location.?id", f"{_PLANNED}|name|time", r"id|code"),
    "trip_id": (r"trip|journey|run|course|fahrt", r"type|name|time", r"id|num"),
    "vehicle_id": (r"veh|bus|fleet|board.?n|unit|plate", r"type|name", r"id|num"),
    "route_id": (r"route|lin[eih]", r"type|dist|seq", r"id|num|short"),
    "direction_id": (r"dir|bound|sens|richt", r"name", r"id"),
    "distance_m": (r"dist", r"trav|cum|district", r"prev|back"),
    "load": (r"load|aboard|occupancy", r"status|percent", r"load"),
}
_TIMES = ("arrival_time", "departure_time", "timestamp", "date")


def run_columns(table: Table, headings: Headings) -> dict[str, str]:
    """For each of our keys that the table has, the table's own key. The user's `headings` win."""
    by_heading = {letters(label.casefold()): key for key, label in table.labels.items()}
    given = {
        _KEYS.get(name, name): by_heading[letters(heading.casefold())]
        for name, heading in headings.items()
        if heading and letters(heading.casefold()) in by_heading
    }
    usual = (*RUN_ALIASES, "trip_id_performed", "trip_id_scheduled")
    return {key: key for key in table.columns if key in usual and key not in given.values()} | given


def tracked_kind(table: Table, headings: Headings) -> str | None:
    """Whether the table holds `visits` to stops, `positions`, TIDES' `trips`, or none of these."""
    keys = run_columns(table, headings).keys()
    if not keys & {"trip_id", "vehicle_id"}:
        return None
    if "stop_id" in keys and keys & {"actual_arrival", "actual_departure"}:
        return "visits"
    if keys >= {"timestamp", "lon", "lat"}:
        return "positions"
    if keys >= {"timestamp", "stop_id"}:
        return "visits"
    performed = any(letters(label.lower()) == "tripidperformed" for label in table.labels.values())
    return "trips" if performed and "stop_id" not in keys else None


def likely_headings(table: Table, headings: Headings) -> dict[str, str]:
    """The user's `headings` that the table has, and a guess for each name that it still lacks."""
    known = run_columns(table, headings)
    free = {key: label for key, label in table.labels.items() if key not in known.values()}
    likely: dict[str, str] = {}
    for name, (has, lacks, favours) in _HINTS.items():
        if own := known.get(_KEYS.get(name, name)):
            likely |= {name: table.labels[own]} if headings.get(name) else {}
            continue
        if name == "timestamp" and {"arrival_time", "departure_time"} & likely.keys():
            continue
        fitting = [
            key
            for key in free
            if re.search(has, key) and not re.search(lacks, key)
            if name not in _TIMES
            or any(re.search(r"\d[:/.-]\d|^\d{3}", t) for t in table.coded(key).values[:9])
        ]
        if fitting:
            key = min(fitting, key=lambda key: (not re.search(favours, key), len(key)))
            is_km = name == "distance_m" and _typical(table, key) < 10
            likely["distance_km" if is_km else name] = free.pop(key)
    return likely


def unread_headings(table: Table, headings: Headings) -> dict[str, str]:
    """Likely headings of a readable table, for what would sharpen its times and is not read."""
    wanted = ("trip_id", "route_id", "direction_id", "stop_sequence", "date")
    likely, read = likely_headings(table, headings), run_columns(table, headings)
    return {name: own for name, own in likely.items() if name in wanted and name not in read}


def as_override(headings: Mapping[str, str]) -> str:
    pairs = ",".join(
        f"{name}:" + (label if re.fullmatch(r"[\w.]+", label, re.ASCII) else f'"{label}"')
        for name, label in headings.items()
    )
    return f"'network.columns={{{pairs}}}'"


def mapping_advice(table: Table, headings: Headings) -> str:
    """A sentence that shows network.columns filled in, if that would make the table readable."""
    likely = likely_headings(table, headings)
    if not tracked_kind(table, likely):
        return (
            "If it holds stop times or positions under other headings, name them, as in "
            "'network.columns={trip_id:TRIP,stop_id:STOP,arrival_time:TIME}'"
        )
    return f"Check these likely headings, and add to the command: {as_override(likely)}"


def _typical(table: Table, key: str) -> float:
    numbers = (parse_number(text.replace(",", "."), ".") for text in table.text(key)[:2000])
    return median([number for number in numbers if math.isfinite(number)] or [math.inf])

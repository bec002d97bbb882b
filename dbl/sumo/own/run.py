"""Run a copy of a city's model, and keep what happened in a form that needs no scenario."""

import gzip
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from xml.etree import ElementTree as ET

from dbl.files import atomic_path
from dbl.inputs.sumo.vehicles import BUSES
from dbl.sumo.own.copy import (
    BUS_ROUTES,
    CONFIG,
    EDGE_DATA,
    NOT_CARS,
    TOTALS,
    TRIPS,
    Model,
    Trial,
    write_copy,
)
from dbl.sumo.own.reshape import FIRST_PART
from dbl.sumo.programs import run_program, sumo_version
from dbl.sumo.results import incidents

RECORD = "record.json.gz"


@dataclass(frozen=True)
class Record:
    """Times are on dbl's clock, and None stands for never.

    `cars` holds when each wanted to leave and when it arrived. `buses` holds when each wanted to
    leave, its edges (none if it never got in), and when it left each that it did. `edges` holds
    vehicles an hour and their mean time in seconds, within the window.
    """

    cars: list[tuple[float, float | None]]
    buses: list[tuple[float, list[str], list[float]]]
    edges: dict[str, tuple[float, float | None]]
    teleports: int
    collisions: int
    digest: str = ""

    @classmethod
    def load(cls, path: Path) -> "Record":
        return cls(**json.loads(gzip.decompress(path.read_bytes())))

    def save(self, path: Path) -> None:
        with atomic_path(path) as scratch:
            scratch.write_bytes(gzip.compress(json.dumps(asdict(self)).encode()))


def run_trial(
    folder: Path,
    model: Model,
    trial: Trial,
    resume: bool = True,
    run: Callable[[Path], None] | None = None,
) -> Record:
    """A finished run of the same files is not repeated.

    `run` takes the configuration and stands in for the `sumo` program, to control signals, say.
    """
    classes = write_copy(folder, model, trial)
    digest = hashlib.sha256(sumo_version().encode())
    for pattern in (CONFIG, "*.net.xml", "*.add.xml", "*.rou.xml"):
        for path in sorted(folder.glob(pattern)):
            digest.update(path.read_bytes())
    if resume and (folder / RECORD).is_file():
        record = Record.load(folder / RECORD)
        if record.digest == digest.hexdigest():
            return record
    if run:
        run(folder / CONFIG)
    else:
        run_program("sumo", folder / CONFIG)
    record = Record(
        *_trips(folder, model, trial, classes),
        _edges(folder / EDGE_DATA, trial),
        *incidents(folder / TOTALS),
        digest.hexdigest(),
    )
    record.save(folder / RECORD)
    return record


def _trips(
    folder: Path, model: Model, trial: Trial, classes: dict[str, str]
) -> tuple[list[tuple[float, float | None]], list[tuple[float, list[str], list[float]]]]:
    ways = {}
    with gzip.open(folder / BUS_ROUTES) as stream:
        for vehicle in ET.parse(stream).iterfind("vehicle"):
            for route in vehicle.iterfind("route"):
                edges = route.attrib["edges"].split()
                exits = zip(edges, map(float, route.get("exitTimes", "").split()), strict=False)
                ways[vehicle.attrib["id"]] = (
                    [edge for edge in edges if not edge.endswith(FIRST_PART)],
                    [t - model.begin_s for e, t in exits if t >= 0 and not e.endswith(FIRST_PART)],
                )
    cars, buses = [], []
    with gzip.open(folder / TRIPS) as stream:
        for _, trip in ET.iterparse(stream):
            if trip.tag != "tripinfo":
                continue
            depart_s, arrival_s = (float(trip.attrib[key]) for key in ("depart", "arrival"))
            left_s = (
                depart_s - model.begin_s if depart_s >= 0 else trial.window_s[1] + trial.drain_s
            )
            wanted_s = round(left_s - float(trip.attrib["departDelay"]), 2)
            kind = classes.get(trip.attrib["vType"].partition("@")[0], "passenger")
            if kind in BUSES:
                buses.append((wanted_s, *ways.get(trip.attrib["id"], ([], []))))
            elif kind not in NOT_CARS:
                cars.append((wanted_s, arrival_s - model.begin_s if arrival_s >= 0 else None))
            trip.clear()
    return cars, buses


def _edges(path: Path, trial: Trial) -> dict[str, tuple[float, float | None]]:
    hours = (trial.window_s[1] - trial.window_s[0]) / 3600
    found: dict[str, tuple[float, float | None]] = {}
    for edge in ET.parse(path).iterfind("interval/edge"):
        passed = float(edge.get("left", 0)) + float(edge.get("arrived", 0))
        seconds = float(edge.attrib["traveltime"]) if "traveltime" in edge.attrib else None
        found[edge.attrib["id"]] = passed / hours, seconds
    for name in [name for name in found if name.endswith(FIRST_PART)]:
        first_s, (flow, last_s) = found.pop(name)[1], found[name.removesuffix(FIRST_PART)]
        found[name.removesuffix(FIRST_PART)] = flow, first_s and last_s and first_s + last_s
    return found

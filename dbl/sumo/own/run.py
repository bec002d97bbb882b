"""Run a copy of a city's model, and keep what happened in a form that needs no scenario."""

import gzip
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from xml.etree import ElementTree as ET

from dbl.files import atomic_path
from dbl.inputs.sumo.vehicles import TRANSIT
from dbl.sumo.drivers import TurnTimes, turn_times
from dbl.sumo.own.copy import CONFIG, EDGE_DATA, ROUTES, TOTALS, TRIPS, Model, Trial, write_copy
from dbl.sumo.own.reshape import FIRST_PART
from dbl.sumo.own.rules import NOT_CARS
from dbl.sumo.programs import run_program, sumo_version
from dbl.sumo.results import incidents, read_routes

RECORD = "record.json.gz"


@dataclass(frozen=True)
class Record:
    """Times are on dbl's clock, and None stands for never.

    `cars` holds when each wanted to leave and when it arrived. `buses` holds when each wanted to
    leave, its edges (none if it never got in), and when it left each that it did. `edges` holds
    vehicles an hour and their mean time in seconds, within the window. `turns` is what drivers
    learn from the run.
    """

    cars: list[tuple[float, float | None]]
    buses: list[tuple[float, list[str], list[float]]]
    edges: dict[str, tuple[float, float | None]]
    teleports: int
    collisions: int
    turns: TurnTimes = ()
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
    record = _read(folder, model, trial, classes, digest.hexdigest())
    record.save(folder / RECORD)
    return record


def _read(folder: Path, model: Model, trial: Trial, classes: dict[str, str], digest: str) -> Record:
    """A vehicle that SUMO removed on its way has not arrived."""
    routes = read_routes(folder / ROUTES, lambda edge: not edge.endswith(FIRST_PART))
    ways = {each["id"]: (way, [t - model.begin_s for t in times]) for each, way, times in routes}
    end_s = trial.window_s[1] + trial.drain_s
    cars, buses, driven = [], [], []
    with gzip.open(folder / TRIPS) as stream:
        for _, trip in ET.iterparse(stream):
            if trip.tag != "tripinfo":
                continue
            depart_s, arrival_s = (float(trip.attrib[key]) for key in ("depart", "arrival"))
            left_s = depart_s - model.begin_s if depart_s >= 0 else end_s
            wanted_s = round(left_s - float(trip.attrib["departDelay"]), 2)
            kind = classes.get(trip.attrib["vType"].partition("@")[0], "passenger")
            edges, exits_s = ways.get(trip.attrib["id"], ([], []))
            if kind in TRANSIT:
                buses.append((wanted_s, edges, exits_s))
            elif kind not in NOT_CARS:
                arrived = arrival_s >= 0 and not trip.get("vaporized")
                cars.append((wanted_s, arrival_s - model.begin_s if arrived else None))
                if wanted_s >= trial.window_s[0] and not float(trip.get("stopTime", 0)):
                    driven.append((left_s, tuple(edges), exits_s))
            trip.clear()
    flows, turns = _edges(folder / EDGE_DATA, trial), turn_times(driven, end_s)
    return Record(cars, buses, flows, *incidents(folder / TOTALS), turns, digest)


def _edges(path: Path, trial: Trial) -> dict[str, tuple[float, float | None]]:
    hours = (trial.window_s[1] - trial.window_s[0]) / 3600
    found: dict[str, tuple[float, float | None]] = {}
    for edge in ET.parse(path).iterfind("interval/edge"):
        passed = float(edge.get("left", 0)) + float(edge.get("arrived", 0))
        seconds = float(edge.attrib["traveltime"]) if "traveltime" in edge.attrib else None
        found[edge.attrib["id"]] = passed / hours, seconds
    for name in sorted((name for name in found if name.endswith(FIRST_PART)), key=len)[::-1]:
        first_s, (flow, last_s) = found.pop(name)[1], found[name.removesuffix(FIRST_PART)]
        found[name.removesuffix(FIRST_PART)] = flow, first_s and last_s and first_s + last_s
    return found

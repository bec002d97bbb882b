"""Run an exported folder, and read when each car arrived and each bus ended each link."""

import gzip
import hashlib
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from dbl.arrays import Floats
from dbl.files import write_text
from dbl.scenario import Scenario
from dbl.sumo.export import BUS_TIMES, BUSES, CAR_TIMES, CARS, NETWORK, PLACES, TOTALS, Traffic
from dbl.sumo.layout import ends_link
from dbl.sumo.programs import run_program, sumo_version


@dataclass(frozen=True)
class Times:
    """NaN where a vehicle did not get there. `bus_s` is laid out like `LineTrace.times_s`."""

    car_arrival_s: Floats
    bus_s: tuple[Floats, ...]
    teleports: int = 0
    collisions: int = 0


def run_sumo(config: Path, scenario: Scenario, traffic: Traffic, resume: bool = True) -> Times:
    _run_unless_done(config, resume)
    arrival_s = np.full(len(traffic.cars.depart_s), np.nan)
    with gzip.open(config.with_name(CAR_TIMES)) as stream:
        for _, trip in ET.iterparse(stream):
            if trip.tag == "tripinfo" and trip.attrib["vType"] == "car":
                arrival_s[int(trip.attrib["id"])] = float(trip.attrib["arrival"])
                trip.clear()
    bus_s = []
    for line, buses in zip(scenario.transit.lines, traffic.buses, strict=False):
        bus_s.append(np.full((len(buses.depart_s), len(line.links) + 1), np.nan))
        bus_s[-1][:, 0] = buses.depart_s
    for vehicle in ET.parse(config.with_name(BUS_TIMES)).iterfind("vehicle[@type='bus']"):
        index, bus = map(int, vehicle.attrib["id"].removeprefix("bus").split("_"))
        for route in vehicle.iterfind("route[@exitTimes]"):
            exits = zip(
                *(route.attrib[key].split() for key in ("edges", "exitTimes")), strict=False
            )
            done = [float(at) for edge, at in exits if ends_link(edge) and float(at) >= 0]
            bus_s[index][bus, 1 : len(done) + 1] = done
    return Times(arrival_s, tuple(bus_s), *incidents(config.with_name(TOTALS)))


def incidents(statistics: Path) -> tuple[int, int]:
    """The teleports and collisions in SUMO's statistic output."""
    parts = {part.tag: part.attrib for part in ET.parse(statistics).getroot()}
    return int(parts["teleports"]["total"]), int(parts["safety"]["collisions"])


def _run_unless_done(config: Path, resume: bool) -> None:
    """The digest covers the outputs too, since a run by hand in the folder overwrites them."""
    stamp = config.with_name(".finished")
    if not (resume and stamp.is_file() and stamp.read_bytes() == _digest(config).encode()):
        run_program("sumo", config)
        write_text(stamp, _digest(config))


def _digest(config: Path) -> str:
    digest = hashlib.sha256(sumo_version().encode())
    for name in (config.name, NETWORK, PLACES, CARS, BUSES, CAR_TIMES, BUS_TIMES, TOTALS):
        if (path := config.with_name(name)).is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()


def hours_between(
    start_s: Floats, end_s: Floats, window: tuple[float, float], weight: Floats | float = 1.0
) -> float:
    """The weighted hours that spans of time have inside a window. NaN means never."""
    start_s, end_s = (np.clip(np.nan_to_num(t, nan=np.inf), *window) for t in (start_s, end_s))
    return float(np.sum((end_s - start_s) * np.nan_to_num(weight)) / 3600)

"""Run an exported folder, and read when each car arrived and each bus ended each link."""

import gzip
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from dbl.arrays import Floats
from dbl.files import write_text
from dbl.scenario import Scenario
from dbl.sumo.drivers import TurnTimes, turn_times
from dbl.sumo.export import BUSES, CARS, NETWORK, PLACES, TIMES, TOTALS, Traffic
from dbl.sumo.layout import ends_link, origin_id
from dbl.sumo.measures import window_of
from dbl.sumo.programs import run_program, sumo_version


@dataclass(frozen=True)
class Times:
    """NaN where a vehicle did not get there. `bus_s` is laid out like `LineTrace.times_s`."""

    car_arrival_s: Floats
    bus_s: tuple[Floats, ...]
    teleports: int = 0
    collisions: int = 0
    turns: TurnTimes = ()


def run_sumo(
    config: Path, scenario: Scenario, traffic: Traffic, resume: bool = True, end_s: float = np.inf
) -> Times:
    """`end_s` is when the run ends, up to which a car that is stuck has waited."""
    _run_unless_done(config, resume)
    cars, first_s = traffic.cars, window_of(scenario)[0]
    arrival_s, bus_s, driven = np.full(len(cars.depart_s), np.nan), [], []
    for line, buses in zip(scenario.transit.lines, traffic.buses, strict=False):
        bus_s.append(np.full((len(buses.depart_s), len(line.links) + 1), np.nan))
        bus_s[-1][:, 0] = buses.depart_s
    for vehicle, edges, exits_s in read_routes(config.with_name(TIMES), ends_link):
        if vehicle["type"] == "bus":
            index, bus = map(int, vehicle["id"].removeprefix("bus").split("_"))
            bus_s[index][bus, 1 : len(exits_s) + 1] = exits_s
            continue
        car = int(vehicle["id"])
        arrival_s[car] = float(vehicle.get("arrival", np.nan))
        if cars.depart_s[car] >= first_s:
            route = (origin_id(cars.node[car]), *edges, f"zone{cars.zone[car]}")
            driven.append((cars.depart_s[car], route, [float(vehicle["depart"]), *exits_s]))
    events = incidents(config.with_name(TOTALS))
    return Times(arrival_s, tuple(bus_s), *events, turn_times(driven, end_s))


def read_routes(
    path: Path, is_kept: Callable[[str], bool]
) -> Iterator[tuple[dict[str, str], list[str], list[float]]]:
    """Each vehicle of a vehroute output, its edges that are kept, and when it left those it did."""
    with gzip.open(path) as stream:
        for _, vehicle in ET.iterparse(stream):
            if vehicle.tag == "vehicle" and (route := vehicle.find("route")) is not None:
                edges = route.attrib["edges"].split()
                exits = zip(edges, map(float, route.get("exitTimes", "").split()), strict=False)
                exits_s = [exit_s for edge, exit_s in exits if exit_s >= 0 and is_kept(edge)]
                yield dict(vehicle.attrib), [edge for edge in edges if is_kept(edge)], exits_s
                vehicle.clear()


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
    for name in (config.name, NETWORK, PLACES, CARS, BUSES, TIMES, TOTALS):
        if (path := config.with_name(name)).is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()

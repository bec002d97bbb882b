"""Run an exported folder, and read when each car arrived and each bus ended each link."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from dbl.engine.results import Floats
from dbl.output.sumo.export import BUS_TIMES, CAR_TIMES, Traffic
from dbl.output.sumo.programs import run_program
from dbl.scenario import Scenario


@dataclass(frozen=True)
class Times:
    """NaN where a vehicle did not get there. `bus_s` is laid out like `LineTrace.times_s`."""

    car_arrival_s: Floats
    bus_s: tuple[Floats, ...]


def run_sumo(config: Path, scenario: Scenario, traffic: Traffic) -> Times:
    run_program("sumo", config)
    arrival_s = np.full(len(traffic.cars.depart_s), np.nan)
    for _, trip in ET.iterparse(config.with_name(CAR_TIMES)):
        if trip.tag == "tripinfo" and trip.attrib["vType"] == "car":
            arrival_s[int(trip.attrib["id"])] = float(trip.attrib["arrival"])
            trip.clear()
    bus_s = []
    for line, buses in zip(scenario.transit.lines, traffic.buses, strict=False):
        bus_s.append(np.full((len(buses.depart_s), len(line.links) + 1), np.nan))
        bus_s[-1][:, 0] = buses.depart_s
    for vehicle in ET.parse(config.with_name(BUS_TIMES)).iterfind("vehicle[@type='bus']"):
        index, bus = map(int, vehicle.attrib["id"].removeprefix("bus").split("_"))
        row = bus_s[index][bus, 1:]
        route = vehicle.find("route")
        exits = [] if route is None else route.get("exitTimes", "").split()
        done = [time_s for time_s in map(float, exits[: len(row)]) if time_s >= 0]
        row[: len(done)] = done
    return Times(arrival_s, tuple(bus_s))


def hours_between(
    start_s: Floats, end_s: Floats, window: tuple[float, float], weight: Floats | float = 1.0
) -> float:
    """The weighted hours that spans of time have inside a window. NaN means never."""
    start_s, end_s = (np.clip(np.nan_to_num(t, nan=np.inf), *window) for t in (start_s, end_s))
    return float(np.sum((end_s - start_s) * np.nan_to_num(weight)) / 3600)

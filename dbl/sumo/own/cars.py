"""A model's cars, each as one vehicle with a route of its own, which a driver can then change."""

import tempfile
import zlib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from xml.etree import ElementTree as ET
from xml.etree.ElementTree import Element

from dbl.inputs.sumo.elements import to_seconds
from dbl.inputs.sumo.net import Net
from dbl.sumo.drivers import Drivers, Ways
from dbl.sumo.own.lanes import CAR
from dbl.sumo.own.rules import DEPARTING, Fleet
from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config, write_xml

_DEFINITIONS = ("vType", "vTypeDistribution", "route", "routeDistribution", "taz")
_STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")


def empty_ways(net: Net) -> Ways:
    """The turns that are open to cars, at the speed limit."""
    turn_s = {}
    for name, edge in net.edges.items():
        for turn in net.out_of[name] if edge.get("function", "normal") == "normal" else ():
            if net.open_to(turn, CAR):
                lane = net.ends(turn)[0].attrib
                turn_s[name, turn.attrib["to"]] = float(lane["length"]) / float(lane["speed"])
    return Ways(turn_s)


def take_cars(
    net: Net, users: Sequence[Element], fleet: Fleet, options: Mapping[str, object], end_s: float
) -> Element:
    """Move the cars that leave before `end_s` out of `users`, and drop the later ones.

    duarouter, run with `options`, draws the cars of flows and routes those that have no route.
    A car that waits for a person to board stays where it is.
    """
    named = {route.get("id"): route for root in users for route in root.iter("route")}
    taken = [car for car in fleet.vehicles(buses=False) if _departure_s(car) >= 0]
    gone, cars, unrouted = set(taken), [], []
    for car in taken:
        if car.tag == "vehicle" and car.get("route", "") in named:
            car.insert(0, _copy_of(named[car.attrib.pop("route")]))
        (cars if car.tag == "vehicle" and car.find("route") is not None else unrouted).append(car)
    for root in users:
        for interval in root.iter("interval"):
            for flow in gone.intersection(interval):
                flow.attrib = {k: v for k, v in interval.items() if k != "id"} | flow.attrib
            interval[:] = [part for part in interval if part not in gone]
        root[:] = [part for part in root if part not in gone]
    if unrouted:
        cars += _routed(net, users, unrouted, options)
    root = Element("routes")
    root.extend(sorted((car for car in cars if _departure_s(car) < end_s), key=_departure_s))
    return root


def has_unrouted_cars(fleet: Fleet) -> bool:
    cars = fleet.vehicles(buses=False)
    return any(not car.get("route") and car.find(".//route") is None for car in cars)


def follow(drivers: Drivers, cars: Element, seed: int) -> None:
    """Give each car the route that its driver now takes. One with a stop to make keeps its own."""
    for car in cars:
        route = car.find("route")
        if route is not None and car.find(".//stop") is None and not route.get("repeat"):
            chance = zlib.crc32(f"{seed} {car.get('id')}".encode()) / 2**32
            edges = drivers.choose(tuple(route.attrib["edges"].split()), chance)
            route.set("edges", " ".join(edges))


def _departure_s(car: Element) -> float:
    """NaN for one that is not on the clock."""
    text = car.get("depart", car.get("begin", "0"))
    return 0.0 if text == "begin" else to_seconds(text)


def _copy_of(route: Element) -> Element:
    copy = deepcopy(route)
    copy.attrib = {key: text for key, text in route.items() if key not in ("id", "probability")}
    return copy


def _routed(
    net: Net, users: Sequence[Element], cars: Sequence[Element], options: Mapping[str, object]
) -> list[Element]:
    known, demand = Element("additional"), Element("routes")
    known.extend([p for root in users for p in root if p.tag in _DEFINITIONS + _STOPPING_PLACES])
    demand.extend(sorted(cars, key=_departure_s))
    files = {"net-file": net.root, "additional-files": known, "route-files": demand}
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "cars.duarcfg")
        for key, root in files.items():
            write_xml(config.with_name(f"{key}.xml"), root)
        own = {"output-file": "cars.xml", "alternatives-output": "NUL", "skip-new-routes": True}
        own |= {"keep-vtype-distributions": True, "keep-route-probability": 1}
        own |= {"with-taz": any(car.get("fromTaz") and not car.get("from") for car in cars)}
        own |= {"xml-validation.routes": "never", "no-step-log": True, **NO_SCHEMAS}
        write_config(config, {key: f"{key}.xml" for key in files} | own | dict(options))
        run_program("duarouter", config)
        found = ET.parse(config.with_name("cars.xml")).getroot()
    return [car for car in found if car.tag in DEPARTING]

"""A model's cars, each as one vehicle with a route of its own, which a driver can then change."""

import shutil
from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from itertools import accumulate
from pathlib import Path
from xml.etree import ElementTree as ET
from xml.etree.ElementTree import Element

from dbl.inputs.sumo.elements import to_seconds
from dbl.inputs.sumo.net import Net
from dbl.sumo.drivers import Drivers, Ways, chance
from dbl.sumo.own.lanes import CAR
from dbl.sumo.own.rules import DEPARTING, Fleet
from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config, write_xml

_DEFINITIONS = ("vType", "vTypeDistribution", "route", "routeDistribution", "taz")
_ROUTE_KEYS = ("edges", "repeat", "cycleTime", "color")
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
    users: Sequence[Element],
    end_s: float,
    seed: int,
    route: Callable[[Sequence[Element]], list[Element]],
) -> Element:
    """Move the cars that leave before `end_s` out of `users`, and drop the later ones.

    `route` turns flows and trips into vehicles with routes. A car that waits for a person to board
    stays where it is.
    """
    tags = ("route", "routeDistribution")
    named = {way.get("id", ""): way for root in users for tag in tags for way in root.iter(tag)}
    named.pop("", None)
    taken = [car for car in Fleet(users).vehicles(buses=False) if _departure_s(car) >= 0]
    _remove(users, set(taken))
    given = {car.get("id"): named.get(car.get("route", ""), car.find(tags[1])) for car in taken}
    cars = [car for car in taken if car.tag == "vehicle"]
    if len(cars) < len(taken):
        cars += route([car for car in taken if car.tag != "vehicle"])
    root = Element("routes")
    root.extend(sorted((car for car in cars if _departure_s(car) < end_s), key=_departure_s))
    for car in root:
        name = car.attrib["id"]
        way = given[name] if name in given else given.get(name.rpartition(".")[0])
        # duarouter keeps a flow's one route, but does not draw from a distribution as SUMO does.
        if way is not None and (way.tag == tags[1] or car.find("route") is None):
            own = deepcopy(_drawn(way, named, chance(seed, name, "distribution")))
            own.attrib = {key: text for key, text in own.items() if key in _ROUTE_KEYS}
            car.attrib.pop("route", None)
            car[:] = [own, *(part for part in car if part.tag not in tags)]
    return root


def _remove(users: Sequence[Element], cars: set[Element]) -> None:
    """A flow that was inside an `interval` takes its times along."""
    for root in users:
        for interval in root.iter("interval"):
            for flow in cars.intersection(interval):
                flow.attrib = {k: v for k, v in interval.items() if k != "id"} | flow.attrib
            interval[:] = [part for part in interval if part not in cars]
        root[:] = [part for part in root if part not in cars]


def _drawn(way: Element, named: Mapping[str, Element], rank: float) -> Element:
    """A route itself, or the one of a distribution that a number from 0 to 1 picks."""
    if way.tag == "route":
        return way
    members = [*(named[name] for name in way.get("routes", "").split()), *way.iter("route")]
    weights = [float(each.get("probability", 1)) for each in members]
    stated = way.get("probabilities", "").split()
    weights[: len(stated)] = map(float, stated)
    member = members[bisect(list(accumulate(weights)), rank * sum(weights), hi=len(members) - 1)]
    return named.get(member.get("refId", ""), member)


def has_unrouted_cars(fleet: Fleet) -> bool:
    cars = fleet.vehicles(buses=False)
    return any(not car.get("route") and car.find(".//route") is None for car in cars)


def follow(drivers: Drivers, cars: Element, seed: int) -> None:
    """Give each car the route that its driver now takes. One with a stop to make keeps its own."""
    for car in cars:
        route = car.find("route")
        if route is not None and car.find(".//stop") is None and not route.get("repeat"):
            edges = drivers.choose(
                tuple(route.attrib["edges"].split()), chance(seed, car.get("id"))
            )
            route.set("edges", " ".join(edges))


def _departure_s(car: Element) -> float:
    """NaN for one that is not on the clock."""
    text = car.get("depart", car.get("begin", "0"))
    return 0.0 if text == "begin" else to_seconds(text)


def with_duarouter(
    folder: Path,
    net: Net,
    users: Sequence[Element],
    options: Mapping[str, object],
    cars: Sequence[Element],
) -> list[Element]:
    """Draw the cars of flows, and route those that have no route. `folder` stays on a failure."""
    known, demand = Element("additional"), Element("routes")
    known.extend([p for root in users for p in root if p.tag in _DEFINITIONS + _STOPPING_PLACES])
    demand.extend(sorted(cars, key=_departure_s))
    files = {"net-file": net.root, "additional-files": known, "route-files": demand}
    for key, root in files.items():
        write_xml(folder / f"{key}.xml", root)
    own = {
        "output-file": "cars.xml",
        "alternatives-output": "NUL",
        "skip-new-routes": True,
        "keep-route-probability": 1,
        "keep-vtype-distributions": True,
        "with-taz": any(car.get("fromTaz") and not car.get("from") for car in cars),
        "no-step-log": True,
        "xml-validation.routes": "never",
        **NO_SCHEMAS,
    }
    write_config(folder / "cars.duarcfg", {key: f"{key}.xml" for key in files} | own | {**options})
    run_program("duarouter", folder / "cars.duarcfg")
    found = ET.parse(folder / "cars.xml").getroot()
    shutil.rmtree(folder)
    return [car for car in found if car.tag in DEPARTING]

"""Edits to a model's vehicles, today and with a plan, so that SUMO keeps the engine's rules."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from dbl.inputs.sumo.net import Net
from dbl.inputs.sumo.vehicles import (
    BUILT_IN,
    BUSES,
    OFF_ROAD,
    SHORTEST_BUS_M,
    TRANSIT,
    vehicle_class,
)

NOT_CARS = TRANSIT | OFF_ROAD
DEPARTING = ("vehicle", "trip", "flow")
DEFAULT_TYPE = "DEFAULT_VEHTYPE"
# A spare class of SUMO's, for cars that may use every lane of today's but no new bus lane.
EXEMPT = "custom2"


class Fleet:
    """The vehicle classes of a model, from its route files and additional files."""

    def __init__(self, users: Sequence[Element]) -> None:
        self._users = users
        self.classes = {name: kind.kind for name, kind in BUILT_IN.items()}
        self.classes |= {t.attrib["id"]: _class_of(t) for t in self._all("vType")}
        for mix in self._all("vTypeDistribution"):
            members = [t.attrib["id"] for t in mix.iter("vType")] + mix.get("vTypes", "").split()
            kinds = {self.classes.get(name, "passenger") for name in members}
            self.classes[mix.attrib["id"]] = min(kinds & NOT_CARS or kinds, default="passenger")

    def class_of(self, vehicle: Element) -> str:
        return self.classes.get(vehicle.get("type", DEFAULT_TYPE), "passenger")

    def vehicles(self, buses: bool) -> list[Element]:
        """The vehicles, trips and flows of the buses, or of the cars."""
        found = (vehicle for tag in DEPARTING for vehicle in self._all(tag))
        if buses:
            return [vehicle for vehicle in found if self.class_of(vehicle) in TRANSIT]
        return [vehicle for vehicle in found if self.class_of(vehicle) not in NOT_CARS]

    def stops(self, buses: bool) -> list[Element]:
        """Their stops, with those of the routes that they name."""
        named = {route.get("id"): route for route in self._all("route")}
        named |= {mix.get("id"): mix for mix in self._all("routeDistribution")}
        vehicles = self.vehicles(buses)
        routes = [named[name] for name in {v.get("route", "") for v in vehicles} if name in named]
        return [stop for owner in (*vehicles, *routes) for stop in owner.iter("stop")]

    def _all(self, tag: str) -> list[Element]:
        return [part for root in self._users for part in root.iter(tag)]


def _class_of(kind: Element) -> str:
    return vehicle_class(kind.get("vClass", "passenger"))


def leave_out(names: frozenset[str], roots: Sequence[Element]) -> None:
    """Remove the vehicles and persons with these ids."""
    tags = (*DEPARTING, "person", "personFlow")
    for owner in (part for root in roots for part in (root, *root.findall("interval"))):
        owner[:] = [part for part in owner if not (part.tag in tags and part.get("id") in names)]


def _permit_types(users: Sequence[Element]) -> list[Element]:
    """Types of class bus that have a car's length, and no vehicle with a line or a stop."""
    routes = (route for root in users for route in root.iterfind(".//route[@id]"))
    calling = {route.attrib["id"] for route in routes if route.find("stop") is not None}
    in_service = {
        bus.get("type")
        for bus in Fleet(users).vehicles(buses=True)
        if bus.get("line") or bus.get("route") in calling or bus.find(".//stop") is not None
    }
    return [
        kind
        for root in users
        for kind in root.iterfind(".//vType[@length]")
        if _class_of(kind) in BUSES and kind.get("id") not in in_service
        if float(kind.attrib["length"]) < SHORTEST_BUS_M
    ]


def obey_new_lanes(net: Net, users: Sequence[Element]) -> None:
    """Cars of class `ignoring` or `bus` keep today's lanes, but can be barred from new ones."""
    kinds = [kind for root in users for kind in root.iterfind(".//vType[@vClass='ignoring']")]
    kinds += _permit_types(users)
    for kind in kinds:
        kind.set("vClass", EXEMPT)
    for part in (*net.root.iter("lane"), *net.root.iter("connection")) if kinds else ():
        if part.get("allow", "all") != "all":
            part.attrib["allow"] += f" {EXEMPT}"
        elif barred := part.attrib.pop("disallow", "").split():
            others = [kind for kind in barred if kind != EXEMPT]
            part.attrib |= {"allow": EXEMPT} if "all" in barred else {"disallow": " ".join(others)}


def free_buses_from_timetable(fleet: Fleet, dwell_s: float) -> None:
    """A bus that waited for its timetable would hide all that a lane saves it."""
    for stop in fleet.stops(buses=True):
        if stop.attrib.pop("until", None) is not None:
            stop.attrib.setdefault("duration", f"{dwell_s:g}")


def silence(root: Element) -> None:
    """The model's own detectors and devices write nothing, since their paths may lead anywhere."""
    for part in root.iter():
        is_output = part.tag not in ("rerouter", "variableSpeedSign", "calibrator")
        for key in ("file", "dest") if is_output else ("output",):
            if key in part.attrib:
                part.set(key, "NUL")
        if part.tag == "param" and part.get("key", "").rpartition(".")[2] == "file":
            part.set("value", "NUL")


def equip(users: Sequence[Element], scale: float) -> None:
    """Scale the cars. No vehicle reroutes of its own accord."""
    defined = {kind.get("id") for root in users for kind in root.iter("vType")}
    if scale != 1 and DEFAULT_TYPE not in defined:
        users[0].insert(0, Element("vType", id=DEFAULT_TYPE))
    for owner in [part for root in users for part in root.iter() if len(part)]:
        owner[:] = [part for part in owner if "rerouting" not in part.get("key", "")]
    for kind in (kind for root in users for kind in root.iter("vType")):
        if scale != 1 and _class_of(kind) not in NOT_CARS:
            kind.set("scale", str(scale * float(kind.get("scale", 1))))

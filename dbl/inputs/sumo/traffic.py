"""The route and additional files: who departs when, in what vehicle and by which way."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.departures import (
    Departures,
    first_departure_s,
    is_flow,
    is_triggered,
    read_departures,
)
from dbl.inputs.sumo.driving import lap_s
from dbl.inputs.sumo.elements import Item, items, to_number
from dbl.inputs.sumo.net import Net
from dbl.inputs.sumo.persons import stages
from dbl.inputs.sumo.places import STOPPING_PLACES, Places
from dbl.inputs.sumo.programs import Programs
from dbl.inputs.sumo.unused import Unused
from dbl.inputs.sumo.vehicles import (
    BUILT_IN,
    BUSES,
    OFF_ROAD,
    SHORTEST_BUS_M,
    VehicleType,
    class_defaults,
    vehicle_type,
)
from dbl.inputs.sumo.ways import Way, on_route, read_route, read_trip
from dbl.inputs.tables.clock import DAY_S
from dbl.scenario.limits import MAX_JOURNEYS

T = TypeVar("T")
Shares = list[tuple[T, float]]


class Journey(NamedTuple):
    type: VehicleType
    way: Way
    line: str

    @property
    def is_tram(self) -> bool:
        return self.type.kind == "tram"

    @property
    def is_bus(self) -> bool:
        """A tram is simulated as a bus."""
        in_service = bool(self.line or self.way.halts or self.way.last_halts)
        long = self.type.length_m >= SHORTEST_BUS_M
        return self.is_tram or (self.type.kind in BUSES and (in_service or long))


@dataclass
class Traffic:
    """`unsorted` has the ids that SUMO passes over, since a later departure comes before them."""

    places: Places
    programs: Programs
    unused: Unused
    journeys: dict[Journey, list[Departures]] = field(default_factory=lambda: defaultdict(list))
    unsorted: list[str] = field(default_factory=list)


def read_traffic(config: Config, net: Net) -> Traffic:
    reader = _Reader(config, net)
    for element in net.root:
        if element.tag in ("tlLogic", "taz"):
            reader.take(Item(element, net.path))
    for path in config.additional:
        for item in items(path):
            reader.take(item)
    for path in config.routes:
        reader.latest_s = -math.inf if config.number("route-steps", 200, -math.inf) > 0 else None
        for item in items(path):
            reader.take(item)
    reader.send_off_waiting_vehicles()
    return reader.traffic


class _Reader:
    """As in SUMO, whatever is named must have been defined before.

    `latest_s` is the latest departure so far, in a file that SUMO needs in order of time.
    """

    def __init__(self, config: Config, net: Net) -> None:
        self.config, self.places, self.unused = config, Places(net, config), Unused(net, config)
        self.traffic = Traffic(self.places, Programs(config), self.unused)
        self.latest_s: float | None = None
        self.types = {
            name: [(class_defaults(each.kind, config), 1.0)] for name, each in BUILT_IN.items()
        }
        self.ways: dict[str, Shares[Way]] = {}
        self.weights: dict[tuple[str, str], float] = {}
        self.count = 0
        # Vehicles that wait for a rider, and when the first comes for each vehicle or line.
        self.waiting: list[Item] = []
        self.rider_s: dict[str, float] = defaultdict(lambda: math.inf)

    def take(self, item: Item) -> None:
        if item.tag in ("person", "personFlow"):
            self._person(item)
            return
        self.unused.look_at(item.element)
        if item.tag in ("vehicle", "trip", "flow"):
            self._vehicles(item)
        elif item.tag in ("vType", "vTypeDistribution"):
            self._type(item)
        elif item.tag in ("route", "routeDistribution"):
            self.ways[item.text("id")] = self._route(item)
        elif item.tag in (*STOPPING_PLACES, "taz"):
            self.places.add(item)
        elif item.tag in ("tlLogic", "WAUT", "wautJunction"):
            self.traffic.programs.add(item)
        elif item.tag == "interval":
            for child in item.children("vehicle", "trip", "flow"):
                self._vehicles(child)

    def send_off_waiting_vehicles(self) -> None:
        for item in self.waiting:
            at_s = min(self.rider_s[item.get("id")], self.rider_s[item.get("line")])
            if at_s == math.inf or is_flow(item):
                self.unused.counts["vehicle that waits for a rider or a load"] += 1
                continue
            departures = Departures(at_s, at_s, 1.0, item.get("id"), True)
            self._send(item, departures)

    def _type(self, item: Item) -> Shares[VehicleType]:
        if item.tag == "vTypeDistribution":
            parts = [(self._type(c), c.number("probability", 1.0)) for c in item.children("vType")]
            found = _mixed(item, [*parts, *self._listed(item, "vTypes", self.types)])
        else:
            like = self._types(item, "refId") if "refId" in item else None
            if like and "id" not in item:
                return like
            found = [(vehicle_type(item, self.config, like[0][0] if like else None), 1.0)]
            self.weights["vTypes", item.text("id")] = item.number("probability", 1.0)
            model = item.get("carFollowModel", "Krauss")
            if model != "Krauss" and found[0][0].kind not in OFF_ROAD:
                self.unused.counts[f"car-following model {model}"] += 1
        self.types[item.text("id")] = found
        return found

    def _types(self, item: Item, key: str = "type") -> Shares[VehicleType]:
        return item.look_up("vehicle type", item.get(key, "DEFAULT_VEHTYPE"), self.types)

    def _route(self, item: Item) -> Shares[Way]:
        if item.tag == "routeDistribution":
            parts = [(self._route(c), c.number("probability", 1.0)) for c in item.children("route")]
            return _mixed(item, [*parts, *self._listed(item, "routes", self.ways)])
        if "refId" in item:
            return item.look_up("route", item.get("refId"), self.ways)
        found = [(read_route(item, self.places), 1.0)]
        if "id" in item:
            self.ways[item.get("id")] = found
            self.weights["routes", item.get("id")] = item.number("probability", 1.0)
        return found

    def _listed(self, item: Item, key: str, known: dict[str, T]) -> Shares[T]:
        """The members that a distribution names in an attribute."""
        names = item.words(key)
        weights = [to_number(word) for word in item.words("probabilities")]
        weights = weights or [self.weights.get((key, name), 1.0) for name in names]
        if len(weights) != len(names) or not all(weight >= 0 for weight in weights):
            raise item.error(f"probabilities must hold a number for each of its {key}")
        return [(item.look_up(key[:-1], n, known), w) for n, w in zip(names, weights, strict=True)]

    def _in_order(self, item: Item) -> bool:
        """Vehicles of a line may come early in their file, without making the others late."""
        if self.latest_s is None or item.get("depart") in ("now", "begin"):
            return True
        at_s = first_departure_s(item, self.config)
        if at_s < self.latest_s:
            self.traffic.unsorted.append(item.get("id"))
            return False
        if "line" not in item:
            self.latest_s = at_s
        return True

    def _vehicles(self, item: Item) -> None:
        if is_triggered(item):
            self.waiting.append(item)
        elif self._in_order(item):
            self._send(item)

    def _person(self, person: Item) -> None:
        """A person who has a car at hand is taken to drive all the way."""
        if is_triggered(person) or not self._in_order(person):
            return
        departures = read_departures(person, self.config, 1.0).times(self.config.scale)
        for stage in stages(person, departures.begin_s, self.places):
            later = departures.later(stage.after_s)
            for name in stage.item.words("lines"):
                self.rider_s[name] = min(self.rider_s[name], later.begin_s)
            if not stage.vehicle_types:
                by_taxi = "taxi" in (*stage.item.words("modes"), *stage.item.words("lines"))
                name = "taxi ride" if by_taxi else f"person's {stage.item.tag}"
                self.unused.counts[name] += departures.vehicles
                continue
            for kind, share in person.look_up("vehicle type", stage.vehicle_types[0], self.types):
                if way := stage.way(kind.kind, self.places):
                    self._add(person, Journey(kind, way, ""), later.times(share))

    def _send(self, item: Item, triggered: Departures | None = None) -> None:
        """A journey for each type and each route that the vehicle may have."""
        types, line = self._types(item), item.get("line")
        by_scale = {
            scale: triggered or read_departures(item, self.config, self.config.scale * scale)
            for scale in {kind.scale for kind, _ in types}
        }
        ways = {name: [(Way(), 1.0)] for name in {kind.kind for kind, _ in types}}
        on_road = sorted(ways.keys() - OFF_ROAD)
        routes = self._routes_of(item) if on_road else []
        ways |= {name: routes or [(read_trip(item, name, self.places), 1.0)] for name in on_road}
        for kind, share in types:
            for way, part in ways[kind.kind]:
                self._add(item, Journey(kind, way, line), by_scale[kind.scale].times(share * part))

    def _routes_of(self, item: Item) -> Shares[Way]:
        """A trip has none."""
        if inside := item.children("route", "routeDistribution"):
            given = self._route(inside[0])
        else:
            given = item.look_up("route", item.get("route"), self.ways) if "route" in item else []
        return [(on_route(item, way, self.places), share) for way, share in given]

    def _add(self, item: Item, journey: Journey, departures: Departures) -> None:
        """Each lap of a route that repeats is a journey, so that it counts when it is driven."""
        way = journey.way
        if way.laps == 1:
            self._count(item, 1)
            self.traffic.journeys[journey].append(departures)
            return
        every_s = max(lap_s(journey.type, way, self.places.net), way.cycle_s, 1.0)
        laps = min(way.laps, math.ceil(2 * DAY_S / every_s))
        self._count(item, laps)
        lap = Way(way.edges, way.halts)
        before = self.traffic.journeys[journey._replace(way=lap)]
        before.extend(departures.later(number * every_s) for number in range(laps - 1))
        last = journey._replace(way=lap._replace(halts=way.halts + way.last_halts))
        self.traffic.journeys[last].append(departures.later((laps - 1) * every_s))

    def _count(self, item: Item, journeys: int) -> None:
        self.count += journeys
        if self.count > MAX_JOURNEYS:
            raise item.error(
                f"the model passes the limit of {MAX_JOURNEYS:,} journeys, counting each lap and "
                "each member of a distribution: keep only the hours that you study"
            )


def _mixed(item: Item, parts: Shares[Shares[T]]) -> Shares[T]:
    """One distribution out of several, each with a weight."""
    total = sum(weight for _, weight in parts)
    if not total:
        raise item.error("it has no member with a probability above 0")
    found: dict[T, float] = defaultdict(float)
    for part, weight in parts:
        for member, share in part:
            found[member] += share * weight / total
    return [(member, share) for member, share in found.items() if share]

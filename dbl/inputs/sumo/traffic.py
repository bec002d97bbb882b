"""The route and additional files: who departs when, by which way, and where they stop."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple, TypeVar

from dbl.errors import require
from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.elements import Item, items, to_number
from dbl.inputs.sumo.net import Net
from dbl.inputs.sumo.vehicles import BUILT_IN, OFF_ROAD, VehicleType, vehicle_type

T = TypeVar("T")
Shares = list[tuple[T, float]]

MAX_JOURNEYS = 2_000_000
_DAY_S = 86_400.0
_RANDOM = re.compile(r"exp\((.*)\)")
# What would change the traffic in SUMO, and does not here.
_UNREAD = frozenset(
    {"person", "personFlow", "container", "containerFlow"}
    | {"rerouter", "variableSpeedSign", "calibrator", "vaporizer"}
)


class Halt(NamedTuple):
    """A stop with the vehicle's front `at_m` along the edge. It is off the road in a `bay`."""

    id: str
    name: str
    edge: str
    at_m: float
    duration_s: float | None = None
    bay: bool = False


class Way(NamedTuple):
    """Every edge if it is `whole`; else the first, the last and any that must come between."""

    edges: tuple[str, ...]
    whole: bool
    halts: tuple[Halt, ...] = ()


class Journey(NamedTuple):
    type: VehicleType
    way: Way
    line: str


class Departures(NamedTuple):
    """Vehicles spread evenly from `begin_s` up to `end_s`; a single one has no such span.

    If they are `regular`, the first leaves at `begin_s` and the rest at equal intervals.
    Otherwise they leave at random, and `vehicles` is their mean number.
    """

    begin_s: float
    end_s: float
    vehicles: float
    id: str
    regular: bool = False

    @property
    def interval_s(self) -> float:
        return (self.end_s - self.begin_s) / self.vehicles

    @property
    def last_s(self) -> float:
        return self.end_s - (self.interval_s if self.regular else 0.0)

    def later(self, by_s: float) -> "Departures":
        return Departures(self.begin_s + by_s, self.end_s + by_s, *self[2:])

    def within(self, from_s: float, to_s: float) -> "Departures | None":
        """Those that leave from one time up to another, if any do."""
        if not self.vehicles or self.end_s < from_s or self.begin_s >= to_s:
            return None
        if from_s <= self.begin_s and self.end_s <= to_s:
            return self
        every_s = self.interval_s
        first = max(from_s - self.begin_s, 0.0) / every_s
        last = min((to_s - self.begin_s) / every_s, self.vehicles)
        if self.regular:
            first, last = math.ceil(first - 1e-6), math.ceil(last - 1e-6)
        times_s = (self.begin_s + first * every_s, self.begin_s + last * every_s)
        return Departures(*times_s, last - first, *self[3:]) if last > first else None


@dataclass
class Traffic:
    """`districts` gives the shares of each TAZ's sources and of its sinks."""

    journeys: dict[Journey, list[Departures]] = field(default_factory=lambda: defaultdict(list))
    districts: dict[str, tuple[Shares[str], Shares[str]]] = field(default_factory=dict)
    unread: Counter[str] = field(default_factory=Counter)
    by_district: bool = False


def read_traffic(config: Config, net: Net) -> Traffic:
    """Signal programs in the files are added to the net's."""
    reader = _Reader(config, net)
    for path in (*config.additional, *config.routes):
        for item in items(path):
            reader.take(item)
    return reader.traffic


class _Reader:
    """As in SUMO, whatever is named must have been defined before."""

    def __init__(self, config: Config, net: Net) -> None:
        self.config, self.net, self.traffic = config, net, Traffic()
        self.types = {name: [(each, 1.0)] for name, each in BUILT_IN.items()}
        self.ways: dict[str, Shares[Way]] = {}
        self.stops: dict[str, Item] = {}
        self.weights: dict[tuple[str, str], float] = {}

    def take(self, item: Item) -> None:
        if item.tag in ("vehicle", "trip", "flow"):
            self._vehicles(item)
        elif item.tag in ("vType", "vTypeDistribution"):
            self._type(item)
        elif item.tag in ("route", "routeDistribution"):
            self.ways[item.text("id")] = self._route(item)
        elif item.tag in ("busStop", "trainStop"):
            self.stops[item.text("id")] = item
        elif item.tag in ("tlLogic", "WAUT", "wautJunction"):
            self.net.programs.add(item)
        elif item.tag == "taz":
            ends = (self._ends(item, "tazSource"), self._ends(item, "tazSink"))
            self.traffic.districts[item.text("id")] = ends
        elif item.tag == "interval":
            for child in item.children("vehicle", "trip", "flow"):
                self._vehicles(child)
        elif item.tag in _UNREAD:
            self.traffic.unread[item.tag] += 1

    def _type(self, item: Item) -> Shares[VehicleType]:
        if item.tag == "vType" and "refId" in item and "id" not in item:
            return _named(item, "vehicle type", item.get("refId"), self.types)
        if item.tag == "vType":
            found = [(vehicle_type(item), 1.0)]
            self.weights["vTypes", item.text("id")] = item.number("probability", 1.0)
        else:
            parts = [(self._type(c), c.number("probability", 1.0)) for c in item.children("vType")]
            found = _mixed(item, [*parts, *self._listed(item, "vTypes", self.types)])
        self.types[item.text("id")] = found
        return found

    def _route(self, item: Item) -> Shares[Way]:
        if item.tag == "routeDistribution":
            parts = [(self._route(c), c.number("probability", 1.0)) for c in item.children("route")]
            return _mixed(item, [*parts, *self._listed(item, "routes", self.ways)])
        if "refId" in item:
            return _named(item, "route", item.get("refId"), self.ways)
        found = [(Way(self._edges(item, item.text("edges").split()), True, self._halts(item)), 1.0)]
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
        return [(_named(item, key[:-1], n, known), w) for n, w in zip(names, weights, strict=True)]

    def _edges(self, item: Item, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(_named(item, "edge", name, self.net.edges).id for name in names)

    def _ends(self, item: Item, tag: str) -> Shares[str]:
        ends = [(child.text("id"), child.number("weight", 1.0)) for child in item.children(tag)]
        ends += [(edge, 1.0) for edge in item.words("edges")]
        self._edges(item, (edge for edge, _ in ends))
        return [(edge, weight) for edge, weight in ends if weight]

    def _halts(self, item: Item) -> tuple[Halt, ...]:
        found = []
        for stop in item.children("stop"):
            name = stop.get("busStop") or stop.get("trainStop")
            site = _named(stop, "bus stop", name, self.stops) if name else stop
            edge_id = site.get("edge") or site.get("lane").rpartition("_")[0]
            if not edge_id or edge_id.startswith(":") or stop.number("speed", 0.0):
                continue
            edge = _named(site, "edge", edge_id, self.net.edges)
            at_m = site.number("endPos", edge.length_m, low=-math.inf)
            at_m = min(max(at_m + edge.length_m * (at_m < 0), 0.0), edge.length_m)
            duration_s = max(stop.seconds("duration"), 0.0) if "duration" in stop else None
            name = name or f"{edge.id}@{at_m:.0f}"
            found.append(
                Halt(name, site.get("name"), edge.id, at_m, duration_s, stop.flag("parking"))
            )
        return tuple(found)

    def _vehicles(self, item: Item) -> None:
        types = _named(item, "vehicle type", item.get("type", "DEFAULT_VEHTYPE"), self.types)
        if item.get("depart", item.get("begin")).lower().endswith(("triggered", "split")):
            self.traffic.unread["vehicle that waits for a rider"] += 1
            return
        begin_s, end_s, vehicles = self._times(item)
        for kind, share in types:
            ways = [(Way((), True), 1.0)] if kind.kind in OFF_ROAD else self._ways(item, kind.kind)
            for way, part in ways:
                regular = share * part == 1 and not _is_random(item)
                each = Departures(begin_s, end_s, vehicles * share * part, item.get("id"), regular)
                self.traffic.journeys[Journey(kind, way, item.get("line"))].append(each)
        self._check_size(item, len(self.traffic.journeys))

    def _check_size(self, item: Item, count: int) -> None:
        limit = f"the limit is {MAX_JOURNEYS:,} different journeys: use a shorter period"
        require(count <= MAX_JOURNEYS, f"{item.path}: {limit}")

    def _ways(self, item: Item, kind: str) -> Shares[Way]:
        halts = self._halts(item)
        if inside := item.children("route", "routeDistribution"):
            given = self._route(inside[0])
        elif "route" in item:
            given = _named(item, "route", item.get("route"), self.ways)
        else:
            via = self._edges(item, item.words("via")) or tuple(halt.edge for halt in halts)
            starts, ends = (self._trip_ends(item, side, kind, via) for side in (0, 1))
            self._check_size(item, len(starts) * len(ends))
            pairs = product(starts, ends)
            return [(Way((a, *via, b), False, halts), p * q) for (a, p), (b, q) in pairs]
        first, last = (item.get(key) for key in ("departEdge", "arrivalEdge"))
        run = slice(
            int(first) if first.isdecimal() else 0, int(last) + 1 if last.isdecimal() else None
        )
        return [(Way(w.edges[run] or w.edges, True, w.halts + halts), share) for w, share in given]

    def _trip_ends(self, item: Item, side: int, kind: str, via: tuple[str, ...]) -> Shares[str]:
        key, edges = ("from", "to")[side], self.net.edges
        if key in item:
            return [(self._edges(item, [item.get(key)])[0], 1.0)]
        if name := item.get(f"{key}Taz"):
            ends = _named(item, "TAZ", name, self.traffic.districts)[side]
        elif name := item.get(f"{key}Junction"):
            ends = [(e.id, 1.0) for e in edges.values() if (e.tail, e.head)[side] == name]
        elif via:
            return [(via[-side], 1.0)]
        else:
            raise item.error(f"it needs a route, or {key}, {key}Taz or {key}Junction")
        self.traffic.by_district = True
        usable = [([(edge, 1.0)], weight) for edge, weight in ends if edges[edge].open_to(kind)]
        if not usable:
            raise item.error(f"{name} has no edge that it may drive {key}")
        return _mixed(item, usable)

    def _times(self, item: Item) -> tuple[float, float, float]:
        """When the vehicles start and stop leaving, and how many do on average."""
        start_s = self.config.begin_s
        if item.tag != "flow":
            at_s = start_s if item.get("depart") in ("now", "begin") else item.seconds("depart")
            return at_s, at_s, 1.0
        timed = {
            k: item.parent if item.parent and k not in item else item for k in ("begin", "end")
        }
        begin_s = timed["begin"].seconds("begin", start_s)
        last_s = self.config.end_s if self.config.end_s < math.inf else begin_s + _DAY_S
        end_s = timed["end"].seconds("end", max(last_s, begin_s))
        if end_s < begin_s:
            raise item.error("it ends before it begins")
        rate = _rate(item)
        if rate is None:
            return begin_s, end_s, item.number("number")
        vehicles = rate * (end_s - begin_s)
        if not _is_random(item):
            vehicles = math.ceil(vehicles - 1e-6)  # The first leaves at once.
        if "number" in item:
            number = item.number("number")
            vehicles = min(number, vehicles) if "end" in timed["end"] else number
        return begin_s, begin_s + vehicles / rate if rate else end_s, vehicles * (rate > 0)


def _is_random(flow: Item) -> bool:
    return "probability" in flow or bool(_RANDOM.fullmatch(flow.get("period")))


def _rate(flow: Item) -> float | None:
    """Vehicles a second, unless the flow gives only their number."""
    if random := _RANDOM.fullmatch(flow.get("period")):
        if not to_number(random[1]) > 0:
            raise flow.error("period=exp(...) needs a rate above 0")
        return to_number(random[1])
    if "period" in flow:
        if flow.seconds("period") < 1e-6:
            raise flow.error("period must be above 0")
        return 1 / flow.seconds("period")
    for key, unit_s in (("vehsPerHour", 3600), ("perHour", 3600), ("probability", 1)):
        if key in flow:
            return flow.number(key) / unit_s
    if "number" not in flow:
        raise flow.error("it needs number, period, vehsPerHour or probability")
    return None


def _named(item: Item, what: str, name: str, known: dict[str, T]) -> T:
    if name not in known:
        raise item.error(f"there is no {what} {name[:60]!r}")
    return known[name]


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

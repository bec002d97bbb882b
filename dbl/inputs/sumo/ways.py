"""The way that a vehicle is given: a route, or the places that its trip must pass, and stops."""

import math
from typing import NamedTuple

from dbl.inputs.sumo.elements import Item
from dbl.inputs.sumo.places import Place, Places

# Among a trip's places, it says to drive round and back onto the same edge.
ROUND: Place = ()
# The attributes that say where a trip goes start with one of these.
_WAY_KEYS = ("from", "to", "via", "departPos", "arrivalPos", "departEdge", "arrivalEdge")


class Halt(NamedTuple):
    """A stop with the vehicle's front `at_m` along the edge. It is off the road in a `bay`.

    The stopping place is `length_m` long. After a stop with `jump_s`, the vehicle leaves the
    network for that long, and comes back on the next edge of its route.
    """

    id: str
    name: str
    edge: str
    at_m: float
    duration_s: float | None = None
    bay: bool = False
    length_m: float = 0.0
    jump_s: float | None = None


class Way(NamedTuple):
    """A route's `edges`, or the `places` between which a trip finds the fastest way.

    A route is driven `laps` times, one every `cycle_s` if that is stated, and makes its
    `last_halts` only on the last. The vehicle runs the `part` between two of the edges' numbers.
    """

    edges: tuple[str, ...] = ()
    halts: tuple[Halt, ...] = ()
    places: tuple[Place, ...] = ()
    laps: int = 1
    cycle_s: float = 0.0
    last_halts: tuple[Halt, ...] = ()
    part: tuple[int, int | None] = (0, None)


def read_route(route: Item, places: Places) -> Way:
    edges = places.edges(route, route.text("edges").split())
    halts = tuple(halt for _, halt in _halts(route, places))
    if "repeat" not in route:
        return Way(edges, halts)
    laps = 1 + route.whole_number("repeat")
    return Way(edges, halts, laps=laps, cycle_s=route.seconds("cycleTime", 0.0))


def on_route(vehicle: Item, way: Way, places: Places) -> Way:
    """The vehicle's own stops follow its route's, unless they have an index among them."""
    halts, last = list(way.halts), []
    for stop, halt in _halts(vehicle, places):
        if way.laps > 1:
            last.append(halt)
        elif stop.get("index") == "fit" and halt.edge in way.edges:
            order = {edge: number for number, edge in reversed(list(enumerate(way.edges)))}
            halts = sorted([*halts, halt], key=lambda each: (order.get(each.edge, 0), each.at_m))
        else:
            numbered = stop.get("index") not in ("", "end", "fit")
            halts.insert(stop.whole_number("index") if numbered else len(halts), halt)
    part = _part(vehicle)
    if (len(halts), last, part) == (len(way.halts), [], way.part):
        return way
    return way._replace(halts=tuple(halts), last_halts=tuple(last), part=part)


def read_trip(trip: Item, kind: str, places: Places) -> Way:
    """A trip passes its vias or, if it has none, its stops and waypoints."""
    keys = {key for key in trip.element.attrib if key.startswith(_WAY_KEYS)}
    if keys == {"from", "to"} and not len(trip.element):  # Most trips, which need none of the rest.
        ends = places.edges(trip, (trip.text("from"), trip.text("to")))
        return Way(places=tuple((edge,) for edge in dict.fromkeys(ends)))
    start, end = (places.end(trip, side, kind) for side in ("from", "to"))
    stops = [_halt(stop, places) for stop in trip.children("stop")]
    vias = places.vias(trip, kind)
    points: list[tuple[Place | None, float | None]] = [
        (start, _position_m(trip, "departPos", start, places)),
        *((via, None) for via in vias),
        *(((stop.edge,), stop.at_m) for stop in stops if stop and not vias),
        (end, _position_m(trip, "arrivalPos", end, places)),
    ]
    found: list[Place] = []
    last_m = None
    for place, at_m in points:
        if place == ():
            raise trip.error("its TAZ or junction has no edge in that direction")
        if place is None:
            continue
        if found[-1:] != [place]:
            found.append(place)
        elif at_m is not None and last_m is not None and at_m < last_m:
            found.append(ROUND)
            found.append(place)
        last_m = at_m
    if start is None and not found[1:] and not stops:
        raise trip.error("it needs a route, or from, fromTaz, fromJunction or fromXY")
    if not found:
        raise trip.error("none of its stops is on an edge")
    halts = tuple(halt for _, halt in _halts(trip, places))
    return Way(halts=halts, places=tuple(found), part=_part(trip))


def _part(vehicle: Item) -> tuple[int, int | None]:
    first, last = (vehicle.get(key).isdecimal() for key in ("departEdge", "arrivalEdge"))
    return (
        vehicle.whole_number("departEdge") if first else 0,
        vehicle.whole_number("arrivalEdge") + 1 if last else None,
    )


def _position_m(item: Item, key: str, place: Place | None, places: Places) -> float | None:
    """A position along an edge, if it is given as a number. A negative one is from the end."""
    if not place or not item.get(key)[-1:].isdecimal():
        return None
    at_m, edge_m = item.number(key, low=-math.inf), places.net.length_m(place[0])
    return min(max(at_m + edge_m * (at_m < 0), 0.0), edge_m)


def _halts(item: Item, places: Places) -> list[tuple[Item, Halt]]:
    """A stop with a speed is a waypoint, which the vehicle only passes."""
    stops = (stop for stop in item.children("stop") if not stop.number("speed", 0.0))
    return [(stop, halt) for stop in stops if (halt := _halt(stop, places))]


def _halt(stop: Item, places: Places) -> Halt | None:
    site = places.site(stop)
    if not (edge := places.edge_of(site)):
        return None
    start_m, end_m = (_position_m(site, key, (edge,), places) for key in ("startPos", "endPos"))
    at_m = places.net.length_m(edge) if end_m is None else end_m
    jump_s = stop.seconds("jump", 0.0 if "jumpUntil" in stop else -1.0)
    return Halt(
        f"{edge}@{at_m:.0f}" if site is stop else site.get("id"),
        site.get("name"),
        edge,
        at_m,
        max(stop.seconds("duration"), 0.0) if "duration" in stop else None,
        stop.flag("parking") or (site.tag == "parkingArea" and not site.flag("onRoad")),
        0.0 if site is stop and start_m is None else max(at_m - (start_m or 0.0), 0.0),
        jump_s if jump_s >= 0 else None,
    )

"""Build a plan in a city's own network, so that every car can still drive its route."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from xml.etree.ElementTree import Element

from dbl.errors import require
from dbl.inputs.sumo.net import allows
from dbl.scenario.candidates import TRACK_FORMS
from dbl.sumo.editing import EditedNet, permit
from dbl.sumo.layout import MIN_LENGTH_M, TAPER_M
from dbl.sumo.own.reshape import FIRST_PART, cut, widen, zip_lanes
from dbl.sumo.own.rules import Fleet
from dbl.sumo.works import GATE, Work

CAR = "passenger"
# Those who may stay in a lane that is given to buses, if they could use it before.
KEPT = ("tram", "bicycle", "pedestrian", "emergency")
# On a shorter road a car has no room to change lanes.
WEAVING_M = 30.0


def car_lanes(net: EditedNet, edge: str) -> list[int]:
    return [index for index, lane in enumerate(net.lanes(edge)) if allows(lane, CAR)]


def build(net: EditedNet, works: Mapping[str, Work], users: Sequence[Element]) -> None:
    """`works` are by edge, and `users` are the files that refer to the network."""
    fleet = Fleet(users)
    _free_lanes(fleet, {edge for edge, work in works.items() if work.design != GATE})
    edges: dict[str, list[str]] = {"take": [], "kerb": [], "remove": [], GATE: []}
    edges |= {design: [] for design in TRACK_FORMS}
    for edge, work in works.items():
        require(edge in net.edges, f"the plan builds on {edge}, which is no edge of the model")
        length_m = net.length_m(edge)
        if MIN_LENGTH_M < work.end_m < length_m - MIN_LENGTH_M:
            first = cut(net, edge, work.end_m, users)
            edges[work.design].append(first if work.design == "take" else edge)
        elif work.design_at(length_m / 2) == work.design:
            edges[work.design].append(edge)
    _give_back(net, edges["remove"])
    _add_lanes(net, edges["kerb"], users)
    lanes = {edge: car_lanes(net, edge) for edge in edges["take"]}
    for edge in (*edges["track"], *edges["transitway"]):
        own = car_lanes(net, edge)
        lanes[edge] = own if allows(net.lanes(edge)[own[0]], "tram") else own[::-1]
    taken = _after_tapers(net, lanes, users)
    _move_stops(taken, fleet, users)
    _take_lanes(net, taken, sorted({CAR, *map(fleet.class_of, fleet.vehicles(buses=False))}))
    for edge in edges["track"]:
        lane = net.lanes(edge)[lanes[edge][0]]
        stops = (stop for root in users for stop in root.iter("busStop"))
        served = any(stop.get("lane") == lane.get("id") for stop in stops)
        # Buses must still reach a stop that they share with the trams.
        permit(lane, ["tram", *["bus"] * served])


def _after_tapers(
    net: EditedNet, lanes: dict[str, list[int]], users: Sequence[Element]
) -> dict[str, list[int]]:
    """The car lanes of each edge, of which the first is taken, with a taper where cars must merge.

    Without one, the approach's kerb lane would lead cars nowhere, and so become a bus lane too.
    """
    for edge, own in lanes.items():
        require(len(own) > 1, f"a bus lane on edge {edge} would leave cars no lane")
    closed = {(edge, own[0]) for edge, own in lanes.items()}
    widest = {
        edge: max(map(len, _approaches(net, edge, closed).values()), default=0) for edge in lanes
    }
    for edge, own in lanes.items():
        length_m = net.length_m(edge)
        if widest[edge] >= len(own) and length_m > 2 * MIN_LENGTH_M:
            zip_lanes(net, cut(net, edge, max(length_m - TAPER_M, length_m / 2), users), *own[:2])
    return lanes


def _approaches(
    net: EditedNet, edge: str, closed: set[tuple[str, int]]
) -> dict[str, dict[int, list[Element]]]:
    """The cars' turns into an edge from each road's lanes, less those from `closed` lanes."""
    found: dict[str, dict[int, list[Element]]] = defaultdict(lambda: defaultdict(list))
    for turn in net.turns_at(edge):
        road, lane = _place(turn, "from")
        if turn.get("to") == edge and (road, lane) not in closed and net.open_to(turn, CAR):
            found[road][lane].append(turn)
    return found


def _take_lanes(net: EditedNet, lanes: Mapping[str, list[int]], kinds: Sequence[str]) -> None:
    """Close the cars' kerb lane to them. Its turns stay for buses, and the next lane gets them."""
    moved = {(edge, own[0]): own[1] for edge, own in lanes.items()}
    for edge, own in lanes.items():
        for approach in _approaches(net, edge, set(moved)).values() if own[0] < own[1] else ():
            _shift_turns(net, [approach[lane] for lane in sorted(approach)], own[1:])
    driven = [(t, kind) for kind in kinds for t in _turns_at(net, lanes) if net.open_to(t, kind)]
    for edge, index in moved:
        lane = net.lanes(edge)[index]
        permit(lane, ["bus", *(kind for kind in KEPT if allows(lane, kind))])
    for turn, kind in driven:
        start, end = _place(turn, "from"), _place(turn, "to")
        from_lane, to_lane = moved.get(start, start[1]), moved.get(end, end[1])
        left = [t for t in net.out_of[start[0]] if t.get("to") == end[0] and net.open_to(t, kind)]
        reached = any(_place(each, "to")[1] == to_lane for each in left)
        leads_on = any(_place(each, "from")[1] == from_lane for each in left)
        # A copy would merge with the buses' turn, so cars change lanes instead if they can.
        gets_in = reached or (left and net.length_m(end[0]) >= WEAVING_M)
        needed = not gets_in or not (leads_on or net.length_m(start[0]) >= WEAVING_M)
        # Where a lane is set back, cars move into it by changing lanes.
        if needed and not start[0].endswith(FIRST_PART):
            net.copy_turn(turn, from_lane, to_lane)


def _shift_turns(
    net: EditedNet, approach: Sequence[Sequence[Element]], kept: Sequence[int]
) -> None:
    """Lead each lane of an approach into a lane of its own among those that cars keep."""
    if not 1 < len(approach) <= len(kept):
        return
    if any(_place(turn, "to")[1] >= kept[0] for turn in approach[0]):
        return
    for turns, to_lane in zip(approach[1:], kept[1:], strict=False):
        for turn in turns:
            if _place(turn, "to")[1] < to_lane:
                for part in (turn, *(onward for _, onward in net.inside(turn))):
                    part.set("toLane", str(to_lane))
    net.copy_turn(approach[0][0], _place(approach[0][0], "from")[1], kept[0])


def _move_stops(lanes: Mapping[str, list[int]], fleet: Fleet, users: Sequence[Element]) -> None:
    """Cars that parked or stopped in a lane that is taken do so in the next."""
    moved = {f"{edge}_{own[0]}": f"{edge}_{own[1]}" for edge, own in lanes.items()}
    bus_stops = {place.get("id"): place for root in users for place in root.iter("busStop")}
    stops = fleet.stops(buses=False)
    for stop in stops:
        place = bus_stops.get(stop.get("busStop", ""))
        if place is not None and place.get("lane") in moved:
            del stop.attrib["busStop"]
            stop.attrib |= {
                k: v for k, v in place.items() if k in ("lane", "endPos", "friendlyPos")
            }
    tags = ("parkingArea", "containerStop", "chargingStation")
    for part in (*stops, *(place for root in users for tag in tags for place in root.iter(tag))):
        if part.get("lane") in moved:
            part.set("lane", moved[part.attrib["lane"]])


def _add_lanes(net: EditedNet, edges: Sequence[str], users: Sequence[Element]) -> None:
    """A new lane for buses has the turns of the lane beside it."""
    beside: dict[tuple[str, int], int] = {}
    for edge in edges:
        index = car_lanes(net, edge)[0]
        permit(widen(net, edge, index, users), ["bus"])
        beside[edge, index + 1] = index
    for turn in _turns_at(net, edges):
        start, end = _place(turn, "from"), _place(turn, "to")
        if (start in beside or end in beside) and net.open_to(turn, "bus"):
            net.copy_turn(turn, beside.get(start, start[1]), beside.get(end, end[1]))


def _give_back(net: EditedNet, edges: Sequence[str]) -> None:
    """Open the bus lanes to all who use the cars' lanes, but no turn that was closed to cars."""
    turns = _turns_at(net, edges)
    driven = {(turn.get("from"), turn.get("to")) for turn in turns if net.open_to(turn, CAR)}
    closed = [turn for turn in turns if not net.open_to(turn, CAR) and net.open_to(turn, "bus")]
    for edge in edges:
        lanes = net.lanes(edge)
        like = lanes[(car_lanes(net, edge) or [-1])[0]]
        rules = {key: text for key, text in like.attrib.items() if key.endswith("allow")}
        for lane in lanes:
            if allows(lane, "bus") and not allows(lane, CAR):
                permit(lane, None)
                lane.attrib |= rules if allows(like, CAR) and allows(like, "bus") else {}
    for turn in closed:
        if all(allows(lane, CAR) for lane in net.ends(turn)):
            opened = (turn.get("from"), turn.get("to")) in driven
            for part in (turn, *(lane for lane, _ in net.inside(turn))):
                permit(part, None if opened else ["bus"])


def _free_lanes(fleet: Fleet, edges: set[str]) -> None:
    """Cars that were to start or end in a given lane of a changed edge take any that suits."""
    for car in fleet.vehicles(buses=False):
        route = car.find("route")
        way = route.attrib["edges"].split() if route is not None else []
        for key, end, free in (("departLane", 0, "best"), ("arrivalLane", -1, "current")):
            if edges and car.get(key, "").isdigit() and (not way or way[end] in edges):
                car.set(key, free)


def _turns_at(net: EditedNet, edges: Iterable[str]) -> list[Element]:
    return list(dict.fromkeys(turn for edge in edges for turn in net.turns_at(edge)))


def _place(turn: Element, side: str) -> tuple[str, int]:
    return turn.attrib[side], int(turn.attrib[f"{side}Lane"])

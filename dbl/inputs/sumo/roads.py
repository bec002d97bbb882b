"""A link for each edge that cars or buses use, and a movement for each turn between them."""

from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean
from xml.etree.ElementTree import Element

from dbl.errors import InputError, require
from dbl.inputs.geometry.geo import parse_crs
from dbl.inputs.sumo import driving
from dbl.inputs.sumo.journeys import Run
from dbl.inputs.sumo.lane_use import lane_shares
from dbl.inputs.sumo.net import Net, Turn, lane_number, length_m, speed_m_s, turn_of
from dbl.inputs.sumo.vehicles import VehicleType
from dbl.inputs.tables.usage import some, tally
from dbl.scenario import Link, Movement, Node, Note, Roads
from dbl.scenario.roads import Point

CAR, BUS, TRAM = "passenger", "bus", "tram"
# Keeps other drivers off a way that only some may take.
CLOSED_PENALTY_S = 300.0


class Layout:
    """The part of a net that is simulated. `index` gives each edge's link.

    `turns` holds the connections that stand for each turn: those of cars, where it has any.
    An edge that is `restricted` is closed to cars, and yet on the way of some that are no buses.
    On one with `weaving`, some lane does not serve a turn that drivers make.
    """

    def __init__(self, net: Net, runs: list[Run]) -> None:
        self.net = net
        self.car = driving.mean_type(_fleet(runs))
        self.flow: Counter[Turn] = Counter()
        self.starting: Counter[str] = Counter()
        self.driven: set[Turn] = set()
        by_car: set[str] = set()
        by_any: set[str] = set()
        self.by_tram = {edge for run in runs if run.journey.is_tram for edge in run.edges}
        for run in runs:
            vehicles = run.vehicles
            self.flow.update(dict.fromkeys(pairwise(run.edges), vehicles))
            self.starting.update({run.edges[0]: vehicles})
            by_any.update(run.edges)
            if not run.is_bus:
                by_car.update(run.edges)
                self.driven.update(pairwise(run.edges))
        self.edges = [
            edge
            for edge in net.roads
            if net.open_lanes(edge, CAR) or net.open_lanes(edge, BUS) or edge in by_any
        ]
        require(self.edges, f"{net.path} has no edge that cars or buses may use")
        for edge in self.edges:
            start, end = net.roads[edge]
            require(
                start != end, f"{net.path}: edge {edge} ends where it starts: split it in netedit"
            )
        self.index = {edge: number for number, edge in enumerate(self.edges)}
        self.restricted = {edge for edge in by_car if not net.open_lanes(edge, CAR)}
        self.turns: dict[Turn, list[Element]] = {}
        self.open_to_cars: set[Turn] = set()
        for turn, every in net.turns.items():
            if turn[0] not in self.index or turn[1] not in self.index:
                continue
            if found := [each for each in every if net.open_to(each, CAR)]:
                self.open_to_cars.add(turn)
            found = found or [each for each in every if net.open_to(each, BUS)]
            if found := found or every * (turn in self.flow):
                self.turns[turn] = found
        self.lane_shares = lane_shares(net, self.turns, runs)
        self.weaving = {
            turn[0]
            for turn in self.driven & self.turns.keys()
            if set(net.open_lanes(turn[0], CAR)) - self.lanes_of(turn)
        }
        self.limit_m_s = {edge: self._limit_m_s(edge) for edge in self.edges}
        self.crs = _crs(net)

    def place(self, point: Point) -> Point:
        x, y = self.net.location[0] if self.crs else (0.0, 0.0)
        return round(point[0] - x, 2), round(point[1] - y, 2)

    def lanes_of(self, turn: Turn) -> set[int]:
        return {lane_number(each, "from") for each in self.turns[turn]}

    def car_lanes(self, edge: str) -> list[int]:
        """On a restricted edge of several lanes, buses keep one to themselves."""
        if edge not in self.restricted:
            return self.net.open_lanes(edge, CAR)
        lanes = self.net.open_lanes(edge, BUS) or [len(self.net.lanes(edge)) - 1]
        return lanes[1:] or lanes

    def track(self, edge: str) -> str:
        """Trams keep to a lane that is closed to cars if they have one, and else to the kerb."""
        rails, cars = self.net.open_lanes(edge, TRAM), self.car_lanes(edge)
        if edge not in self.by_tram or not rails or set(rails) - set(cars):
            return ""
        return "kerb" if rails[0] == cars[0] and not self.has_bus_lane(edge) else "inner"

    def has_bus_lane(self, edge: str) -> bool:
        return bool(set(self.net.open_lanes(edge, BUS)) - set(self.car_lanes(edge)))

    def _limit_m_s(self, edge: str) -> float:
        lanes = self.car_lanes(edge) or self.net.open_lanes(edge, BUS) or [0]
        return fmean(speed_m_s(self.net.lanes(edge)[lane]) for lane in lanes)


def build_roads(layout: Layout) -> tuple[Roads, list[Note]]:
    """The roads without their signals."""
    net, edges = layout.net, layout.edges
    ends = dict.fromkeys(end for edge in edges for end in net.roads[edge])
    node = {name: number for number, name in enumerate(ends)}
    entering, leaving = defaultdict(list), defaultdict(list)
    for turn in layout.turns:
        entering[turn[1]].append(turn)
    for edge in edges:
        leaving[net.roads[edge][0]].append(edge)
    banned = frozenset(
        (layout.index[edge], layout.index[onward])
        for edge in edges
        for onward in leaving[net.roads[edge][1]]
        if (edge, onward) not in layout.open_to_cars and (edge, onward) not in layout.driven
    )
    foes = _foes(layout)
    roads = Roads(
        tuple(Node(name, *layout.place(net.point(name))) for name in node),
        tuple(_link(layout, edge, entering[edge], node) for edge in edges),
        banned_turns=banned,
        crs=layout.crs,
        movements=tuple(_movement(layout, turn, foes[turn]) for turn in layout.turns),
    )
    km = sum(map(net.length_m, edges)) / 1000
    text = f"{net.path.name}: {len(edges):,} edges, {km:,.1f} km, {len(layout.turns):,} turns."
    notes = [Note("read", text)]
    unused = len(net.roads) - len(edges)
    notes += tally("dropped", "Edges for neither cars nor buses", unused)
    if layout.restricted:
        text = (
            "Edges that are closed to cars stay open to the drivers whom the model sends over "
            f"them: {some(sorted(layout.restricted))}."
        )
        notes.append(Note("assumed", text))
    if net.location[1] and not layout.crs:
        notes.append(Note("assumed", "The net's projection is unknown, so its axes are local."))
    return roads, notes


def _fleet(runs: list[Run]) -> dict[VehicleType, float]:
    fleet: dict[VehicleType, float] = defaultdict(float)
    for run in runs:
        if not run.is_bus:
            fleet[run.journey.type] += run.vehicles
    return fleet


def _crs(net: Net) -> str | None:
    projection = net.location[1]
    try:
        return parse_crs(projection, str(net.path)) if projection else None
    except InputError:
        return None


def _foes(layout: Layout) -> dict[Turn, set[Turn]]:
    """The turns from other roads to which each gives way. At a zipper they merge in turn."""
    used = {each for connections in layout.turns.values() for each in connections}
    found = defaultdict(set)
    for junction in layout.net.junctions.values():
        if junction.get("type") not in ("zipper", "internal"):
            for minor, major in layout.net.conflicts(junction, "response"):
                turn, foe = turn_of(minor), turn_of(major)
                if minor in used and foe[0] != turn[0] and foe in layout.turns:
                    found[turn].add(foe)
    return found


def _link(layout: Layout, edge: str, entering: list[Turn], node: dict[str, int]) -> Link:
    """The edge, and the mean way through the junction before it."""
    car, limit_m_s, lanes = layout.car, layout.limit_m_s[edge], layout.car_lanes(edge)
    net, element = layout.net, layout.net.edges[edge]
    ways = [(0.0, 0.0), *(_crossing(layout, turn) for turn in entering)]
    weights: list[float] = [layout.starting[edge], *(layout.flow[turn] for turn in entering)]
    if not any(weights):
        weights = [not entering, *[1] * len(entering)]
    way_m, way_s = (fmean(values, weights) for values in zip(*ways, strict=True))
    weaving = len(lanes) > 1 and edge in layout.weaving
    own_m = max(net.length_m(edge), 0.1)
    whole_m = own_m + way_m
    stored = max(own_m / driving.spacing_m(car), 1.0)
    middle = net.lanes(edge)[len(net.lanes(edge)) // 2]
    shape = map(layout.place, net.shape(element) or net.shape(middle)[1:-1])
    ends = [layout.place(net.point(end)) for end in net.roads[edge]]
    return Link(
        edge,
        node[net.roads[edge][0]],
        node[net.roads[edge][1]],
        whole_m,
        whole_m / (own_m / driving.cruise_m_s(car, limit_m_s) + way_s),
        len(lanes),
        driving.saturation_veh_s(car, limit_m_s) * (driving.WEAVING if weaving else 1.0),
        stored / whole_m,
        bus_lane=not lanes or layout.has_bus_lane(edge),
        side_road=not lanes and edge in layout.by_tram and not layout.has_bus_lane(edge),
        track=layout.track(edge),
        name=element.get("name", ""),
        road_class=element.get("type", "").split("|")[0].removeprefix("highway.")
        if net.open_lanes(edge, CAR)
        else "busway",
        source_ids=(edge,),
        shape=tuple(point for point in shape if point not in ends),
    )


def _crossing(layout: Layout, turn: Turn) -> tuple[float, float]:
    """The metres of a turn, and its seconds with those lost in slowing for it."""
    car = layout.car
    before, after = (driving.cruise_m_s(car, layout.limit_m_s[edge]) for edge in turn)
    metres, seconds = [], []
    for way in map(layout.net.way, layout.turns[turn]):
        parts = [(length_m(lane), driving.cruise_m_s(car, speed_m_s(lane))) for lane in way]
        low = min(before, after, *(speed for _, speed in parts))
        metres.append(sum(length for length, _ in parts))
        seconds.append(
            sum(m / speed for m, speed in parts) + driving.slowing_s(car, before, low, after)
        )
    return fmean(metres), fmean(seconds)


def _movement(layout: Layout, turn: Turn, foes: set[Turn]) -> Movement:
    index, served, lanes = layout.index, layout.lanes_of(turn), layout.car_lanes(turn[0])
    limits = [min(map(speed_m_s, way)) for way in map(layout.net.way, layout.turns[turn]) if way]
    closed = turn not in layout.open_to_cars and turn in layout.driven
    most = [round(layout.lane_shares.get(turn, {}).get(k, 1.0), 6) for k in lanes if k in served]
    return Movement(
        index[turn[0]],
        index[turn[1]],
        tuple(rank for rank, lane in enumerate(lanes) if lane in served),
        tuple(sorted((index[a], index[b]) for a, b in foes)),
        driving.cruise_m_s(layout.car, fmean(limits)) if limits else None,
        CLOSED_PENALTY_S * (closed and turn[0] not in layout.restricted),
        tuple(most) if sum(most) >= 1 and min(most) < 1 else (),
        round(driving.extra_gap_s(layout.car, _crossing(layout, turn)[0]), 2) if foes else 0.0,
    )

"""A link for each edge that cars or buses use, and a movement for each turn between them."""

from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean

from dbl.errors import InputError, require
from dbl.inputs.geometry.geo import parse_crs
from dbl.inputs.sumo import driving
from dbl.inputs.sumo.journeys import Run
from dbl.inputs.sumo.lane_use import lane_shares
from dbl.inputs.sumo.net import Connection, Edge, Net, Turn
from dbl.inputs.sumo.vehicles import VehicleType
from dbl.inputs.tables.usage import some
from dbl.scenario import Link, Movement, Node, Note, Roads
from dbl.scenario.roads import Point

CAR, BUS = "passenger", "bus"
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
        for run in runs:
            vehicles = run.vehicles
            self.flow.update(dict.fromkeys(pairwise(run.edges), vehicles))
            self.starting.update({run.edges[0]: vehicles})
            by_any.update(run.edges)
            if not run.is_bus:
                by_car.update(run.edges)
                self.driven.update(pairwise(run.edges))
        self.edges = [
            e for e in net.edges.values() if e.open_to(CAR) or e.open_to(BUS) or e.id in by_any
        ]
        require(self.edges, f"{net.path} has no edge that cars or buses may use")
        for edge in self.edges:
            require(
                edge.tail != edge.head,
                f"{net.path}: edge {edge.id} ends where it starts: split it in netedit",
            )
        self.index = {edge.id: number for number, edge in enumerate(self.edges)}
        self.restricted = {name for name in by_car if not net.edges[name].open_to(CAR)}
        self.turns: dict[Turn, list[Connection]] = {}
        for turn, every in net.turns.items():
            cars, buses = ([c for c in every if c.allows(kind)] for kind in (CAR, BUS))
            if found := cars or buses or every * (turn in self.flow):
                self.turns[turn] = found
        self.lane_shares = lane_shares(net, self.turns, runs)
        self.weaving = {
            turn[0]
            for turn in self.driven & self.turns.keys()
            if set(net.edges[turn[0]].open_to(CAR)) - {each.lane for each in self.turns[turn]}
        }
        self.crs = _crs(net)

    def place(self, point: Point) -> Point:
        x, y = self.net.offset if self.crs else (0.0, 0.0)
        return round(point[0] - x, 2), round(point[1] - y, 2)

    def car_lanes(self, edge: Edge) -> list[int]:
        """On a restricted edge of several lanes, buses keep one to themselves."""
        if edge.id not in self.restricted:
            return edge.open_to(CAR)
        lanes = edge.open_to(BUS) or [len(edge.lanes) - 1]
        return lanes[1:] or lanes

    def limit_m_s(self, edge: Edge) -> float:
        lanes = self.car_lanes(edge) or edge.open_to(BUS) or [0]
        return fmean(edge.lanes[lane].speed_m_s for lane in lanes)


def build_roads(layout: Layout) -> tuple[Roads, list[Note]]:
    """The roads without their signals."""
    net, edges = layout.net, layout.edges
    ends = dict.fromkeys(end for edge in edges for end in (edge.tail, edge.head))
    node = {name: number for number, name in enumerate(ends)}
    entering, leaving = defaultdict(list), defaultdict(list)
    for turn in layout.turns:
        entering[turn[1]].append(turn)
    for edge in edges:
        leaving[edge.tail].append(edge.id)
    banned = frozenset(
        (layout.index[edge.id], layout.index[onward])
        for edge in edges
        for onward in leaving[edge.head]
        if not (_open(layout, (edge.id, onward)) or (edge.id, onward) in layout.driven)
    )
    roads = Roads(
        tuple(Node(name, *layout.place(net.junctions[name])) for name in node),
        tuple(_link(layout, edge, entering[edge.id], node) for edge in edges),
        banned_turns=banned,
        crs=layout.crs,
        movements=tuple(_movement(layout, turn) for turn in layout.turns),
    )
    km = sum(edge.length_m for edge in edges) / 1000
    text = f"{net.path.name}: {len(edges):,} edges, {km:,.1f} km, {len(layout.turns):,} turns."
    notes = [Note("read", text)]
    if unused := len(net.edges) - len(edges):
        notes.append(Note("dropped", f"Edges for neither cars nor buses: {unused:,}."))
    if layout.restricted:
        text = (
            "Edges that are closed to cars stay open to the drivers whom the model sends over "
            f"them: {some(sorted(layout.restricted))}."
        )
        notes.append(Note("assumed", text))
    if net.projection and not layout.crs:
        notes.append(Note("assumed", "The net's projection is unknown, so its axes are local."))
    return roads, notes


def _fleet(runs: list[Run]) -> dict[VehicleType, float]:
    fleet: dict[VehicleType, float] = defaultdict(float)
    for run in runs:
        if not run.is_bus:
            fleet[run.journey.type] += run.vehicles
    return fleet


def _crs(net: Net) -> str | None:
    try:
        return parse_crs(net.projection, str(net.path)) if net.projection else None
    except InputError:
        return None


def _open(layout: Layout, turn: Turn) -> bool:
    return turn in layout.turns and layout.turns[turn][0].allows(CAR)


def _link(layout: Layout, edge: Edge, entering: list[Turn], node: dict[str, int]) -> Link:
    """The edge, and the mean way through the junction before it."""
    car, limit_m_s, lanes = layout.car, layout.limit_m_s(edge), layout.car_lanes(edge)
    ways = [(0.0, 0.0), *(_crossing(layout, turn) for turn in entering)]
    weights: list[float] = [layout.starting[edge.id], *(layout.flow[turn] for turn in entering)]
    if not any(weights):
        weights = [not entering, *[1] * len(entering)]
    way_m, way_s = (fmean(values, weights) for values in zip(*ways, strict=True))
    weaving = len(lanes) > 1 and edge.id in layout.weaving
    own_m = max(edge.length_m, 0.1)
    length_m = own_m + way_m
    stored = max(own_m / driving.spacing_m(car), 1.0)
    shape = [layout.place(point) for point in edge.shape]
    ends = [layout.place(layout.net.junctions[end]) for end in (edge.tail, edge.head)]
    return Link(
        edge.id,
        node[edge.tail],
        node[edge.head],
        length_m,
        length_m / (own_m / driving.cruise_m_s(car, limit_m_s) + way_s),
        len(lanes),
        driving.saturation_veh_s(car, limit_m_s) * (driving.WEAVING if weaving else 1.0),
        stored / length_m,
        bus_lane=not lanes or bool(set(edge.open_to(BUS)) - set(lanes)),
        name=edge.name,
        road_class=edge.type.split("|")[0].removeprefix("highway.")
        if edge.open_to(CAR)
        else "busway",
        source_ids=(edge.id,),
        shape=tuple(point for point in shape if point not in ends),
    )


def _crossing(layout: Layout, turn: Turn) -> tuple[float, float]:
    """The metres of a turn, and its seconds with those lost in slowing for it."""
    car = layout.car
    before, after = (driving.cruise_m_s(car, layout.limit_m_s(layout.net.edges[e])) for e in turn)
    metres, seconds = [], []
    for connection in layout.turns[turn]:
        parts = [(k.length_m, driving.cruise_m_s(car, k.speed_m_s)) for k in connection.way]
        low = min(before, after, *(speed for _, speed in parts))
        metres.append(sum(length for length, _ in parts))
        seconds.append(
            sum(m / speed for m, speed in parts) + driving.slowing_s(car, before, low, after)
        )
    return fmean(metres), fmean(seconds)


def _movement(layout: Layout, turn: Turn) -> Movement:
    connections, index = layout.turns[turn], layout.index
    served = {each.lane for each in connections}
    lanes = layout.car_lanes(layout.net.edges[turn[0]])
    foes = {foe.turn for each in connections for foe in each.yields_to}
    limits = [min(lane.speed_m_s for lane in each.way) for each in connections if each.way]
    closed = not _open(layout, turn) and turn in layout.driven and turn[0] not in layout.restricted
    most = [round(layout.lane_shares.get(turn, {}).get(k, 1.0), 6) for k in lanes if k in served]
    return Movement(
        index[turn[0]],
        index[turn[1]],
        tuple(rank for rank, lane in enumerate(lanes) if lane in served),
        tuple(
            sorted((index[a], index[b]) for a, b in foes if a != turn[0] and (a, b) in layout.turns)
        ),
        driving.cruise_m_s(layout.car, fmean(limits)) if limits else None,
        CLOSED_PENALTY_S * closed,
        tuple(most) if sum(most) >= 1 and min(most) < 1 else (),
    )

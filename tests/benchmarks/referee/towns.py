"""Made-up towns, each a SUMO model whose routes SUMO's own drivers settled. No engine is used.

A town is a lattice of streets. A main street with buses runs through it from west to east, and in
a grid a second one from south to north. An arterial has at most one back street as a way round.
Most of the towns have more traffic than their bottleneck passes, so that buses queue.
"""

import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, permutations
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from dbl.sumo.editing import MERGE_SIGHT_M
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from dbl.sumo.programs import NO_SCHEMAS, add, run_program, write_config, write_xml
from tests.benchmarks.referee.store import digest

TRAFFIC_S, DRAIN_S, SETTLING_DAYS = 1800, 3600, 6
AMBER_S = 3
# Cars an hour of green that a lane of SUMO's default drivers passes, among some that turn.
SATURATION = 1750
# The streets that lead in are long enough to hold a queue.
MAIN_ENTRY_M, SIDE_ENTRY_M, LAST_M = 450, 120, 90
# The columns at which the main street may lose a lane: in its last block, or before a bridge.
MERGES = {"narrowing": 1.5, "bridge": 2.5}
# Each run of towns has these forms and bottlenecks, crowded or not. No way leads round a bridge.
LAYOUTS = (
    ("arterial", "narrowing", True),
    ("arterial with a back street", "short green", True),
    ("grid", "bridge", True),
    ("arterial with a back street", "bridge", True),
    ("arterial", "short green", False),
    ("arterial", "bridge", True),
    ("grid", "short green", False),
    ("arterial with a back street", "narrowing", False),
)
NET, DEMAND, STOPS, CONFIG = "town.net.xml", "town.rou.xml", "town.add.xml", "town.sumocfg"


@dataclass(frozen=True)
class Town:
    """`load` is the eastbound traffic over what the bottleneck, at the last signal, can pass."""

    number: int
    form: str
    bottleneck: str
    lanes: int
    load: float
    cycle_s: int
    buses_per_hour: int
    riders: int

    @classmethod
    def numbered(cls, number):
        rng = np.random.default_rng([number, 0])
        form, bottleneck, crowded = LAYOUTS[number % len(LAYOUTS)]
        return cls(
            number,
            form,
            bottleneck,
            int(rng.choice([2, 2, 3])),
            round(float(rng.uniform(*((1.2, 1.55) if crowded else (0.55, 0.95)))), 2),
            int(rng.choice([60, 75, 90])),
            int(rng.choice([20, 30, 40] if crowded else [8, 12, 20, 40])),
            int(rng.choice([40, 55, 70, 85] if crowded else [15, 25, 40, 60])),
        )

    def write(self, parent):
        """Write the model, unless it is there, and return the path of its configuration."""
        folder = Path(parent, f"town{self.number}-{digest(self)}")
        if not folder.exists():
            Path(parent).mkdir(parents=True, exist_ok=True)
            draft, streets = Path(tempfile.mkdtemp(dir=parent)), Streets(self)
            streets.write_network(draft)
            _settle(draft, streets)
            files = {"net-file": NET, "route-files": DEMAND, "additional-files": STOPS}
            write_config(draft / CONFIG, files)
            draft.rename(folder)
        return folder / CONFIG


class Streets:
    """A node is (column, row), and the main street is row 0."""

    def __init__(self, town):
        self.town, self.rng = town, np.random.default_rng([town.number, 1])
        rng, self.is_grid = self.rng, town.form == "grid"
        self.rows = {"arterial": [0], "grid": [-1, 0, 1]}.get(town.form, [0, 1])
        self.columns = [0, 1, 2]
        blocks_m = rng.integers(220, 380, 2)
        self.x = dict(enumerate(np.cumsum([0, MAIN_ENTRY_M, *blocks_m, LAST_M]).tolist(), -1))
        self.merge, self.last = MERGES.get(town.bottleneck), (2, 0)
        if town.bottleneck == "narrowing":
            self.x[self.merge] = (self.x[1] + self.x[2]) // 2
        elif town.bottleneck == "bridge":
            self.x |= {column: self.x[2] + m for column, m in ((2.5, 60), (3, 130), (4, 190))}
            self.last = 3, 0
        ys = [row * int(rng.integers(130, 220)) for row in self.rows]
        ys = [ys[0] - SIDE_ENTRY_M, *ys, ys[-1] + SIDE_ENTRY_M]
        self.y = dict(enumerate(ys, self.rows[0] - 1))
        self.side_speed = float(rng.choice([8.3, 11.1]))
        self.east = [(column, 0) for column in sorted(self.x)]
        self.north = [(1, row) for row in self.y]
        self.bus_ways = [self.east, self.east[::-1]] + [self.north] * self.is_grid
        self.greens = {(column, 0): rng.uniform(0.5, 0.62) for column in self.columns}
        self.last_lanes = town.lanes - bool(self.merge)
        self.greens[self.last] = rng.uniform(0.4, 0.55) / min(self.last_lanes, 2)
        if self.is_grid:
            self.greens |= {(1, row): rng.uniform(0.35, 0.5) for row in (-1, 1)}

    def edges(self):
        """The lanes and speed of each edge, by its two nodes."""
        streets = [[(column, row) for row in self.y] for column in self.columns]
        streets += [[(column, row) for column in self.columns] for row in self.rows if row]
        found = {pair: (1, self.side_speed) for street in streets for pair in pairwise(street)}
        found |= dict.fromkeys(pairwise(self.east), (self.town.lanes, 13.9))
        found |= dict.fromkeys(pairwise(self.north), (2, 13.9)) if self.is_grid else {}
        found |= dict.fromkeys(pairwise(self.east[-3:]), (self.last_lanes, 13.9))
        return found | {pair[::-1]: road for pair, road in found.items()}

    def trips(self):
        """Cars an hour, by first and last edge."""
        town, rng = self.town, self.rng
        through = town.load * self.last_lanes * SATURATION * self.greens[self.last]
        ends = {"west": self.east[:2], "east": self.east[:-3:-1]}
        for column in self.columns:
            street = [(column, row) for row in self.y]
            ends |= {f"south{column}": street[:2], f"north{column}": street[:-3:-1]}
        flows = {pair: rng.uniform(0, 9) for pair in permutations(ends, 2)}
        for column in self.columns:
            flows["west", f"south{column}"] = rng.uniform(10, 60)
            for pair in permutations((f"south{column}", f"north{column}")):
                main = self.is_grid and column == 1
                flows[pair] = rng.uniform(250, 550) if main else rng.uniform(40, 130)
        flows["west", "east"] = through - sum(flows["west", f"{s}2"] for s in ("south", "north"))
        flows["east", "west"] = through / town.load * rng.uniform(0.35, 0.6)
        return {(_edge(*ends[a]), _edge(*ends[b][::-1])): flow for (a, b), flow in flows.items()}

    def write_network(self, folder):
        """Left turns across the heavy eastbound traffic are banned."""
        nodes, edges, roads = ET.Element("nodes"), ET.Element("edges"), self.edges()
        for node in sorted({node for pair in roads for node in pair}):
            kind = "traffic_light" if node in self.greens else "priority"
            kind = "zipper" if node[0] == self.merge else kind
            place = {"x": self.x[node[0]], "y": self.y[node[1]]}
            add(nodes, "node", {"id": _node(node), "type": kind, **place})
        for (a, b), (lanes, speed) in roads.items():
            ends = {"id": _edge(a, b), "from": _node(a), "to": _node(b)}
            rank = 2 * lanes + (a[0] == b[0])
            add(edges, "edge", ends | {"numLanes": lanes, "speed": speed, "priority": rank})
        turns = ET.Element("connections")
        for before, node in pairwise(self.east[::-1]):
            if node[0] in self.columns:
                add(
                    turns, "delete", {"from": _edge(before, node), "to": _edge(node, (node[0], -1))}
                )
        for lane in range(self.town.lanes) if self.merge else ():
            ends = {"from": _edge(*self.east[-4:-2]), "to": _edge(*self.east[-3:-1])}
            lanes = {"fromLane": lane, "toLane": max(lane - 1, 0), "visibility": MERGE_SIGHT_M}
            add(turns, "connection", ends | lanes)
        with tempfile.TemporaryDirectory() as scratch:
            config = Path(scratch, "town.netccfg")
            write_xml(config.with_name("turns.xml"), turns)
            write_xml(config.with_name("nodes.xml"), nodes)
            write_xml(config.with_name("edges.xml"), edges)
            options = {"node-files": "nodes.xml", "edge-files": "edges.xml", "output-file": NET}
            options |= {"no-turnarounds": True, "tls.left-green.time": 0, **NO_SCHEMAS}
            write_config(config, options | {"connection-files": "turns.xml"})
            run_program("netconvert", config)
            net = ET.parse(config.with_name(NET)).getroot()
        net.attrib = {key: text for key, text in net.attrib.items() if "Schema" not in key}
        for node, share in self.greens.items():
            self._time(net, node, share)
        write_xml(folder / NET, net)

    def _time(self, net, node, share):
        """Two phases, of which the east-west one has `share` of the cycle. Left turns give way."""
        name, cycle_s = _node(node), self.town.cycle_s
        logic = net.find(f"tlLogic[@id='{name}']")
        turns = sorted(
            net.iterfind(f"connection[@tl='{name}']"), key=lambda turn: int(turn.get("linkIndex"))
        )
        level = {_edge(a, b) for a, b in self.edges() if b == node and a[1] == b[1]}
        logic[:] = []
        logic.set("offset", str(self.rng.integers(cycle_s)))
        main_s = round(share * cycle_s)
        for first, green_s in ((True, main_s), (False, cycle_s - main_s - 2 * AMBER_S)):
            served = [(turn.get("from") in level) == first for turn in turns]
            greens = ["Gg"[turn.get("dir") in "lL"] for turn in turns]
            for lights, duration_s in ((greens, green_s), ("y" * len(turns), AMBER_S)):
                state = "".join(x if go else "r" for x, go in zip(lights, served, strict=True))
                add(logic, "phase", {"duration": duration_s, "state": state})

    def buses(self):
        """The stops, and the buses as a route file. Some stops have a bay."""
        stops, routes, rng = ET.Element("additional"), ET.Element("routes"), self.rng
        add(routes, "vType", {"id": "bus", "vClass": "bus"})
        for number, way in enumerate(self.bus_ways):
            edges = [_edge(*pair) for pair in pairwise(way)]
            headway_s = 3600 / self.town.buses_per_hour * (2 if way is self.north else 1)
            line = {"id": f"bus{number}", "type": "bus", "begin": 0, "end": TRAFFIC_S}
            line |= {"period": headway_s + 1, "departLane": "best", "departSpeed": "max"}
            flow = add(routes, "flow", line)
            add(flow, "route", {"edges": " ".join(edges)})
            first = 1 + sum(column > 2 for column, _ in way[1:4])
            for edge in edges[first : first - 1 + rng.integers(2, 4)]:
                start_m = int(rng.integers(40, 60))
                place = {"lane": f"{edge}_0", "startPos": start_m, "endPos": start_m + 28}
                add(stops, "busStop", {"id": edge, **place})
                halt = {"duration": int(rng.integers(10, 25)), "parking": bool(rng.random() < 0.3)}
                add(flow, "stop", {"busStop": edge, **halt})
        return stops, routes


def _settle(folder, streets):
    """Start every trip on its quickest way on empty roads, and write the routes after some days."""
    stops, buses = streets.buses()
    write_xml(folder / STOPS, stops)
    model = Model(folder / NET, (folder / DEMAND,), (folder / STOPS,))
    start = model.drivers()
    trips = streets.trips().items()
    flows = {way: flow for ends, flow in trips if (way := start.ways.best(*ends))}
    _write_demand(folder, buses, flows)

    def simulate(drivers, day):
        trial = Trial((0, TRAFFIC_S), seed=1000 + day, drain_s=DRAIN_S, drivers=drivers)
        with tempfile.TemporaryDirectory() as scratch:
            return run_trial(Path(scratch), model, trial).turns

    drivers = start.settled(simulate, SETTLING_DAYS * (len(streets.rows) > 1))
    settled = Counter()
    for route, flow in flows.items():
        settled.update({way: flow * share for way, share in drivers.shares(route).items()})
    _write_demand(folder, buses, settled)


def _write_demand(folder, buses, flows):
    """Cars arrive at random, at their route's rate."""
    routes = ET.Element("routes")
    routes.extend(buses)
    for number, (way, per_hour) in enumerate(sorted(flows.items())):
        if per_hour >= 1:
            flow = {"id": f"cars{number}", "begin": 0, "end": TRAFFIC_S}
            flow |= {"period": f"exp({per_hour / 3600:.5f})"}
            flow |= {"departLane": "best", "departSpeed": "max"}
            add(add(routes, "flow", flow), "route", {"edges": " ".join(way)})
    write_xml(folder / DEMAND, routes)


def _node(node):
    column = "N" if node[0] % 1 else "WABCEF"[node[0] + 1]
    return f"{column}{node[1] + 2}"


def _edge(a, b):
    return _node(a) + _node(b)

"""A street with two signals and a bus stop as a SUMO model, and signal priority on it."""

import math
from dataclasses import dataclass
from xml.etree import ElementTree

from dbl.engine.city.kernels.signals import CHANGE_S, LEAST_GREEN_S
from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config

WINDOW_S = (300, 2100)
SPEED_M_S, CYCLE_S, GREEN_S, AMBER_S = 13.89, 90, 42, 3
# A green wave for cars, and a headway at which buses meet every part of the cycle.
OFFSETS_S, HEADWAY_S = {"a": 0, "b": 22, "c": 0}, 124
CROSS_PER_HOUR, DWELL_S = 500, 20
STREET = {"start": -600, "fork": 0, "a": 300, "b": 600, "join": 700, "end": 800}
EDGES = ("in", "first", "second", "third", "out")
SIGNAL_OF = {"first": "a", "second": "b"}
# The engine's buses ask for priority this long before they are due: its limit, and one step.
NOTICE_S = 16


@dataclass(frozen=True)
class Corridor:
    """Two lanes one way, with a stop halfway between the signals. Nobody turns, and a street of
    one lane crosses at each signal. The `way_round` has one lane, a signal, and a lane of its
    own where it comes back."""

    cars_per_hour: int
    bus_lane: bool = False
    way_round: bool = False

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for tag, lines in zip(("nodes", "edges", "connections"), self._roads(), strict=True):
            _write(folder / f"{tag}.xml", tag, lines)
        files = {f"{kind}-files": f"{kind}s.xml" for kind in ("node", "edge", "connection")}
        write_config(folder / "a.netccfg", {**files, "output-file": "a.net.xml", **NO_SCHEMAS})
        run_program("netconvert", folder / "a.netccfg")
        net = ElementTree.parse(folder / "a.net.xml").getroot()
        stop = '<busStop id="stop" lane="second_0" startPos="135" endPos="150"/>'
        _write(folder / "a.add.xml", "additional", [*_programs(net), stop])
        _write(folder / "a.rou.xml", "routes", self._flows())
        names = {"net-file": "net", "route-files": "rou", "additional-files": "add"}
        write_config(folder / "a.sumocfg", {key: f"a.{name}.xml" for key, name in names.items()})

    def _roads(self):
        places = {name: (x, 0) for name, x in STREET.items()}
        nodes = list(STREET)
        edges = {name: (nodes[k], nodes[k + 1]) for k, name in enumerate(EDGES)}
        turns = [(EDGES[k], EDGES[k + 1], lane) for k in range(4) for lane in (0, 1)]
        for signal in SIGNAL_OF.values():
            places |= {f"{signal}0": (STREET[signal], -200), f"{signal}1": (STREET[signal], 50)}
            edges |= {
                f"{signal}_in": (f"{signal}0", signal),
                f"{signal}_out": (signal, f"{signal}1"),
            }
            turns.append((f"{signal}_in", f"{signal}_out", 0))
        if self.way_round:
            places |= {"left": (200, 150), "c": (400, 150), "right": (500, 150)}
            edges |= {"r0": ("fork", "left"), "r1": ("left", "c")}
            edges |= {"r2": ("c", "right"), "r3": ("right", "join")}
            turns += [("in", "r0", 1), *((f"r{k}", f"r{k + 1}", 0) for k in range(3))]
            turns.append(("r3", "out", 2))
        lanes = dict.fromkeys(EDGES, 2) | {"out": 2 + self.way_round}
        kinds = {name: "traffic_light" if name in OFFSETS_S else "priority" for name in places}
        yield [
            f'<node id="{n}" x="{x}" y="{y}" type="{kinds[n]}"/>' for n, (x, y) in places.items()
        ]
        kerb = '<lane index="0" allow="bus"/>' * self.bus_lane
        yield [
            f'<edge id="{name}" from="{tail}" to="{head}" numLanes="{lanes.get(name, 1)}" '
            f'priority="{1 + (name in EDGES)}" speed="{SPEED_M_S}">'
            f"{kerb * (name in SIGNAL_OF)}</edge>"
            for name, (tail, head) in edges.items()
        ]
        yield [
            f'<connection from="{a}" to="{b}" fromLane="{lane * (a in EDGES)}" '
            f'toLane="{lane * (b in EDGES)}"/>'
            for a, b, lane in turns
        ]

    def _flows(self):
        timing = f'begin="0" end="{WINDOW_S[1]}" departLane="best" departSpeed="max"'
        street = " ".join(EDGES)
        flows = {f"{signal}_in {signal}_out": CROSS_PER_HOUR for signal in SIGNAL_OF.values()}
        for number, (edges, per_hour) in enumerate({street: self.cars_per_hour, **flows}.items()):
            yield (
                f'<flow id="cars{number}" {timing} period="exp({per_hour / 3600})">'
                f'<route edges="{edges}"/></flow>'
            )
        yield '<vType id="bus" vClass="bus"/>'
        yield (
            f'<flow id="bus" type="bus" {timing} period="{HEADWAY_S}"><route edges="{street}"/>'
            f'<stop busStop="stop" duration="{DWELL_S}"/></flow>'
        )


def _write(path, tag, lines):
    path.write_text("\n".join([f"<{tag}>", *lines, f"</{tag}>"]))


def _programs(net):
    for signal, offset_s in OFFSETS_S.items():
        held = net.findall(f"connection[@tl='{signal}']")
        held.sort(key=lambda turn: int(turn.get("linkIndex")))
        if held:
            yield f'<tlLogic id="{signal}" type="static" programID="own" offset="{offset_s}">'
            for seconds, lights in zip(
                (GREEN_S, AMBER_S) * 2, ("Gr", "yr", "rG", "ry"), strict=True
            ):
                state = "".join(lights[turn.get("from").endswith("_in")] for turn in held)
                yield f'<phase duration="{seconds}" state="{state}"/>'
            yield "</tlLogic>"


@dataclass
class PrioritySignal:
    """The engine's rule on the lights as shown: one extension or early green a cycle, which the
    cross street pays for. Amber keeps its length."""

    offset_s: float
    limit_s: float
    extra_s: tuple[float, float] = (0.0, 0.0)
    next_s: float = 0.0

    def ask(self, now_s, due_s):
        into_s = (due_s - self.offset_s) % CYCLE_S
        if into_s < GREEN_S or due_s < self.next_s:
            return
        ended_s, green_s = due_s - into_s + GREEN_S, due_s - into_s + CYCLE_S
        if ended_s >= now_s and due_s + 1 - ended_s <= self.limit_s:
            from_s, to_s = ended_s, due_s + 1
        else:
            from_s = max(green_s - self.limit_s, due_s, now_s + CHANGE_S, ended_s + LEAST_GREEN_S)
            to_s = green_s
        if to_s > from_s:
            self.extra_s = from_s, to_s
            self.next_s = max(from_s + CYCLE_S - 2 * self.limit_s, to_s + CHANGE_S)

    def _green(self, time_s):
        timed = (time_s - self.offset_s) % CYCLE_S < GREEN_S
        return timed or self.extra_s[0] <= time_s < self.extra_s[1]

    def lights(self, time_s):
        """Those of the bus's street and of the cross street."""
        if self._green(time_s):
            return "Gr"
        if self._green(time_s - AMBER_S):
            return "yr"
        return "ry" if self._green(time_s + AMBER_S) else "rG"


def run_with_priority(config, limit_s):
    """As in the engine, a bus with no stop left before a signal asks for the time at which it
    would reach the line on an empty road, and does not ask again from the queue."""
    import libsumo

    libsumo.start(["sumo", "-c", str(config), "--no-warnings"])
    try:
        lights, vehicles = libsumo.trafficlight, libsumo.vehicle
        signals = {name: PrioritySignal(OFFSETS_S[name], limit_s) for name in SIGNAL_OF.values()}
        crosses = {n: ["_in_" in lane for lane in lights.getControlledLanes(n)] for n in signals}
        buses, dues_s = set(), {}
        while libsumo.simulation.getMinExpectedNumber():
            now_s = libsumo.simulation.getTime()
            for bus in sorted(buses):
                edge = vehicles.getRoadID(bus)
                if edge not in SIGNAL_OF or (edge == "second" and vehicles.getStops(bus)):
                    continue
                left_m = libsumo.lane.getLength(f"{edge}_0") - vehicles.getLanePosition(bus)
                slow = max(SPEED_M_S - vehicles.getSpeed(bus), 0.0)
                run_s = (left_m + slow**2 / (2 * vehicles.getAccel(bus))) / SPEED_M_S
                due_s = dues_s.setdefault((bus, edge), now_s + math.ceil(run_s))
                if now_s <= due_s <= now_s + NOTICE_S:
                    signals[SIGNAL_OF[edge]].ask(now_s, due_s)
            for name, signal in signals.items():
                shown = signal.lights(now_s)
                lights.setRedYellowGreenState(name, "".join(shown[k] for k in crosses[name]))
            libsumo.simulationStep()
            buses |= {name for name in libsumo.simulation.getDepartedIDList() if "bus" in name}
            buses -= set(libsumo.simulation.getArrivedIDList())
    finally:
        libsumo.close()

"""A street with two signals and a bus stop, as a SUMO model."""

from dataclasses import dataclass, fields
from xml.etree import ElementTree

from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config

WINDOW_S = (300, 2100)
AMBER_S, CROSS_PER_HOUR = 3, 500
EDGES = ("in", "first", "second", "third", "out")
SIGNAL_OF = {"first": "a", "second": "b"}


@dataclass(frozen=True)
class Corridor:
    """Two lanes one way, with a stop between the signals. Nobody turns, and a street of one lane
    crosses at each signal. The `way_round` has one lane, a signal, and a lane of its own where it
    comes back. With `trams`, those run in place of the buses, in the inner lane.

    By default the signals make a green wave for cars, and buses meet every part of the cycle.
    """

    cars_per_hour: int = 0
    bus_lane: bool = False
    way_round: bool = False
    first_m: int = 300
    second_m: int = 300
    speed_m_s: float = 13.89
    cycle_s: int = 90
    green_s: int = 42
    offset_s: int = 22
    headway_s: int = 124
    trams: bool = False
    dwell_s: int = 20
    stop_m: tuple[int, int] = (135, 150)

    @property
    def name(self):
        own = (k.name for k in fields(self) if getattr(self, k.name) != k.default)
        return "-".join(f"{key}={getattr(self, key)}" for key in own).replace(", ", "_")

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for tag, lines in zip(("nodes", "edges", "connections"), self._roads(), strict=True):
            _write(folder / f"{tag}.xml", tag, lines)
        files = {f"{kind}-files": f"{kind}s.xml" for kind in ("node", "edge", "connection")}
        write_config(folder / "a.netccfg", {**files, "output-file": "a.net.xml", **NO_SCHEMAS})
        run_program("netconvert", folder / "a.netccfg")
        net = ElementTree.parse(folder / "a.net.xml").getroot()
        span = f'startPos="{self.stop_m[0]}" endPos="{self.stop_m[1]}"'
        stop = f'<busStop id="stop" lane="second_{self.trams:d}" {span}/>'
        _write(folder / "a.add.xml", "additional", [*self._programs(net), stop])
        _write(folder / "a.rou.xml", "routes", self._flows())
        names = {"net-file": "net", "route-files": "rou", "additional-files": "add"}
        write_config(folder / "a.sumocfg", {key: f"a.{name}.xml" for key, name in names.items()})

    def _roads(self):
        end_m = self.first_m + self.second_m
        along = {"start": -600, "fork": 0, "a": self.first_m, "b": end_m}
        along |= {"join": end_m + 100, "end": end_m + 200}
        places, nodes = {name: (x, 0) for name, x in along.items()}, list(along)
        edges = {name: (nodes[k], nodes[k + 1]) for k, name in enumerate(EDGES)}
        turns = [(EDGES[k], EDGES[k + 1], lane) for k in range(4) for lane in (0, 1)]
        for signal in SIGNAL_OF.values():
            places |= {f"{signal}0": (along[signal], -200), f"{signal}1": (along[signal], 50)}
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
        kinds = {
            name: "traffic_light" if name in ("a", "b", "c") else "priority" for name in places
        }
        yield [
            f'<node id="{n}" x="{x}" y="{y}" type="{kinds[n]}"/>' for n, (x, y) in places.items()
        ]
        kerb = '<lane index="0" allow="bus"/>' * self.bus_lane
        if self.trams:
            kerb = '<lane index="0" disallow="tram"/>'
        kerb_on = EDGES if self.trams else SIGNAL_OF
        yield [
            f'<edge id="{name}" from="{tail}" to="{head}" numLanes="{lanes.get(name, 1)}" '
            f'priority="{1 + (name in EDGES)}" speed="{self.speed_m_s}">'
            f"{kerb * (name in kerb_on)}</edge>"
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
        yield f'<vType id="bus" vClass="{"tram" if self.trams else "bus"}"/>'
        yield (
            f'<flow id="bus" type="bus" {timing} period="{self.headway_s}">'
            f'<route edges="{street}"/><stop busStop="stop" duration="{self.dwell_s}"/></flow>'
        )

    def _programs(self, net):
        cross_s = self.cycle_s - self.green_s - 2 * AMBER_S
        phases = {"Gr": self.green_s, "yr": AMBER_S, "rG": cross_s, "ry": AMBER_S}
        for signal, offset_s in {"a": 0, "b": self.offset_s, "c": 0}.items():
            held = net.findall(f"connection[@tl='{signal}']")
            held.sort(key=lambda turn: int(turn.get("linkIndex")))
            if held:
                yield f'<tlLogic id="{signal}" type="static" programID="own" offset="{offset_s}">'
                for lights, seconds in phases.items():
                    state = "".join(lights[turn.get("from").endswith("_in")] for turn in held)
                    yield f'<phase duration="{seconds}" state="{state}"/>'
                yield "</tlLogic>"


def _write(path, tag, lines):
    path.write_text("\n".join([f"<{tag}>", *lines, f"</{tag}>"]))

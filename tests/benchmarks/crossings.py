"""A single crossing or kerb stop, and its delay in the city model and in SUMO's micro model.

Each case is written as a SUMO model with Poisson arrivals, and read as any user's would be.
"""

import hashlib
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import dbl
from dbl.sumo.programs import sumo_home

WINDOW_S = (600, 2400)
SEEDS, OPEN_ROAD_SEEDS = 24, 6
IN_M, OUT_M, AMBER_S = 500, 150, 3
ARMS = {"w": (-1, 0), "e": (1, 0), "s": (0, -1), "n": (0, 1)}
ACROSS = {"w": "e", "e": "w", "s": "n", "n": "s"}


@dataclass(frozen=True)
class Crossing:
    """`flows` gives cars an hour by arms, as "we". Those from `watched` are measured.

    With a `green_s`, a signal shows it to west and east. Without, they have right of way. Buses
    run west to east, and stop `back_m` before the crossing. An `actuated` signal has netconvert's
    own program.
    """

    flows: dict
    watched: str = "w"
    lanes: int = 1
    speed_m_s: float = 13.89
    cycle_s: int = 90
    green_s: int = 0
    buses_per_hour: int = 0
    back_m: int = 0
    dwell_s: int = 20
    actuated: bool = False

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        kind = "traffic_light" if self.green_s or self.actuated else "priority"
        nodes, edges = [f'<node id="c" x="0" y="0" type="{kind}"/>'], []
        for way, length_m in ((0, IN_M), (1, OUT_M)):
            for arm in sorted({pair[way] for pair in self.flows}):
                name, (x, y), main = f"{arm}{way}", ARMS[arm], arm in "we"
                ends = f'from="{name}" to="c"' if way == 0 else f'from="c" to="{name}"'
                nodes.append(f'<node id="{name}" x="{x * length_m}" y="{y * length_m}"/>')
                edges.append(
                    f'<edge id="{name}" {ends} numLanes="{self.lanes if main else 1}" '
                    f'priority="{1 + main}" speed="{self.speed_m_s}"/>'
                )
        _write(folder / "n.xml", "nodes", nodes)
        _write(folder / "e.xml", "edges", edges)
        options = "--no-turnarounds --tls.default-type actuated"
        _run("netconvert", f"-n n.xml -e e.xml -o a.net.xml {options}", folder)
        net = ElementTree.parse(folder / "a.net.xml").getroot()
        _write(folder / "a.add.xml", "additional", [*self._program(net), *self._stop(net)])
        _write(folder / "a.rou.xml", "routes", self._flows())
        names = {"net-file": "net", "route-files": "rou", "additional-files": "add"}
        inputs = [f'<{key} value="a.{name}.xml"/>' for key, name in names.items()]
        _write(folder / "a.sumocfg", "configuration", inputs)

    def _program(self, net):
        held = sorted(net.findall("connection[@tl]"), key=lambda c: int(c.get("linkIndex")))
        if self.green_s:
            go = "".join("g" if c.get("dir") == "l" else "G" for c in held)
            red_s = self.cycle_s - self.green_s - AMBER_S
            yield '<tlLogic id="c" type="static" programID="own" offset="0">'
            for seconds, state in ((self.green_s, go), (AMBER_S, "y"), (red_s, "r")):
                yield f'<phase duration="{seconds}" state="{(state * len(go))[: len(go)]}"/>'
            yield "</tlLogic>"

    def _stop(self, net):
        if self.buses_per_hour:
            end_m = float(net.find("edge[@id='w0']/lane").get("length")) - self.back_m
            yield f'<busStop id="stop" lane="w0_0" startPos="{end_m - 15}" endPos="{end_m}"/>'

    def _flows(self):
        timing = f'begin="0" end="{WINDOW_S[1]}" departLane="best" departSpeed="max"'
        for (start, end), per_hour in self.flows.items():
            yield (
                f'<flow id="{start}{end}" {timing} period="exp({per_hour / 3600})">'
                f'<route edges="{start}0 {end}1"/></flow>'
            )
        if self.buses_per_hour:
            # A headway that is no multiple of the cycle, so that buses meet every part of it.
            yield '<vType id="bus" vClass="bus"/>'
            every_s = 3600 / self.buses_per_hour + 7
            stop = f'<stop busStop="stop" duration="{self.dwell_s}"/>'
            yield f'<flow id="bus" type="bus" {timing} period="{every_s}">'
            yield f'<route edges="w0 e1"/>{stop}</flow>'


def _write(path, tag, lines):
    path.write_text("\n".join([f"<{tag}>", *lines, f"</{tag}>"]))


def _run(program, arguments, folder):
    command = [str(sumo_home() / "bin" / program), *arguments.split(), "--xml-validation", "never"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def in_sumo(case, folder, seeds=SEEDS):
    """For each seed: the seconds of the watched cars that set out in the window, how many do so
    in it and before it, and the mean run of a bus."""
    path = folder / "runs.json"
    runs = json.loads(path.read_text()) if path.exists() else []
    for seed in range(len(runs), seeds):
        options = f"--end {WINDOW_S[1] + 2400} --tripinfo-output t.xml --time-to-teleport -1"
        _run("sumo", f"-c a.sumocfg --seed {seed} --no-step-log {options}", folder)
        trips = ElementTree.parse(folder / "t.xml").getroot()
        cars, buses = (_times(trips, name) for name in (case.watched, "bus"))
        runs_s = np.diff(buses[:, buses[0] >= WINDOW_S[0]], axis=0)
        counts = np.bincount(cars[0] < WINDOW_S[0], minlength=2).tolist()
        car_s = np.diff(cars[:, cars[0] >= WINDOW_S[0]], axis=0).sum()
        runs.append([car_s, *counts, runs_s.mean() if buses.size else 0])
        path.write_text(json.dumps(runs))
    return np.array(runs[:seeds])


def _times(trips, name):
    """When the vehicles whose names start so wanted to set out, and when they arrived."""
    own = [trip.attrib for trip in trips if trip.get("id").startswith(name)]
    spans = [(float(t["depart"]) - float(t["departDelay"]), float(t["arrival"])) for t in own]
    return np.reshape(spans, (-1, 2)).T


def prepared(case, root):
    folder = Path(root) / hashlib.sha256(repr(case).encode()).hexdigest()[:12]
    if not (folder / "a.sumocfg").exists():
        case.write(folder)
    window = f"ltm.window_start_s={WINDOW_S[0]}", f"ltm.horizon_s={WINDOW_S[1]}"
    return folder, dbl.load_scenario("network=sumo", f"network.path='{folder}/a.sumocfg'", *window)


def delays(case, root, seeds=SEEDS):
    """Seconds beyond free flow for a watched car and for a bus: ours, and SUMO's for each seed.

    SUMO's cars also hold each other back on an open road, which is no delay of the junction's.
    """
    folder, scenario = prepared(case, root)
    trace = dbl.Evaluator(scenario).trace(np.zeros(len(scenario.candidates), bool))
    links = {link.id: index for index, link in enumerate(scenario.roads.links)}
    free_s = {link.id: link.free_flow_s for link in scenario.roads.links}
    car_s = trace.outcome.car_hours * 3600 / scenario.settings.car_occupancy
    own = {arms: flow for arms, flow in case.flows.items() if arms.startswith(case.watched)}
    for start, end in case.flows.keys() - own:
        index = links[f"{start}0"]
        car_s -= trace.window_vehicle_s[index] + trace.window_left[index] * free_s[f"{end}1"]
    per_s = sum(own.values()) / 3600
    expected = per_s * np.array([WINDOW_S[1] - WINDOW_S[0], WINDOW_S[0]])
    open_s = np.average(
        [free_s[f"{a}0"] + free_s[f"{b}1"] for a, b in own], weights=[*own.values()]
    )
    ours, runs = [car_s / expected[0] - open_s], in_sumo(case, folder, seeds)
    theirs = [(runs[:, 0] - runs[:, 1] * open_s) / expected[0]]
    # The seeds' numbers of cars miss the expected ones by chance: take out what that explains.
    excess = runs[:, 1:3] - expected
    slopes = np.linalg.lstsq(np.column_stack([excess, np.ones(seeds)]), theirs[0])[0]
    theirs[0] -= excess @ slopes[:2]
    if case.flows.keys() == {"we"} and (case.green_s or case.buses_per_hour):
        road = Crossing(case.flows, lanes=case.lanes, speed_m_s=case.speed_m_s)
        theirs[0] -= delays(road, root, OPEN_ROAD_SEEDS)[1][0].mean()
    if case.buses_per_hour:
        times_s, road_s = trace.lines[0].times_s, free_s["w0"] + free_s["e1"]
        ours.append(np.diff(times_s[times_s[:, 0] >= WINDOW_S[0]][:, [0, -1]]).mean() - road_s)
        theirs.append(runs[:, 3] - road_s)
    return ours, theirs

"""Signal priority for buses, as an actuated program that otherwise keeps the fixed one's times.

A detector sees the buses that are near the stop line and past their last stop before it. A green
is held for a bus that it serves, and cut short for one that the next green serves. The time comes
out of the next phase, so the signal stays in step with its neighbours. It then recovers, as in the
engine: it grants nothing in the next cycle.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import deepcopy
from itertools import accumulate
from xml.etree.ElementTree import Element

from dbl.errors import require
from dbl.inputs.sumo.net import Net, allows
from dbl.sumo.drivers import Turn
from dbl.sumo.programs import add

# No green is cut shorter than this, and a phase that is shorter already keeps its length.
LEAST_GREEN_S = 5.0
LEAST_DETECTOR_M = 2.0


def priority_programs(
    net: Net,
    users: Sequence[Element],
    turns: Collection[Turn],
    bus_types: Collection[str],
    limit_s: float,
) -> list[Element]:
    """The detectors and programs that favour buses on these turns by up to `limit_s`.

    `users` are the additional files, and what this returns must be loaded after them.
    """
    found, lights = Element("additional"), defaultdict[str, dict[int, list[str]]](dict)
    for edge, onward in sorted(turns):
        for turn in net.out_of[edge]:
            if turn.get("to") == onward and turn.get("tl") and net.open_to(turn, "bus"):
                lights[turn.attrib["tl"]][int(turn.attrib["linkIndex"])] = [
                    f"dbl_{lane.attrib['id']}" for lane in net.lanes(edge) if allows(lane, "bus")
                ]
    for edge in sorted({edge for edge, _ in turns}):
        for lane in net.lanes(edge):
            where = _near_the_line(lane, edge, users, limit_s)
            add(found, "laneAreaDetector", where | {"vTypes": " ".join(bus_types), "file": "NUL"})
    programs = {p.get("id"): p for root in (net.root, *users) for p in root.iterfind("tlLogic")}
    switched = {part.get("junctionID") for root in users for part in root.iter("wautJunction")}
    for name, detectors in lights.items():
        require(
            programs[name].get("type", "static") == "static" and name not in switched,
            f"priority can be added in SUMO only to one fixed program, which signal {name} lacks: "
            "task.own_files=false runs the signal as dbl times it",
        )
        found.append(_actuated(programs[name], detectors, limit_s))
    return list(found)


def _near_the_line(
    lane: Element, edge: str, users: Sequence[Element], limit_s: float
) -> dict[str, object]:
    name, length_m = lane.attrib["id"], float(lane.attrib["length"])
    start_m = length_m - limit_s * float(lane.attrib["speed"])
    for stop in (stop for root in users for stop in root.iter("busStop")):
        if stop.get("lane", "").rpartition("_")[0] == edge:
            end_m = float(stop.get("endPos", length_m))
            start_m = max(start_m, end_m + length_m * (end_m < 0) + 1)
    start_m = max(min(start_m, length_m - LEAST_DETECTOR_M), 0.0)
    return {"id": f"dbl_{name}", "lane": name, "pos": start_m, "endPos": length_m}


def _actuated(fixed: Element, detectors: dict[int, list[str]], limit_s: float) -> Element:
    """`detectors` are by the index of the light that their buses wait for."""
    program = deepcopy(fixed)
    program.attrib |= {"type": "actuated", "programID": "priority"}
    add(program, "param", {"key": "coordinated", "value": True})
    phases = program.findall("phase")
    durations_s = [float(phase.attrib["duration"]) for phase in phases]
    ends_s, cycle_s = list(accumulate(durations_s)), sum(durations_s)
    states = [phase.attrib["state"].lower() for phase in phases]
    greens = [k for k, state in enumerate(states) if "g" in state and "y" not in state]
    greens = [k for k in greens if durations_s[k] >= LEAST_GREEN_S]

    def buses(green_in: str, not_in: str) -> str:
        served = (k for k in detectors if green_in[k] == "g" and not_in[k] != "g")
        return " + ".join(["0", *sorted({f"a:{name}" for k in served for name in detectors[k]})])

    def assign(name: str, check: str, value: str) -> None:
        add(program, "assignment", {"id": name, "check": check, "value": value})

    # SUMO's expressions know only the time in the cycle, so the cycles are counted.
    state = {"laps": "0", "seen": "0", "granted": f"{-3 * cycle_s:g}"}
    state |= {"since": "( laps + seen ) - granted"}
    state |= {"ready": f"( since < 2 ) or ( since > {cycle_s + limit_s:g} )"}
    for name, value in state.items():
        add(program, "condition", {"id": name, "value": value})
    assign("laps", "c: < seen", f"laps + {cycle_s:g}")
    assign("seen", "1", "c:")
    for phase in phases:
        phase.attrib |= dict.fromkeys(("minDur", "maxDur"), phase.attrib["duration"])
    for k, next_green in zip(greens, greens[1:] + greens[:1], strict=True):
        after, duration_s = (k + 1) % len(phases), durations_s[k]
        phases[k].set("minDur", f"{max(duration_s - limit_s, LEAST_GREEN_S):g}")
        phases[k].set("maxDur", f"{duration_s + 2 * limit_s:g}")
        # The seconds since the fixed program's phase would have ended, or until then if negative.
        most_s = (cycle_s - duration_s) / 2 + limit_s
        shifted = f"( c: + {2 * cycle_s - ends_s[k] - most_s:g} ) % {cycle_s:g}"
        conditions = {
            f"late{k}": f"( {shifted} ) - {cycle_s - most_s:g}",
            f"held{k}": f"( {buses(states[k], states[after])} ) * ready",
            f"called{k}": f"( {buses(states[next_green], states[k])} ) * ready",
        }
        for name, value in conditions.items():
            add(program, "condition", {"id": name, "value": value})
        is_due = f"( late{k} >= 0 ) or ( ( called{k} > 0 ) and ( ( late{k} + {limit_s:g} ) >= 0 ) )"
        ends = f"( late{k} >= {limit_s:g} ) or ( ( held{k} = 0 ) and ( {is_due} ) )"
        phases[after].set("earlyTarget", ends)
        holds = f"( held{k} > 0 ) and ( ( late{k} >= 0 ) and ( late{k} < {limit_s:g} ) )"
        cuts = f"( late{k} < 0 ) and ( {ends} )"
        assign("granted", f"( {holds} ) or ( {cuts} )", "laps + seen")
    return program

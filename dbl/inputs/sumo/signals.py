"""The effective greens of each turn, from the lights that a program shows it."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby

from dbl.errors import require
from dbl.inputs.sumo import driving
from dbl.inputs.sumo.net import Connection
from dbl.inputs.sumo.programs import Program
from dbl.inputs.sumo.roads import Layout
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import some
from dbl.scenario import Green, Note, Roads, Signal

RED, AMBER, PERMITTED, PROTECTED = range(4)
_ASPECTS = {"y": AMBER, "Y": AMBER, "G": PROTECTED, "O": PROTECTED} | dict.fromkeys(
    "gso", PERMITTED
)
# However short a green is, the first in the queue gets away.
_LEAST_GREEN_S = 1.0


def add_signals(roads: Roads, layout: Layout, begin_s: float) -> tuple[Roads, list[Note]]:
    """A signal for each node that a program controls, timed from `begin_s` on the model's clock."""
    programs = layout.net.programs.running(begin_s)
    at_node = defaultdict(list)
    for (before, after), connections in layout.turns.items():
        link = layout.index[before]
        at_node[roads.links[link].head].append((link, layout.index[after], connections))
    signals, never, used = [], [], {}
    for node, turns in sorted(at_node.items()):
        lights = (each.light for *_, connections in turns for each in connections if each.light)
        name = next((name for name, _ in lights if name in programs), None)
        if name is None:
            continue
        program = used[name] = programs[name]
        greens = []
        for link, onward, connections in turns:
            limits = [lane.speed_m_s for lane in connections[0].way]
            limit_m_s = min([layout.limit_m_s(layout.edges[link]), *limits])
            lost_s = driving.start_lost_s(layout.car, limit_m_s)
            spans = effective_greens(_shown(program, name, connections), lost_s)
            if not spans:
                never.append((link, onward))
            for start_s, duration_s, protected in spans or [(0.0, program.cycle_s, False)]:
                greens.append(
                    Green(link, start_s, min(duration_s, program.cycle_s), onward, protected)
                )
        offset_s = 0.0 if program.offset_s is None else program.offset_s - begin_s
        signals.append(Signal(node, program.cycle_s, tuple(greens), offset_s % program.cycle_s))
    ids = {(a, b): (roads.links[a].id, roads.links[b].id) for a, b in never}
    closed = {turn for turn in never if ids[turn] not in layout.driven}
    roads = replace(roads, signals=tuple(signals), banned_turns=roads.banned_turns | closed)
    return roads, _notes(used, len(signals), [t for t in ids.values() if t in layout.flow])


def _shown(program: Program, name: str, connections: list[Connection]) -> list[tuple[int, float]]:
    """For each phase, the best aspect of any of a turn's lanes, and how long it lasts."""
    lights = [each.light[1] for each in connections if each.light and each.light[0] == name]
    if len(lights) < len(connections):
        return [(PERMITTED, program.cycle_s)]
    enough = all(max(lights) < len(phase.state) for phase in program.phases)
    require(enough, f"{program.place}: a phase has no state for linkIndex {max(lights)}")
    return [
        (max(_ASPECTS.get(phase.state[light], RED) for light in lights), phase.duration_s)
        for phase in program.phases
    ]


def effective_greens(
    shown: list[tuple[int, float]], lost_s: float
) -> list[tuple[float, float, bool]]:
    """The start and length of each green, and whether it is protected, from a cycle's aspects."""
    cycle_s = sum(seconds for _, seconds in shown)
    # Begin after a phase without green, so that no green is cut in two by the end of the cycle.
    breaks = [k for k, (aspect, _) in enumerate(shown) if aspect >= PERMITTED > shown[k - 1][0]]
    first = breaks[0] if breaks else 0
    turned = groupby(shown[first:] + shown[:first], key=lambda phase: phase[0])
    runs = [(aspect, sum(seconds for _, seconds in group)) for aspect, group in turned]
    clock_s = sum(seconds for _, seconds in shown[:first])
    found, moving_s = [], 0.0
    for k, (aspect, seconds) in enumerate(runs):
        if aspect >= PERMITTED:
            after, after_s = runs[(k + 1) % len(runs)]
            end_s = clock_s + seconds + (driving.amber_used_s(after_s) if after == AMBER else 0.0)
            if runs[k - 1][0] < PERMITTED:
                moving_s = clock_s + lost_s
            start_s = max(clock_s, moving_s)
            if after < PERMITTED:
                start_s = max(min(start_s, end_s - _LEAST_GREEN_S), clock_s)
            if end_s > start_s:
                found.append((start_s % cycle_s, end_s - start_s, aspect == PROTECTED))
        clock_s += seconds
    return found


def _notes(used: dict[str, Program], nodes: int, never: list[tuple[str, str]]) -> list[Note]:
    notes = []
    if used:
        notes.append(
            Note("read", f"Signal programs: {len(used):,}, at {counted(nodes, 'junction')}.")
        )
    if adaptive := sorted(name for name, program in used.items() if program.type != "static"):
        text = (
            f"Actuated signals run on fixed times, with each phase's stated "
            f"duration as its mean: {some(adaptive)}."
        )
        notes.append(Note("caveat", text))
    if never:
        names = some([f"{before} to {after}" for before, after in never])
        notes.append(Note("caveat", f"Turns in use that never get green are not held: {names}."))
    return notes

"""The effective greens of each turn, from the lights that a program shows it."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from xml.etree.ElementTree import Element

from dbl.errors import require
from dbl.inputs.sumo import driving
from dbl.inputs.sumo.elements import Item
from dbl.inputs.sumo.net import speed_m_s
from dbl.inputs.sumo.period import Period
from dbl.inputs.sumo.programs import FOLLOW_TRAFFIC, Program, Programs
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


def add_signals(
    roads: Roads, layout: Layout, loaded: Programs, period: Period
) -> tuple[Roads, list[Note]]:
    """A signal for each node that a program controls for most of the studied period."""
    begin_s, settings = period.begin_s, period.settings
    programs, switched = loaded.running(
        begin_s + settings.window_start_s, begin_s + settings.horizon_s
    )
    at_node = defaultdict(list)
    for (before, after), connections in layout.turns.items():
        link = layout.index[before]
        at_node[roads.links[link].head].append((link, layout.index[after], connections))
    signals, never, used = [], [], {}
    for node, turns in sorted(at_node.items()):
        names = (each.get("tl") for *_, connections in turns for each in connections)
        name = next((name for name in names if name in programs), None)
        if name is None:
            continue
        program = used[name] = programs[name]
        greens, cycle_s = [], program.cycle_s
        for link, onward, connections in turns:
            limits = map(speed_m_s, layout.net.way(connections[0]))
            limit_m_s = min([layout.limit_m_s[layout.edges[link]], *limits])
            shown = _shown(program, _lights(layout, name, connections))
            lost_s = driving.start_lost_s(layout.car, limit_m_s)
            spans = effective_greens(shown, lost_s)
            if not spans:
                never.append((link, onward))
            for start_s, duration_s, protected in spans or [(0.0, cycle_s, False)]:
                greens.append(Green(link, start_s, min(duration_s, cycle_s), onward, protected))
        signal = Signal(node, cycle_s, tuple(greens), (program.offset_s - begin_s) % cycle_s)
        if stages := program.stages:
            signal = replace(signal, stages=stages, controller=name)
        signals.append(signal)
    ids = {(a, b): (roads.links[a].id, roads.links[b].id) for a, b in never}
    closed = {turn for turn in never if ids[turn] not in layout.driven}
    roads = replace(roads, signals=tuple(signals), banned_turns=roads.banned_turns | closed)
    in_use = [turn for turn in ids.values() if turn in layout.flow]
    return roads, _notes(used, len(signals), in_use, switched)


def _lights(layout: Layout, name: str, connections: list[Element]) -> list[int]:
    """The number of each connection's light, or -1 for one that the signal does not control."""
    return [
        int(Item(each, layout.net.path).number("linkIndex", -1, low=-1))
        if each.get("tl") == name
        else -1
        for each in connections
    ]


def _shown(program: Program, lights: list[int]) -> list[tuple[int, float]]:
    """For each phase, the best aspect of any of a turn's lanes, and how long it lasts."""
    if min(lights) < 0:
        return [(PERMITTED, program.cycle_s)]
    enough = all(max(lights) < len(phase.state) for phase in program.phases)
    require(enough, f"{program.place}: a phase has no state for linkIndex {max(lights)}")
    return [
        (max(_ASPECTS.get(phase.state[light], RED) for light in lights), phase.duration_s)
        for phase in program.cycle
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


def _notes(
    used: dict[str, Program], nodes: int, never: list[tuple[str, str]], switched: list[str]
) -> list[Note]:
    notes = []
    if used:
        actuated = sum(bool(program.stages) for program in used.values())
        text = f"Signal programs: {len(used):,}, at {counted(nodes, 'junction')}."
        notes.append(Note("read", text + f" Of them, {actuated:,} are actuated." * bool(actuated)))
    if others := sorted(k for k in used if used[k].type not in ("static", *FOLLOW_TRAFFIC)):
        text = f"Signals of other types run on their phases' stated durations: {some(others)}."
        notes.append(Note("caveat", text))
    if switched:
        text = (
            "A WAUT switches programs within the studied period, and the one that runs longest is "
            f"used throughout: {some(switched)}."
        )
        notes.append(Note("caveat", text))
    if never:
        names = some([f"{before} to {after}" for before, after in never])
        notes.append(Note("caveat", f"Turns in use that never get green are not held: {names}."))
    return notes

"""Fixed-time plans for signals whose timings are not known."""

from collections import defaultdict
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from dbl.inputs.roads.graph import angle_between, arrival_bearing, turn_angle
from dbl.inputs.roads.options import SignalOptions
from dbl.inputs.tables.text import counted
from dbl.scenario import Green, Link, Note, Roads, Signal

# Shares of the cycle: lost at each change of phase, and held for people crossing where there is
# no cross traffic. At 90 s they are 4 s and 22.5 s.
_LOST_SHARE = 4 / 90
_CROSSING_SHARE = 0.25
_MAX_PHASES = 3
# Approaches this close to one axis run together.
_SAME_AXIS_DEGREES = 35.0
# Platoons hold together for about this far, and travel at this share of the speed limit.
_COORDINATED_M = 600.0
_PLATOON_SPEED = 0.9


def default_signals(roads: Roads, options: SignalOptions) -> tuple[Roads, list[Note]]:
    """Time every signal that has no greens, and coordinate those along the widest roads."""
    untimed = [signal.node for signal in roads.signals if not signal.greens]
    if not untimed:
        return roads, []
    cycle_s = options.cycle_s
    approaches = defaultdict(list)
    for index, link in enumerate(roads.links):
        approaches[link.head].append(index)
    phases = {node: _phases(roads, approaches[node]) for node in untimed if approaches[node]}
    planned = [
        Signal(node, cycle_s, _greens(roads, phases[node], cycle_s), assumed=True)
        for node in phases
    ]
    timed = [signal for signal in roads.signals if signal.greens]
    signals = sorted(timed + _coordinate(roads, planned), key=lambda signal: signal.node)
    crossings = sum(len(found) == 1 for found in phases.values())
    text = (
        f"Plans for {counted(len(planned), 'signal')} ({crossings:,} with no cross traffic): "
        f"a {cycle_s:g} s cycle (network.signals.cycle_s), green shared by capacity, and green "
        "waves along the widest roads."
    )
    return replace(roads, signals=tuple(signals)), [Note("assumed", text)]


def _capacity(link: Link) -> float:
    return (link.lanes + link.bus_lane) * link.lane_capacity_veh_s


def _phases(roads: Roads, approaches: list[int]) -> list[list[int]]:
    """Group approaches by axis, the widest first. Two that would have to merge take turns."""
    bearings = {index: arrival_bearing(roads, index) for index in approaches}
    if len(approaches) == 2:
        first, second = (roads.links[index] for index in approaches)
        exits = {roads.links[index].head for index in roads.exits[first.head]}
        if exits == {first.tail, second.tail}:  # A crossing on a two-way street, however it bends.
            return [approaches]

    def ahead(index: int) -> int | None:
        return min(roads.turns[index], key=lambda k: turn_angle(roads, index, k), default=None)

    def merge(first: int, second: int) -> bool:
        onward, lanes = ahead(first), roads.links[first].lanes + roads.links[second].lanes
        alongside = angle_between(bearings[first], bearings[second]) < 90
        if onward is None or onward != ahead(second):
            return False
        return alongside and lanes > roads.links[onward].lanes

    def off_axis(index: int, phase: list[int]) -> float:
        if any(merge(index, other) for other in phase):
            return 90.0
        angle = angle_between(bearings[index], bearings[phase[0]])
        return min(angle, 180 - angle)

    phases: list[list[int]] = []
    for index in sorted(approaches, key=lambda index: -_capacity(roads.links[index])):
        nearest = min(phases, key=lambda phase: off_axis(index, phase), default=None)
        full = len(phases) == _MAX_PHASES
        if nearest and (full or off_axis(index, nearest) <= _SAME_AXIS_DEGREES):
            nearest.append(index)
        else:
            phases.append([index])
    return phases


def _greens(roads: Roads, phases: list[list[int]], cycle_s: float) -> tuple[Green, ...]:
    if len(phases) == 1:
        return tuple(Green(index, 0.0, cycle_s * (1 - _CROSSING_SHARE)) for index in phases[0])
    lost_s = _LOST_SHARE * cycle_s
    weights = [max(_capacity(roads.links[index]) for index in phase) for phase in phases]
    # However small a side street is, it gets a third of the main road's green.
    weights = [max(weight, max(weights) / 3) for weight in weights]
    greens: list[Green] = []
    start_s = 0.0
    for phase, weight in zip(phases, weights, strict=True):
        duration_s = (cycle_s - lost_s * len(phases)) * weight / sum(weights)
        greens += [Green(index, start_s, duration_s) for index in phase]
        start_s += duration_s + lost_s
    return tuple(greens)


def _coordinate(roads: Roads, signals: list[Signal]) -> list[Signal]:
    """Offset signals so that the middle of one green reaches the middle of the next.

    Not every pair can be served where streets form loops, so the widest and nearest come first.
    """
    middles = {g.link: g.start_s + g.duration_s / 2 for signal in signals for g in signal.greens}
    waves = []
    for approach in middles:
        if found := _next_approach(roads, approach, middles):
            following, time_s = found
            width = min(_capacity(roads.links[approach]), _capacity(roads.links[following]))
            waves.append((-width, time_s, approach, following))
    offsets = {signal.node: 0.0 for signal in signals}
    groups = DisjointSet(offsets)
    for _, time_s, approach, following in sorted(waves):
        here, there = roads.links[approach].head, roads.links[following].head
        if not groups.connected(here, there):
            shift_s = offsets[here] + middles[approach] + time_s
            shift_s -= offsets[there] + middles[following]
            for node in groups.subset(there):
                offsets[node] += shift_s
            groups.merge(here, there)
    return [replace(s, offset_s=round(offsets[s.node], 1) % s.cycle_s) for s in signals]


def _next_approach(roads: Roads, link: int, held: dict[int, float]) -> tuple[int, float] | None:
    """The next signalised approach straight ahead, and a platoon's time to its stop line."""
    distance_m = time_s = 0.0
    seen = {link}
    while distance_m < _COORDINATED_M:
        ahead = [(turn_angle(roads, link, out), out) for out in roads.turns[link]]
        angle, link = min(ahead, default=(180.0, link))
        if angle > 45 or link in seen:
            return None
        seen.add(link)
        distance_m += roads.links[link].length_m
        time_s += roads.links[link].free_flow_s / _PLATOON_SPEED
        if link in held:
            return link, time_s
    return None

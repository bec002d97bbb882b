"""Right of way and signal plans, put in place of those that netconvert made up."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element

from dbl.scenario import Green, Signal
from dbl.sumo.editing import EditedNet, take_turns
from dbl.sumo.layout import Layout, edge_id, is_stub
from dbl.sumo.programs import add
from dbl.sumo.turns import edges_of, movements_of

AMBER_S = 3.0
# What SUMO's drivers lose at the start of a displayed green, and use of its amber.
START_UP_S, AMBER_USED_S = 1.0, 1.0

# The start, the length and the light of a part of the cycle.
Span = tuple[float, float, str]


def set_control(net: EditedNet, layout: Layout, give_way: bool, amber_s: float) -> None:
    """Without `give_way`, only the scenario's own movements yield."""
    given = {
        edges: {edges_of(layout, *turn) for turn in movement.yields_to}
        for edges, movement in movements_of(layout).items()
    }
    minor: set[Element] = set()
    for name, junction in list(net.junctions.items()):
        if junction.find("request") is not None:
            minor |= _set_right_of_way(net, name, given, give_way, amber_s > 0)
    signals = {f"n{signal.node}": signal for signal in layout.scenario.roads.signals}
    turns: dict[str, dict[int, Element]] = defaultdict(dict)
    for turn in net.root.iterfind("connection[@tl]"):
        turns[turn.attrib["tl"]][int(turn.attrib["linkIndex"])] = turn
    for logic in net.root.iterfind("tlLogic"):
        signal, controlled = signals[logic.attrib["id"]], turns[logic.attrib["id"]]
        spans = [
            _spans(signal, _greens(layout, signal, turn), "Gg"[turn in minor], amber_s)
            for _, turn in sorted(controlled.items())
        ]
        _write_phases(logic, signal, spans)


def _edges(turn: Element) -> tuple[str, str]:
    return turn.attrib["from"], turn.attrib["to"]


def _merge(turn: Element, other: Element) -> bool:
    return all(turn.get(key) == other.get(key) for key in ("to", "toLane"))


def _set_right_of_way(
    net: EditedNet,
    junction: str,
    given: dict[tuple[str, str], set[tuple[str, str]]],
    give_way: bool,
    micro: bool,
) -> set[Element]:
    """Return the turns that yield. A trip that ends here is in nobody's way, whatever its stub."""
    rules = net.right_of_way(junction)
    turns = rules.turns()
    signalled = any(turn.get("tl") for turn in turns)
    for turn in turns:
        if is_stub(turn.attrib["to"]):
            rules.isolate(turn)
    stated = {(a, b) for a in turns for b in turns if _edges(b) in given.get(_edges(a), ())}
    # Where every turn waits for another, as at a roundabout drawn as a point, SUMO's drivers would
    # wait for ever. They give way only to cars already in the junction, and a city's export limits
    # the entries' capacity instead.
    roads = [turn for turn in turns if not any(map(is_stub, _edges(turn)))]
    circle = set() if signalled or not set(roads) <= {a for a, _ in stated} else set(roads)
    stated = {(a, b) for a, b in stated if a not in circle}
    entering = {(a, b) for a, b in rules.foes if is_stub(_edges(a)[0]) > is_stub(_edges(b)[0])}
    stated |= entering if give_way else set()
    silent = give_way and not any(given.get(_edges(turn)) for turn in turns)
    guessed = {
        (a, b)
        for a, b in rules.yields
        if a not in circle and (b, a) not in stated
        # Cars that follow one another need a rule wherever two lanes become one.
        if (micro and _merge(a, b)) or (silent and a.get("from") != b.get("from"))
    }
    rules.yields = stated | guessed
    rules.foes |= stated | {(b, a) for a, b in stated}
    # Straight ahead, a green is a green: the guesses are for when the lights are off.
    minor = {a for a, _ in stated} | {a for a, _ in guessed if not signalled or a.get("dir") != "s"}
    minor |= circle if micro else set()
    for turn in turns:
        turn.set("state", ("Oo" if signalled else "Mm")[turn in minor])
    # Lanes that join with no right of way take turns. Otherwise a queue would starve one of them.
    for a, b in sorted(guessed, key=lambda pair: turns.index(pair[0])) * (micro and not signalled):
        waited_for = {other for turn, other in rules.yields if turn in (a, b)}
        if _merge(a, b) and waited_for == {b}:
            rules.yields.add((b, a))
            for turn in (a, b):
                take_turns(turn)
    return minor


def _greens(layout: Layout, signal: Signal, turn: Element) -> list[Green]:
    """A trip that ends at the signal, or a turn that it does not list, goes on any green."""
    approach = [green for green in signal.greens if edge_id(green.link) == turn.get("from")]
    return [
        green
        for green in approach
        if green.onward is None or layout.sections[green.onward][0].id == turn.get("to")
    ] or approach


def _spans(signal: Signal, greens: Sequence[Green], go: str, amber_s: float) -> list[Span]:
    """The first span that holds a time gives its light. Outside them all it is red."""
    if not greens:
        return [(0.0, signal.cycle_s, go)]
    spans = []
    for green in sorted(greens, key=lambda green: not green.protected):
        start_s, end_s = green.start_s, green.start_s + green.duration_s
        if amber_s and green.duration_s < signal.cycle_s:
            start_s -= START_UP_S
            end_s = max(end_s - AMBER_USED_S, start_s + 1)
        spans.append((start_s, end_s - start_s, "G" if green.protected else go))
    return spans + [(start_s + span_s, amber_s, "y") for start_s, span_s, _ in spans if amber_s]


def _write_phases(logic: Element, signal: Signal, turns: Sequence[Sequence[Span]]) -> None:
    cycle_s = signal.cycle_s
    times = {t for spans in turns for start, span, _ in spans for t in (start, start + span)}
    changes = sorted({round(float(t), 2) for t in (0, cycle_s, *(t % cycle_s for t in times))})
    logic[:] = []
    logic.set("offset", f"{signal.offset_s % cycle_s:.3f}")
    for start_s, end_s in pairwise(changes):
        middle_s = (start_s + end_s) / 2
        lights = (
            next(
                (light for start, span, light in spans if (middle_s - start) % cycle_s < span), "r"
            )
            for spans in turns
        )
        add(logic, "phase", {"duration": end_s - start_s, "state": "".join(lights)})

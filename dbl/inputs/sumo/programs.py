"""Signal programs, and which of each signal's runs."""

import math
from dataclasses import dataclass, field, replace

from dbl.inputs.sumo.elements import Item

_STATES = frozenset("rugGyYsoO")


@dataclass(frozen=True, slots=True)
class Phase:
    """`state` has a letter for each light."""

    duration_s: float
    state: str


@dataclass(frozen=True, slots=True)
class Program:
    """A cycle starts at `offset_s` on the model's clock; with None, when the model does."""

    place: str
    type: str
    offset_s: float | None
    phases: tuple[Phase, ...]

    @property
    def cycle_s(self) -> float:
        return sum(phase.duration_s for phase in self.phases)


@dataclass
class Programs:
    """The last program loaded for a signal runs, unless a timetable (WAUT) picks another."""

    _loaded: dict[str, dict[str, Program]] = field(default_factory=dict)
    _timetables: dict[str, list[tuple[float, str]]] = field(default_factory=dict)
    _timetable_of: dict[str, str] = field(default_factory=dict)

    def add(self, item: Item) -> None:
        """Take a tlLogic, WAUT or wautJunction."""
        if item.tag == "WAUT":
            zero_s = item.seconds("refTime", 0.0)
            switches = [
                (zero_s + s.seconds("time"), s.text("to")) for s in item.children("wautSwitch")
            ]
            self._timetables[item.text("id")] = [
                (-math.inf, item.text("startProg")),
                *sorted(switches),
            ]
            return
        if item.tag == "wautJunction":
            self._timetable_of[item.text("junctionID")] = item.text("wautID")
            return
        own, name = self._loaded.setdefault(item.text("id"), {}), item.get("programID")
        offset_s = None if item.get("offset") == "begin" else item.seconds("offset", 0.0)
        phases = _phases(item)
        if phases or name == "off":
            own.pop(name, None)
            own[name] = Program(item.place, item.get("type", "static"), offset_s, phases)
        elif name in own:
            own[name] = replace(own[name], offset_s=offset_s)
        else:
            raise item.error("it has no phase")

    def running(self, time_s: float) -> dict[str, Program]:
        """By signal. One that is switched off is left out."""
        found = {}
        for signal, own in self._loaded.items():
            switches = self._timetables.get(self._timetable_of.get(signal, ""), [])
            name = [next(reversed(own)), *(to for at_s, to in switches if at_s <= time_s)][-1]
            if name in own and own[name].phases:
                found[signal] = own[name]
        return found


def _phases(item: Item) -> tuple[Phase, ...]:
    """The phases of one cycle, each followed by the first that it names as its next."""
    listed = item.children("phase")
    order: dict[int, Phase] = {}
    at = 0
    while listed and at not in order:
        phase = listed[at]
        order[at] = Phase(phase.seconds("duration"), phase.text("state"))
        if order[at].duration_s <= 0:
            raise phase.error("duration must be above 0")
        if not _STATES.issuperset(order[at].state):
            raise phase.error(f"state {order[at].state[:40]!r} has a letter that is no signal")
        after = (*phase.words("next"), str((at + 1) % len(listed)))[0]
        if not (after.isdecimal() and len(after) < 9 and int(after) < len(listed)):
            raise phase.error(f"there is no next phase {after[:20]}")
        at = int(after)
    return tuple(order.values())[list(order).index(at) :] if order else ()

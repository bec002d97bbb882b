"""Signal programs, and which of each signal's runs when."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from dbl.inputs.sumo.actuation import Phase, nema_phases, stages_of, stated_gap_s, tour
from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.elements import Item
from dbl.scenario import Stage

OFF = "off"
FOLLOW_TRAFFIC = ("actuated", "delay_based", "NEMA")
_STATES = frozenset("rugGyYsoO")
# A timetable that repeats is followed for this many switches.
_MOST_SWITCHES = 2000


@dataclass(frozen=True, slots=True)
class Program:
    """`phases` are as listed. The `cycle` of them that repeats starts at `offset_s`.

    That time is on the model's clock.
    """

    place: str
    type: str
    phases: tuple[Phase, ...]
    cycle: tuple[Phase, ...] = ()
    offset_s: float = 0.0

    def started(self, offset_s: float, begin_s: float) -> "Program":
        """SUMO finds the phase at the begin by counting all, and then follows each one's next."""
        ends_s = list(accumulate(phase.duration_s for phase in self.phases))
        into_s = (begin_s - offset_s) % ends_s[-1]
        at = min(bisect_right(ends_s, into_s), len(ends_s) - 1)
        clock_s, starts_s = begin_s - into_s + ends_s[at] - self.phases[at].duration_s, {}
        while at not in starts_s:
            starts_s[at] = clock_s
            clock_s, at = clock_s + self.phases[at].duration_s, self.phases[at].next[0]
        order = list(starts_s)[list(starts_s).index(at) :]
        first = order.index(min(order))
        cycle = tuple(self.phases[number] for number in order[first:] + order[:first])
        if self.type == "actuated":
            cycle = tour(self.phases, min(order))
        return replace(self, cycle=cycle, offset_s=starts_s[min(order)])

    @property
    def cycle_s(self) -> float:
        return sum(phase.duration_s for phase in self.cycle)

    @property
    def stages(self) -> tuple[Stage, ...]:
        return stages_of(self.cycle) if self.type in FOLLOW_TRAFFIC else ()


class Programs:
    """The last program loaded for a signal runs, unless a timetable (WAUT) picks another."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._loaded: dict[str, dict[str, Program]] = defaultdict(dict)
        self._timetables: dict[str, Item] = {}
        self._timetable_of: dict[str, Item] = {}

    def add(self, item: Item) -> None:
        """Take a tlLogic, WAUT or wautJunction."""
        if item.tag == "WAUT":
            self._timetables[item.text("id")] = item
            return
        if item.tag == "wautJunction":
            timetable = item.look_up("WAUT", item.text("wautID"), self._timetables)
            self._timetable_of[item.text("junctionID")] = timetable
            return
        own, name = self._loaded[item.text("id")], item.get("programID")
        if listed := item.children("phase"):
            gap_s = stated_gap_s(item)
            phases = tuple(_phase(each, k, len(listed), gap_s) for k, each in enumerate(listed))
            phases = nema_phases(item) if item.get("type") == "NEMA" else phases
        elif name == OFF or name in own:
            phases = ()
        else:
            raise item.error("it has no phase")
        if phases or name == OFF:
            own.pop(name, None)
            own[name] = Program(item.place, item.get("type", "static"), phases)
        if name != OFF:
            begin_s = self._config.begin_s
            offset_s = begin_s if item.get("offset") == "begin" else item.seconds("offset", 0.0)
            own[name] = own[name].started(offset_s, begin_s)

    def running(self, from_s: float, to_s: float) -> tuple[dict[str, Program], list[str]]:
        """The program that each signal runs for longest between two times, unless that is off.

        Also the signals that run another for over a twentieth of that time.
        """
        found, switched = {}, []
        for signal, own in self._loaded.items():
            seconds: dict[str, float] = defaultdict(float)
            for (start_s, name), (end_s, _) in pairwise([*self._switches(signal), (math.inf, "")]):
                seconds[name] += max(min(end_s, to_s) - max(start_s, from_s), 0.0)
            name = max(seconds, key=seconds.__getitem__)
            if seconds[name] < 0.95 * (to_s - from_s):
                switched.append(signal)
            if name != OFF:
                found[signal] = own[name]
        return found, switched

    def _switches(self, signal: str) -> list[tuple[float, str]]:
        """Each program that a signal runs, with the time from which it does."""
        own, begin_s = self._loaded[signal], self._config.begin_s
        first, switches = next(reversed(own)), []
        if timetable := self._timetable_of.get(signal):
            first, zero_s = timetable.text("startProg"), timetable.seconds("refTime", 0.0)
            listed = timetable.children("wautSwitch")
            switches = sorted((zero_s + each.seconds("time"), each.text("to")) for each in listed)
            for name in {first, *(to for _, to in switches)} - {OFF}:
                timetable.look_up(f"program of signal {signal} named", name, own)
            if (period_s := timetable.seconds("period", 0.0)) > 0:
                switches = sorted((at_s % period_s, to) for at_s, to in switches)
                # SUMO repeats a timetable only if one of its switches comes after the begin.
                if switches and switches[-1][0] > begin_s:
                    rounds = range(_MOST_SWITCHES // len(switches) + 1)
                    switches = [(at_s + k * period_s, to) for k in rounds for at_s, to in switches]
        if self._config.flag("tls.all-off"):
            first, switches = OFF, [each for each in switches if each[0] > begin_s]
        return [(-math.inf, first), *switches]


def _phase(item: Item, number: int, count: int, gap_s: float) -> Phase:
    duration_s, state = item.seconds("duration"), item.text("state")
    if duration_s < 0.001:
        raise item.error("duration must be above 0")
    if not _STATES.issuperset(state):
        raise item.error(f"state {state[:40]!r} has a letter that is no signal")
    following = item.words("next") or [str((number + 1) % count)]
    for after in following:
        if not (after.isdecimal() and len(after) < 9 and int(after) < count):
            raise item.error(f"there is no next phase {after[:20]}")
    min_s = item.seconds("minDur", duration_s)
    max_s = item.seconds("maxDur", math.inf if "minDur" in item else duration_s)
    return Phase(duration_s, state, min_s, max_s, tuple(map(int, following)), gap_s)

"""The programs that follow the traffic: the order of their phases, and the stages that these make.

`actuated` and `delay_based` programs list their phases. A `NEMA` one lists those of two rings.
"""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from dbl.inputs.sumo.elements import Item
from dbl.scenario import Stage

# A car covers a detector for about this long, and SUMO counts a gap from when it has left.
COVERED_S = 0.5
# A green with no stated maximum is taken to end after this long.
LONGEST_GREEN_S = 300.0
# A program that goes by delay ends a green when its last queued car has passed the line.
DELAY_BASED_GAP_S = 2.0
_RANKS = "Ggs"
_MOST_WAYS = 2000


@dataclass(frozen=True, slots=True)
class Phase:
    """`state` has a letter for each light, and `next` the numbers of the phases that may follow.

    Under actuated control the phase lasts from `min_s` to `max_s`, as a `Stage` does. One
    that `clears` is part of a change, whatever it shows.
    """

    duration_s: float
    state: str
    min_s: float
    max_s: float
    next: tuple[int, ...]
    gap_s: float = 0.0
    skips: bool = False
    coordinated: bool = False
    clears: bool = False

    @property
    def is_green(self) -> bool:
        return "g" in self.state.lower() and "y" not in self.state.lower() and not self.clears


def parameters(program: Item) -> dict[str, Item]:
    return {each.get("key"): each for each in program.children("param")}


def stated_gap_s(program: Item) -> float:
    if program.get("type") == "delay_based":
        return DELAY_BASED_GAP_S
    stated = parameters(program).get("max-gap")
    return (stated.number("value", low=0) if stated else 3.0) + COVERED_S


def tour(phases: Sequence[Phase], start: int) -> tuple[Phase, ...]:
    """A cycle through every green that `next` can lead to and back from.

    A green may be skipped if the one before it has another way to the one after it.
    """
    order = _longest_round(phases, start)
    left = {k for k, phase in enumerate(phases) if phase.is_green and _way(phases, k, {start})}
    while way := _way(phases, order[-1], left - set(order)):
        order += way
    order += _way(phases, order[-1], {start})[:-1]
    greens = [place for place, k in enumerate(order) if phases[k].is_green]
    cycle = [phases[k] for k in order]
    for n, place in enumerate(greens):
        before, after = order[greens[n - 1]], order[greens[(n + 1) % len(greens)]]
        skips = bool(_way(phases, before, {after}, without=order[place]))
        cycle[place] = replace(cycle[place], skips=skips)
    if greens and all(cycle[place].skips for place in greens):
        # With no traffic at all, the signal rests in the first.
        cycle[greens[0]] = replace(cycle[greens[0]], skips=False)
    return tuple(cycle)


def _longest_round(phases: Sequence[Phase], start: int) -> list[int]:
    """The way round from `start` with the most greens that shows no phase twice."""
    best, ways = [start], [[start]]

    def greens(way: list[int]) -> int:
        return sum(phases[number].is_green for number in way)

    for _ in range(_MOST_WAYS):
        if not ways:
            break
        way = ways.pop()
        following = phases[way[-1]].next
        if start in following and greens(way) > greens(best):
            best = way
        ways += [[*way, number] for number in reversed(following) if number not in way]
    return best


def _way(
    phases: Sequence[Phase], start: int, ends: Collection[int], without: int = -1
) -> list[int]:
    """The fewest phases that lead from `start` to one of the `ends`, or none if none do."""
    ways, seen = deque([[start]]), {without}
    while ways:
        way = ways.popleft()
        for following in phases[way[-1]].next:
            if following not in seen:
                if following in ends:
                    return [*way[1:], following]
                seen.add(following)
                ways.append([*way, following])
    return []


def nema_phases(program: Item) -> tuple[Phase, ...]:
    """The two rings as one, in which the phases at the same place run together at their maxima."""
    stated = parameters(program)

    def listed(key: str, default: str = "") -> list[str]:
        return (stated[key].get("value") if key in stated else default).replace(",", " ").split()

    named = {each.get("name"): each for each in program.children("phase")}
    rings = [[k if k in named else "" for k in listed(key)] for key in ("ring1", "ring2")]
    places = [place for place in zip_longest(*rings, fillvalue="") if any(place)]
    if not places:
        raise program.error("a NEMA program needs the parameters ring1 and ring2")
    recalled = {*listed("minRecall", " ".join(named)), *listed("maxRecall")}
    main = listed("coordinatePhases") or listed("barrier2Phases")
    holds = listed("coordinate-mode", "false")[:1] == ["true"]
    ends = {*listed("barrierPhases"), *main}
    together = []
    for number, place in enumerate(places):
        # A ring with no phase here shows its other one on this side of the barrier.
        beside = places[(number + (-1 if ends & set(place) else 1)) % len(places)]
        together.append([named[a or b] for a, b in zip(place, beside, strict=True) if a or b])
    states = [_merged([each.text("state") for each in own]) for own in together]
    phases: list[Phase] = []
    for place, state, after in zip(places, states, states[1:] + states[:1], strict=True):
        own = [named[name] for name in place if name]
        min_s, max_s, gap_s, amber_s, red_s = (
            max(each.seconds(key, default) for each in own) for key, default in _NEMA_TIMES.items()
        )
        min_s = max_s if set(place) & set(listed("maxRecall")) else min(min_s, max_s)
        green = Phase(max_s, state, min_s, max_s, (), gap_s + 2 * COVERED_S)
        coordinated = holds and bool(set(place) & set(main))
        skips = not coordinated and recalled.isdisjoint(place) and bool(phases or recalled)
        phases.append(replace(green, skips=skips, coordinated=coordinated))
        for light, seconds in (("y", amber_s), ("r", red_s)):
            ending = zip(state, after, strict=False)
            shown = "".join(light if a in "Gg" and b not in "Gg" else a for a, b in ending)
            phases += [Phase(seconds, shown, seconds, seconds, (), clears=True)] * (seconds > 0)
    return tuple(replace(p, next=((k + 1) % len(phases),)) for k, p in enumerate(phases))


_NEMA_TIMES = {"minDur": 5.0, "maxDur": 50.0, "vehext": 2.0, "yellow": 3.0, "red": 2.0}


def _merged(states: list[str]) -> str:
    lights = zip(*states, strict=False)
    return "".join(next((k for k in _RANKS if k in each), "r") for each in lights)


def stages_of(cycle: Sequence[Phase]) -> tuple[Stage, ...]:
    """A stage for each green that can vary, with the fixed phases after it. There may be none."""
    stages: list[Stage] = []
    for phase in cycle:
        green_s = phase.duration_s
        varies = phase.is_green and (phase.min_s < phase.max_s or phase.skips)
        if varies:
            min_s = min(max(phase.min_s, 1.0), LONGEST_GREEN_S)
            max_s = max(min(phase.max_s, LONGEST_GREEN_S), min_s)
            stages.append(
                Stage(green_s, 0.0, min_s, max_s, phase.gap_s, phase.skips, phase.coordinated)
            )
        elif not stages or (phase.is_green and stages[-1].skips):
            stages.append(Stage(green_s, 0.0, green_s, green_s))
        else:
            stages[-1] = replace(stages[-1], change_s=stages[-1].change_s + green_s)
    return tuple(stages) if any(k.min_s < k.max_s or k.skips for k in stages) else ()

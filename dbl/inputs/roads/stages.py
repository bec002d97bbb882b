"""The stages of an actuated signal, from phases that may run side by side."""

from collections.abc import Iterable
from typing import NamedTuple

from dbl.scenario import Stage

_SAME_S = 1e-6
_LEAST_S = 1.0


class TimedPhase(NamedTuple):
    """A green as planned, which ends within the cycle, and the limits between which it varies."""

    start_s: float
    green_s: float
    clearance_s: float
    min_s: float
    max_s: float
    gap_s: float = 3.0
    coordinated: bool = False

    @property
    def end_s(self) -> float:
        return self.start_s + self.green_s


def stages_of(phases: Iterable[TimedPhase], cycle_s: float) -> tuple[Stage, ...]:
    """A stage ends where a green does, with any other that ends in its clearance.

    It may shrink as far as leaves each of those its minimum. There are none if no green can vary.
    """
    groups: list[list[TimedPhase]] = []
    for phase in sorted(phases, key=lambda phase: phase.end_s):
        if groups and phase.end_s <= max(k.end_s + k.clearance_s for k in groups[-1]) + _SAME_S:
            groups[-1].append(phase)
        else:
            groups.append([phase])
    stages: list[Stage] = []
    spare_s: dict[float, float] = {}  # by the end of each stage's green
    start_s = 0.0
    for group in groups:
        end_s, last = group[0].end_s, group is groups[-1]
        next_s = cycle_s if last else max(k.end_s + k.clearance_s for k in group)
        green_s = end_s - start_s
        less_s = min(
            k.green_s - k.min_s - sum(s for at_s, s in spare_s.items() if at_s > k.start_s)
            for k in group
        )
        min_s = max(green_s - less_s, min(green_s, _LEAST_S))
        max_s = max(green_s + max(k.max_s - k.green_s for k in group), min_s)
        spare_s[end_s], limits_s = green_s - min_s, (min_s, max_s, max(k.gap_s for k in group))
        coordinated = any(k.coordinated for k in group) and not any(k.coordinated for k in stages)
        stages.append(Stage(green_s, max(next_s - end_s, 0.0), *limits_s, False, coordinated))
        start_s = next_s
    return tuple(stages) if any(k.min_s < k.max_s and not k.coordinated for k in stages) else ()

"""The phases of a timing plan, laid out in rings and barriers, and the greens that they give."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dbl.inputs.tables.table import Table

_LONGEST_PHASE_S = 3600.0
_SAME_MOMENT_S = 1e-6
_USUAL_GAP_S = 3.0


class Phase(NamedTuple):
    """A ring, barrier or position that is not stated is -1.

    An actuated phase may end after `min_s`, once no vehicle has come for `gap_s`.
    """

    id: str
    number: int
    ring: int
    barrier: int
    position: int
    green_s: float
    clearance_s: float
    min_s: float = math.inf
    gap_s: float = 0.0


class Window(NamedTuple):
    start_s: float
    green_s: float
    clearance_s: float


def read_phases(table: Table, plans: Table) -> dict[int, list[Phase]]:
    """The phases of each plan's row. An actuated phase is laid out at its maximum."""
    least_s, most_s, extension_s, walk_s, flashing_s = (
        table.numbers(key, np.nan, 0, _LONGEST_PHASE_S)
        for key in ("min_green", "max_green", "extension", "walk_time", "ped_clearance")
    )
    default_s = least_s + np.nan_to_num(extension_s)
    greens_s = np.where(np.isnan(most_s), default_s, np.fmax(least_s, most_s))
    greens_s = np.where(np.isnan(greens_s), walk_s + np.nan_to_num(flashing_s), greens_s)
    for row in np.flatnonzero(np.isnan(greens_s))[:1]:
        raise table.error(row, "a phase needs a min_green, a max_green or a walk_time")
    columns = (
        table.text("timing_phase_id"),
        *(table.integers(k, -1, low=0).tolist() for k in ("signal_phase_num", "ring", "barrier")),
        table.integers("position", -1).tolist(),
        greens_s.tolist(),
        table.numbers("clearance", 0, 0, _LONGEST_PHASE_S).tolist(),
        np.where(least_s < most_s, least_s, math.inf).tolist(),
        np.where(extension_s > 0, extension_s, _USUAL_GAP_S).tolist(),
    )
    owners = table.lookup("timing_plan_id", plans.ids("timing_plan_id"), "a known timing plan")
    found = defaultdict(list)
    for plan, *values in zip(owners, *columns, strict=True):
        found[plan].append(Phase(*values))
    return found


def lay_out(phases: Sequence[Phase]) -> tuple[dict[str, Window], float]:
    """When each phase runs, and the cycle.

    Rings run side by side and cross each barrier together, so a shorter ring holds its last green.
    """
    windows, cycle_s = {}, 0.0
    for barrier in sorted({phase.barrier for phase in phases}):
        rings = defaultdict(list)
        for phase in sorted((p for p in phases if p.barrier == barrier), key=lambda p: p.position):
            rings[phase.ring].append(phase)
        longest_s = max(map(_length_s, rings.values()))
        for ring in rings.values():
            held = next((phase for phase in reversed(ring) if phase.green_s), None)
            start_s = cycle_s
            for phase in ring:
                green_s = phase.green_s + (longest_s - _length_s(ring)) * (phase is held)
                windows[phase.id] = Window(start_s, green_s, phase.clearance_s)
                start_s += green_s + phase.clearance_s
        cycle_s += longest_s
    return windows, cycle_s


def as_nema(phases: Sequence[Phase]) -> list[Phase]:
    """The first phase of each number from 1 to 8, in the standard two rings."""
    numbered = {phase.number: phase for phase in reversed(phases) if 1 <= phase.number <= 8}
    return [
        phase._replace(ring=(n - 1) // 4, barrier=(n - 1) % 4 // 2, position=(n - 1) % 2)
        for n, phase in numbered.items()
    ]


def green_spells(windows: Iterable[Window], cycle_s: float) -> list[tuple[float, float]]:
    """The start and length of each unbroken green of a movement that these phases serve.

    Between two of them that follow each other, its light does not change.
    """
    spells: list[Window] = []
    for window in sorted(windows):
        if spells and window.start_s <= sum(spells[-1]) + _SAME_MOMENT_S:
            window = _joined(spells.pop(), window)
        spells.append(window)
    again = spells[0]._replace(start_s=spells[0].start_s + cycle_s)
    if len(spells) > 1 and again.start_s <= sum(spells[-1]) + _SAME_MOMENT_S:
        spells = [*spells[1:-1], _joined(spells[-1], again)]
    return [(spell.start_s, min(spell.green_s, cycle_s)) for spell in spells]


def _joined(first: Window, second: Window) -> Window:
    last = max(first, second, key=lambda window: window.start_s + window.green_s)
    return Window(first.start_s, last.start_s + last.green_s - first.start_s, last.clearance_s)


def _length_s(ring: Sequence[Phase]) -> float:
    return sum(phase.green_s + phase.clearance_s for phase in ring)

"""The signals' greens laid out for the kernels, and which of them each turn has."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import runs
from dbl.scenario import Green, Roads, Signal

# Each green's start, its duration, and whether it is protected.
Windows = tuple[tuple[float, float, bool], ...]


class SignalTables:
    """A timing is the greens that some turns share. Timing 0, of signal 0, is always green.

    `signal`, `cycle_s` and `protected` go by timing. `start_s`, `green_s` and `window_protected`
    go by window, which is one green of a timing. `adapts` marks the signals whose splits follow
    the flows: their timings are phases, one after another. Signal n has the plan `plans[n - 1]`,
    in which the nodes of one controller are joined.
    """

    def __init__(self, roads: Roads) -> None:
        self._signals, self.plans = roads.signals, _joined(roads.signals)
        self._of_link: dict[int, int] = {}
        self._of_turn: dict[tuple[int, int | None], int] = {}
        self._timings: list[tuple[int, float, Windows]] = [(0, 1.0, ((0.0, 1.0, False),))]
        self.adapts = np.array([False, *(self._add(s, n) for n, s in enumerate(self.plans, 1))])
        self.favour = np.array([1.0, *(signal.favour for signal in self.plans)])
        self.offset_s = np.array([0.0, *(signal.offset_s for signal in self.plans)])
        signal, cycle_s, windows = zip(*self._timings, strict=True)
        self.signal, self.cycle_s = np.array(signal), np.array(cycle_s)
        self.window_from, self.window_to = runs(list(map(len, windows)))
        self.start_s, self.green_s, self.window_protected = np.array(
            [window for each in windows for window in each]
        ).T
        self.protected = np.minimum.reduceat(self.window_protected, self.window_from) > 0
        self.ever_protected = np.maximum.reduceat(self.window_protected, self.window_from) > 0
        self.total_green_s = np.minimum(np.add.reduceat(self.green_s, self.window_from), cycle_s)

    def timing_of(self, link: int, onward: int | None) -> int:
        """A turn's own greens, or those of its whole approach, or of the turn there with most."""
        return self._of_turn.get((link, onward), self._of_link.get(link, 0))

    @property
    def red_wait_s(self) -> Floats:
        """By timing: the mean wait of a lone car."""
        return (self.cycle_s - self.total_green_s) ** 2 / (2 * self.cycle_s)

    def same_form(self, other: "SignalTables") -> bool:
        """Whether two differ at most in their times."""
        arrays = ("signal", "window_to", "protected", "adapts")
        same = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
        controls = [[(s.stages, s.priority) for s in each.plans] for each in (self, other)]
        same = same and controls[0] == controls[1]
        return same and (self._of_link, self._of_turn) == (other._of_link, other._of_turn)

    def as_timed(self, start_s: Floats, green_s: Floats) -> tuple[Signal, ...]:
        """The signals, with these windows for those whose splits follow the flows."""

        def timed(signal: Signal, green: Green) -> Green:
            window = self.window_from[self.timing_of(green.link, green.onward)]
            from_s = (float(start_s[window]) - signal.offset_s) % signal.cycle_s
            return replace(green, start_s=from_s, duration_s=float(green_s[window]))

        adapting = {plan.node for plan, k in zip(self.plans, self.adapts[1:], strict=True) if k}
        return tuple(
            replace(s, greens=tuple(timed(s, g) for g in s.greens)) if s.node in adapting else s
            for s in self._signals
        )

    def _add(self, signal: Signal, number: int) -> bool:
        """Returns whether the plan was assumed, and is one green after another."""
        served: dict[tuple[int, int | None], Windows] = defaultdict(tuple)
        # Timings are ordered by their times from the first green, which a draw keeps in order.
        first_s = signal.greens[0].start_s if signal.greens else 0.0
        for green in signal.greens:
            start_s = (green.start_s - first_s) % signal.cycle_s
            served[green.link, green.onward] += ((start_s, green.duration_s, green.protected),)
        for link, onward in served:
            if onward is not None:
                served[link, onward] += served.get((link, None), ())
        served = {key: _apart(windows, signal.cycle_s) for key, windows in served.items()}
        distinct = sorted(set(served.values()))
        indices = {windows: len(self._timings) + n for n, windows in enumerate(distinct)}
        origin_s = signal.offset_s + first_s
        self._timings += [
            (number, signal.cycle_s, tuple((origin_s + start_s, *rest) for start_s, *rest in each))  # type: ignore[misc]
            for each in distinct
        ]
        for link, onward in sorted(served, key=lambda key: (key[1] is None, _seconds(served[key]))):
            self._of_link[link] = indices[served[link, onward]]
            if onward is not None:
                self._of_turn[link, onward] = indices[served[link, onward]]
        if signal.stages or not signal.assumed:
            return False
        if len(distinct) < 2 or any(len(each) > 1 for each in distinct):
            return False
        return all(a[0][0] + a[0][1] <= b[0][0] + 1e-6 for a, b in pairwise(distinct))


def _joined(signals: tuple[Signal, ...]) -> list[Signal]:
    plans: dict[str | int, Signal] = {}
    for number, signal in enumerate(signals):
        first = plans.setdefault(signal.controller or number, signal)
        if first is not signal:
            plans[signal.controller] = replace(first, greens=first.greens + signal.greens)
    return list(plans.values())


def _seconds(windows: Windows) -> float:
    return sum(window[1] for window in windows)


def _apart(windows: Windows, cycle_s: float) -> Windows:
    """The same green with no overlaps. Where greens overlap, it is protected if one of them is."""

    def covering(time_s: float) -> list[bool]:
        return [
            kept for start_s, green_s, kept in windows if (time_s - start_s) % cycle_s < green_s
        ]

    if len(windows) == 1:
        return windows
    edges = sorted({time_s % cycle_s for a, b, _ in windows for time_s in (a, a + b)})
    parts = [(a, b - a, covering((a + b) / 2)) for a, b in pairwise([*edges, edges[0] + cycle_s])]
    return tuple((a, green_s, any(on)) for a, green_s, on in parts if on and green_s > 1e-6)

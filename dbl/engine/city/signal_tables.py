"""The signals' greens laid out for the kernels, and which of them each turn has."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dbl.engine.city import layout
from dbl.engine.grid.layout import records, runs
from dbl.scenario import Roads, Signal

Windows = tuple[tuple[float, float, bool], ...]


class SignalTables:
    """Timing 0, of signal 0, is always green.

    `of_turn` holds the timings of turns with greens of their own. All others have that `of_link`:
    the greens of the whole approach, or else of its turn with the most.
    """

    def __init__(self, roads: Roads) -> None:
        self.of_link: NDArray[np.uint32] = np.zeros(len(roads.links), np.uint32)
        self.of_turn: dict[tuple[int, int], int] = {}
        self._timings: list[tuple[int, float, Windows]] = [(0, 1.0, ((0.0, 1.0, False),))]
        assumed = [False, *(self._add(s, n) for n, s in enumerate(roads.signals, 1))]
        signal, cycle_s, windows = zip(*self._timings, strict=True)
        green_s = np.minimum([_seconds(each) for each in windows], cycle_s)
        self.timings = records(
            layout.TIMING, len(signal), signal=signal, cycle_s=cycle_s, green_s=green_s, share=1.0
        )
        self.timings["window_from"], self.timings["window_to"] = runs(list(map(len, windows)))
        self.windows = np.array([window for each in windows for window in each], layout.WINDOW)
        self.signals = records(
            layout.SIGNAL,
            len(assumed),
            assumed=assumed,
            favour=[1.0, *(each.favour for each in roads.signals)],
            **dict.fromkeys(("from_s", "to_s", "next_s"), -np.inf),
        )
        counts = np.bincount(signal, minlength=len(assumed))
        self.signals["timing_from"], self.signals["timing_to"] = runs(counts)

    def _add(self, signal: Signal, number: int) -> bool:
        """Returns whether the plan was assumed, and is one green after another."""
        served: dict[tuple[int, int | None], Windows] = defaultdict(tuple)
        first_s = signal.greens[0].start_s if signal.greens else 0.0
        for green in signal.greens:
            start_s = signal.offset_s + first_s + (green.start_s - first_s) % signal.cycle_s
            served[green.link, green.onward] += ((start_s, green.duration_s, green.protected),)
        for link, onward in served:
            if onward is not None:
                served[link, onward] += served.get((link, None), ())
        served = {key: _apart(windows, signal.cycle_s) for key, windows in served.items()}
        distinct = sorted(set(served.values()))
        indices = {windows: len(self._timings) + n for n, windows in enumerate(distinct)}
        self._timings += [(number, signal.cycle_s, windows) for windows in distinct]
        for link, onward in sorted(served, key=lambda key: (key[1] is None, _seconds(served[key]))):
            self.of_link[link] = indices[served[link, onward]]
            if onward is not None:
                self.of_turn[link, onward] = indices[served[link, onward]]
        if not signal.assumed or len(distinct) < 2 or any(len(each) > 1 for each in distinct):
            return False
        return all(a[0][0] + a[0][1] <= b[0][0] + 1e-6 for a, b in pairwise(distinct))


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
    return tuple((a, green_s, any(on)) for a, green_s, on in parts if on and green_s > 1e-9)

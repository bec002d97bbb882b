"""The best plan under a surrogate, by local search within every constraint."""

from itertools import combinations

import numpy as np

from dbl.arrays import Floats
from dbl.search.noisy.effects import Quadratic
from dbl.search.space import Bits, Space

# A move adds or removes one lane, two that meet, or a run of up to this many along a street.
LONGEST_RUN = 6
# So does a whole street of up to this many. Lanes that are added take the place of their rivals.
LONGEST_STREET = 16


class Chooser:
    def __init__(self, space: Space, pairs: list[tuple[int, int]]) -> None:
        self._space, self._prices = space, space.prices
        groups = sorted({*combinations(range(space.size), 1), *pairs, *_runs(space)})
        self._moves = [(list(group), [False] * len(group)) for group in groups]
        for group in groups:
            ousted = np.flatnonzero(space.rivals.of(group)).tolist()
            self._moves.append(([*group, *ousted], [True] * len(group) + [False] * len(ousted)))
        # All moves end to end: each entry's move, its lane, and what the lane is set to.
        sizes = [len(lanes) for lanes, _ in self._moves]
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._lanes, self._wanted = map(np.concatenate, zip(*self._moves, strict=True))
        # The pairs of entries in one move whose lanes can have an effect together.
        linked = space.neighbours | (space.stretches.joins if space.stretches else False)
        found = [
            start + np.argwhere(linked[lanes][:, lanes])
            for start, (lanes, _) in zip(np.cumsum([0, *sizes]), self._moves, strict=False)
        ]
        entries = np.concatenate(found)
        self._pairs = entries[entries[:, 0] < entries[:, 1]].T

    def charged(self, value: Quadratic, for_lanes: Floats, for_stretch: float) -> Quadratic:
        """The value with a charge on each lane, and on each separate stretch."""
        linear, square, stretches = value.linear + for_lanes, value.square, self._space.stretches
        if stretches:
            # Along a street, the stretches number the lanes less the joins between them.
            linear = linear + for_stretch * ~stretches.anchored
            square = square - for_stretch * stretches.joins
        return Quadratic(value.level, linear, square)

    def best(self, value: Quadratic, excess: Quadratic | None, start: Bits, tries: int) -> Bits:
        """Go downhill from `start`. A pass tries the `tries` moves that promise most."""

        def score(plan: Bits) -> tuple[float, float]:
            return max(excess.at(plan), 0.0) if excess else 0.0, value.at(plan)

        squares = value.square[tuple(self._lanes[self._pairs])]
        plan = self._repaired(start, value, excess, [])
        lowest, before = score(plan), None
        while lowest != before:
            before = lowest
            for group, wanted in self._promising(plan, value, squares, tries):
                trial = plan.copy()
                trial[group] = wanted
                if ((kept := self._repaired(trial, value, excess, group)) != trial).any():
                    trial = self._repaired(
                        self._refilled(kept, value, excess), value, excess, group
                    )
                if (found := score(trial)) < lowest:
                    plan, lowest = trial, found
        return plan

    def _promising(
        self, plan: Bits, value: Quadratic, squares: Floats, tries: int
    ) -> list[tuple[list[int], list[bool]]]:
        """The moves that gain most before any repair: in all, and for their price."""
        steps = self._wanted.astype(float) - plan[self._lanes]
        (first, second), count = self._pairs, len(self._moves)
        rises = np.bincount(self._owners, steps * value.slopes(plan)[self._lanes])
        rises += np.bincount(self._owners[first], steps[first] * steps[second] * squares, count)
        prices = np.bincount(self._owners, np.abs(steps) * self._prices[self._lanes])
        # Adding a run and adding its missing part are one move, and have one rise.
        gaining = np.flatnonzero(rises < 0)
        gaining = gaining[np.unique(rises[gaining], return_index=True)[1]]
        cheap = gaining[(rises[gaining] / prices[gaining]).argsort(kind="stable")]
        moves = dict.fromkeys([*cheap[:tries].tolist(), *gaining[:tries].tolist()])
        return [self._moves[move] for move in moves]

    def _refilled(self, plan: Bits, value: Quadratic, excess: Quadratic | None) -> Bits:
        """Use the room that a repair left, for the lanes that gain most for their price."""
        space = self._space
        while len(space.limits) or excess:
            fitting = (space.limits - space.costs @ plan >= space.costs.T).all(axis=1)
            fitting &= ~space.rivals.of(plan)
            if excess:
                fitting &= excess.at(plan) + excess.slopes(plan) <= 0
            rates = np.where(fitting & ~plan, value.slopes(plan) / self._prices, 0)
            if rates.min() >= 0:
                break
            plan[rates.argmin()] = True
        return plan

    def _repaired(
        self, plan: Bits, value: Quadratic, excess: Quadratic | None, keep: list[int]
    ) -> Bits:
        """Drop the lanes that lose least for the room that they make, those in `keep` last."""
        while True:
            plan = self._space.stretches.trimmed(plan) if self._space.stretches else plan.copy()
            if not self._space.fits(plan):
                relief = self._prices * self._space.costs.any(axis=0)
            elif excess and excess.at(plan) > 0:
                relief = excess.slopes(plan)
            else:
                return plan
            lanes = np.flatnonzero(plan & (relief > 0))
            if not len(lanes):
                return plan
            losses = -value.slopes(plan)[lanes] / relief[lanes]
            plan[lanes[np.lexsort((losses, np.isin(lanes, keep)))[0]]] = False


def _runs(space: Space) -> set[tuple[int, ...]]:
    """Every stretch of a few lanes, each whole street, and the shortest stretches allowed.

    A run keeps to one layer of rivals: mixing them would multiply the runs at every lane.
    """
    runs: set[tuple[int, ...]] = set()
    if (stretches := space.stretches) is None:
        return runs

    def long_enough(path: tuple[int, ...]) -> bool:
        return bool(stretches.lengths[list(path)].sum() >= stretches.shortest)

    for layer in space.rivals.layers:
        runs.update(tuple(sorted(s)) for s in stretches.of(layer) if len(s) <= LONGEST_STREET)
        paths: list[tuple[int, ...]] = [(lane,) for lane in np.flatnonzero(layer).tolist()]
        while paths:
            paths = [
                (*path, lane)
                for path in paths
                if len(path) < LONGEST_RUN or not long_enough(path)
                for lane in stretches.joined[path[-1]]
                if layer[lane] and lane not in path
            ]
            runs.update(tuple(sorted(p)) for p in paths if len(p) <= LONGEST_RUN or long_enough(p))
    return runs

"""Bayesian networks over bits: greedy structure learning on BIC, and forward sampling."""

from graphlib import TopologicalSorter

import numpy as np

from dbl.arrays import Floats
from dbl.search.space import Bits, Indices

Parents = list[list[int]]

# Reversing an edge often leaves the score as it was, but for rounding.
MIN_GAIN = 1e-9


def learn_structure(data: Bits) -> Parents:
    """Each bit's parents, by the best addition, removal or reversal of an edge until none gains."""
    return _Climb(data).run()


def sample(
    data: Bits, parents: Parents, count: int, smoothing: float, rng: np.random.Generator
) -> Bits:
    """Draw plans from the network, with `smoothing` added to each count in `data`."""
    draws = rng.random((count, data.shape[1]))
    plans = draws < (data.sum(axis=0) + smoothing) / (len(data) + 2 * smoothing)
    for bit in TopologicalSorter(dict(enumerate(parents))).static_order():
        if given := parents[bit]:
            cells = 2 * _states(data, given) + data[:, bit]
            counts = np.bincount(cells, minlength=2 << len(given)) + smoothing
            chances = counts[1::2] / (counts[::2] + counts[1::2])
            plans[:, bit] = draws[:, bit] < chances[_states(plans, given)]
    return plans


def _states(data: Bits, columns: list[int]) -> Indices:
    """The values of `columns` in each row, as one binary number."""
    return data[:, columns] @ (1 << np.arange(len(columns)))


class _Climb:
    """BIC is a sum over families, so a move rescores only the one or two that it changes.

    `gains[child, other]` is the change in the child's score if `other` joins or leaves its
    parents. `offers` is the gain of the whole move, which for an edge that now points
    back is a reversal. Sets of rows and of ancestors are Python integers, used as masks.
    """

    def __init__(self, data: Bits) -> None:
        rows, size = data.shape
        self.data = data
        self.by_value = np.concatenate([data, ~data], axis=1).astype(np.float32)
        self.row_sets = [int.from_bytes(c.tobytes()) for c in np.packbits(data.T, axis=1)]
        self.all_rows = int.from_bytes(np.packbits(np.ones(rows, dtype=bool)).tobytes())
        counts = np.arange(rows + 1)
        self.n_log_n = counts * np.log(np.maximum(counts, 1))
        self.n_log_n_list: list[float] = self.n_log_n.tolist()
        self.penalty = np.log(rows) / 2
        self.parents: Parents = [[] for _ in range(size)]
        self.children: Parents = [[] for _ in range(size)]
        self.ancestors = [0] * size
        self.gains = self._first_gains()
        self.offers = self.gains.copy()
        self.best_offers = self.offers.max(axis=1)
        self.blocked: set[int] = set()

    def run(self) -> Parents:
        while self.best_offers[child := int(self.best_offers.argmax())] > MIN_GAIN:
            other = int(self.offers[child].argmax())
            if other in self.parents[child]:
                self._remove(other, child)
            elif self._would_cycle(other, child):
                self.offers[child, other] = -np.inf
                self.best_offers[child] = self.offers[child].max()
                self.blocked.add(child)
            else:
                if child in self.parents[other]:
                    self._remove(child, other)
                self._add(other, child)
        return self.parents

    def _would_cycle(self, parent: int, child: int) -> bool:
        """Whether a path leads from child to parent, other than an edge between the two."""
        return any(self.ancestors[step] >> child & 1 for step in self.parents[parent])

    def _add(self, parent: int, child: int) -> None:
        self.parents[child].append(parent)
        self.children[parent].append(child)
        self._relink(child)
        self._rescore(child)

    def _remove(self, parent: int, child: int) -> None:
        self.parents[child].remove(parent)
        self.children[parent].remove(child)
        self._relink(child)
        self._rescore(child)
        # Moves that would have closed a cycle may be open now.
        for bit in (parent, *self.blocked):
            self._offer(bit)
        self.blocked.clear()

    def _relink(self, start: int) -> None:
        pending = [start]
        for bit in pending:
            found = 0
            for parent in self.parents[bit]:
                found |= self.ancestors[parent] | 1 << parent
            if found != self.ancestors[bit]:
                self.ancestors[bit] = found
                pending += self.children[bit]

    def _first_gains(self) -> Floats:
        size = len(self.parents)
        pairs = self.n_log_n[(self.by_value.T @ self.by_value).astype(np.intp)]
        singles = pairs.diagonal().reshape(2, size).sum(axis=0)
        joint = pairs.reshape(2, size, 2, size).sum(axis=(0, 2))
        gains = joint - singles - singles[:, np.newaxis] + self.n_log_n[-1] - self.penalty
        np.fill_diagonal(gains, -np.inf)
        return gains

    def _rescore(self, child: int) -> None:
        parents, size = self.parents[child], len(self.parents)
        states = 1 << len(parents)
        cells = _states(self.data, [*parents, child]) == np.arange(2 * states)[:, np.newaxis]
        counts = (cells.astype(np.float32) @ self.by_value).astype(np.intp)
        totals = counts[:states] + counts[states:]
        fits = self.n_log_n[counts].sum(axis=0) - self.n_log_n[totals].sum(axis=0)
        now = self._score(child, parents)
        gains = self.gains[child]
        gains[:] = fits[:size] + fits[size:] - (2 * states * self.penalty + now)
        gains[child] = -np.inf
        for parent in parents:
            gains[parent] = self._score(child, [p for p in parents if p != parent]) - now
            self._offer(parent)
        self._offer(child)

    def _offer(self, bit: int) -> None:
        offers = self.offers[bit]
        offers[:] = self.gains[bit]
        for child in self.children[bit]:
            offers[child] += self.gains[child, bit]
        self.best_offers[bit] = offers[offers.argmax()]

    def _score(self, child: int, parents: list[int]) -> float:
        """A family's log-likelihood, less the penalty for one parameter a state of its parents."""
        groups = [self.all_rows]
        for parent in parents:
            ones = self.row_sets[parent]
            groups = [part for rows in groups for part in (rows & ones, rows & ~ones)]
        table, ones = self.n_log_n_list, self.row_sets[child]
        score = -len(groups) * self.penalty
        for rows in groups:
            total, on = rows.bit_count(), (rows & ones).bit_count()
            score += table[on] + table[total - on] - table[total]
        return score

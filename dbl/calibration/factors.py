"""Inputs as their priors times log-normal factors, and the search for the likeliest factors.

A factor is shared by a group, such as all the trips from one zone or all the calls at one stop.
Evidence of one member thus moves the others, which is what lets a fit hold where nothing was seen.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
from scipy import optimize, sparse

from dbl.arrays import Floats

# An observation that is out by more than this many standard errors pulls no harder.
_ROBUST = 1.5


def groups(labels: Sequence[Hashable | None], spread: float | Floats) -> sparse.csr_array:
    """Members x factors: a factor for each label but None, with this spread of its log."""
    members = defaultdict(list)
    for index, label in enumerate(labels):
        if label is not None:
            members[label].append(index)
    return sets(members.values(), len(labels), spread)


def sets(members: Iterable[Sequence[int]], size: int, spread: float | Floats) -> sparse.csr_array:
    """As `groups`, for sets of members that may overlap."""
    cells = [(row, column) for column, rows in enumerate(members) for row in rows]
    rows, columns = np.array(cells, np.int64).reshape(-1, 2).T
    data, shape = np.broadcast_to(spread, size)[rows], (size, columns.max(initial=-1) + 1)
    return sparse.csr_array((data, (rows, columns)), shape=shape)


class Factors:
    """Turns standard normals into each member's log factor, which eases into `least` to `most`."""

    def __init__(
        self, *blocks: sparse.csr_array, least: float | Floats = 0.05, most: float = 20.0
    ) -> None:
        self.basis = sparse.csr_array(sparse.hstack(blocks))
        self.size, self._transposed = self.basis.shape[1], self.basis.T
        self._limits = np.log(most), -np.log(least)

    def logs(self, normals: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The log factors, and a function that turns slopes on them into slopes on the normals."""
        free = self.basis @ normals
        limit = np.where(free > 0, *self._limits)
        eased = np.tanh(free / limit)
        return limit * eased, lambda slopes: self._transposed @ (slopes * (1 - eased**2))


def robust_loss(errors: Floats, weights: Floats) -> tuple[float, Floats]:
    """The pseudo-Huber loss and its slopes. `weights` are one over the standard errors."""
    roots = np.sqrt(1 + (errors * weights / _ROBUST) ** 2)
    return float(_ROBUST**2 * (roots - 1).sum()), errors * weights**2 / roots


def minimise(
    cost: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    steps: int,
    scales: Floats | float = 1.0,
) -> Floats:
    """`cost` returns a value and its slopes. `scales` are the sizes of a usual step."""

    def scaled(point: Floats) -> tuple[float, Floats]:
        value, slopes = cost(point * scales)
        return value, slopes * scales

    options = {"maxiter": steps, "ftol": 1e-5}
    found = optimize.minimize(scaled, start / scales, (), "L-BFGS-B", True, options=options)
    return np.asarray(found.x * scales)

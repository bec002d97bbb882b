"""The drivers of one pass: their shares of the paths, and the flows and times that follow.

Arrays have a column for each run.
"""

import numpy as np

from dbl.arrays import Floats
from dbl.engine.city.network import Network
from dbl.engine.city.routes import kernel
from dbl.engine.records import Bound, Runs, make
from dbl.engine.simd import LOG2_E

ITERATIONS = 12
# The odds, against a driver's usual paths, of the quickest others once those have become slower.
SPARE_ODDS = 0.1


class RouteChoice:
    """At first drivers choose by a path-size logit on the paths' costs, unless routes are given."""

    def __init__(self, network: Network, shares: Floats, theta: Floats, penalty_s: Floats) -> None:
        self._penalty_s = penalty_s
        self._network, paths, settings = network, network.paths, network.settings
        count, trees = len(paths.ends), paths.trees
        self._moves = make(kernel.Move, len(paths.move_link), link=paths.move_link)
        self._moves["starts"][len(network.roads.turns) :] = True
        self._groups = make(
            kernel.Group,
            len(paths.path_from),
            path_from=paths.path_from,
            path_to=paths.path_to,
            chooses=~paths.group_given,
        )
        self._roads = make(kernel.Road, len(network.roads.links), capacity=1.0)
        self._scratch = make(Runs, count)
        self._choice = Bound(
            kernel.Choice,
            trees=trees,
            branches=paths.branches,
            groups=self._groups,
            moves=self._moves,
            roads=self._roads,
            ends=paths.ends,
            **{name: make(Runs, count) for name in ("shares", "usual", "spare")},
            costs_s=self._scratch,
            wanted=self._scratch,
            path_count=count,
            sweep=make(Runs, int((trees["branch_to"] - trees["branch_from"]).max(initial=0))),
            tree_count=len(trees),
            move_count=len(self._moves),
            road_count=len(self._roads),
            period_s=settings.window_hours * 3600,
            bits_per_s=theta * LOG2_E,
            gap_s=0.0,
        )
        self.shares = self._choice["shares"]
        self.shares[:] = shares
        self._compared_s: Floats | None = None
        self._route = kernel.compiled_routing(0, 0, 0)

    def flows(self, cars_per_s: Floats) -> Floats:
        """Put each pair's cars on its paths. Returns the cars a second on each move."""
        paths = self._network.paths
        self._groups["cars_per_s"] = cars_per_s[paths.group_pair] * paths.group_weight[:, None]
        self._route(self._choice.address, kernel.LOAD, 1)
        return self._moves["flow"].astype(np.float64)

    def path_times_s(self, move_s: Floats) -> Floats:
        self._moves["cost_s"] = move_s
        self._route(self._choice.address, kernel.TIME, 1)
        return self._scratch

    def pair_times_s(self, move_s: Floats) -> Floats:
        spent_s = self.path_times_s(move_s) * self.shares
        return (self._network.paths.by_pair @ spent_s).astype(np.float64)

    def prefer_present_paths(self, move_s: Floats) -> None:
        """From now on, all drivers keep their shares unless costs differ from these.

        This pivots the logit on today's traffic, so that a plan which changes no time moves nobody.
        """
        self._groups["chooses"] = True
        self._run(kernel.CHOOSE, move_s)
        self._choice["spare"][:] = SPARE_ODDS * self._scratch
        self._choice["usual"][:] = self.shares
        self._compared_s = move_s

    def choose(self, move_s: Floats, moving: Floats | float = 1.0) -> None:
        """Give the logit's shares to the drivers of the runs that are `moving`."""
        self._run(kernel.CHOOSE, move_s)
        np.copyto(self.shares, self._scratch, where=np.greater(moving, 0))

    def gaps_s(self, move_s: Floats) -> Floats:
        """The duality gap of Fisk's programme, in car-seconds a second."""
        self._run(kernel.CHOOSE, move_s)
        return self._choice.record["gap_s"][0].astype(np.float64)

    def balance(self, move_s: Floats, flows: Floats, capacities: Floats, loaded: bool) -> None:
        """Move to the equilibrium that a queueing formula expects.

        `flows` and `capacities` go by link. The times were measured at those flows if `loaded`,
        and otherwise on empty roads.
        """
        self._roads["flow"], self._roads["loaded"] = flows, flows * loaded
        self._roads["capacity"] = capacities
        self._run(kernel.BALANCE, move_s)

    def _run(self, task: int, move_s: Floats) -> None:
        paths = self._network.paths
        if self._compared_s is None:
            self._choice["usual"][:] = paths.sizes[:, None]
            cost_s = move_s + self._penalty_s
        else:
            cost_s = move_s - self._compared_s
        self._moves["measured_s"] = self._moves["cost_s"] = cost_s
        self._route(self._choice.address, task, ITERATIONS)

    def diverted_per_s(self) -> Floats:
        """The cars that have left the paths which they prefer."""
        paths = self._network.paths
        moved = np.maximum(self._choice["usual"] - self.shares, 0)
        return (moved * self._groups["cars_per_s"][paths.path_group]).sum(axis=0, dtype=np.float64)

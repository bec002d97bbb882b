"""Which trips make up each flow, from the paths that a simulation's drivers took."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dbl.arrays import Floats
from dbl.calibration.survey import Survey

# Past this many links x zones x zones, trips are not told apart by pair.
MAX_SIZE = 300_000_000


class Assignment(NamedTuple):
    """Rows are the approaches and then some turns, in cars an hour.

    `by_pair` has a column for each pair of zones, origin x zones + destination, and `by_constant`
    one for each second that is added to some turns.
    """

    by_pair: sparse.csc_array
    by_constant: Floats


def assign(survey: Survey, turns: Sequence[int] = (), constants: Sequence[int] = ()) -> Assignment:
    """The flows on all approaches and on `turns`, and their slopes on the turns in `constants`."""
    scenario, paths = survey.scenario, survey.paths
    starts = iter(range(len(scenario.roads.links), len(survey.flows)))
    approaches = [next(starts) if link is None else link for link, _ in paths.moves]
    moves = sparse.csr_array(paths.incidence())
    rows = sparse.vstack([_members(approaches, len(survey.flows)).T @ moves, moves[list(turns)]])
    cars = sparse.diags_array(paths.cars_per_hour)
    flows, groups = rows @ cars, _members(paths.groups, paths.groups.max(initial=0) + 1)
    # A logit's slope is minus theta times the covariance, within each group, of the two uses.
    changed, sizes = moves[list(constants)].T, np.maximum(groups.T @ paths.cars_per_hour, 1e-12)
    mean_use = sparse.diags_array(1 / sizes) @ groups.T @ cars @ changed
    slopes = scenario.settings.theta * (flows @ groups @ mean_use - flows @ changed).toarray()
    by_pair = flows @ _members(paths.pairs, len(scenario.demand.zones) ** 2)
    return Assignment(sparse.csc_array(by_pair), slopes)


def _members(groups: Sequence[int] | np.ndarray, count: int) -> sparse.csr_array:
    """Members x groups."""
    size = len(groups)
    return sparse.csr_array((np.ones(size), groups, np.arange(size + 1)), shape=(size, count))

"""Which trips make up each flow, worked out from the turns that a simulation's drivers took.

Cars for one zone move from approach to approach as a Markov chain, so one sparse factorisation
gives the flows from all origins, and their response to the constant on any turn.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from dbl.arrays import Floats
from dbl.engine.city.survey import Survey

Indices = NDArray[np.int64]

# Past this many links x zones x zones, trips are not told apart by pair.
MAX_SIZE = 300_000_000
# A way that fewer of a pair's cars take is left out.
_LEAST_SHARE = 0.002
# Keeps a loop with no way out from making the chain singular.
_KEPT = 1 - 1e-6


class Assignment(NamedTuple):
    """Rows are the approaches and then some turns, in cars an hour.

    `by_pair` has a column for each pair of zones, origin x zones + destination, and `by_constant`
    one for each second that is added to some turns.
    """

    by_pair: sparse.csc_array
    by_constant: Floats


class _Chain(NamedTuple):
    """The cars for `zone`: the `shares` of each turn, and the factors of the chain."""

    zone: int
    shares: Floats
    factors: SuperLU


def turn_ends(survey: Survey) -> tuple[Indices, Indices]:
    """Each turn's approach, and its link or -1."""
    before, after = np.array([(a, -1 if b is None else b) for a, b in survey.turns]).T
    return before, after


def _chains(survey: Survey) -> Iterator[_Chain]:
    (before, after), size, zone_at = turn_ends(survey), len(survey.flows), _zones(survey)
    arrives = np.full(size, -1)
    for number, link in enumerate(survey.scenario.roads.links):
        arrives[number] = zone_at.get(link.head, -1)
    for zone in np.flatnonzero(survey.starts.any(axis=0)).tolist():
        shares = survey.shares[:, zone] * (after >= 0) * (arrives[before] != zone)
        taken = shares > 0
        steps = (_KEPT * shares[taken], (after[taken], before[taken]))
        matrix = sparse.eye_array(size, format="csc") - sparse.csc_array(steps, shape=(size, size))
        yield _Chain(zone, shares, splu(matrix))


def assign(survey: Survey, turns: Sequence[int] = (), constants: Sequence[int] = ()) -> Assignment:
    """The flows on all approaches and on `turns`, and their slopes on the turns in `constants`."""
    scenario, (before, after) = survey.scenario, turn_ends(survey)
    size, zones = len(survey.flows), len(scenario.demand.zones)
    origins, owners = np.arange(len(scenario.roads.links), size), _owners(survey)
    rows, moved = np.array(turns, np.int64), np.array(constants, np.int64)
    # Each turn that shares an approach with one of `constants`, and that one's column.
    rivals, columns = np.nonzero((before[:, None] == before[moved]) & (after >= 0)[:, None])
    parts: list[tuple[Floats, Indices, Indices]] = [(np.zeros(0), rows[:0], rows[:0])]
    slopes = np.zeros((size + len(rows), len(moved)))
    for zone, shares, factors in _chains(survey):
        starts = np.zeros((size, zones))
        starts[origins, owners] = survey.starts[:, zone]
        flows = factors.solve(starts)
        both = np.vstack([flows, flows[before[rows]] * shares[rows, None]])
        row, origin = np.nonzero(both > _LEAST_SHARE * starts.sum(axis=0) + 1e-9)
        parts.append((both[row, origin], row, origin * zones + zone))
        if len(moved):
            turning = flows.sum(axis=1)[before[rivals]] * shares[rivals]
            logit = shares[moved[columns]] - (rivals == moved[columns])
            direct = np.zeros((len(before), len(moved)))
            direct[rivals, columns] = scenario.settings.theta * turning * logit
            entering = np.zeros((size, len(moved)))
            np.add.at(entering, (after[rivals], columns), direct[rivals, columns])
            changes = factors.solve(entering)
            slopes += np.vstack(
                [changes, changes[before[rows]] * shares[rows, None] + direct[rows]]
            )
    cars, row, pair = map(np.concatenate, zip(*parts, strict=True))
    return Assignment(sparse.csc_array((cars, (row, pair)), shape=(len(slopes), zones**2)), slopes)


def trip_times_s(survey: Survey) -> tuple[Floats, Floats]:
    """Zones x zones: the cars an hour, and their mean time by the routes that they took."""
    scenario, owners = survey.scenario, _owners(survey)
    links, zones = len(scenario.roads.links), len(scenario.demand.zones)
    free_s = np.pad([link.free_flow_s for link in scenario.roads.links], (0, len(owners)))
    cars, spent_s = np.zeros((2, zones, zones))
    for zone, _, factors in _chains(survey):
        onward_s = factors.solve(free_s + survey.delays_s, trans="T")[links:]
        cars[:, zone] = np.bincount(owners, survey.starts[:, zone], zones)
        spent_s[:, zone] = np.bincount(owners, survey.starts[:, zone] * onward_s, zones)
    return cars, spent_s / np.maximum(cars, 1e-12)


def _owners(survey: Survey) -> Indices:
    return np.array(list(_zones(survey).values()))


def _zones(survey: Survey) -> dict[int, int]:
    zones = survey.scenario.demand.zones
    return {node: number for number, zone in enumerate(zones) for node in zone.nodes}

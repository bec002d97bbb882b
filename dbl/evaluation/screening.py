"""A first look at every candidate of a large city, in few runs: those far apart share a run.

Each is charged with what changes on the links around it. That misses a queue which it moves
further away, so the figures only choose the candidates that are then simulated in earnest.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial import KDTree

from dbl.arrays import Floats
from dbl.engine.city.simulation import CityModel, CitySimulation
from dbl.engine.link_hours import LinkHours
from dbl.evaluation.memory import Plan, flipped
from dbl.scenario import Scenario
from dbl.search.space import Indices


class Neighbourhoods:
    """`links` holds those within `reach_m` of each candidate, its own among them."""

    def __init__(self, scenario: Scenario, reach_m: float) -> None:
        roads = scenario.roads
        places = np.array([(node.x, node.y) for node in roads.nodes])
        ends = places[[[link.tail, link.head] for link in roads.links]]
        middles = ends.mean(axis=1)
        tree, points = KDTree(middles), np.hstack([ends, middles[:, np.newaxis]])
        self.links: list[Indices] = []
        for candidate in scenario.candidates:
            around = tree.query_ball_point(points[list(candidate.links)].reshape(-1, 2), reach_m)
            self.links.append(np.unique([link for found in around for link in found]))
        self._size = len(roads.links)

    def packs(self, lanes: Indices, rng: np.random.Generator) -> list[list[int]]:
        """Deal the candidates into few groups, in none of which two share a link.

        The most crowded go first. Chance gives each other company on every draw.
        """
        uses = np.zeros(self._size)
        for lane in lanes:
            uses[self.links[lane]] += 1
        crowding = np.array([uses[self.links[lane]].max() for lane in lanes])
        packs: list[list[int]] = []
        taken: list[Plan] = []
        for lane in lanes[np.argsort(-crowding * rng.uniform(1, 1.5, len(lanes)))].tolist():
            free = [k for k, links in enumerate(taken) if not links[self.links[lane]].any()]
            if not free:
                free = [len(packs)]
                packs.append([])
                taken.append(np.zeros(self._size, dtype=bool))
            number = free[rng.integers(len(free))]
            packs[number].append(lane)
            taken[number][self.links[lane]] = True
        return packs


def screen(
    draw: Scenario,
    around: Neighbourhoods,
    allowed: Plan,
    seed: int,
    threads: int = 1,
) -> Floats:
    """Candidates x 2: the hours that drivers and that riders gain near each, on one draw."""
    model, none = CityModel(draw), np.zeros_like(allowed)
    packs = around.packs(np.flatnonzero(allowed), np.random.default_rng(seed))
    today, gains = LinkHours(CitySimulation(model)).run(none), np.zeros((len(allowed), 2))

    def measure(share: list[list[int]]) -> None:
        runner = LinkHours(CitySimulation(model))
        for pack in share:
            lost = runner.lost(today, runner.run(flipped(none, pack)))
            for lane in pack:
                gains[lane] = -lost[:, around.links[lane]].sum(axis=1)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(measure, [packs[k::threads] for k in range(threads)]))
    return gains


def promise(gains: Floats) -> Floats:
    """From draws x candidates x 2, a score for each. The drivers' part counts only as a loss,
    since drivers who gain near a lane may be queuing somewhere else instead.
    """
    drivers, riders = gains.mean(axis=0).T
    return riders + np.minimum(drivers, 0)


def most_promising(gains: Floats, allowed: Plan, count: int) -> Plan:
    order = np.argsort(-promise(gains), kind="stable")
    return flipped(np.zeros_like(allowed), order[allowed[order]][:count].tolist())

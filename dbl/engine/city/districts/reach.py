"""Which candidates share a district, and how far that district reaches.

A lane's effects travel with its cars: upstream as a queue, and downstream as a changed flow. So a
district follows today's traffic both ways from its lanes, and goes furthest through queues.
"""

import heapq
from collections import defaultdict

from dbl.arrays import Floats
from dbl.engine.city.network import Network
from dbl.scenario import Scenario

# The candidates of one street share a district if their middles lie in one square of this side.
CELL_M = 1500.0
# A district follows the links that share this much of a lane's cars, for this distance.
LEAST_SHARE, REACH_M = 0.15, 600.0
# A link on which cars lose this long counts for this share of its length.
QUEUE_S, QUEUED_SHARE = 30.0, 0.25


def streets_of(scenario: Scenario) -> list[list[int]]:
    """The candidates of each district."""
    roads, found = scenario.roads, defaultdict(list)
    for number, candidate in enumerate(scenario.candidates):
        link = roads.links[candidate.links[len(candidate.links) // 2]]
        node = roads.nodes[link.head]
        found[link.name or link.id, node.x // CELL_M, node.y // CELL_M].append(number)
    return list(found.values())


class Reach:
    """`flows` and `move_s` are those of today's moves."""

    def __init__(self, network: Network, flows: Floats, move_s: Floats) -> None:
        self._links = links = network.scenario.roads.links
        total, spent_s = defaultdict(float), defaultdict(float)  # type: ignore[var-annotated]
        turns = list(zip(network.roads.graph.turns, flows.tolist(), move_s.tolist(), strict=False))
        for (link, _), flow, time_s in turns:
            total[link] += flow
            spent_s[link] += flow * (time_s - links[link].free_flow_s)
        self._length_m = [
            link.length_m * (QUEUED_SHARE if spent_s[k] > QUEUE_S * total[k] else 1.0)
            for k, link in enumerate(links)
        ]
        self._ways: list[dict[int, list[tuple[int, float]]]] = [
            defaultdict(list),
            defaultdict(list),
        ]
        for (link, onward), flow, _ in turns:
            if onward is not None and flow > 0:
                self._ways[0][link].append((onward, flow / total[link]))
                self._ways[1][onward].append((link, flow / total[onward]))

    def nodes(self, treated: set[int]) -> set[int]:
        """The junctions of the district round these links."""
        reached = set(treated)
        for ways in self._ways:
            queue, seen = [(-1.0, 0.0, link) for link in sorted(treated)], set()
            while queue:
                share, distance_m, link = heapq.heappop(queue)
                if link not in seen and distance_m < REACH_M:
                    seen.add(link)
                    distance_m += self._length_m[link] * (link not in treated)
                    for other, part in ways[link]:
                        if -share * part >= LEAST_SHARE:
                            heapq.heappush(queue, (share * part, distance_m, other))
            reached |= seen
        return {end for k in reached for end in (self._links[k].tail, self._links[k].head)}

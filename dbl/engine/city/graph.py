"""The order in which links and turns are kept, and in which nodes are crossed."""

from collections import defaultdict

import numpy as np

from dbl.scenario import Roads, Zone


class Graph:
    """Links are kept in the order of their end nodes, so that a step reads memory straight on.

    `slots` gives each link's place in that order, and `links` the link at each place. `turns`
    numbers each (link, onward link), with None for the cars that arrive. `owners` gives the slot
    of each turn's link.
    """

    def __init__(self, roads: Roads, zones: tuple[Zone, ...], step_s: float) -> None:
        self.roads = roads
        self.zone_at = {node: number for number, zone in enumerate(zones) for node in zone.nodes}
        self.places = np.argsort(node_order(roads, step_s))
        # Roads for buses alone belong to no node, and come last.
        heads = self.places[[link.head for link in roads.links]]
        self.links = np.lexsort((heads, np.array([not link.lanes for link in roads.links])))
        self.slots = np.argsort(self.links)
        choices = {(m.link, m.onward): len(m.lanes) for m in roads.movements if m.lanes}
        self.onward: list[list[int | None]] = []
        for index, (link, exits) in enumerate(zip(roads.links, roads.turns, strict=True)):
            # The turns with the fewest lanes to choose from choose first.
            ordered = sorted(exits, key=lambda onward: choices.get((index, onward), np.inf))
            ends = link.lanes and (link.head in self.zone_at or not exits)
            self.onward.append([*ordered, None] if ends else [*ordered])
        keys = [(link, onward) for link in self.links.tolist() for onward in self.onward[link]]
        self.turns = {key: number for number, key in enumerate(keys)}
        self.owners = self.slots[[link for link, _ in keys]]


def node_order(roads: Roads, step_s: float) -> list[int]:
    """The nodes, each as far as possible after those from which a car takes under a step.

    Cars cross such a link within the step if its start has already been crossed. Where they form
    a loop, the widest get that. Otherwise nodes go south to north, so neighbours share the cache.
    """
    before = defaultdict(list)
    for link in sorted(roads.links, key=lambda link: -link.lanes):
        if link.lanes and link.free_flow_s < step_s:
            before[link.head].append(link.tail)
    order, seen = [], set()
    places = [(node.y, node.x, index) for index, node in enumerate(roads.nodes)]
    for *_, start in sorted(places):
        path = [] if start in seen else [(start, iter(before[start]))]
        seen.add(start)
        while path:
            node, upstream = path[-1]
            if (following := next((n for n in upstream if n not in seen), None)) is None:
                order.append(node)
                path.pop()
            else:
                seen.add(following)
                path.append((following, iter(before[following])))
    return order

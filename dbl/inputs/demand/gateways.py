"""Gateways: zones at the edge of the area that stand for the world outside."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dbl.scenario import Link, Roads, Zone

# Road ends this close are one gateway, such as the two sides of an avenue or a one-way pair.
GROUP_M = 250.0
# How fully each class of road is used, against the largest.
_USE = {
    "motorway": 1.0,
    "trunk": 0.9,
    "primary": 0.7,
    "secondary": 0.5,
    "tertiary": 0.3,
    "unclassified": 0.15,
    "residential": 0.08,
    "living_street": 0.02,
    "service": 0.02,
}
# A road of any other class is taken for one of these, by its lanes.
_BY_LANES = ("tertiary", "secondary", "primary")


class Gateway(NamedTuple):
    """`inbound` and `outbound` are in proportion to the traffic that its roads should carry."""

    zone: Zone
    inbound: float
    outbound: float


def find_gateways(roads: Roads, boundary: Sequence[int], count: int) -> tuple[list[Gateway], float]:
    """The largest `count` gateways, and the share of the edge's traffic that their roads have."""
    inbound, outbound = dict.fromkeys(boundary, 0.0), dict.fromkeys(boundary, 0.0)
    names = {}
    for link in roads.links:
        for node, weights in ((link.tail, inbound), (link.head, outbound)):
            if node in weights and link.lanes:
                weights[node] += _weight(link)
                names[node] = link.name
    size = {node: max(inbound[node], outbound[node]) for node in boundary}
    left = sorted((node for node in size if size[node]), key=lambda node: -size[node])
    place = {node: (roads.nodes[node].x, roads.nodes[node].y) for node in left}
    found: list[Gateway] = []
    while left:
        # Cars start evenly from a zone's nodes, so a side street must not join a main road.
        near = [node for node in left if math.dist(place[node], place[left[0]]) <= GROUP_M]
        most_in, most_out = (max(weights[n] for n in near) for weights in (inbound, outbound))
        nodes = [
            node
            for node in near
            if node == left[0]
            or inbound[node] >= 0.6 * most_in > 0
            or (not inbound[node] and outbound[node] >= 0.5 * most_out)
        ]
        left = [node for node in left if node not in nodes]
        entries = [inbound[node] for node in nodes if inbound[node]]
        label = f"gateway {len(found) + 1} {names[nodes[0]]}".strip()
        zone = Zone(label, tuple(nodes), *place[nodes[0]], gateway=True)
        out = sum(outbound[node] for node in nodes)
        found.append(Gateway(zone, len(entries) * min(entries, default=0.0), out))
    chosen = sorted(found, key=lambda gateway: -gateway.inbound - gateway.outbound)[:count]
    kept = sum(inbound[n] + outbound[n] for gateway in chosen for n in gateway.zone.nodes)
    return chosen, kept / (sum(inbound.values()) + sum(outbound.values()) or 1)


def _weight(link: Link) -> float:
    guessed = _USE[_BY_LANES[min(link.lanes, len(_BY_LANES)) - 1]]
    use = _USE.get(link.road_class.removesuffix("_link"), guessed)
    return use * link.lanes * link.lane_capacity_veh_s

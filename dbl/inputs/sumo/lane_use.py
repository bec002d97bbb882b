"""How far drivers on known routes shun the lanes that they would have to leave further on."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element

from dbl.inputs.sumo.journeys import Run
from dbl.inputs.sumo.net import Net, Turn, lane_number

# Drivers mind a change of lane that is due within this distance. The lane then draws at most half
# as many of them as one that goes on, and fewer the sooner it must be left.
LOOK_AHEAD_M = 500.0
MOST_DRAW, HALF_DRAW_M = 0.5, 100.0


def lane_shares(
    net: Net, turns: Mapping[Turn, Sequence[Element]], runs: Sequence[Run]
) -> dict[Turn, dict[int, float]]:
    """For each turn that cars make, the most of them that each of its lanes takes."""
    shares: dict[Turn, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    routes: dict[tuple[str, ...], float] = defaultdict(float)
    cars: dict[Turn, float] = defaultdict(float)
    lanes = {
        turn: [(lane_number(each, "from"), lane_number(each, "to")) for each in connections]
        for turn, connections in turns.items()
    }
    lengths_m = {edge: net.length_m(edge) for edge in net.roads}
    for run in runs:
        routes[tuple(run.edges)] += run.vehicles * (not run.is_bus)
    for edges, vehicles in routes.items():
        # How far past the end of an edge each of its lanes leads, working back along the route.
        leads_m: dict[int, float] = defaultdict(lambda: math.inf)
        for turn in reversed(list(pairwise(edges)) if vehicles else []):
            after_m, leads_m = leads_m, defaultdict(float)
            for lane, to_lane in lanes.get(turn, ()):
                leads_m[lane] = max(leads_m[lane], lengths_m[turn[1]] + after_m[to_lane])
            cars[turn] += vehicles
            for lane, share in _most(dict(leads_m)).items():
                shares[turn][lane] += share * vehicles
    return {turn: {k: n / cars[turn] for k, n in own.items()} for turn, own in shares.items()}


def _most(leads_m: dict[int, float]) -> dict[int, float]:
    enough_m = min(max(leads_m.values(), default=0.0), LOOK_AHEAD_M)
    draws = {
        lane: 1.0 if metres >= enough_m else MOST_DRAW * min(metres / HALF_DRAW_M, 1.0)
        for lane, metres in leads_m.items()
    }
    return {lane: 1.0 if draw == 1 else draw / sum(draws.values()) for lane, draw in draws.items()}

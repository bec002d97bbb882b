"""Signals on the map that do not stop traffic on an ordinary day."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from dbl.inputs.osm.cut import Run
from dbl.inputs.osm.data import OsmData

_STOP_LINE_M = 70.0


def closure_signals(runs: list[Run], data: OsmData) -> set[str]:
    """Signals on a motorway or in a tunnel, far from any junction, only close the road at need."""
    arms: Counter[str] = Counter()
    classes = defaultdict(set)
    for way, vertices in runs:
        arms.update(vertex.id for pair in pairwise(vertices) for vertex in pair)
        for vertex in vertices:
            classes[vertex.id].add(way.tags["highway"].removesuffix("_link"))
    signals = set(map(str, data.signals - data.crossings))
    idle: set[str] = set()
    guarding: set[str] = set()
    for way, vertices in runs:
        if not (own := [vertex for vertex in vertices if vertex.id in signals]):
            continue
        # On a single track, signals let each direction through in turn.
        tunnel = way.tags.get("tunnel") == "yes" and way.tags.get("lanes") != "1"
        if tunnel or way.tags["highway"] == "motorway":
            idle.update(vertex.id for vertex in own)
        meets = [v.point for v in vertices if arms[v.id] > 2 and classes[v.id] != {"motorway"}]
        guarding.update(v.id for v in own for at in meets if math.dist(v.point, at) < _STOP_LINE_M)
    return idle - guarding

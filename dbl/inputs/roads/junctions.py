"""Turn the several nodes that a map draws for one junction into one node."""

import math
from dataclasses import replace
from itertools import accumulate

from dbl.inputs.roads.graph import RoadGraph
from dbl.scenario import Node

# A junction may be this many times `junction_m` across, which stops a row of short blocks from
# collapsing into one point.
_SPAN = 2.0


def move_signals_to_junctions(graph: RoadGraph, reach_m: float) -> None:
    """Maps put signals at stop lines and crossings: give each to the junction that it guards."""
    for node in sorted(graph.signals):
        if graph.is_protected(node) or len(graph.neighbours(node)) > 2:
            continue
        found = [_next_junction(graph, node, link, reach_m) for link in graph.touching(node)]
        near = [junction for junction in found if junction]
        if near:
            junction = min(near)[-1]
            signal = graph.signals.pop(node)
            graph.signals.setdefault(junction, replace(signal, node=junction))


def _next_junction(
    graph: RoadGraph, node: int, link: int, reach_m: float
) -> tuple[bool, float, int] | None:
    """Follow the road to a junction within reach. Those downstream sort first, then the nearer."""
    upstream, distance_m, start = graph.links[link].head == node, 0.0, node
    while True:
        distance_m += graph.links[link].length_m
        previous, node = node, graph.far_end(link, node)
        if distance_m > reach_m or node == start or not graph.nodes[node].through:
            return None
        if len(graph.neighbours(node)) > 2:
            return upstream, distance_m, node
        onward = [k for k in graph.touching(node) if graph.far_end(k, node) != previous]
        if not onward:
            return None
        link = onward[0]


def consolidate_junctions(graph: RoadGraph, junction_m: float) -> int:
    """Join nodes that links shorter than `junction_m` connect. Returns the junctions made."""
    groups = {node: [node] for node in range(len(graph.nodes))}
    for link in sorted(graph.links.values(), key=lambda link: link.length_m):
        if link.length_m >= junction_m:
            break
        first, second = groups[link.tail], groups[link.head]
        if first is second or graph.fixed & {link.tail, link.head}:
            continue
        if graph.named.intersection(first) and graph.named.intersection(second):
            continue
        span_m = max(math.dist(graph.point(a), graph.point(b)) for a in first for b in second)
        if span_m <= _SPAN * junction_m:
            first.extend(second)
            groups.update(dict.fromkeys(second, first))
    joined = [group for node, group in groups.items() if len(group) > 1 and group[0] == node]
    for group in joined:
        _split_loops(graph, set(group), _SPAN * junction_m)
        _collapse(graph, set(group))
    return len(joined)


def _split_loops(graph: RoadGraph, group: set[int], span_m: float) -> None:
    """A road that leaves a junction and comes back, as round a bus station, is no part of it."""
    for index in sorted(index for node in group for index in graph.out_of[node]):
        link = graph.links[index]
        if link.head not in group or not link.shape:
            continue
        points = [graph.point(link.tail), *link.shape, graph.point(link.head)]
        far = max(range(1, len(points) - 1), key=lambda at: math.dist(points[0], points[at]))
        if math.dist(points[0], points[far]) <= span_m:
            continue
        along_m = list(accumulate(map(math.dist, points, points[1:])))
        out_m = link.length_m * along_m[far - 1] / along_m[-1]
        middle = len(graph.nodes)
        graph.nodes.append(Node(f"{link.id}.loop", *points[far]))
        graph.put(index, replace(link, head=middle, length_m=out_m, shape=link.shape[: far - 1]))
        rest = replace(link, id=f"{link.id}.2", tail=middle, shape=link.shape[far:])
        back = graph.add(replace(rest, length_m=link.length_m - out_m))
        graph.origins.parts[rest.id] = graph.origins.parts[link.id]
        graph.banned[back] = graph.banned.pop(index, set())


def _collapse(graph: RoadGraph, group: set[int]) -> None:
    touching = sorted({index for node in group for index in graph.touching(node)})
    inner = {k for k in touching if {graph.links[k].tail, graph.links[k].head} <= group}
    entries = [k for k in touching if k not in inner and graph.links[k].head in group]
    exits = {k for k in touching if k not in inner and graph.links[k].tail in group}
    parts = graph.origins.parts
    # A turn stays open only if a car could make it through the junction as it was drawn.
    for entry in entries:
        if graph.links[entry].lanes:
            ways = _ways_out(graph, entry, inner)
            closed = exits - ways.keys()
            graph.banned[entry] = {index for index in closed if graph.links[index].lanes}
            for index in exits - closed:
                drawn = (parts[graph.links[entry].id][-1].id, parts[graph.links[index].id][0].id)
                graph.origins.passed[drawn] = ways[index]
    centre = min(group & graph.named or group)
    for index in sorted(inner):
        graph.origins.inside[graph.nodes[centre].id] += parts[graph.remove(index).id]

    xs, ys = zip(*(graph.point(node) for node in sorted(group)), strict=True)
    middle = (sum(xs) / len(xs), sum(ys) / len(ys))
    for index in (*entries, *sorted(exits)):
        link = graph.links[index]
        near, far = (link.tail, link.head) if index in exits else (link.head, link.tail)
        # The link grows by its part of the way across, so that journeys keep their length.
        end, other = graph.point(near), graph.point(far)
        extra_m = math.dist(middle, other) - math.dist(end, other)
        link = replace(link, length_m=max(link.length_m + extra_m, link.length_m / 2))
        bend = (end,) if extra_m > 0 else ()
        if index in exits:
            graph.put(index, replace(link, tail=centre, shape=bend + link.shape))
        else:
            graph.put(index, replace(link, head=centre, shape=link.shape + bend))
    graph.nodes[centre] = replace(graph.nodes[centre], x=middle[0], y=middle[1])
    signals = [graph.signals.pop(node) for node in sorted(group) if node in graph.signals]
    if signals:
        graph.signals[centre] = replace(signals[0], node=centre)


def _ways_out(graph: RoadGraph, entry: int, inner: set[int]) -> dict[int, frozenset[int]]:
    """The links that a car on `entry` can reach over `inner` links, without turning back on one.

    Each comes with the fewest nodes that the car must pass.
    """
    reached: dict[int, frozenset[int]] = {}
    queue = [entry]
    for index in queue:
        link = graph.links[index]
        for after in sorted(graph.out_of[link.head] - graph.banned[index] - reached.keys()):
            turns_back = index in inner and graph.links[after].head == link.tail
            if graph.links[after].lanes and not turns_back:
                reached[after] = reached.get(index, frozenset()) | {link.head}
                if after in inner:
                    queue.append(after)
    return reached

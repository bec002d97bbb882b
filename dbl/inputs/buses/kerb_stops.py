"""Put each call where its stop stands along the road, in place of at the nearer junction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import shapely

from dbl.scenario import Line, Roads, Transit

# A stop this near to a bus bay is in it.
_BAY_M = 15.0


def place_calls(
    transit: Transit,
    roads: Roads,
    bays: Mapping[int, Sequence[tuple[float, float]]],
    reach_m: float,
) -> Transit:
    """A stop that is at its node, or beyond `reach_m` of the links there, stays clear of the road.

    `bays` has for each link how far before its end each one starts and stops.
    """

    @cache
    def locate(stop: int, link: int) -> tuple[float, float]:
        """How far a stop is from a link, and from its end along it."""
        course = shapely.LineString(roads.geometry(link))
        point = shapely.Point(transit.stops[stop].x, transit.stops[stop].y)
        share = course.project(point) / course.length if course.length else 1.0
        return course.distance(point), round((1 - share) * roads.links[link].length_m, 1)

    def placed(line: Line) -> Line:
        calls = []
        reached = (0, 0.0)
        for call in line.calls:
            stop, node = transit.stops[call.stop], roads.nodes[line.node_at(call.position, roads)]
            near = [
                (*locate(call.stop, line.links[position - 1]), position)
                for position in (call.position, call.position + 1)
                if max(reached[0], 1) <= position <= len(line.links)
            ]
            # On a street that the bus runs both ways, the link before the junction comes first.
            away_m, back_m, position = min(near, key=lambda spot: (round(spot[0], 1), spot[2]))
            if away_m > reach_m or (stop.x, stop.y) == (node.x, node.y):
                reached = (max(call.position, reached[0]), 0.0)
                calls.append(replace(call, position=reached[0]))
                continue
            reached = (position, min(back_m, reached[1]) if position == reached[0] else back_m)
            spans = bays.get(line.links[position - 1], ())
            bay = any(first - _BAY_M <= back_m <= last + _BAY_M for first, last in spans)
            calls.append(replace(call, position=position, back_m=reached[1], bay=bay))
        return replace(line, calls=tuple(calls))

    return replace(transit, lines=tuple(map(placed, transit.lines)))

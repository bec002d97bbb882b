"""A square town of 200 m blocks, whose middle streets run on to the edge of the area."""

from dataclasses import replace
from itertools import product

import shapely

from dbl.inputs.geometry.geo import local_crs, to_lonlat
from dbl.inputs.options import RoadImport
from dbl.scenario import Link, Node, Roads

CRS = local_crs([10.0], [50.0])


def lon_lat(x, y):
    return [round(float(value), 7) for value in to_lonlat(x, y, CRS)]


def town(size=5, **link_keys):
    """Node ids are "x,y" in metres. The west and east roads are primary, north and south minor."""
    far, middle = 200 * (size - 1), 200 * (size // 2)
    points = list(product(range(0, far + 1, 200), repeat=2))
    streets = [(a, b, "tertiary") for a, b in product(points, repeat=2) if _next_to(a, b)]
    gates = [(-200, middle), (far + 200, middle), (middle, -200), (middle, far + 200)]
    for gate, road_class in zip(
        gates, ("primary", "primary", "residential", "residential"), strict=True
    ):
        inner = next(point for point in points if _next_to(point, gate))
        streets += [(gate, inner, road_class), (inner, gate, road_class)]
    at = {point: index for index, point in enumerate(points + gates)}
    nodes = tuple(Node(f"{x},{y}", x, y, through=(x, y) not in gates) for x, y in at)
    links = tuple(
        replace(
            Link(f"{nodes[at[a]].id}>{nodes[at[b]].id}", at[a], at[b], 200, 10, 1, road_class=kind),
            **link_keys,
        )
        for a, b, kind in streets
    )
    area = shapely.box(-200, -200, far + 200, far + 200)
    return RoadImport(Roads(nodes, links, crs=CRS), boundary=tuple(at[g] for g in gates), area=area)


def _next_to(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1]) == 200

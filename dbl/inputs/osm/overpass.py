"""Answers of the Overpass API that osmium does not read: JSON, and XML from `out geom`."""

import io
import json
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from defusedxml.ElementTree import iterparse

from dbl.errors import InputError, require
from dbl.inputs.osm.conditional import Tags
from dbl.inputs.osm.data import NODE_KEYS, Bounds, OsmData, Way
from dbl.scenario.roads import Point

# A node, way or relation, as the JSON has it.
Element = dict[str, Any]


def check_remark(remark: str, path: Path) -> None:
    """A server that runs out of time or memory sends what it has, and says so at the end."""
    require(
        "error" not in remark,
        f"{path} is incomplete, as Overpass stopped early ({' '.join(remark.split())[:200]}): "
        "download it again with a smaller area or a longer timeout",
    )


def json_elements(content: bytes, path: Path) -> list[Element]:
    answer = json.loads(content)
    require(
        "elements" in answer or "features" not in answer,
        f"{path} is GeoJSON, which has no node ids: export the raw OpenStreetMap data",
    )
    check_remark(str(answer.get("remark", "")), path)
    elements = answer.get("elements")
    if not isinstance(elements, list):
        raise InputError(f"{path} is JSON, but no Overpass answer: it has no list of `elements`")
    return elements


def xml_elements(content: bytes, path: Path) -> Iterator[Element]:
    for _, item in iterparse(io.BytesIO(content)):
        if item.tag == "remark":
            check_remark(item.text or "", path)
        elif item.tag in ("node", "way", "relation"):
            points = [point.attrib for point in item.findall("nd")]
            if item.get("action") != "delete" and item.get("visible") != "false":
                yield item.attrib | {
                    "type": item.tag,
                    "tags": {tag.get("k", ""): tag.get("v", "") for tag in item.findall("tag")},
                    "nodes": [point["ref"] for point in points if "ref" in point],
                    "geometry": points,
                    "members": [member.attrib for member in item.findall("member")],
                }
            item.clear()


def read_elements(
    elements: Iterable[Element], highways: Collection[str], bounds: Bounds | None, data: OsmData
) -> None:
    """An element that is not as Overpass writes it raises ValueError."""
    places: dict[int, Point] = {}
    ways: list[Way] = []
    relations: dict[int, tuple[Tags, list[tuple[str, int, str]]]] = {}
    for number, element in enumerate(elements, 1):
        try:
            kind, tags = element["type"], _tags(element)
            if kind == "node":
                if point := _point(element):
                    places[int(element["id"])] = point
                if not tags.keys().isdisjoint(NODE_KEYS):
                    data.add_node(int(element["id"]), tags)
            elif kind == "way" and (tags.get("highway") in highways or "railway" in tags):
                nodes = [int(node) for node in element.get("nodes", ())]
                points = [_point(place) for place in element.get("geometry", ())]
                if nodes and points and len(nodes) != len(points):
                    raise ValueError
                ways.append(Way(int(element["id"]), tags, nodes, points))
            elif kind == "relation" and tags:
                members = [
                    (str(member["type"])[:1], int(member["ref"]), str(member.get("role", "")))
                    for member in element.get("members", ())
                ]
                relations[int(element["id"])] = (tags, members)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise ValueError(
                f"element {number:,} is no well-formed node, way or relation"
            ) from None
    for way in _placed(ways, places):
        data.add_way(way, bounds, highways)
    for relation, (tags, members) in relations.items():
        data.add_relation(relation, tags, members)


def _placed(ways: list[Way], places: dict[int, Point]) -> Iterator[Way]:
    """`out tags geom` gives no node ids: then ways meet where they share a point."""
    for way in ways:
        places.update((n, point) for n, point in zip(way.nodes, way.points, strict=False) if point)
    ids: dict[Point | None, int] = {}
    if not all(way.nodes for way in ways):
        ids = {point: node for node, point in places.items()}
    lowest = min(min(places, default=0), 0) - 1
    for way in ways:
        if way.nodes:
            yield way._replace(points=[places.get(node) for node in way.nodes])
        else:
            yield way._replace(nodes=[ids.setdefault(p, lowest - len(ids)) for p in way.points])


def _tags(element: Element) -> Tags:
    return {str(key): str(value) for key, value in (element.get("tags") or {}).items()}


def _point(place: Element | None) -> Point | None:
    """None where the answer leaves a point out, as outside the box of `out geom(...)`."""
    if place is None or "lat" not in place:
        return None
    lon, lat = float(place["lon"]), float(place["lat"])
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError
    return (lon, lat)

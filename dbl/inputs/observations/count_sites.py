"""The links that each row of a table of counts covers, by id, nodes or place, and direction."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from dbl.errors import require
from dbl.inputs.geometry.geo import link_lines
from dbl.inputs.options import RoadImport
from dbl.inputs.places import PLACE_ALIASES, places_of
from dbl.inputs.tables.columns import Column, ColumnBuilder
from dbl.inputs.tables.table import Table
from dbl.inputs.tables.text import parse_number
from dbl.scenario import Roads

Links = tuple[int, ...]

COUNT_RADIUS_M = 40.0
SITE_ALIASES = {
    **PLACE_ALIASES,
    "link_id": ("from_link_id", "ib_link_id"),
    "geopoint": ("geo_point_2d", "lat_lon"),
    "from_node_id": ("from_node", "from"),
    "to_node_id": ("to_node", "to"),
    "bearing": ("heading",),
    "direction": ("dir", "direction_of_travel", "direction_id", "direzione"),
}
_COMPASS = {point: 45.0 * n for n, point in enumerate(("n", "ne", "e", "se", "s", "sw", "w", "nw"))}
_FORWARD, _BACKWARD = {"ab", "forward", "+"}, {"ba", "backward", "reverse", "-"}
_BOTH = {"both", "two way", "2 way", "twoway", "total", "all", "combined"}
_CLEAR = {"", *_FORWARD, *_BACKWARD, *_BOTH}


class Site(NamedTuple):
    """`direction` is blank unless the row is one of two that together cover `links`.

    `onto` is set for a turn.
    """

    place: Hashable
    links: Links
    direction: str = ""
    onto: Links = ()


def read_sites(table: Table, roads: Roads) -> list[Site]:
    typed, codes = table.coded("direction")
    words = [re.sub(r"(?<=\w)[-_](?=\w)", " ", word.lower()) for word in typed]
    if table.labels.get("direction", "").lower() == "direzione":
        words = [re.sub(r"^([ns]?) ?o(vest)?$", r"\1w", word) for word in words]
    words = [words[code] for code in codes.tolist()]
    bearings = _bearings(table, words)
    places: Sequence[Hashable]
    if "link_id" in table or ("from_node_id" in table and "to_node_id" in table):
        places, named = _by_id(table, roads) if "link_id" in table else _by_nodes(table, roads)
        links = [
            _facing(table, row, roads, *each)
            for row, each in enumerate(zip(named, words, bearings, strict=True))
        ]
        unclear = [math.isnan(b) and w not in _CLEAR for w, b in zip(words, bearings, strict=True)]
    else:
        needs = "a count needs link_id, from_node_id and to_node_id, or lon and lat"
        table = _with_geopoint(table)
        require(any(key in table for key in PLACE_ALIASES), f"{table.name}: {needs}")
        points = shapely.centroid(places_of(table, RoadImport(roads)))
        places = list(map(tuple, shapely.get_coordinates(points).tolist()))
        links, named = _by_place(roads, places, bearings), []
        unclear = [
            math.isnan(b) and w not in {"", *_BOTH} for w, b in zip(words, bearings, strict=True)
        ]
    # Of directions such as 1 and 2, it is known only that together they cover the road.
    labels: dict[Links, set[str]] = defaultdict(set)
    for row in np.flatnonzero(unclear).tolist():
        labels[links[row]].add(words[row])
    sites = []
    for row, (place, own) in enumerate(zip(places, links, strict=True)):
        given = len(labels[own]) if unclear[row] and own else 0
        if given > 1 and named and named[row] == own:
            own = tuple(sorted(own + _reverse(roads, own)))
        ways = len({roads.links[link].tail for link in own})
        if given and given != ways:
            cause = f"it is not known which way direction {words[row][:30]!r} runs"
            raise table.error(row, f"{cause}: give a compass point, such as N or SW")
        sites.append(Site(place, own, words[row] * (given > 1)))
    return sites


def with_places(table: Table, places: Sequence[BaseGeometry]) -> Table:
    """The properties of a GIS file's features, with their geometry as a column."""
    wkt = ColumnBuilder(place.wkt for place in places).finish()
    return replace(
        table, columns={**table.columns, "wkt": wkt}, labels={**table.labels, "wkt": "wkt"}
    )


def _with_geopoint(table: Table) -> Table:
    """Open data portals put a place in one cell, as "latitude, longitude"."""
    if "geopoint" not in table.columns or ("lon" in table and "lat" in table):
        return table
    values, codes = table.coded("geopoint")
    halves = [value.strip("()[] ").partition(",") for value in values]
    split = {}
    for key, at in (("lat", 0), ("lon", 2)):
        own = ColumnBuilder(half[at] for half in halves).finish()
        split[key] = Column(own.values, own.codes[codes])
    labels = {**table.labels, **{key: f"the {key} of {table.labels['geopoint']}" for key in split}}
    return replace(table, columns=table.columns | split, labels=labels)


def compass_degrees(word: str) -> float:
    """Degrees from north for a word in lower case such as nb or north-east, or else NaN."""
    short = re.sub(r"orth|outh|ast|est|bound|wards?|[ /-]", "", word).removesuffix("b")
    return _COMPASS.get(short, math.nan)


def _bearings(table: Table, words: list[str]) -> list[float]:
    """Degrees from north, from `bearing`, or from a `direction` such as NB, north-east or 270."""
    degrees = {word: parse_number(word) for word in set(words)}
    if not all(0 <= n <= 360 for n in degrees.values()) or max(degrees.values(), default=0) < 10:
        degrees = {word: compass_degrees(word) for word in degrees}
    stated = table.numbers("bearing", np.nan, 0, 360)
    return np.where(np.isnan(stated), [degrees[word] for word in words], stated).tolist()


def _reverse(roads: Roads, links: Links) -> Links:
    tail, head = roads.links[links[0]].tail, roads.links[links[0]].head
    back = (link for link in roads.exits[head] if roads.links[link].head == tail)
    return tuple(link for link in back if link not in links)


def _facing(table: Table, row: int, roads: Roads, links: Links, word: str, bearing: float) -> Links:
    """The links that a row names, or those that run back if its direction says so."""
    if not links:
        return links
    if word in _BOTH:
        return tuple(sorted({*links, *_reverse(roads, links)}))
    if len(links) == 2 and links[1] in _reverse(roads, links[:1]):
        if math.isnan(bearing):
            ids = " or ".join(roads.links[index].id for index in links)
            raise table.error(row, f"link_id is a two-way road: give a direction, or else {ids}")
        links = links[:1]
    (x0, y0), *_, (x1, y1) = roads.geometry(links[0])
    against = math.cos(math.atan2(x1 - x0, y1 - y0) - math.radians(bearing)) < -0.2
    if not (against or word in _BACKWARD):
        return links
    if not (back := _reverse(roads, links)):
        raise table.error(row, "the road is one-way, and the row's direction runs against it")
    return back


def links_by_id(roads: Roads) -> dict[str, list[int]]:
    """The links that an id may mean: its own, the one it was joined into, or those of its way."""
    known: dict[str, list[int]] = defaultdict(list)
    for index, link in enumerate(roads.links):
        for id in dict.fromkeys(link.source_ids):
            known[id].append(index)
    joined = {id: [index] for index, link in enumerate(roads.links) for id in link.joined_ids}
    return {**known, **joined, **{link.id: [index] for index, link in enumerate(roads.links)}}


def _by_id(table: Table, roads: Roads) -> tuple[Sequence[Hashable], list[Links]]:
    """Each row's place and links. Two parts of a joined link are two places on it."""
    known = links_by_id(roads)
    ids = table.lookup("link_id", {id: id for id in known}, "a link of the network")
    found = {}
    for id in dict.fromkeys(ids):
        found[id] = links = tuple(index for index in known[id] if roads.links[index].lanes)
        if len(links) > 1 and links[1:] != _reverse(roads, links[:1]):
            own = ", ".join(roads.links[index].id for index in links[:4])
            cause = f"link_id stands for several links: give one, such as {own}"
            raise table.error(ids.index(id), cause)
    return ids, [found[id] for id in ids]


def _by_nodes(table: Table, roads: Roads) -> tuple[Sequence[Hashable], list[Links]]:
    """The nodes may be a link's ends, or lie along one that the import joined."""
    passing: dict[str, list[tuple[int, list[str]]]] = {node.id: [] for node in roads.nodes}
    for index, link in enumerate(roads.links):
        along = [roads.nodes[link.tail].id, *link.joined_nodes, roads.nodes[link.head].id]
        for at, id in enumerate(along[:-1], 1):
            passing.setdefault(id, []).extend([(index, along[at:])] * bool(link.lanes))
    ends = (
        table.lookup(key, {id: id for id in passing}, "a node of the network")
        for key in ("from_node_id", "to_node_id")
    )
    pairs = list(zip(*ends, strict=True))
    found = {}
    for tail, head in dict.fromkeys(pairs):
        found[tail, head] = tuple(index for index, ahead in passing[tail] if head in ahead)
        if not found[tail, head]:
            cause = "no link open to cars runs from the one node to the other"
            raise table.error(pairs.index((tail, head)), cause)
    return pairs, [found[pair] for pair in pairs]


def _by_place(roads: Roads, places: Sequence[Hashable], bearings: list[float]) -> list[Links]:
    """The nearest link that runs on the bearing; with no bearing, both ways of the nearest road."""
    driven = np.flatnonzero([link.lanes for link in roads.links])
    lines = link_lines(roads)[driven]
    tree = shapely.STRtree(lines)

    @cache
    def nearest(place: Hashable, degrees: float | None) -> Links:
        point = shapely.Point(place)
        near = np.sort(tree.query(point, "dwithin", COUNT_RADIUS_M))
        near = near[np.argsort(shapely.distance(lines[near], point), kind="stable")]
        along_m = shapely.line_locate_point(lines[near], point)
        behind, ahead = (
            shapely.get_coordinates(
                shapely.line_interpolate_point(lines[near], np.maximum(along_m + step, 0))
            )
            for step in (-5, 5)
        )
        headings = np.arctan2(*(ahead - behind).T)
        if degrees is None and len(near):
            name = roads.links[driven[near[0]]].name
            same_road = np.array([roads.links[index].name == name for index in driven[near]])
            near = np.append(
                near[:1], near[same_road & (np.cos(headings - headings[0]) < -0.9)][:1]
            )
        else:
            near = near[np.cos(headings - math.radians(degrees or 0)) > 0.5][:1]
        return tuple(sorted(driven[near].tolist()))

    return [nearest(p, None if math.isnan(b) else b) for p, b in zip(places, bearings, strict=True)]

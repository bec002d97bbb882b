"""Small maps and networks, drawn in metres, for the tests of road reading."""

import math
from functools import cache
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import yaml

from dbl.app.config import typed
from dbl.inputs.osm.roads import read_osm
from dbl.scenario import Line, Link, Node, Roads, Signal, Transit

ROOT = Path(__file__).parents[2]
# Metres in a degree of longitude and of latitude at the equator, where the maps lie.
EAST_M, NORTH_M = 111_319.5, 110_574.3


def lonlat(x, y):
    return (x / EAST_M, y / NORTH_M)


def box(west, south, east, north):
    return [*lonlat(west, south), *lonlat(east, north)]


@cache
def _osm_keys():
    keys = yaml.safe_load((ROOT / "conf/network/osm.yaml").read_text())
    return {key: value for key, value in keys.items() if key != "defaults"}


def read(path, junctions=False, **keys):
    return read_osm(typed(_osm_keys() | {"path": str(path)} | keys, "network"), junctions)


def _tags(text):
    pairs = (item.split("=", 1) for item in text.split(" & ") if item)
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in pairs)


class Sketch:
    """An OpenStreetMap file. Tags are written as "key=value & key=value"."""

    def __init__(self):
        self.nodes, self.node_tags, self.ways, self.relations = {}, {}, [], []
        self.missing = set()

    def node(self, point, tags=""):
        if tags:
            self.node_tags[point] = tags
        return self.nodes.setdefault(point, len(self.nodes) + 1)

    def way(self, points, tags=""):
        tags = tags if "highway=" in tags else f"highway=primary & {tags}"
        refs = "".join(f'<nd ref="{self.node(point)}"/>' for point in points)
        number = 101 + len(self.ways)
        self.ways.append(f'<way id="{number}">{refs}{_tags(tags)}</way>')
        return number

    def relation(self, tags, *members):
        listed = "".join(f'<member type="{t}" ref="{n}" role="{r}"/>' for t, n, r in members)
        number = 901 + len(self.relations)
        self.relations.append(f'<relation id="{number}">{listed}{_tags(tags)}</relation>')

    def restrict(self, tags, start, via, end):
        over = ("node", self.node(via)) if isinstance(via, tuple) else ("way", via)
        members = (("way", start, "from"), (*over, "via"), ("way", end, "to"))
        self.relation(f"type=restriction & {tags}", *members)

    def xml(self, ways_first=False):
        nodes = [
            '<node id="{}" lon="{:.7f}" lat="{:.7f}">{}</node>'.format(
                number, *lonlat(*point), _tags(self.node_tags.get(point, ""))
            )
            for point, number in self.nodes.items()
            if point not in self.missing
        ]
        body = self.ways + nodes[::-1] if ways_first else nodes + self.ways
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">', *body]
        return "\n".join([*lines, *self.relations, "</osm>\n"])

    def read(self, folder, **keys):
        path = folder / "map.osm"
        path.write_text(self.xml(), encoding="utf-8")
        return read(path, **keys)


def links_of(roads, way):
    return [link for link in roads.links if str(way) in link.source_ids]


def said(notes, kind):
    return " ".join(note.text for note in notes if note.kind == kind)


def network(places, *streets, signals="", ends="", banned=()):
    """Roads from streets such as "abc" (two-way) or ">abc" (one-way), or (street, link keys).

    `places` maps one-letter node ids to points. A link's id is its two letters.
    """
    at = {name: index for index, name in enumerate(places)}
    nodes = tuple(Node(name, *point, through=name not in ends) for name, point in places.items())
    links = []
    for street in streets:
        path, keys = (street, {}) if isinstance(street, str) else street
        pairs = list(pairwise(path.lstrip(">")))
        for a, b in pairs + ([] if path[0] == ">" else [pair[::-1] for pair in pairs]):
            values = {"length_m": math.dist(places[a], places[b]), "speed_m_s": 10.0, "lanes": 2}
            links.append(Link(a + b, at[a], at[b], **values | {"source_ids": (a + b,)} | keys))
    index = {link.id: position for position, link in enumerate(links)}
    return Roads(
        nodes,
        tuple(links),
        tuple(Signal(at[name], 90.0, ()) for name in signals),
        frozenset((index[turn[:2]], index[turn[1:]]) for turn in banned),
    )


def buses(roads, *routes):
    """Lines from (path, buses an hour)."""
    index = {link.id: position for position, link in enumerate(roads.links)}
    lines = (
        Line(path, tuple(index[a + b] for a, b in pairwise(path)), (), 3600 / rate)
        for path, rate in routes
    )
    return Transit((), tuple(lines))

"""Speeds and travel times, laid on runs of links or between two stops."""

from functools import cache
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import shapely

from dbl.arrays import Floats
from dbl.inputs.buses.matching import Matcher
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Stretches, stretch_count
from dbl.inputs.evidence.tally import Pair, Pooled
from dbl.inputs.observations.count_sites import COUNT_RADIUS_M, Links, read_sites
from dbl.inputs.observations.periods import When
from dbl.inputs.observations.speeds import read_paces
from dbl.inputs.options import RoadImport
from dbl.inputs.places import places_of
from dbl.inputs.roads.paths import NodeGraph
from dbl.inputs.tables.table import Table, match_id
from dbl.inputs.tables.text import counted
from dbl.scenario import LinkTime, Note, Roads, RunTime

_SAMPLE_M, _REWARD, _JUMP_M = 30.0, 200.0, 500.0
_MODES = {"bus": True, "buses": True, "car": False, "cars": False, "all": False, "auto": False}


class Segments(NamedTuple):
    buses: list[LinkTime]
    cars: list[LinkTime]


def between_stops(
    table: Table, service: Service, stretches: Stretches, when: When
) -> tuple[list[RunTime], list[Note]]:
    """Rows from one stop to another, each taken to hold the stand at one of the two."""
    lengths_m: dict[Pair, float] = {}
    for line, way in zip(service.transit.lines, stretches.ways, strict=True):
        for a, first in enumerate(line.calls):
            for b, last in enumerate(line.calls[a + 1 :], a + 1):
                pair, length_m = (first.stop, last.stop), way.stop_m[b] - way.stop_m[a]
                lengths_m[pair] = min(float(length_m), lengths_m.get(pair, np.inf))
    ends = (map(cache(service.stop), table.text(key)) for key in ("from_stop_id", "to_stop_id"))
    pairs = list(zip(*ends, strict=True))
    row_m = np.array([lengths_m.get(pair) or np.nan for pair in pairs])
    table.ignore("route_id", "mode", "direction")
    known = [pair if lengths_m.get(pair) else None for pair in pairs]
    paces, notes = read_paces(table, known, row_m, when)
    hops = {}
    for row, mean, free, samples, spread in paces:
        length_m = float(row_m[row])
        hops[pairs[row]] = Pooled(
            mean * length_m, spread * length_m, samples, free and free * length_m
        )
    times = stretches.join(hops, "observed", True, 1.0)
    text = f"{PurePath(table.name).name} gives running times on {stretch_count(times)}."
    return times, [Note("read" if times else "caveat", text), *notes]


def along_links(table: Table, imported: RoadImport, when: When) -> tuple[Segments, list[Note]]:
    """Rows are of buses if `mode` says so, or else if the table has routes."""
    usual = "bus" if "route_id" in table.columns else "car"
    table.ignore("route_id")
    by_bus = [_MODES[word] for word in table.choices("mode", _MODES, usual)]
    roads = imported.roads
    runs, row_m = _runs(table, imported, by_bus)
    segments = [(own, bus) if own else None for own, bus in zip(runs, by_bus, strict=True)]
    paces, notes = read_paces(table, segments, row_m, when)
    found = Segments([], [])
    for row, mean, free, samples, spread in paces:
        for links in runs[row]:
            if length_m := _length_m(roads, links):
                time = (mean * length_m, free and free * length_m, samples, spread * length_m)
                (found.buses if by_bus[row] else found.cars).append(LinkTime(links, *time))
    text = (
        f"{PurePath(table.name).name} gives the speed of cars on "
        f"{counted(len(found.cars), 'segment')}, and of buses on {len(found.buses):,}."
    )
    return found, [Note("read" if any(found) else "caveat", text), *notes]


def _length_m(roads: Roads, links: Links) -> float:
    return sum(roads.links[link].length_m for link in links)


def _runs(
    table: Table, imported: RoadImport, by_bus: list[bool]
) -> tuple[list[tuple[Links, ...]], Floats]:
    """Each row's runs of links, of which a two-way road has two, and the length that it timed."""
    roads, keys = imported.roads, table.columns.keys()
    runs: list[tuple[Links, ...]]
    if "link_id" not in keys and ("nodes" in keys or {"from_node_id", "to_node_id"} <= keys):
        runs = [(links,) for links in _through_nodes(table, roads, by_bus)]
    elif "link_id" not in keys and "LINESTRING" in "".join(table.text("wkt")[:1]).upper():
        lines, matcher = (
            shapely.line_merge(places_of(table, imported), directed=True),
            Matcher(roads),
        )
        laid = cache(lambda line: _laid(line, matcher))
        return [laid(line) for line in lines], shapely.length(lines)
    else:
        runs = [tuple((link,) for link in site.links) for site in read_sites(table, roads)]
    return runs, np.array([_length_m(roads, own[0]) if own else np.nan for own in runs])


def _through_nodes(table: Table, roads: Roads, by_bus: list[bool]) -> list[Links]:
    """The fastest path from each node to the next."""
    numbers = {node.id: number for number, node in enumerate(roads.nodes)}
    between = {bus: cache(NodeGraph(roads, cars=not bus).between) for bus in set(by_bus)}
    ends = zip(table.text("from_node_id"), table.text("to_node_id"), strict=True)
    found = []
    for row, (listed, pair) in enumerate(zip(table.text("nodes"), ends, strict=True)):
        nodes = []
        for id in listed.split() or pair:
            if (known := match_id(id, numbers)) is None:
                raise table.error(row, f"{id[:60]!r} is not a node of the network")
            nodes.append(numbers[known])
        legs = [between[by_bus[row]](*each) for each in pairwise(nodes)]
        if not legs or not all(legs):
            raise table.error(row, "no road leads from each of the row's nodes to the next")
        found.append(tuple(link for leg in legs for link in leg or ()))
    return found


def _laid(line: shapely.LineString, matcher: Matcher) -> tuple[Links, ...]:
    """The links of which a line, drawn in the direction of travel, covers at least half."""
    if line.geom_type != "LineString" or not 0 < line.length < 1e5:
        return ()
    along_m = np.linspace(0, line.length, int(line.length / _SAMPLE_M) + 2)
    xy = shapely.get_coordinates(shapely.line_interpolate_point(line, along_m))
    runs = []
    for piece in matcher.match(
        matcher.spots(xy, COUNT_RADIUS_M, _REWARD), along_m.tolist(), _JUMP_M
    ):
        ends_m = np.cumsum([0.0, *(matcher.length_m[link] for link in piece.links)])
        covered_m = np.diff(np.clip(ends_m, piece.along_m[0], piece.along_m[-1]))
        runs.append(tuple(np.array(piece.links)[covered_m >= np.diff(ends_m) / 2].tolist()))
    return tuple(filter(None, runs))

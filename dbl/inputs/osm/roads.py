"""Roads from an OpenStreetMap extract: read, cut to the area, simplified and given signals."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from dbl.errors import InputError, require
from dbl.inputs.buses.lines import named_nodes
from dbl.inputs.geometry.geo import WGS84, local_crs, project_geometry, read_area
from dbl.inputs.gtfs.timetable import Timetable, read_timetable
from dbl.inputs.options import RoadImport
from dbl.inputs.osm.access import bars_buses, meant_for_buses, oneway, open_to_cars
from dbl.inputs.osm.approaches import approach
from dbl.inputs.osm.conditional import Tags, tags_at
from dbl.inputs.osm.cut import EDGE_PREFIX, Run, cut_ways
from dbl.inputs.osm.data import MAIN_ROADS, OsmData, Way
from dbl.inputs.osm.file import read_osm_file
from dbl.inputs.osm.hours import Moment
from dbl.inputs.osm.links import Piece, make_links
from dbl.inputs.osm.notes import condition_notes, summary
from dbl.inputs.osm.options import OsmOptions
from dbl.inputs.osm.signals import closure_signals
from dbl.inputs.osm.tracks import rail_lines, with_tracks
from dbl.inputs.osm.turns import ban_turns_at_nodes, ban_turns_over_ways
from dbl.inputs.roads.bus_roads import driven_links
from dbl.inputs.roads.signals import default_signals
from dbl.inputs.roads.simplify import simplify_traced
from dbl.inputs.tables.clock import service_date, service_window
from dbl.inputs.tables.usage import tally
from dbl.inputs.turns.movements import add_movements, bus_bays
from dbl.scenario import Note, Roads, Signal
from dbl.scenario.limits import check_size
from dbl.scenario.roads import Point

CREDIT = "Roads © OpenStreetMap contributors, under the Open Database License"

# A main road that stops within this share of an extract's width from its rim is taken to go on.
_RIM_SHARE = 0.05


class _Drawn(NamedTuple):
    """Roads as the map draws them, and how many turn restrictions they hold."""

    roads: Roads
    notes: list[Note]
    restrictions: int
    pieces: dict[str, Piece]


@dataclass(frozen=True)
class _Map:
    """Every way of the area, in metres. `named` holds the nodes that a lines file names."""

    network: OsmOptions
    data: OsmData
    runs: list[Run]
    crs: str
    area: shapely.Geometry | None
    drive_on_left: bool
    named: set[str]

    def draw(self, ways: Collection[int]) -> _Drawn:
        data, network = self.data, self.network
        runs = [run for run in self.runs if run.way.id in ways]
        idle = closure_signals(runs, data)
        signalised = set(map(str, data.signals)) - idle
        marked = {*data.barriers, *(rule.via_node for rule in data.restrictions)}
        breaks = set(map(str, marked)) | signalised | self.named
        left = self.drive_on_left
        made = make_links(runs, breaks, network.road_classes, left, data.moment)
        require(made.links, f"{network.path} holds no roads that cars or buses may use")
        signals = tuple(
            Signal(index, network.signals.cycle_s, ())
            for index, node in enumerate(made.nodes)
            if node.id in signalised
        )
        roads = Roads(made.nodes, made.links, signals, crs=self.crs)
        roads = with_tracks(roads, made.pieces, rail_lines(data.rails, self.crs), left)
        roads = _open_rim(roads, [run.way for run in runs], self.area)
        roads, applied = ban_turns_at_nodes(roads, data.restrictions, data.barriers)
        what = "Signals on motorways or in tunnels that guard no junction"
        return _Drawn(roads, made.notes + tally("dropped", what, len(idle)), applied, made.pieces)

    def as_import(self, roads: Roads) -> RoadImport:
        boundary = tuple(index for index, node in enumerate(roads.nodes) if not node.through)
        return RoadImport(roads, boundary=boundary, area=self.area, source_crs=WGS84)


def read_osm(network: OsmOptions, junctions: bool = False) -> RoadImport:
    """With `junctions`, the roads say how each turn is made."""
    path = Path(network.path)
    outline = read_area(network.bbox, network.polygon)
    window, day = service_window(network.start, network.end), service_date(network.date)
    timetable = read_timetable(network.feeds, day, window) if network.gtfs else None
    moment = Moment(timetable.day if timetable else day, sum(window) // 2)
    bounds = None if outline is None else outline.bounds
    data = read_osm_file(path, network.road_classes, bounds, moment)
    tags = {way.id: tags_at(way.tags, moment).tags for way in data.ways}
    used = {id for id in tags if _is_used(tags[id], id in data.bus_route_ways)}
    if not used:
        raise _no_roads(path, network, whole_file=outline is None)
    points = [point for way in data.ways if way.id in used for point in way.points if point]
    crs = local_crs(*np.array(points).T)
    area = None if outline is None else project_geometry(outline.segmentize(0.01), WGS84, crs)
    runs = cut_ways(data.ways, crs, area)
    if not any(run.way.id in used for run in runs):
        raise _no_roads(path, network, whole_file=outline is None)

    side, side_notes = _driving_side(network.driving_side, data.ways)
    named = named_nodes(network.lines)
    whole = _Map(network, data, runs, crs, area, side == "left", named)
    drawn = whole.draw(used)
    roads, simplify_notes, origins = simplify_traced(drawn.roads, network.simplify, named)
    spare = {id for id in tags.keys() - used if _may_carry_buses(tags[id])}
    added, legs = _bus_roads(whole, timetable, roads, used, spare) if timetable else (set(), set())
    lone = (network.gtfs or network.lines) and not any(node.through for node in roads.nodes)
    if lone:  # A corridor with no junction still needs places where trips start and end.
        whole = replace(whole, named=named | _inner_nodes(runs, used))
    if legs or lone:
        used |= added
        drawn = whole.draw(used)
        needed = [k for k in range(len(drawn.roads.links)) if legs & _legs(drawn.roads, k)]
        roads, simplify_notes, origins = simplify_traced(
            drawn.roads, network.simplify, whole.named, needed
        )
    check_size(links=len(roads.links))
    roads, over_ways = ban_turns_over_ways(roads, data.restrictions)
    roads, signal_notes = default_signals(roads, network.signals)
    bays = {}
    if junctions:
        left = whole.drive_on_left
        approaches = {id: approach(piece, data, left) for id, piece in drawn.pieces.items()}
        roads, turn_notes = add_movements(roads, origins, approaches, left)
        signal_notes += turn_notes
        bays = bus_bays(roads, origins, approaches)

    kept = {run.way.id: run.way for run in runs if run.way.id in used}
    closed = sum(_is_closed_main_road(tags[id]) for id in kept)
    notes = [
        *summary(path, roads, data, list(kept.values()), drawn.restrictions + over_ways),
        *condition_notes(data, network),
        *tally("read", "Service, private or dead-end ways kept for buses", len(added)),
        *tally("assumed", "Main-road ways closed to cars, and taken as open to buses", closed),
        *tally("dropped", "Service, private or closed ways", len(tags) - len(used)),
        *simplify_notes,
        *drawn.notes,
        *side_notes,
        *signal_notes,
    ]
    return replace(
        whole.as_import(roads),
        notes=tuple(notes),
        credits=(CREDIT,),
        timetable=timetable,
        bays=bays,
        shows_rails=bool(data.rails) or any(link.track for link in roads.links),
        drawn_roads=[way.points for way in data.ways],
        source_nodes=frozenset(named.intersection(str(n) for way in data.ways for n in way.nodes)),
    )


def _is_used(tags: Tags, on_route: bool) -> bool:
    if oneway(tags, ()) == "reversible":  # No condition gives its direction at the hour studied.
        return False
    tagged = open_to_cars(tags) or meant_for_buses(tags)
    return tagged or (on_route and not bars_buses(tags)) or _is_closed_main_road(tags)


def _is_closed_main_road(tags: Tags) -> bool:
    """Closed to cars and silent on buses: mappers often leave out the exception for them."""
    silent = "bus" not in tags and "psv" not in tags and not meant_for_buses(tags)
    return _is_main(tags["highway"]) and silent and not open_to_cars(tags)


def _may_carry_buses(tags: Tags) -> bool:
    return tags["highway"] != "pedestrian" and not bars_buses(tags)


def _bus_roads(
    whole: _Map, timetable: Timetable, kept: Roads, used: set[int], spare: set[int]
) -> tuple[set[int], set[frozenset[Point]]]:
    """The ways that buses drive and `kept` lacks, and the straight legs that they drive of them."""
    roads = whole.draw(used | spare).roads
    ids = set(map(str, spare))
    links = driven_links(timetable, whole.as_import(roads), ids, kept, whole.network)
    ways = {int(roads.links[index].source_ids[0]) for index in links}
    return ways, {leg for index in links for leg in _legs(roads, index)}


def _inner_nodes(runs: list[Run], used: set[int]) -> set[str]:
    """The map's nodes that lie a third and two thirds along the list of them."""
    ids = [vertex.id for run in runs if run.way.id in used for vertex in run.vertices]
    return {ids[len(ids) // 3], ids[2 * len(ids) // 3]}


def _legs(roads: Roads, link: int) -> set[frozenset[Point]]:
    return set(map(frozenset, pairwise(roads.geometry(link))))


def _is_main(highway: str) -> bool:
    return highway.removesuffix("_link") in MAIN_ROADS


def _no_roads(path: Path, network: OsmOptions, whole_file: bool) -> InputError:
    require(not whole_file, f"{path} holds no roads that cars or buses may use")
    key = "network.bbox" if network.polygon is None else "network.polygon"
    try:
        ways = read_osm_file(path, MAIN_ROADS, None).ways
        ways = ways or read_osm_file(path, network.road_classes, None).ways
    except InputError:  # The file has too many roads to say where they are.
        return InputError(f"{key} holds no roads of {path}: the order is west,south,east,north")
    require(ways, f"{path} holds no roads that cars or buses may use")
    points = np.array([point for way in ways for point in way.points if point])
    box = ",".join(f"{value:.4f}" for value in (*points.min(axis=0), *points.max(axis=0)))
    return InputError(f"{key} holds no roads: those of {path} span [{box}] (west,south,east,north)")


def _driving_side(given: str, ways: list[Way]) -> tuple[str, list[Note]]:
    """The side settles which direction `busway:left` serves on a two-way street."""
    if given != "auto":
        return given, []
    # A roundabout is often drawn in parts, but each of them bends the same way as the whole.
    bends: Counter[bool] = Counter()
    for way in ways:
        if way.tags.get("junction") == "roundabout" and len(way.points) > 2 and all(way.points):
            bends[shapely.LinearRing(way.points).is_ccw] += len(way.points)
    side = "left" if bends[False] > bends[True] else "right"
    why = "as its roundabouts turn" if bends else "with no roundabout to tell by"
    return side, [Note("assumed", f"Traffic keeps {side}, {why} (network.driving_side).")]


def _open_rim(roads: Roads, ways: list[Way], area: shapely.Geometry | None) -> Roads:
    """Mark the ends at which roads leave the extract, as cutting does where they leave the area.

    They are where a way's nodes run out, and where a main road stops near the extract's rim.
    """
    cut_short = {
        str(node)
        for way in ways
        for at, node in enumerate(way.nodes)
        if None in way.points[max(at - 1, 0) : at + 2]
    }
    neighbours: list[set[int]] = [set() for _ in roads.nodes]
    on_main_road: set[int] = set()
    for link in roads.links:
        neighbours[link.tail].add(link.head)
        neighbours[link.head].add(link.tail)
        if _is_main(link.road_class):
            on_main_road.update((link.tail, link.head))
    points = shapely.points([(node.x, node.y) for node in roads.nodes])
    hull = shapely.convex_hull(shapely.multipoints(points))
    reach_m = _RIM_SHARE * hull.area**0.5
    rim = shapely.boundary(shapely.concave_hull(shapely.multipoints(points), 0.3))
    if area is not None:  # The area's own edge is no rim: there, a road that stops has stopped.
        rim = rim.difference(shapely.boundary(area).buffer(4 * reach_m))
    near_rim = shapely.dwithin(points, rim, reach_m)
    nodes = list(roads.nodes)
    for index, node in enumerate(roads.nodes):
        leaves = node.id in cut_short or (index in on_main_road and near_rim[index])
        if node.through and leaves and len(neighbours[index]) == 1:
            nodes[index] = replace(node, id=EDGE_PREFIX + node.id, through=False)
    return replace(roads, nodes=tuple(nodes))

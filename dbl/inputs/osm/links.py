"""Links from OpenStreetMap ways: one for each direction between junctions, signals and barriers."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from dbl.inputs.osm.access import is_side_road
from dbl.inputs.osm.conditional import Tags
from dbl.inputs.osm.cut import EDGE_PREFIX, Run, Vertex
from dbl.inputs.osm.hours import Moment
from dbl.inputs.osm.kerb import kerb_room
from dbl.inputs.osm.tags import Direction, Layout, layout
from dbl.inputs.roads.options import RoadClass
from dbl.inputs.tables.usage import tally
from dbl.scenario import Link, Node, Note

_JAM_DENSITY_VEH_KM = 135.0
_IDS_SHOWN = 5


class Piece(NamedTuple):
    """What a link was made from: some `vertices` of a run, in the order of the drawing."""

    run: Run
    vertices: list[Vertex]
    forward: bool


class OsmLinks(NamedTuple):
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    notes: list[Note]
    pieces: dict[str, Piece]  # By the links' ids


def make_links(
    runs: list[Run],
    marked: set[str],
    classes: Mapping[str, RoadClass],
    drive_on_left: bool,
    moment: Moment,
) -> OsmLinks:
    """`marked` holds the nodes at which a link must end even if no other road meets it."""
    uses = Counter(vertex.id for run in runs for vertex in run.vertices)
    breaks = marked | {node for node, count in uses.items() if count > 1}
    ways = {run.way.id: run.way.tags for run in runs}
    layouts = {way: layout(tags, drive_on_left, moment) for way, tags in ways.items()}
    flows = {way: list(found.directions) for way, found in layouts.items()}
    street_lanes = _street_lanes(ways, flows)
    nodes: dict[Vertex, int] = {}
    links, made_from = [], {}
    pieces: Counter[int] = Counter()
    for way, vertices in runs:
        road_class = classes[way.tags["highway"]]
        one_way = _is_one_way(flows[way.id])
        default_lanes = street_lanes.get(_street(way.tags, one_way)) or (
            road_class.one_way_lanes if one_way else road_class.lanes
        )
        for piece in _split(vertices, breaks):
            pieces[way.id] += 1
            length_m = round(sum(math.dist(a.point, b.point) for a, b in pairwise(piece)), 2)
            for flow in flows[way.id]:
                kerb = kerb_room(way.tags, flow.forward, drive_on_left, moment)
                tail, *bends, head = piece if flow.forward else piece[::-1]
                speed_km_h = flow.speed_km_h or road_class.speed_km_h
                links.append(
                    Link(
                        f"w{way.id}.{pieces[way.id]}{'f' if flow.forward else 'b'}",
                        nodes.setdefault(tail, len(nodes)),
                        nodes.setdefault(head, len(nodes)),
                        length_m,
                        speed_km_h / 3.6,
                        default_lanes if flow.car_lanes is None else flow.car_lanes,
                        _lane_capacity_veh_h(road_class, speed_km_h, flow.shares_lane) / 3600,
                        _JAM_DENSITY_VEH_KM / 1000,
                        bus_lane=flow.bus_lane,
                        side_road=is_side_road(way.tags),
                        kerb_share=kerb.share,
                        parking_per_m=kerb.parking_per_m,
                        name=_name(way.tags),
                        road_class=way.tags["highway"],
                        source_ids=(str(way.id),),
                        shape=tuple(bend.point for bend in bends),
                        lanes_assumed=flow.car_lanes is None or flow.lanes_guessed,
                    )
                )
                made_from[links[-1].id] = Piece(Run(way, vertices), piece, flow.forward)
    return OsmLinks(
        tuple(Node(v.id, *v.point, through=not v.id.startswith(EDGE_PREFIX)) for v in nodes),
        tuple(links),
        _default_notes(ways, flows, street_lanes) + _contradiction_notes(layouts),
        made_from,
    )


def _split(vertices: list[Vertex], breaks: set[str]) -> list[list[Vertex]]:
    last = len(vertices) - 1
    cuts = [at for at, vertex in enumerate(vertices) if vertex.id in breaks or at in (0, last)]
    pieces = []
    for start, end in pairwise(cuts):
        # A link may not end where it starts, so a loop gets a node half way round.
        middle = [(start + end) // 2] if vertices[start].id == vertices[end].id else []
        pieces += [vertices[a : b + 1] for a, b in pairwise([start, *middle, end])]
    return pieces


def _lane_capacity_veh_h(road_class: RoadClass, speed_km_h: float, shared: bool) -> float:
    # On a slow road the class's flow would need more than half the density of a standing queue.
    capacity = min(road_class.lane_capacity_veh_h, speed_km_h * _JAM_DENSITY_VEH_KM / 2)
    return capacity / 2 if shared else capacity


def _name(tags: Tags) -> str:
    return " ".join((tags.get("name") or tags.get("ref", "")).split())


def _is_one_way(flows: list[Direction]) -> bool:
    return sum(flow.car_lanes != 0 for flow in flows) == 1


def _street(tags: Tags, one_way: bool) -> tuple[str, str, bool]:
    return (_name(tags), tags["highway"], one_way)


def _street_lanes(
    ways: Mapping[int, Tags], flows: Mapping[int, list[Direction]]
) -> dict[tuple[str, str, bool], int]:
    """The usual lane count of each named street, so that an untagged block is no bottleneck."""
    counts = defaultdict(list)
    for way, tags in ways.items():
        for flow in flows[way]:
            if flow.car_lanes and _name(tags):
                counts[_street(tags, _is_one_way(flows[way]))].append(flow.car_lanes)
    return {street: median_low(found) for street, found in counts.items()}


def _default_notes(
    ways: Mapping[int, Tags],
    flows: Mapping[int, list[Direction]],
    street_lanes: Mapping[tuple[str, str, bool], int],
) -> list[Note]:
    lanes: Counter[str] = Counter()
    speeds: Counter[str] = Counter()
    from_street = 0
    for way, tags in ways.items():
        if any(flow.speed_km_h is None for flow in flows[way]):
            speeds[tags["highway"]] += 1
        if any(flow.car_lanes is None for flow in flows[way]):
            if _street(tags, _is_one_way(flows[way])) in street_lanes:
                from_street += 1
            else:
                lanes[tags["highway"]] += 1
    notes = []
    for what, counts in (("lane count", lanes), ("speed limit", speeds)):
        if counts:
            listed = ", ".join(f"{name} {count:,}" for name, count in counts.most_common())
            text = f"Ways that take the {what} of their class (network.road_classes)"
            notes.append(Note("assumed", f"{text}: {counts.total():,} ({listed})."))
    text = "Ways that take the lane count tagged on the rest of their street"
    notes += tally("assumed", text, from_street)
    if odd := [way for way in ways if any(flow.lanes_guessed for flow in flows[way])]:
        text = "Two-way ways with an odd lane that no tag gives to a direction, which is left out"
        notes.append(Note("assumed", f"{text}: {some_ids(odd)}."))
    if untagged := lanes.total() + from_street:
        text = f"Lane counts are defaults on {untagged:,} of {len(ways):,} OpenStreetMap ways."
        notes.append(Note("caveat", text))
    return notes


def _contradiction_notes(layouts: Mapping[int, Layout]) -> list[Note]:
    by_cause = defaultdict(list)
    for way, found in layouts.items():
        for cause in found.contradictions:
            by_cause[cause].append(way)
    return [
        Note("assumed", f"Ways whose lane tags contradict each other, as {cause}: {some_ids(ids)}.")
        for cause, ids in sorted(by_cause.items())
    ]


def some_ids(ids: Sequence[object]) -> str:
    """How many there are, and the first few, by which to find them on the map."""
    shown = ", ".join(map(str, ids[:_IDS_SHOWN]))
    return f"{len(ids):,} ({shown}{', ...' * (len(ids) > _IDS_SHOWN)})"

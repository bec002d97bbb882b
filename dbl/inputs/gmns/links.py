"""GMNS links: who may use them, their lanes and capacity, and values for what is left blank."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.geometry.units import Frame
from dbl.inputs.gmns.courses import measure
from dbl.inputs.gmns.tables import GmnsFolder, stated
from dbl.inputs.models.files import CONNECTOR, check_link_count, jam_density
from dbl.inputs.models.lanes import Share, check_capacities, overfull_note, share_capacity
from dbl.inputs.models.options import GmnsOptions
from dbl.inputs.tables.table import Table
from dbl.inputs.tables.text import counted, folded
from dbl.inputs.tables.usage import some
from dbl.scenario import Link, Note


class _Class(NamedTuple):
    """A road class, the words in a `facility_type` that mean it, and its defaults."""

    name: str
    words: tuple[str, ...]
    lanes: int
    speed_km_h: float


_CLASSES = (
    _Class(CONNECTOR, ("connector", "centroid"), 2, 40),
    _Class("motorway_link", ("ramp", "_link"), 1, 60),
    _Class("motorway", ("freeway", "motorway", "interstate"), 2, 100),
    _Class("trunk", ("trunk", "expressway", "highway"), 2, 70),
    _Class("secondary", ("secondary", "minor arterial", "minor_arterial"), 1, 50),
    _Class("primary", ("primary", "arterial"), 2, 50),
    _Class("tertiary", ("tertiary", "collector"), 1, 40),
    _Class("residential", ("residential", "local", "living", "service", "unclassified"), 1, 30),
)
_OTHER = _Class("", (), 1, 50)
_NOT_ROADS = ("walk", "foot", "pedestrian", "bike", "cycle", "rail", "tram", "subway", "ferry")
# No lane carries more, so a larger capacity is that of the whole link.
_MAX_LANE_CAPACITY_VEH_H = 3000.0


def read_links(
    folder: GmnsFolder,
    table: Table,
    ends: NDArray[np.int64],
    points: Floats,
    frame: Frame,
    network: GmnsOptions,
) -> tuple[list[Link], Frame]:
    """The links open to cars or buses. `points` holds the nodes, in the file's coordinates."""
    lane_counts = _lane_counts(folder, table)
    access = _access(folder, table, ends)
    rows = [row for row, kind in enumerate(access) if kind]
    require(rows, f"{table.name} has no link that is open to cars or buses")
    check_link_count(len(rows), network)
    table, ends, access = table.select(rows), ends[rows], [access[row] for row in rows]
    courses, lengths_m, speeds, frame = measure(folder, table, points[ends], frame, network)
    lanes = table.integers("lanes", -1, low=0, high=100).tolist()
    directed, names = table.flags("directed", True), stated(table, "name")
    types = table.text("facility_type")
    classes = {text: _class_of(text) for text in set(types)}
    is_road = np.array([classes[text].name != CONNECTOR for text in types])
    capacities, whole = _capacities(folder, table, is_road)
    links, found = [], defaultdict[str, list[str]](list)
    for row, link_id in enumerate(table.text("link_id")):
        road, capacity = classes[types[row]], float(capacities[row])
        speed = float(speeds[row]) or road.speed_km_h / 3.6
        listed = (lane_counts[link_id, "car"], lane_counts[link_id, "bus"])
        if access[row] == "bus":
            listed = (0, sum(listed))
        # A lane table may list the bus lanes alone, and then does not give a road's count.
        counted_lanes = sum(listed) if listed[0] or access[row] == "bus" else 0
        count = lanes[row] if lanes[row] > 0 else counted_lanes
        share = Share(count, capacity, derived=not count)
        too_high = capacity > _MAX_LANE_CAPACITY_VEH_H
        if capacity and (whole or too_high or network.lanes_from == "capacity"):
            share = share_capacity(capacity, count, is_road[row], _MAX_LANE_CAPACITY_VEH_H, network)
        for key, applies in (
            ("speed", not speeds[row]),
            ("capacity", not capacity),
            ("whole", too_high and not (whole or share.overfull)),
            ("overfull", share.overfull),
            ("lanes", share.derived),
            ("disputed", listed[0] and count not in (listed[0], sum(listed))),
        ):
            found[key] += [link_id] * bool(applies)
        car_lanes = _car_lanes(share.lanes, *listed, road) * (access[row] == "car")
        capacity_veh_s = (share.lane_capacity_veh_h or network.lane_capacity_veh_h) / 3600
        link = Link(
            link_id,
            int(ends[row, 0]),
            int(ends[row, 1]),
            length_m=float(lengths_m[row]),
            speed_m_s=speed,
            lanes=int(car_lanes),
            lane_capacity_veh_s=capacity_veh_s,
            jam_density_veh_m=jam_density(capacity_veh_s, speed, network),
            bus_lane=bool(listed[1] or not car_lanes),
            name=names[row],
            road_class=road.name,
            source_ids=(link_id,),
            shape=tuple(map(tuple, shapely.get_coordinates(courses[row])[1:-1].tolist())),
            lanes_assumed=share.derived,
        )
        links.append(link)
        if not directed[row]:
            back = replace(link, tail=link.head, head=link.tail, shape=link.shape[::-1])
            links.append(replace(back, id=f"{link_id}:back"))
    folder.notes += _link_notes(found, table, network)
    folder.name_values(table, "toll", "link_id", "The tolls of links {}.")
    _name_carpool_lanes(folder, table)
    return links, frame


def _car_lanes(count: int, for_cars: int, for_buses: int, road: _Class) -> int:
    """Files differ on whether `count` includes a bus lane. The car lanes listed settle it."""
    if not count:
        return max(road.lanes - for_buses, 1)
    return max(count - for_buses, min(for_cars, count))


def _class_of(facility_type: str) -> _Class:
    text = folded(facility_type)
    return next((c for c in _CLASSES if any(word in text for word in c.words)), _OTHER)


def _access(folder: GmnsFolder, table: Table, ends: NDArray[np.int64]) -> list[str]:
    """Car or bus for each link, or blank for one that is dropped."""
    no_lanes = table.integers("lanes", -1, low=0) == 0
    types, ids = table.text("facility_type"), table.text("link_id")
    kinds = []
    dropped: dict[str, list[str]] = {}
    for row, uses in enumerate(folder.access(table)):
        facility, cause = folded(types[row]), ""
        road = _class_of(facility)
        if uses == "bus" or (not uses and "busway" in facility):
            uses = "bus"
        elif uses == "other" or (road is _OTHER and any(word in facility for word in _NOT_ROADS)):
            cause = "closed to cars and buses"
        elif no_lanes[row] and road.name != CONNECTOR:
            cause = "with 0 lanes"
        if not cause and ends[row, 0] == ends[row, 1]:
            cause = "that end where they start"
        if cause:
            dropped.setdefault(cause, []).append(ids[row])
        kinds.append("" if cause else uses or "car")
    for cause, found in dropped.items():
        folder.notes.append(
            Note("dropped", f"{counted(len(found), 'link')} {cause}: {some(found)}.")
        )
    return kinds


def _lane_counts(folder: GmnsFolder, links: Table) -> Counter[tuple[str, str]]:
    """How many through lanes of each link lane.csv opens to cars, and how many to buses alone."""
    table = folder.optional("lane", "link_id")
    if table is None:
        return Counter()
    owners = table.lookup("link_id", {x: x for x in links.ids("link_id")}, "a link of link.csv")
    uses = [kind or "car" for kind in folder.access(table)]
    _name_carpool_lanes(folder, table)
    # A negative number marks a turn pocket, which is not among a link's lanes.
    pockets = table.numbers("lane_num", np.nan) < 0
    lanes = zip(owners, uses, pockets, strict=True)
    return Counter((link, kind) for link, kind, pocket in lanes if kind == "bus" or not pocket)


def _name_carpool_lanes(folder: GmnsFolder, table: Table) -> None:
    text = "The carpool (HOV) rule on links {}: all cars may use these lanes."
    folder.name("dropped", text, compress(table.text("link_id"), folder.carpools(table)))


def _capacities(folder: GmnsFolder, table: Table, roads: NDArray[np.bool_]) -> tuple[Floats, bool]:
    """Capacities with 0 for a blank, and whether most `roads` show them to be of whole links."""
    capacities = np.nan_to_num(table.numbers("capacity", np.nan, low=0))
    given = roads & (capacities > 0)
    check_capacities(capacities[given], table.name, "correct the column, or leave it blank")
    lanes = table.integers("lanes", -1, low=0)
    wide = given & (lanes > 1)
    shared = (capacities > _MAX_LANE_CAPACITY_VEH_H) & (
        capacities <= _MAX_LANE_CAPACITY_VEH_H * lanes
    )
    whole = bool(shared[wide].sum() > wide.sum() / 2)
    if whole:
        text = "Most capacities are too high for a lane, so all are taken as the whole link's."
        folder.notes.append(Note("assumed", text))
    return capacities, whole


def _link_notes(found: Mapping[str, list[str]], table: Table, network: GmnsOptions) -> list[Note]:
    standard = f"{network.lane_capacity_veh_h:,.0f} vehicles an hour a lane"
    notes = {
        "whole": ("assumed", "have a capacity that no lane has: it is taken as the whole link's"),
        "speed": ("assumed", "have no speed, and take that of their facility type"),
        "capacity": (
            "assumed",
            f"have no capacity, and take {standard} (network.lane_capacity_veh_h)",
        ),
        "lanes": ("caveat", "have a lane count assumed from their capacity or facility type"),
        "disputed": ("assumed", "have other lanes in lane.csv, and keep those of link.csv"),
    }
    said = [
        Note(kind, f"{len(found[key]):,} of {counted(len(table), 'link')} {text}.")
        for key, (kind, text) in notes.items()
        if found[key]
    ]
    if "directed" not in table:
        said.append(Note("assumed", "link.csv has no column directed: every link is one-way."))
    return said + overfull_note(found["overfull"], network)

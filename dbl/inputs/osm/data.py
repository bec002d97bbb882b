"""The roads, signals, barriers and turn restrictions of a map, whatever file they come from."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from dbl.errors import require
from dbl.inputs.osm.access import CAR_MODES, stops_cars, values
from dbl.inputs.osm.conditional import SUFFIX, Tags, TagsNow, tags_at
from dbl.inputs.osm.hours import Moment
from dbl.scenario.limits import MAX_LINKS
from dbl.scenario.roads import Point

Bounds = tuple[float, float, float, float]
# A relation's member: "n", "w" or "r", its id, and its role.
Member = tuple[str, int, str]

NODE_KEYS = ("highway", "crossing", "crossing:signals", "barrier")
MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
TRAM_RAILS = ("tram", "light_rail")
BUS_ROUTES = ("bus", "trolleybus")
RESTRICTION_TYPES = (*(f"restriction:{mode}" for mode in CAR_MODES[:-1]), "restriction")
# Signals of these kinds do not stop traffic in every cycle.
_IDLE_SIGNALS = (
    "blink_mode",
    "blinker",
    "bridge",
    "continuous_green",
    "emergency",
    "movable_bridge",
    "no",
    "tunnel",
)


class Way(NamedTuple):
    """`points` holds each node's longitude and latitude, or None if the file lacks the node."""

    id: int
    tags: Tags
    nodes: list[int]
    points: list[Point | None]


class Restriction(NamedTuple):
    """From a way to a way, over a node or over other ways. `only` bars every other turn."""

    only: bool
    u_turn: bool
    from_ways: list[int]
    to_ways: list[int]
    via_node: int | None
    via_ways: list[int]


@dataclass
class OsmData:
    """Ways keep their tags as written. All else is as it stands at `moment`.

    `crossings` are the signals for people on foot, and `gates` the barriers taken to stand open.
    `timed_nodes` and `timed_turns` hold what has conditional tags: a turn with its ways.
    `placed` and `unplaced` count the whole file's roads with and without two known points.
    `signs` has the direction, or else "", of each node with a give-way or stop sign.
    `rails` are the ways of trams.
    """

    ways: list[Way] = field(default_factory=list)
    signals: set[int] = field(default_factory=set)
    barriers: set[int] = field(default_factory=set)
    restrictions: list[Restriction] = field(default_factory=list)
    bus_route_ways: set[int] = field(default_factory=set)
    moment: Moment = field(default_factory=Moment)
    crossings: set[int] = field(default_factory=set)
    gates: set[int] = field(default_factory=set)
    timed_nodes: dict[int, Tags] = field(default_factory=dict)
    timed_turns: dict[int, tuple[Tags, list[int]]] = field(default_factory=dict)
    placed: int = 0
    unplaced: int = 0
    signs: dict[str, str] = field(default_factory=dict)
    mini_roundabouts: set[str] = field(default_factory=set)
    rails: list[Way] = field(default_factory=list)

    def add_way(self, way: Way, bounds: Bounds | None, highways: Collection[str]) -> None:
        known = [point for point in way.points if point]
        if way.tags.get("railway") in TRAM_RAILS and not _is_off_the_ground(way.tags):
            self.rails.append(way)
        if way.tags.get("area") == "yes" or way.tags.get("highway") not in highways:
            return
        self.placed += len(known) > 1
        self.unplaced += len(known) < 2
        if known and (bounds is None or _overlaps(known, bounds)):
            self.ways.append(way)
            require(
                len(self.ways) <= MAX_LINKS,
                f"the area has more than {MAX_LINKS:,} roads: set a smaller network.bbox",
            )

    def add_node(self, node: int, written: Tags) -> None:
        now = tags_at(written, self.moment)
        tags = now.tags
        signalised = "yes" if tags.get("crossing") == "traffic_signals" else "no"
        if tags.get("crossing:signals", signalised) == "yes":
            self.crossings.add(node)
        signal = node in self.crossings or tags.get("highway") == "traffic_signals"
        if signal and tags.get("traffic_signals") not in _IDLE_SIGNALS:
            self.signals.add(node)
        if tags.get("highway") in ("give_way", "stop"):
            facing = tags.get("direction")
            self.signs[str(node)] = facing if facing in ("forward", "backward") else ""
        elif tags.get("highway") == "mini_roundabout":
            self.mini_roundabouts.add(str(node))
        if stops_cars(tags):
            self.barriers.add(node)
        elif tags.get("barrier", "").endswith("gate") and tags.keys().isdisjoint(CAR_MODES):
            self.gates.add(node)
        if "barrier" in tags and is_timed(now):
            self.timed_nodes[node] = written

    def add_relation(self, relation: int, written: Tags, members: Collection[Member]) -> None:
        def having(kind: str, *roles: str) -> list[int]:
            return [ref for own, ref, role in members if own == kind and role in roles]

        if written.get("route") in BUS_ROUTES:
            self.bus_route_ways.update(having("w", "", "forward", "backward"))
        if written.get("type") not in RESTRICTION_TYPES:
            return
        written = _with_conditions(written)
        now = tags_at(written, self.moment)
        if is_timed(now):
            self.timed_turns[relation] = (written, having("w", "from", "to"))
        rule = next((now.tags[key] for key in RESTRICTION_TYPES if key in now.tags), "")
        exempt = not set(CAR_MODES).isdisjoint(values(now.tags.get("except", "")))
        if rule.startswith(("no_", "only_")) and not (exempt or rule.endswith("_on_red")):
            self.restrictions.append(
                Restriction(
                    only=rule.startswith("only_"),
                    u_turn=rule.endswith("u_turn"),
                    from_ways=having("w", "from"),
                    to_ways=having("w", "to"),
                    via_node=next(iter(having("n", "via")), None),
                    via_ways=having("w", "via"),
                )
            )


def _is_off_the_ground(tags: Tags) -> bool:
    """Rails under a road or on a viaduct above it. On a road's bridge, they are tagged embedded."""
    apart = tags.get("tunnel", "no") != "no" or tags.get("bridge") == "viaduct"
    return tags.get("embedded", "no" if apart else "yes") == "no"


def is_timed(now: TagsNow) -> bool:
    return bool(now.in_force or now.lapsed or now.unread)


def _overlaps(points: list[Point], bounds: Bounds) -> bool:
    lons, lats = zip(*points, strict=True)
    west, south, east, north = bounds
    return min(lons) <= east and max(lons) >= west and min(lats) <= north and max(lats) >= south


def _with_conditions(tags: Tags) -> Tags:
    """Older restrictions give their hours in `day_on`, `hour_on` and the like."""
    days = "-".join(tags[key].strip()[:2] for key in ("day_on", "day_off") if key in tags)
    starts, ends = (
        [hour if ":" in hour else f"{hour}:00" for hour in values(tags.get(key, "")) if hour]
        for key in ("hour_on", "hour_off")
    )
    hours = ",".join(map("-".join, zip(starts, ends, strict=False)))
    if "restriction" not in tags or not (days or hours):
        return tags
    rest = {key: value for key, value in tags.items() if key != "restriction"}
    return {f"restriction{SUFFIX}": f"{tags['restriction']} @ ({days} {hours})"} | rest

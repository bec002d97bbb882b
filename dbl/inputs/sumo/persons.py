"""The stages of a person's plan that put a vehicle on the road, and when each starts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dbl.inputs.sumo.elements import Item
from dbl.inputs.sumo.places import Place, Places
from dbl.inputs.sumo.ways import Way

# Speeds as the crow flies. They only time a later stage of the same plan.
_WALK_M_S, _RIDE_M_S = 1.0, 8.0


class Stage(NamedTuple):
    """A stage that starts `after_s` from the person's departure, where the one `before` ended."""

    item: Item
    before: Item | None
    after_s: float

    @property
    def vehicle_types(self) -> list[str]:
        """The types of vehicle that the person has at hand for it."""
        if self.item.tag != "personTrip":
            return []
        by_car = "car" in self.item.words("modes")
        return self.item.words("vTypes") or ["DEFAULT_VEHTYPE"] * by_car

    def way(self, kind: str, places: Places) -> Way | None:
        """The way that the person drives. Within one edge, they walk."""
        start = places.end(self.item, "from", kind)
        if start is None and self.before:
            start = _destination(self.before, kind, places)
        end = _destination(self.item, kind, places)
        if not (start and end):
            raise self.item.error("it needs a place to start from and a place to go to")
        return Way(places=(start, end)) if start != end else None


def stages(person: Item, depart_s: float, places: Places) -> Iterator[Stage]:
    before, after_s, edge = None, 0.0, ""
    for item in person.children("personTrip", "ride", "walk", "stop"):
        yield (stage := Stage(item, before, after_s))
        start = item.get("from") or (*item.words("edges"), edge)[0]
        # A stop that names no place is made where the person already is.
        if item.tag != "stop" or _last_edge(item, places):
            before, edge = item, _last_edge(item, places)
        walks = item.tag != "ride" and not stage.vehicle_types
        moving_s = _distance_m(start, edge, places) / (_WALK_M_S if walks else _RIDE_M_S)
        after_s += item.seconds("duration", moving_s)
        after_s = max(after_s, item.seconds("until", 0.0) - depart_s)


def _last_edge(stage: Item, places: Places) -> str:
    return (
        stage.get("to") or "".join(stage.words("edges")[-1:]) or places.edge_of(places.site(stage))
    )


def _destination(stage: Item, kind: str, places: Places) -> Place | None:
    return places.end(stage, "to", kind) or places.edges(stage, _last_edge(stage, places).split())


def _distance_m(start: str, end: str, places: Places) -> float:
    net = places.net
    if start not in net.roads or end not in net.roads:
        return 0.0
    return math.dist(net.point(net.roads[start][1]), net.point(net.roads[end][1]))

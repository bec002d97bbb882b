"""A junction as its drivers see it: where each road lies, and how sharp each turn is."""

import math
from dataclasses import dataclass

from dbl.inputs.roads.graph import arrival_bearing, departure_bearing
from dbl.scenario import Link, Roads

# Roads are put in order by where they are this far from the junction.
_AWAY_M = 50.0
# The two directions of one street lie this far to each side of it.
_SIDE_DEGREES = 1.0
# Beyond this a turn leads nearly back, and only where its exit lies tells which way round it goes.
_BACK_DEGREES = 120.0
_RANKS = {"motorway": 7, "trunk": 6, "primary": 5, "secondary": 4, "tertiary": 3}
_RANKS |= {"living_street": 0, "service": 0, "pedestrian": 0}
_MINOR_RANK = 2


@dataclass(frozen=True, slots=True)
class Arm:
    """A link into or out of a junction, in a picture that is mirrored where traffic keeps left.

    It lies at `place` from the junction and is driven towards `heading`, both anticlockwise from
    east, in degrees.
    """

    index: int
    link: Link
    place: float
    heading: float

    @property
    def rank(self) -> float:
        """A slip road comes just below the roads of its class."""
        name = self.link.road_class.removesuffix("_link")
        return _RANKS.get(name, _MINOR_RANK) - 0.5 * (name != self.link.road_class)


def arm(roads: Roads, index: int, entering: bool, left: bool) -> Arm:
    points = roads.geometry(index)[:: -1 if entering else 1]
    x, y = next((p for p in points if math.dist(p, points[0]) >= _AWAY_M), points[-1])
    mirror = -1 if left else 1
    place = mirror * math.degrees(math.atan2(y - points[0][1], x - points[0][0]))
    heading = (arrival_bearing if entering else departure_bearing)(roads, index)
    side = _SIDE_DEGREES if entering else -_SIDE_DEGREES
    return Arm(index, roads.links[index], (place + side) % 360, mirror * heading % 360)


def bend(entry: Arm, exit: Arm) -> float:
    """A turn in degrees: above 0 across the oncoming traffic, and below 0 to the kerb side."""
    degrees = (exit.heading - entry.heading + 180) % 360 - 180
    if abs(degrees) < _BACK_DEGREES:
        return degrees
    return math.copysign(degrees, (exit.place - entry.place) % 360 - 180)


def passes(entry: Arm, exit: Arm, other: Arm) -> bool:
    """Whether `other` lies on the kerb side of the way from `entry` to `exit`."""
    return (other.place - entry.place) % 360 < (exit.place - entry.place) % 360

"""What a network's files say of a link's last stretch, and of the junction at its end."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class StatedTurn:
    """`lanes` count from the left. `greens` has the start and length of each, and if protected."""

    lanes: tuple[int, ...] = ()
    gives_way: bool = False
    penalty_s: float = 0.0
    greens: tuple[tuple[float, float, bool], ...] = ()


@dataclass(frozen=True, slots=True)
class Approach:
    """Of one link, as the files draw it.

    `arrows` has the turns that are marked on each car lane, from the left, in degrees to the left.
    `signs` has how far each give-way or stop sign stands before the end, and whether it is known
    to face this direction. A link on a `ring` is part of a roundabout; one that is `circling` ends
    at a roundabout drawn as a point. Unless it is `ruled`, nobody gives way at its end.
    `turns` is by the id of the next link, over `stop_lanes` of which some may be `pocket_m` long.
    """

    arrows: tuple[tuple[float, ...], ...] = ()
    signs: tuple[tuple[float, bool], ...] = ()
    ring: bool = False
    circling: bool = False
    bus_bay: bool = False
    ruled: bool = True
    turns: Mapping[str, StatedTurn] = field(default_factory=dict)
    stop_lanes: int = 0
    pocket_m: float = 0.0

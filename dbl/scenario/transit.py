"""The bus service."""

import math
from dataclasses import dataclass
from itertools import pairwise

from dbl.errors import require, require_positive, require_range
from dbl.scenario.roads import Roads


@dataclass(frozen=True, slots=True)
class Stop:
    """`berths` is how many vehicles can call at once, or 0 if that is not known."""

    id: str
    x: float
    y: float
    name: str = ""
    berths: int = 0


@dataclass(frozen=True, slots=True)
class Call:
    """A line serves `stop` once it has run `position` of its links (0: before the first).

    `scheduled_s` is the timetable's time there since the start of the line, where one is known.
    Riders may get on if it `boards`, and off if it `alights`.

    With `back_m` the stop stands that far before the end of the link just run, and a bus there
    blocks its lane unless it has a `bay`. Without, the bus stands clear, just past the junction.
    `dwell_s` is all the time lost to the call, in place of `ltm.dwell_s` and `ltm.boarding_s`.
    """

    stop: int
    position: int
    scheduled_s: float | None = None
    boards: bool = True
    alights: bool = True
    back_m: float | None = None
    bay: bool = False
    dwell_s: float | None = None

    def __post_init__(self) -> None:
        if self.back_m:
            require_range("a stop's distance from the end of its link", self.back_m, 0)


@dataclass(frozen=True, slots=True)
class Line:
    """One direction of a route. Buses enter the first link at `offset_s` + k x `headway_s`.

    `through_load` is the riders on each bus who come from outside the area. They ride the whole
    line and do not choose a mode. `load_assumed` marks a guess at it, which draws vary widely.

    With `departures_s`, buses enter at those times instead, and again after as many headways as
    there are departures. `route` and `destination` are what the bus shows, where that is known.
    With `fixed_dwells`, a call's own `dwell_s` is every bus's, and not a mean over their headways.
    A `tram` keeps to each link's `track`, and otherwise counts as a bus.

    With nothing in its way, a bus drives at `speed_factor` times the speed of the cars. It loses
    `restart_s` more than a car does in pulling away from a queue.
    """

    id: str
    links: tuple[int, ...]
    calls: tuple[Call, ...]
    headway_s: float
    offset_s: float = 0.0
    through_load: float = 0.0
    name: str = ""
    load_assumed: bool = False
    departures_s: tuple[float, ...] = ()
    route: str = ""
    destination: str = ""
    fixed_dwells: bool = False
    tram: bool = False
    speed_factor: float = 1.0
    restart_s: float = 0.0

    def __post_init__(self) -> None:
        require(self.links, f"bus line {self.id} runs on no link")
        require_range(f"bus line {self.id}: headway in seconds", self.headway_s, 5)
        require_range(f"bus line {self.id}: load", self.through_load, 0)
        require_positive(f"bus line {self.id}: speed factor", self.speed_factor)
        require_range(f"bus line {self.id}: time lost in pulling away", self.restart_s, 0)
        positions = [0, *(call.position for call in self.calls), len(self.links)]
        require(positions == sorted(positions), f"bus line {self.id}: stops are out of order")
        finite = all(map(math.isfinite, self.departures_s))
        require(finite, f"bus line {self.id}: a departure is not a number")

    @property
    def repeat_s(self) -> float:
        """The time after which the departures repeat."""
        return self.headway_s * max(len(self.departures_s), 1)

    def entries_s(self, from_s: float, to_s: float) -> list[float]:
        """When buses enter the first link, from one time up to another."""
        every_s = self.repeat_s
        return sorted(
            time_s + k * every_s
            for time_s in self.departures_s or (self.offset_s,)
            for k in range(*(math.ceil((end_s - time_s) / every_s) for end_s in (from_s, to_s)))
        )

    @property
    def longest_gap_s(self) -> float:
        times_s = sorted(time_s % self.repeat_s for time_s in self.departures_s or (0.0,))
        return max(b - a for a, b in pairwise([*times_s, times_s[0] + self.repeat_s]))

    def node_at(self, position: int, roads: Roads) -> int:
        """The node reached after `position` links."""
        if position == 0:
            return roads.links[self.links[0]].tail
        return roads.links[self.links[position - 1]].head


@dataclass(frozen=True)
class Transit:
    stops: tuple[Stop, ...] = ()
    lines: tuple[Line, ...] = ()

    def check_against(self, roads: Roads) -> None:
        for line in self.lines:
            known = all(0 <= link < len(roads.links) for link in line.links)
            require(known, f"bus line {line.id} uses a link that does not exist")
            joined = all(
                roads.links[a].head == roads.links[b].tail for a, b in pairwise(line.links)
            )
            require(joined, f"bus line {line.id}: its links do not join up")
            known = all(0 <= call.stop < len(self.stops) for call in line.calls)
            require(known, f"bus line {line.id} calls at a stop that does not exist")

    def buses_per_s(self, link_count: int) -> list[float]:
        """The timetabled flow of buses on each link."""
        flow = [0.0] * link_count
        for line in self.lines:
            for link in line.links:
                flow[link] += 1 / line.headway_s
        return flow

"""The directed road network and its signals. Nodes and links refer to each other by index."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from dbl.errors import require, require_choice, require_positive, require_range

Point = tuple[float, float]
TRACKS = ("", "inner", "kerb")


@dataclass(frozen=True, slots=True)
class Node:
    """A junction or end point, in metres. Cars start or end at a node without `through`."""

    id: str
    x: float
    y: float
    through: bool = True


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a road, as it is today.

    `lanes` counts those open to cars, so a busway has none. `bus_lane` marks a bus lane that
    already exists, beside them. `shape` holds the bends between the two end nodes.

    Over its last `flare_m` the road has `flare_lanes` more, for turning. `friction_s` is what a
    bus in mixed traffic loses here to parking, loading and turning cars, beyond any queue.

    `kerb_share` of its length has a parking lane or a shoulder. That and `parking_per_m` only
    shape the candidates, so no fingerprint counts them. A link that the import made from several
    has the ids of the later ones in `joined_ids`, and of the nodes between in `joined_nodes`.
    A `side_road` is a service road that buses use. No through car takes it, so it is simulated as
    a busway, but it is no bus lane.

    `track` says where a tram's rails lie: in the `inner` or the `kerb` lane. Without one, a tram
    runs beside the road on a track of its own.
    """

    id: str
    tail: int
    head: int
    length_m: float
    speed_m_s: float
    lanes: int
    lane_capacity_veh_s: float = 1800 / 3600
    jam_density_veh_m: float = 135 / 1000
    bus_lane: bool = False
    name: str = ""
    road_class: str = ""
    source_ids: tuple[str, ...] = ()
    shape: tuple[Point, ...] = ()
    lanes_assumed: bool = False
    flare_lanes: int = 0
    flare_m: float = 0.0
    friction_s: float = 0.0
    kerb_share: float = 0.0
    parking_per_m: float = 0.0
    joined_ids: tuple[str, ...] = ()
    joined_nodes: tuple[str, ...] = ()
    side_road: bool = False
    track: str = ""

    def __post_init__(self) -> None:
        require_range(f"link {self.id}: length", self.length_m, 0)
        require_positive(f"link {self.id}: speed", self.speed_m_s)
        require_range(f"link {self.id}: lanes", self.lanes, 0 if self.bus_lane else 1)
        require_positive(f"link {self.id}: capacity", self.lane_capacity_veh_s)
        require_positive(f"link {self.id}: jam density", self.jam_density_veh_m)
        if self.track:
            require_choice(f"link {self.id}: track", self.track, TRACKS)
        if self.flare_lanes or self.friction_s:
            for name in ("flare_lanes", "flare_m", "friction_s"):
                require_range(f"link {self.id}: {name}", getattr(self, name), 0)

    @property
    def reserved(self) -> bool:
        """Whether the street has a lane that is set aside for buses today."""
        return self.bus_lane and not self.side_road

    @property
    def free_flow_s(self) -> float:
        return self.length_m / self.speed_m_s


@dataclass(frozen=True, slots=True)
class Green:
    """The effective green of one approach, from the start of the cycle. It may wrap round.

    With `onward` it serves only the turn into that link. An approach may have several greens,
    and a turn gets all that serve it. In a `protected` one the turn gives way to nobody.
    """

    link: int
    start_s: float
    duration_s: float
    onward: int | None = None
    protected: bool = False


@dataclass(frozen=True, slots=True)
class Movement:
    """How the turn from `link` into `onward` is made. A turn without one is free, from any lane.

    `lanes` are those that serve it, counted from 0 at the kerb over the cars' lanes at the stop
    line; none means all. `yields_to` holds the (link, onward) turns that have right of way.
    A `speed_m_s` through the junction below the link's lowers the saturation flow. Drivers weigh
    the turn as `penalty_s` longer than it is. `lane_shares`, where given, is the most of the turn's
    cars that each of its `lanes` takes: drivers shun a lane that they would soon have to leave.
    Cars that pull away slowly need gaps that are `extra_gap_s` longer than `ltm.gap_s`.
    """

    link: int
    onward: int
    lanes: tuple[int, ...] = ()
    yields_to: tuple[tuple[int, int], ...] = ()
    speed_m_s: float | None = None
    penalty_s: float = 0.0
    lane_shares: tuple[float, ...] = ()
    extra_gap_s: float = 0.0

    def __post_init__(self) -> None:
        if self.speed_m_s is not None:
            require_positive("the speed of a turn", self.speed_m_s)
        require_range("the penalty of a turn", self.penalty_s, 0)
        if self.lane_shares:
            whole = len(self.lane_shares) == len(self.lanes) and sum(self.lane_shares) > 0.999
            require(whole, "a turn's lane shares must be one for each lane, and reach 1 together")


@dataclass(frozen=True, slots=True)
class Stage:
    """A part of an actuated signal's cycle: a green as planned, and the change that follows it.

    The green lasts from `min_s` to `max_s`, and ends once its queues have left and no vehicle has
    come for `gap_s`. A stage that `skips` is left out of a cycle in which nobody waits for it.
    One that is `coordinated` ends at its planned time, and so takes what the others leave.
    """

    green_s: float
    change_s: float
    min_s: float
    max_s: float
    gap_s: float = 3.0
    skips: bool = False
    coordinated: bool = False

    def __post_init__(self) -> None:
        require_positive("a stage's green", self.green_s)
        require_positive("a stage's minimum green", self.min_s)
        require_range("a stage's maximum green", self.max_s, self.min_s)
        require_range("a stage's change", self.change_s, 0)
        require_range("a stage's gap", self.gap_s, 0)


@dataclass(frozen=True, slots=True)
class Signal:
    """A plan whose cycle starts at `offset_s`. An unlisted approach is never held.

    `assumed` marks a plan that the import made up, which draws then vary, and whose splits follow
    the flows. `favour` is then a factor on what its first phase would get by them.

    An actuated signal has `stages`, which fill its cycle and stretch the greens that lie in them.
    The nodes of one `controller` have the same stages, and change together. With `priority`,
    buses and trams have that today.
    """

    node: int
    cycle_s: float
    greens: tuple[Green, ...]
    offset_s: float = 0.0
    assumed: bool = False
    favour: float = 1.0
    stages: tuple[Stage, ...] = ()
    controller: str = ""
    priority: bool = False

    def __post_init__(self) -> None:
        require_positive("signal cycle", self.cycle_s)
        for green in self.greens:
            require_positive("signal green", green.duration_s)
            require_range("signal green", green.duration_s, 0, self.cycle_s)
        if self.stages:
            staged_s = sum(stage.green_s + stage.change_s for stage in self.stages)
            require(abs(staged_s - self.cycle_s) < 1e-3, "a signal's stages must fill its cycle")

    @property
    def stage_starts_s(self) -> list[float]:
        return [0.0, *accumulate(stage.green_s + stage.change_s for stage in self.stages[:-1])]


@dataclass(frozen=True)
class Roads:
    """`banned_turns` holds (from link, to link) pairs closed to cars.

    `crs` is what pyproj needs to place the nodes' metres on the globe; None for local axes.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    signals: tuple[Signal, ...] = ()
    banned_turns: frozenset[tuple[int, int]] = frozenset()
    crs: str | None = None
    movements: tuple[Movement, ...] = ()

    def __post_init__(self) -> None:
        require(self.links, "the network has no links")
        for link in self.links:
            known = 0 <= link.tail < len(self.nodes) and 0 <= link.head < len(self.nodes)
            require(known, f"link {link.id} ends at a node that does not exist")
            require(link.tail != link.head, f"link {link.id} starts and ends at the same node")
        timed: set[int] = set()
        for signal in self.signals:
            for green in signal.greens:
                link = self.links[green.link]
                require(link.head == signal.node, f"link {link.id} does not end at its signal")
                require(green.link not in timed, f"link {link.id} has greens at two signals")
            timed.update(green.link for green in signal.greens)
        for movement in self.movements:
            node = self.links[movement.link].head
            for index, onward in ((movement.link, movement.onward), *movement.yields_to):
                if not self.links[index].head == node == self.links[onward].tail:
                    ids = f"{self.links[index].id} to {self.links[onward].id}"
                    require(False, f"the turn from {ids} is not at node {self.nodes[node].id}")

    @cached_property
    def exits(self) -> tuple[tuple[int, ...], ...]:
        """For each node, the links on which a car can leave it."""
        found: list[list[int]] = [[] for _ in self.nodes]
        for index, link in enumerate(self.links):
            if link.lanes:
                found[link.tail].append(index)
        return tuple(map(tuple, found))

    @cached_property
    def turns(self) -> tuple[tuple[int, ...], ...]:
        """For each link, the links a car may take next: no U-turn, unless at a dead end.

        A U-turn that is one of the `movements` is allowed.
        """
        found, given = [], {(movement.link, movement.onward) for movement in self.movements}
        for index, link in enumerate(self.links):
            exits = self.exits[link.head] if link.lanes and self.nodes[link.head].through else ()
            legal = [out for out in exits if (index, out) not in self.banned_turns]
            onward = [
                out for out in legal if self.links[out].head != link.tail or (index, out) in given
            ]
            found.append(tuple(onward or legal))
        return tuple(found)

    def geometry(self, index: int) -> tuple[Point, ...]:
        """A link's points from tail to head."""
        link = self.links[index]
        tail, head = self.nodes[link.tail], self.nodes[link.head]
        return ((tail.x, tail.y), *link.shape, (head.x, head.y))

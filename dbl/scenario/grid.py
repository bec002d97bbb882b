"""The paper's square grids: signals at the crossings, a zone in the middle of each block."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from dbl.errors import require, require_choice, require_positive, require_range
from dbl.scenario.candidates import Candidate
from dbl.scenario.demand import RAMP_PROFILE, Demand, Profile, Zone
from dbl.scenario.limits import check_size
from dbl.scenario.roads import Green, Link, Node, Roads, Signal
from dbl.scenario.scenario import Note, Scenario
from dbl.scenario.settings import Settings
from dbl.scenario.transit import Call, Line, Stop, Transit

# A place on the grid as (column, row), counted in half blocks.
Cell = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """The `network` group for generated grids. The defaults are those of grid7."""

    name: str = "grid7"
    size: int = 7
    bus_streets: tuple[int, ...] = (1, 5)
    candidates: str = "one_way"
    block_m: float = 400.0
    lanes: int = 2
    speed_km_h: float = 40.0
    lane_capacity_veh_h: float = 1200.0
    jam_density_veh_km: float = 135.0
    cycle_s: float = 60.0
    headway_s: float = 360.0
    dispatch_offset_s: float = 0.0

    def __post_init__(self) -> None:
        require_range("network.size", self.size, 2)
        blocks = 2 * self.size * (self.size - 1)
        check_size(links=4 * blocks, zones=blocks)
        for street in self.bus_streets:
            require_range("network.bus_streets", street, 0, self.size - 1)
        distinct = len(set(self.bus_streets)) == len(self.bus_streets)
        require(distinct, "network.bus_streets names a street twice")
        require_choice("network.candidates", self.candidates, ("one_way", "two_way"))
        require_range("network.lanes", self.lanes, 2)
        require_range("network.headway_s", self.headway_s, 5)
        require_range("network.dispatch_offset_s", self.dispatch_offset_s, 0)
        for key in (
            "block_m",
            "speed_km_h",
            "lane_capacity_veh_h",
            "jam_density_veh_km",
            "cycle_s",
        ):
            require_positive(f"network.{key}", getattr(self, key))


@dataclass(frozen=True)
class UniformDemand:
    """The paper's demand: a constant for every pair of zones, plus a uniform random part."""

    trips_per_hour: float = 48_800.0
    seed: int = 0
    random_share: float = 0.2
    profile: Profile = RAMP_PROFILE

    def __post_init__(self) -> None:
        require_range("demand.trips_per_hour", self.trips_per_hour, 0)
        require_range("demand.seed", self.seed, 0)
        require_range("demand.random_share", self.random_share, 0)

    def over(self, zones: tuple[Zone, ...]) -> Demand:
        shape = (len(zones), len(zones))
        trips = 1 + np.random.default_rng(self.seed).uniform(0, 2 * self.random_share, shape)
        np.fill_diagonal(trips, 0)
        trips *= self.trips_per_hour / 3600 / trips.sum()
        return Demand(zones, trips, self.profile, synthetic=True)


def grid_scenario(
    grid: Grid | None = None, demand: UniformDemand | None = None, settings: Settings | None = None
) -> Scenario:
    grid = grid or Grid()
    span = range(2 * grid.size - 1)
    cells = [(column, row) for row, column in product(span, span) if not (row % 2 and column % 2)]
    roads = _roads(grid, cells)
    zones = tuple(
        Zone(node.id, (index,), node.x, node.y)
        for index, (node, cell) in enumerate(zip(roads.nodes, cells, strict=True))
        if sum(cell) % 2
    )
    transit, candidates = _bus_service(grid, roads, cells)
    return Scenario(
        grid.name,
        roads,
        transit,
        (demand or UniformDemand()).over(zones),
        candidates,
        settings or Settings(),
        notes=(Note("caveat", "The grid and its demand are synthetic."),),
    )


def _roads(grid: Grid, cells: list[Cell]) -> Roads:
    half_m, half_cycle_s = grid.block_m / 2, grid.cycle_s / 2
    index = {cell: position for position, cell in enumerate(cells)}
    nodes = tuple(Node(f"x{x}y{y}", x * half_m, y * half_m) for x, y in cells)
    links: list[Link] = []
    signals = []
    for (x, y), head in index.items():
        greens = []
        for dx, dy in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            tail = index.get((x + dx, y + dy))
            if tail is None:
                continue
            greens.append(Green(len(links), 0.0 if dx else half_cycle_s, half_cycle_s))
            links.append(
                Link(
                    f"{nodes[tail].id}-{nodes[head].id}",
                    tail,
                    head,
                    half_m,
                    grid.speed_km_h / 3.6,
                    grid.lanes,
                    grid.lane_capacity_veh_h / 3600,
                    grid.jam_density_veh_km / 1000,
                    name=f"Row {y // 2}" if dx else f"Column {x // 2}",
                )
            )
        if (x + y) % 2 == 0:
            signals.append(Signal(head, grid.cycle_s, tuple(greens)))
    return Roads(nodes, tuple(links), tuple(signals))


def _routes(grid: Grid) -> list[tuple[str, tuple[str, str], list[Cell]]]:
    """Each bus street's name, its two directions, and its cells along the first of them."""
    span = range(2 * grid.size - 1)
    rows = [(f"Row {n}", ("east", "west"), [(x, 2 * n) for x in span]) for n in grid.bus_streets]
    return rows + [
        (f"Column {n}", ("north", "south"), [(2 * n, y) for y in span]) for n in grid.bus_streets
    ]


def _bus_service(
    grid: Grid, roads: Roads, cells: list[Cell]
) -> tuple[Transit, tuple[Candidate, ...]]:
    node_at = {cell: position for position, cell in enumerate(cells)}
    link_between = {(link.tail, link.head): index for index, link in enumerate(roads.links)}
    stop_at: dict[int, int] = {}
    lines = []
    blocks: list[tuple[str, tuple[int, ...]]] = []
    for street, directions, street_cells in _routes(grid):
        path = [node_at[cell] for cell in street_cells]
        for direction, nodes in zip(directions, (path, path[::-1]), strict=True):
            name = f"{street} {direction}bound"
            links = tuple(link_between[pair] for pair in pairwise(nodes))
            calls = tuple(
                Call(stop_at.setdefault(nodes[position], len(stop_at)), position)
                for position in range(1, len(nodes), 2)
            )
            line_id = name.lower().replace(" ", "_")
            lines.append(
                Line(line_id, links, calls, grid.headway_s, grid.dispatch_offset_s, name=name)
            )
            for block in range(grid.size - 1):
                ahead = links[2 * block : 2 * block + 2]
                if grid.candidates == "one_way":
                    blocks.append((f"{name}, block {block + 1}", ahead))
                elif nodes is path:
                    back = [link_between[roads.links[i].head, roads.links[i].tail] for i in ahead]
                    blocks.append((f"{street}, block {block + 1}", (*ahead, *back[::-1])))
    stops = tuple(Stop(n.id, n.x, n.y) for n in (roads.nodes[node] for node in stop_at))
    candidates = tuple(
        Candidate(str(number), links, name) for number, (name, links) in enumerate(blocks, 1)
    )
    return Transit(stops, tuple(lines)), candidates

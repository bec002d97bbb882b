"""Options for preparing roads and candidates. The files in conf/network explain each key."""

from dataclasses import dataclass

from dbl.errors import require, require_choice, require_positive, require_range
from dbl.scenario.candidates import DESIGNS


@dataclass(frozen=True)
class RoadClass:
    """What is assumed of a road where its tags are silent. Lanes are for one direction."""

    lanes: int
    one_way_lanes: int
    speed_km_h: float
    lane_capacity_veh_h: float

    def check(self, key: str) -> None:
        require_range(f"{key}.lanes", self.lanes, 1, 12)
        require_range(f"{key}.one_way_lanes", self.one_way_lanes, 1, 12)
        require_range(f"{key}.speed_km_h", self.speed_km_h, 5, 200)
        require_range(f"{key}.lane_capacity_veh_h", self.lane_capacity_veh_h, 50, 3000)


@dataclass(frozen=True)
class SimplifyOptions:
    junction_m: float = 45.0
    dead_end_m: float = 300.0

    def __post_init__(self) -> None:
        require_range("network.simplify.junction_m", self.junction_m, 0, 200)
        require_range("network.simplify.dead_end_m", self.dead_end_m, 0)


@dataclass(frozen=True)
class SignalOptions:
    cycle_s: float = 90.0
    table: str | None = None

    def __post_init__(self) -> None:
        require_range("network.signals.cycle_s", self.cycle_s, 20, 300)


@dataclass(frozen=True)
class CandidateOptions:
    min_buses_per_hour: float = 4.0
    min_m: float = 100.0
    max_m: float = 800.0
    table: str | None = None
    designs: tuple[str, ...] = ("take", "setback", "kerb", "track", "transitway")
    setback_m: float = 85.0
    jump_m: float = 85.0
    cut_at: str | None = None

    def __post_init__(self) -> None:
        require_range("network.candidates.min_buses_per_hour", self.min_buses_per_hour, 0)
        require_range("network.candidates.min_m", self.min_m, 0)
        require_positive("network.candidates.max_m", self.max_m)
        require(self.min_m <= self.max_m, "network.candidates.min_m must not be above max_m")
        require(self.designs, f"network.candidates.designs needs some of {', '.join(DESIGNS)}")
        for design in self.designs:
            require_choice("network.candidates.designs", design, DESIGNS)
        require_range("network.candidates.setback_m", self.setback_m, 10, 500)
        require_range("network.candidates.jump_m", self.jump_m, 20, 500)

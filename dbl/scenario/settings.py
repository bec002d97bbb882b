"""The simulation's parameters: the `ltm` config group, whose files explain each key."""

from dataclasses import dataclass

from dbl.errors import require, require_choice, require_positive, require_range


@dataclass(frozen=True)
class Settings:
    # The clock
    step_s: float = 9.0
    window_start_s: float = 1800.0
    horizon_s: float = 3600.0
    drain_s: float = 7200.0
    gridlock_s: float = 600.0
    # Route choice
    theta: float = 0.085
    smoothing: float = 0.15
    route_sweeps: int = 1
    # Mode choice
    mode_choice_s: float = 60.0
    beta_in: float = 0.0032
    beta_out: float = 0.0017
    bus_constant: float = 1.0
    # Bus itineraries
    max_transfers: int = 1
    walk: str = "streets"
    walk_speed_m_s: float = 1.25
    max_walk_m: float | None = None
    patience_s: float = 300.0
    # What the paper's grids leave out
    dwell_s: float = 0.0
    boarding_s: float = 0.0
    bus_pcu: float = 0.0
    bus_lane_buses_per_hour: float | None = None
    car_occupancy: float = 1.0
    # Junctions, lane by lane
    junctions: bool = False
    overflow: float = 0.5
    gap_s: float = 4.8
    retime: bool = True
    friction_removed: float = 0.5
    lane_users: float = 0.0
    priority_s: float = 10.0
    # The city model's clock and routes
    fall_s: float = 900.0
    rerouting: bool = False
    route_gap: float = 0.005
    route_rounds: int = 4

    def __post_init__(self) -> None:
        for key in (
            "step_s",
            "horizon_s",
            "gridlock_s",
            "theta",
            "smoothing",
            "mode_choice_s",
            "beta_in",
            "walk_speed_m_s",
        ):
            require_positive(f"ltm.{key}", getattr(self, key))
        for key in (
            "window_start_s",
            "drain_s",
            "fall_s",
            "beta_out",
            "patience_s",
            "dwell_s",
            "boarding_s",
            "bus_pcu",
        ):
            require_range(f"ltm.{key}", getattr(self, key), 0)
        for key in ("max_walk_m", "bus_lane_buses_per_hour"):
            if getattr(self, key) is not None:
                require_positive(f"ltm.{key}", getattr(self, key))
        require_range("ltm.theta", self.theta, 0, 10)
        require_range("ltm.smoothing", self.smoothing, 0, 1)
        require_range("ltm.route_sweeps", self.route_sweeps, 1, 1000)
        require_range("ltm.bus_constant", self.bus_constant, -100, 100)
        require_range("ltm.max_transfers", self.max_transfers, 0, 5)
        require_range("ltm.car_occupancy", self.car_occupancy, 1)
        for key, most in (
            *(("overflow", 5), ("gap_s", 20), ("route_gap", 1), ("route_rounds", 100)),
            *(("friction_removed", 1), ("lane_users", 0.5), ("priority_s", 30)),
        ):
            require_range(f"ltm.{key}", getattr(self, key), 0, most)
        require_choice("ltm.walk", self.walk, ("streets", "straight"))
        require(
            self.window_step < self.horizon_steps,
            "ltm.window_start_s must be at least one ltm.step_s before ltm.horizon_s",
        )

    @property
    def window_step(self) -> int:
        """The first step that the objective counts."""
        return round(self.window_start_s / self.step_s)

    @property
    def horizon_steps(self) -> int:
        """Steps until demand and the objective's window end."""
        return round(self.horizon_s / self.step_s)

    @property
    def window_hours(self) -> float:
        return (self.horizon_steps - self.window_step) * self.step_s / 3600

    @property
    def max_steps(self) -> int:
        """Steps until a network that has not emptied is given up on."""
        return self.horizon_steps + round(self.drain_s / self.step_s)

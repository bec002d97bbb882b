"""The `demand` config group, for trips from a table or from a gravity model."""

from dataclasses import dataclass

from dbl.errors import require, require_positive, require_range
from dbl.scenario.demand import RAMP_PROFILE, Profile
from dbl.scenario.limits import MAX_ZONES, check_size


@dataclass(frozen=True, kw_only=True)
class GravityOptions:
    """The keys of conf/demand/gravity.yaml."""

    path: str | None = None
    zones: int = 40
    trips_per_hour: float | None = None
    counts: str | None = None
    trip_km: float = 5.0
    external_share: float | None = None
    through_share: float = 0.3
    seed: int = 0
    noise: float = 0.2
    profile: Profile = RAMP_PROFILE

    def __post_init__(self) -> None:
        require_range("demand.zones", self.zones, 2)
        check_size(zones=self.zones)
        if self.trips_per_hour is not None:
            require_positive("demand.trips_per_hour", self.trips_per_hour)
            require(self.counts is None, "give demand.trips_per_hour or demand.counts, not both")
        require_range("demand.trip_km", self.trip_km, 0.1)
        if self.external_share is not None:
            require_range("demand.external_share", self.external_share, 0, 1)
        require_range("demand.through_share", self.through_share, 0, 1)
        require_range("demand.seed", self.seed, 0)
        require_range("demand.noise", self.noise, 0, 2)


@dataclass(frozen=True)
class MatrixOptions:
    """The keys of conf/demand/matrix.yaml."""

    path: str | None = None
    tables: tuple[str, ...] = ()
    lookup: str | None = None
    zone_file: str | None = None
    zones: int = 200
    period_h: float = 1.0
    scale: float = 1.0
    trips_per_hour: float | None = None
    counts: str | None = None
    profile: Profile = RAMP_PROFILE

    def __post_init__(self) -> None:
        require_range("demand.zones", self.zones, 2, MAX_ZONES)
        require_positive("demand.period_h", self.period_h)
        check_level(self.scale, self.trips_per_hour, self.counts)


def check_level(scale: float, trips_per_hour: float | None, counts: str | None) -> None:
    require_positive("demand.scale", scale)
    if trips_per_hour is not None:
        require_positive("demand.trips_per_hour", trips_per_hour)
    levels = (scale != 1, trips_per_hour is not None, counts is not None)
    require(sum(levels) <= 1, "give one of demand.scale, trips_per_hour and counts, not more")


def is_morning(window_s: tuple[int, int]) -> bool:
    """Whether trips run from home to work: the window's middle lies between 03:00 and noon."""
    return 3 <= sum(window_s) / 2 / 3600 % 24 < 12

"""The `demand=matrix` config group. It loads without the libraries that reading needs."""

from dataclasses import dataclass

from dbl.errors import require, require_positive, require_range
from dbl.readers.options import RoadImport
from dbl.scenario import Demand, Note
from dbl.scenario.demand import RAMP_PROFILE, Profile
from dbl.scenario.limits import MAX_ZONES


@dataclass(frozen=True)
class MatrixDemand:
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
        require_positive("demand.scale", self.scale)
        if self.trips_per_hour is not None:
            require_positive("demand.trips_per_hour", self.trips_per_hour)
        levels = (self.scale != 1, self.trips_per_hour is not None, self.counts is not None)
        require(sum(levels) <= 1, "give one of demand.scale, trips_per_hour and counts, not more")

    def read(self, imported: RoadImport) -> tuple[Demand, list[Note]]:
        from dbl.readers.matrix import read_matrix

        return read_matrix(self, imported)

"""The keys of conf/network/sumo.yaml and conf/demand/sumo.yaml."""

from dataclasses import dataclass

from dbl.errors import require, require_choice, require_positive, require_range
from dbl.inputs.options import FileNetwork
from dbl.scenario.limits import MAX_ZONES


@dataclass(frozen=True, kw_only=True)
class SumoOptions(FileNetwork):
    route_files: str | tuple[str, ...] | None = None
    additional_files: str | tuple[str, ...] | None = None
    begin: str | float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.bbox is None and self.polygon is None,
            "network.bbox and network.polygon do not cut a SUMO model: "
            "use SUMO's netconvert and cutRoutes.py",
        )


@dataclass(frozen=True, kw_only=True)
class SumoDemandOptions:
    routes: str = "given"
    zones: int = 400
    scale: float = 1.0
    trips_per_hour: float | None = None
    counts: str | None = None

    def __post_init__(self) -> None:
        require_choice("demand.routes", self.routes, ("given", "free"))
        require_range("demand.zones", self.zones, 2, MAX_ZONES)
        require_positive("demand.scale", self.scale)
        if self.trips_per_hour is not None:
            require_positive("demand.trips_per_hour", self.trips_per_hour)
        levels = (self.scale != 1, self.trips_per_hour is not None, self.counts is not None)
        require(sum(levels) <= 1, "give one of demand.scale, trips_per_hour and counts, not more")

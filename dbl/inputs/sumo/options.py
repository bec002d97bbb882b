"""The keys of conf/network/sumo.yaml and conf/demand/sumo.yaml."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from dbl.errors import require, require_choice, require_range
from dbl.inputs.demand.options import check_level
from dbl.inputs.options import FileNetwork
from dbl.scenario.limits import MAX_ZONES

HOUR_S = 3600.0
# Where there is earlier traffic, this much of it fills the roads before the studied period.
WARM_UP_S = 900.0


@dataclass(frozen=True, kw_only=True)
class SumoOptions(FileNetwork):
    """`unset` is no key: it names those of `ltm` that the model's traffic is to fill in."""

    route_files: str | tuple[str, ...] | None = None
    additional_files: str | tuple[str, ...] | None = None
    begin: str | float | None = None
    unset: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.bbox is None and self.polygon is None,
            "network.bbox and network.polygon do not cut a SUMO model: "
            "use SUMO's netconvert and cutRoutes.py",
        )

    def with_open_period(self, ltm: Mapping[str, Any], demand: object) -> tuple[Self, dict]:
        """These options, knowing which of the period's keys are null, and `ltm` with values there.

        Under any demand but the model's own, the values stand: an hour, after a warm-up.
        """
        own, start_s = isinstance(demand, SumoDemandOptions), ltm.get("window_start_s")
        if not isinstance(start_s, int | float):
            start_s = 0.0 if own else WARM_UP_S
        hour = {"window_start_s": start_s, "horizon_s": start_s + HOUR_S}
        unset = {key: value for key, value in hour.items() if ltm.get(key, value) is None}
        return replace(self, unset=tuple(unset) if own else ()), {**ltm, **unset}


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
        check_level(self.scale, self.trips_per_hour, self.counts)

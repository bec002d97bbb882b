"""The options of networks that come from a transport model: TNTP and GMNS."""

from dataclasses import dataclass

from dbl.errors import require_choice, require_positive, require_range
from dbl.inputs.options import FileNetwork
from dbl.inputs.roads.options import SimplifyOptions

_GMNS_SIMPLIFY = SimplifyOptions(junction_m=20.0, dead_end_m=0.0)


@dataclass(frozen=True, kw_only=True)
class ModelNetwork(FileNetwork):
    crs: str | None = None
    length_unit: str | None = None
    lane_capacity_veh_h: float = 1800.0
    lanes_from: str = "file"
    jam_density_veh_km: float = 135.0
    simplify: SimplifyOptions | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.length_unit is not None:
            units = ("m", "km", "ft", "mi", "geometry")
            require_choice("network.length_unit", self.length_unit, units)
        require_range("network.lane_capacity_veh_h", self.lane_capacity_veh_h, 100, 3000)
        require_choice("network.lanes_from", self.lanes_from, ("file", "capacity"))
        require_positive("network.jam_density_veh_km", self.jam_density_veh_km)


@dataclass(frozen=True, kw_only=True)
class TntpOptions(ModelNetwork):
    time_unit: str | None = None
    capacity_factor: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time_unit is not None:
            require_choice("network.time_unit", self.time_unit, ("s", "min", "h", "0.01h"))
        require_positive("network.capacity_factor", self.capacity_factor)


@dataclass(frozen=True, kw_only=True)
class GmnsOptions(ModelNetwork):
    speed_unit: str | None = None
    simplify: SimplifyOptions | None = _GMNS_SIMPLIFY
    driving_side: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(
            "network.driving_side", self.driving_side or "auto", ("auto", "left", "right")
        )
        if self.speed_unit is not None:
            require_choice("network.speed_unit", self.speed_unit, ("km/h", "mph", "m/s"))

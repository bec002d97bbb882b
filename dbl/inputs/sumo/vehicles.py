"""Vehicle types, with SUMO's defaults for what they leave unsaid."""

import re
from dataclasses import dataclass

from dbl.inputs.sumo.elements import Item, to_number

BUSES = frozenset({"bus"})
OFF_ROAD = frozenset(
    {"pedestrian", "wheelchair", "bicycle", "scooter", "ship", "container", "aircraft", "drone"}
    | {"tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway", "cable_car"}
)
# Length, gap when standing, acceleration, deceleration and top speed.
_CAR = (5.0, 2.5, 2.6, 4.5, 55.56)
_DEFAULTS = {
    "bus": (12.0, 2.5, 1.2, 4.0, 27.78),
    "coach": (14.0, 2.5, 2.0, 4.0, 27.78),
    "delivery": (6.5, 2.5, 2.6, 4.5, 55.56),
    "emergency": (6.5, 2.5, 2.6, 4.5, 55.56),
    "truck": (7.1, 2.5, 1.3, 4.0, 36.11),
    "trailer": (16.5, 2.5, 1.1, 4.0, 36.11),
    "motorcycle": (2.2, 2.5, 6.0, 10.0, 55.56),
    "moped": (2.1, 2.5, 1.1, 7.0, 16.67),
}
_SPREAD = {"bus": 0.0, "coach": 0.05, "delivery": 0.05, "truck": 0.05, "trailer": 0.05}
_NORMAL = re.compile(r"normc?\(([^,]+),([^,)]+).*\)")


@dataclass(frozen=True, slots=True)
class VehicleType:
    """`sigma` is the driver's dawdling, from 0 to 1, and `tau_s` the time gap that they keep.

    They want `speed_factor` times the limit, with a deviation of `speed_spread` between drivers.
    """

    kind: str = "passenger"
    length_m: float = _CAR[0]
    gap_m: float = _CAR[1]
    accel_m_s2: float = _CAR[2]
    decel_m_s2: float = _CAR[3]
    top_speed_m_s: float = _CAR[4]
    sigma: float = 0.5
    tau_s: float = 1.0
    speed_factor: float = 1.0
    speed_spread: float = 0.1


BUILT_IN = {
    "DEFAULT_VEHTYPE": VehicleType(),
    "DEFAULT_TAXITYPE": VehicleType("taxi"),
    "DEFAULT_BIKETYPE": VehicleType("bicycle"),
    "DEFAULT_PEDTYPE": VehicleType("pedestrian"),
    "DEFAULT_RAILTYPE": VehicleType("rail"),
}


def vehicle_type(item: Item) -> VehicleType:
    kind = item.get("vClass", "passenger")
    nested = [child for child in item.children() if child.tag.startswith("carFollowing")]

    def number(key: str, default: float, low: float = 0.01) -> float:
        return next((each for each in nested if key in each), item).number(key, default, low)

    length, gap, accel, decel, top = _DEFAULTS.get(kind, _CAR)
    spread = _SPREAD.get(kind, 0.1)
    if normal := _NORMAL.fullmatch(item.get("speedFactor")):
        factor, spread = to_number(normal[1]), to_number(normal[2])
        if not (factor > 0 and spread >= 0):
            raise item.error("speedFactor needs a mean above 0 and a deviation")
    else:
        factor = number("speedFactor", 1.0)
    return VehicleType(
        kind,
        number("length", length),
        number("minGap", gap, 0),
        number("accel", accel),
        number("decel", decel),
        number("maxSpeed", top),
        min(number("sigma", 0.5, 0), 1.0),
        number("tau", 1.0, 0),
        factor,
        number("speedDev", spread, 0),
    )

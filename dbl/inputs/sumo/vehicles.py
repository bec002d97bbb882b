"""Vehicle types, with SUMO's defaults for what they leave unsaid."""

import re
from dataclasses import dataclass, replace

from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.elements import Item, to_number

BUSES = frozenset({"bus"})
TRANSIT = BUSES | {"tram"}
# A shorter vehicle of class bus, with no line and no stop, is a car that is let into bus lanes.
SHORTEST_BUS_M = 6.0
OFF_ROAD = frozenset(
    {"pedestrian", "wheelchair", "bicycle", "scooter", "ship", "container", "aircraft", "drone"}
    | {"rail", "rail_urban", "rail_electric", "rail_fast", "subway", "cable_car"}
)
# Length, gap when standing, acceleration, deceleration and top speed. A tram does not dawdle.
_CAR = (5.0, 2.5, 2.6, 4.5, 55.56)
_DEFAULTS = {
    "bus": (12.0, 2.5, 1.2, 4.0, 27.78),
    "tram": (22.0, 2.5, 1.0, 3.0, 22.22, 0.0),
    "coach": (14.0, 2.5, 2.0, 4.0, 27.78),
    "delivery": (6.5, 2.5, 2.6, 4.5, 55.56),
    "emergency": (6.5, 2.5, 2.6, 4.5, 55.56),
    "truck": (7.1, 2.5, 1.3, 4.0, 36.11),
    "trailer": (16.5, 2.5, 1.1, 4.0, 36.11),
    "motorcycle": (2.2, 2.5, 6.0, 10.0, 55.56),
    "moped": (2.1, 2.5, 1.1, 7.0, 16.67),
}
_SPREAD = {
    **dict.fromkeys(("bus", "tram", "emergency", "authority", "army", "ignoring"), 0.0),
    **dict.fromkeys(("coach", "delivery", "truck", "trailer", "taxi"), 0.05),
}
_OLD_CLASSES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}
_NORMAL = re.compile(r"normc?\(([^,]+),([^,)]+).*\)")


@dataclass(frozen=True, slots=True)
class VehicleType:
    """`sigma` is the driver's dawdling, from 0 to 1, and `tau_s` the time gap that they keep.

    They want `speed_factor` times the limit, with a deviation of `speed_spread` between drivers.
    They react and dawdle once every `step_s`. `scale` multiplies the type's vehicles.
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
    step_s: float = 1.0
    scale: float = 1.0


BUILT_IN = {
    "DEFAULT_VEHTYPE": VehicleType(),
    "DEFAULT_TAXITYPE": VehicleType("taxi"),
    "DEFAULT_BIKETYPE": VehicleType("bicycle"),
    "DEFAULT_PEDTYPE": VehicleType("pedestrian"),
    "DEFAULT_RAILTYPE": VehicleType("rail"),
}


def vehicle_class(name: str) -> str:
    """Today's name of a class, for which SUMO may still take an older one."""
    return _OLD_CLASSES.get(name, name)


def class_defaults(kind: str, config: Config) -> VehicleType:
    spread = config.number("default.speeddev", -1, low=-1)
    step_s = config.number("step-length", 1.0, low=0.001)
    return replace(
        VehicleType(kind, *_DEFAULTS.get(kind, _CAR)),
        speed_spread=spread if spread >= 0 else _SPREAD.get(kind, 0.1),
        step_s=max(step_s, config.number("default.action-step-length", 0.0)),
    )


def vehicle_type(item: Item, config: Config, like: VehicleType | None = None) -> VehicleType:
    """What the type leaves unsaid comes from the type that it is `like`, or else from its class."""
    kind = vehicle_class(item.get("vClass", like.kind if like else "passenger"))
    usual = like or class_defaults(kind, config)
    nested = [child for child in item.children() if child.tag.startswith("carFollowing")]

    def number(key: str, default: float, low: float = 0.01) -> float:
        return next((each for each in nested if key in each), item).number(key, default, low)

    if normal := _NORMAL.fullmatch(item.get("speedFactor")):
        factor, spread = to_number(normal[1]), to_number(normal[2])
        if not (factor >= 0.01 and spread >= 0):
            raise item.error("speedFactor needs a mean above 0 and a deviation")
    else:
        factor, spread = number("speedFactor", usual.speed_factor), usual.speed_spread
    top_m_s = number("maxSpeed", usual.top_speed_m_s)
    step_s = max(number("actionStepLength", usual.step_s, 0), number("sigmaStep", 0.0, 0))
    return VehicleType(
        kind,
        number("length", usual.length_m),
        number("minGap", usual.gap_m, 0),
        number("accel", usual.accel_m_s2),
        number("decel", usual.decel_m_s2),
        min(top_m_s, number("desiredMaxSpeed", top_m_s / factor) * factor),
        min(number("sigma", usual.sigma, 0), 1.0),
        number("tau", usual.tau_s, 0),
        factor,
        number("speedDev", spread, 0),
        max(step_s, config.number("step-length", 1.0)),
        number("scale", usual.scale, 0),
    )

"""What follows from how SUMO's vehicles drive: spacing, flow, speed and time lost."""

import math
from collections.abc import Mapping
from dataclasses import fields

from dbl.inputs.sumo.net import Net, speed_m_s
from dbl.inputs.sumo.vehicles import VehicleType
from dbl.inputs.sumo.ways import Way

# A queue crosses the stop line at this share of the cruising speed, and dawdling adds this many
# steps to a headway for each unit of sigma. With the amber used, they give SUMO's discharge from
# a standing queue, measured over speed limits, gaps, reaction times and accelerations.
_DISCHARGE_SHARE, _DAWDLING = 0.78, 0.36
# Drivers who react more often than once a second follow closer, by this share of the time saved.
# It is measured on a lane's discharge at steps from 0.1 to 1 s.
_QUICKER = 0.2
# In a stream, drivers are held by slower ones: by this many deviations of the speed they want.
_HELD_BACK = 0.5
_AMBER_USED_S = 1.5
# The share of its flow that a queue keeps where drivers must change lanes in it to turn, measured
# on two and three lanes that cars enter at random.
WEAVING = 0.975


def mean_type(vehicles: Mapping[VehicleType, float]) -> VehicleType:
    """The average of a fleet, given how many there are of each type."""
    total = sum(vehicles.values())
    if not total:
        return VehicleType()
    names = [field.name for field in fields(VehicleType)][1:]
    means = (sum(getattr(t, name) * n for t, n in vehicles.items()) / total for name in names)
    return VehicleType("passenger", *means)


def spacing_m(car: VehicleType) -> float:
    """From one front bumper to the next, in a standing queue."""
    return car.length_m + car.gap_m


def cruise_m_s(car: VehicleType, limit_m_s: float) -> float:
    """The mean speed with nothing in the way."""
    factor = max(car.speed_factor - _HELD_BACK * car.speed_spread, car.speed_factor / 2)
    wanted = min(limit_m_s * factor, car.top_speed_m_s)
    return wanted - car.sigma * min(car.accel_m_s2 * car.step_s, wanted) / 2


def saturation_veh_s(car: VehicleType, limit_m_s: float) -> float:
    """The flow of one lane's queue, going straight on."""
    gap_s = car.tau_s + _DAWDLING * car.sigma * car.step_s
    gap_s = max(gap_s - _QUICKER * max(1 - car.step_s, 0.0), 0.0)
    return 1 / (gap_s + spacing_m(car) / (_DISCHARGE_SHARE * cruise_m_s(car, limit_m_s)))


def slowing_s(car: VehicleType, before_m_s: float, low_m_s: float, after_m_s: float) -> float:
    """The time lost in braking to a low speed and in gathering speed again."""
    braking = max(before_m_s - low_m_s, 0) ** 2 / (2 * car.decel_m_s2 * before_m_s)
    return braking + max(after_m_s - low_m_s, 0) ** 2 / (2 * _pull_m_s2(car) * after_m_s)


def call_s(bus: VehicleType, limit_m_s: float, standing_s: float) -> float:
    """All the time that a bus loses to a stop."""
    speed = cruise_m_s(bus, limit_m_s)
    return standing_s + slowing_s(bus, speed, 0.0, speed)


def lap_s(vehicle: VehicleType, way: Way, net: Net) -> float:
    """The time along a route with its stops, if nothing else holds the vehicle up."""
    limits = {edge: max(map(speed_m_s, net.lanes(edge))) for edge in way.edges}
    driving_s = sum(net.length_m(edge) / cruise_m_s(vehicle, limits[edge]) for edge in way.edges)
    halts = (halt for halt in way.halts if halt.edge in limits)
    return driving_s + sum(call_s(vehicle, limits[h.edge], h.duration_s or 0.0) for h in halts)


def start_lost_s(car: VehicleType, limit_m_s: float) -> float:
    """How much later than the displayed green the effective one starts."""
    return _DISCHARGE_SHARE * cruise_m_s(car, limit_m_s) / (2 * _pull_m_s2(car))


def extra_gap_s(car: VehicleType, way_m: float) -> float:
    """How much longer than SUMO's default car this one takes to clear a junction from rest."""
    own_s, usual_s = (
        math.sqrt(2 * (way_m + k.length_m) / _pull_m_s2(k)) for k in (car, VehicleType())
    )
    return own_s - usual_s


def amber_used_s(amber_s: float) -> float:
    """How much later than the displayed green the effective one ends."""
    return min(amber_s, _AMBER_USED_S)


def _pull_m_s2(car: VehicleType) -> float:
    return car.accel_m_s2 * (1 - car.sigma / 2)

"""The link transmission model: what each link can send and receive, and how long it takes."""

from dbl.engine.layout import TINY_VEH, Constants, Record, Traffic
from dbl.engine.simd import kernel

# Logit sends a vanishing share to every exit. With no slack at all, first in first out would let
# that share, bound for a full link, hold up the whole approach.
SUPPLY_SLACK_VEH = 1e-6


@kernel
def count_at(history: Record, step: int, link: int) -> float:
    """A cumulative count at the start of `step`. The ring's length is a power of two."""
    return history[step & (len(history) - 1), link]


@kernel
def _lagged(history: Record, step: int, link: int, steps: int, part: float) -> float:
    """A cumulative count `steps` + `part` steps before the end of this one."""
    later = count_at(history, step + 1 - steps, link)
    return later - part * (later - count_at(history, step - steps, link))


@kernel
def open_step(traffic: Traffic, step: int) -> None:
    """Set each link's sending and receiving flow."""
    for index in range(len(traffic.links)):
        link, approach = traffic.links[index], traffic.approaches[index]
        arrived = _lagged(traffic.entered, step, index, link.forward_steps, link.forward_part)
        freed = _lagged(traffic.left, step, index, link.backward_steps, link.backward_part)
        approach.priority = link.capacity * traffic.timings[link.timing].share
        sending = min(approach.priority, arrived - link.left)
        approach.sending = sending if sending > TINY_VEH else 0.0
        room = max(freed + link.storage - link.entered, 0.0)
        approach.receiving = min(link.capacity, room + SUPPLY_SLACK_VEH)


@kernel
def _meter(meter: Record, approach: Record, constants: Constants) -> None:
    """Add this step's vehicle-seconds and outflow to an approach's running means."""
    change = approach.inflow - approach.outflow
    vehicle_s = (meter.held + 0.5 * change) * constants.step_s - meter.padding_s * approach.outflow
    meter.held += change
    meter.vehicle_s += vehicle_s
    meter.smooth_vehicle_s += constants.smoothing * (vehicle_s - meter.smooth_vehicle_s)
    meter.smooth_outflow += constants.smoothing * (approach.outflow - meter.smooth_outflow)


@kernel
def travel_time_s(meter: Record, constants: Constants) -> float:
    """Little's law on the running means, drawn toward the empty link's time when flow is low."""
    vehicle_s = meter.smooth_vehicle_s + constants.prior_veh * meter.prior_s
    return max(meter.free_flow_s, vehicle_s / (meter.smooth_outflow + constants.prior_veh))


@kernel
def close_step(traffic: Traffic, constants: Constants, step: int) -> None:
    """Move the step's flows into the cumulative counts and the meters."""
    slot = (step + 1) & (len(traffic.entered) - 1)
    for index in range(len(traffic.links)):
        link, approach = traffic.links[index], traffic.approaches[index]
        link.entered += approach.inflow
        link.left += approach.outflow
        traffic.entered[slot, index] = link.entered
        traffic.left[slot, index] = link.left
        _meter(traffic.meters[index], approach, constants)
    for index in range(len(traffic.links), len(traffic.approaches)):
        _meter(traffic.meters[index], traffic.approaches[index], constants)


@kernel
def check_gridlock(traffic: Traffic, constants: Constants) -> bool:
    """Whether a link has been half full since the last check, and passed under 1% of capacity."""
    stuck = False
    for index in range(len(traffic.links)):
        link, mark = traffic.links[index], traffic.marks[index]
        half_full = mark.entered - link.left > 0.5 * link.storage
        if half_full and link.left - mark.left < 0.01 * link.capacity * constants.gridlock_steps:
            stuck = True
        mark.entered, mark.left = link.entered, link.left
    return stuck

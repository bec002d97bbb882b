"""What the drivers of a finished run took the links' times to be."""

import numpy as np

from dbl.arrays import Floats
from dbl.engine.grid.link_tables import empty_times_s, unmetered_steps
from dbl.engine.grid.trip_tables import constants_of
from dbl.engine.results import Trace
from dbl.scenario import Scenario


def perceived_times_s(scenario: Scenario, trace: Trace) -> Floats:
    """Frames x links: the running mean link times on which drivers chose.

    The trace must be of the paper's model, with a frame for every step.
    """
    # These take a second to import, and only an export to SUMO needs them.
    from scipy.integrate import cumulative_trapezoid
    from scipy.signal import lfilter

    constants, step_s = constants_of(scenario.settings), scenario.settings.step_s
    free_s = np.array([link.free_flow_s for link in scenario.roads.links])
    # Only the end of a long link is metered. The part before it counts at free flow.
    far_steps = unmetered_steps(free_s, scenario.settings)
    earlier = np.maximum(np.arange(len(trace.times_s))[:, None] - far_steps, 0)
    far_cars = trace.link_entered - np.take_along_axis(trace.link_entered, earlier, axis=0)
    near_s = trace.link_vehicle_s - cumulative_trapezoid(far_cars, dx=step_s, axis=0, initial=0)
    flows = np.diff([near_s, trace.link_left], axis=1, prepend=0)
    vehicle_s, outflow = lfilter([constants.smoothing], [1, constants.smoothing - 1], flows, axis=1)
    far_s, prior = far_steps * step_s, constants.prior_veh
    prior_s = empty_times_s(scenario.roads) - far_s
    return np.maximum(free_s, far_s + (vehicle_s + prior * prior_s) / (outflow + prior))

"""The signal plans that the engine ran, where it shares assumed greens by the flows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dbl.engine import Evaluator
from dbl.scenario import Scenario


def as_timed(scenario: Scenario, plan: NDArray[np.bool_]) -> Scenario:
    """The scenario with the greens that the engine has under this plan."""
    if not scenario.settings.junctions:
        return scenario
    signals = Evaluator(scenario).trace(plan, scenario.settings.horizon_s).signals
    return replace(scenario, roads=replace(scenario.roads, signals=signals))

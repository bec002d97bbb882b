"""From the typed `network`, `demand` and `ltm` groups to a scenario."""

from typing import Any

from dbl.scenario import Scenario, Settings
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario


def build_scenario(
    network: Any, demand: Any, settings: Settings, objective: str = "in_vehicle"
) -> Scenario:
    from dataclasses import replace

    if isinstance(network, Grid) and isinstance(demand, UniformDemand):
        return replace(grid_scenario(network, demand, settings), objective=objective)
    raise NotImplementedError

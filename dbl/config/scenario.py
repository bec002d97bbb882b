"""From the typed `network`, `demand` and `ltm` groups to a scenario."""

from dataclasses import replace
from typing import Any

from dbl.scenario import Scenario, Settings
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario
from dbl.scenario.limits import check_size


def build_scenario(
    network: Any, demand: Any, settings: Settings, objective: str = "in_vehicle"
) -> Scenario:
    """Generate a grid, or import files. Any network takes any demand."""
    check_size(steps=settings.max_steps)
    if isinstance(network, Grid) and isinstance(demand, UniformDemand):
        return replace(grid_scenario(network, demand, settings), objective=objective)
    # The readers bring in SciPy, shapely and pyproj, which a grid does without.
    from dbl.config.importing import import_scenario

    return replace(import_scenario(network, demand, settings), objective=objective)

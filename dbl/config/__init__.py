"""From config files and overrides to typed options and scenarios."""

from dbl.config.loading import compose, load_scenario
from dbl.config.schema import typed

__all__ = ["compose", "load_scenario", "typed"]

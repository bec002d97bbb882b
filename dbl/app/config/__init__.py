"""From config files and overrides to typed options and scenarios."""

from dbl.app.config.loading import compose, load_scenario
from dbl.app.config.schema import typed

__all__ = ["compose", "load_scenario", "typed"]

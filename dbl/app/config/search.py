"""The config groups that say how to search, as one typed record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dbl.app.config.run import algo_name, noise_aware
from dbl.app.config.schema import typed

if TYPE_CHECKING:
    from dbl.evaluation.verdict.pruning import Pruning


@dataclass(frozen=True)
class SearchOptions:
    """`algo` holds the options of the algorithm called `name`. A `noise_aware` search meets fresh
    draws at every step.
    """

    name: str
    algo: Any
    pruning: "Pruning"
    noise_aware: bool

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "SearchOptions":
        algo, pruning = (typed(config[group], group) for group in ("algo", "prune"))
        return cls(algo_name(config), algo, pruning, noise_aware(config))

    @property
    def min_hours(self) -> float | None:
        """What a lane must save to stay in the plan. None: every lane stays."""
        return self.pruning.min_hours_for(self.name)

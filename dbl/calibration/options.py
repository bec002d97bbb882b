"""What calibration is told: the `fit` config group, and what the user said of the demand."""

from dataclasses import dataclass
from typing import NamedTuple

from dbl.errors import require_positive, require_range
from dbl.scenario import Settings


@dataclass(frozen=True)
class FitOptions:
    """The keys of conf/fit/default.yaml."""

    enabled: bool = True
    kept_out: float = 0.2
    seed: int = 0
    rounds: int = 4
    tolerance: float = 0.25
    max_delay_s: float = 180.0

    def __post_init__(self) -> None:
        require_range("fit.kept_out", self.kept_out, 0, 0.5)
        require_range("fit.seed", self.seed, 0)
        require_range("fit.rounds", self.rounds, 1, 100)
        require_positive("fit.tolerance", self.tolerance)
        require_positive("fit.max_delay_s", self.max_delay_s)

    def acts_on(self, settings: Settings) -> bool:
        """Only the model of junctions has a place for what is fitted."""
        return self.enabled and settings.junctions


class Freedom(NamedTuple):
    """Whether the demand's `total` was given, or its level is to come from counts (`counted`).

    A gravity model is drawn toward the flows that such streets usually carry. `usual` is then the
    studied hours' traffic as a share of the peak hour's.
    """

    total: bool = False
    counted: bool = False
    usual: float | None = None

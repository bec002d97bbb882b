"""What turns hours saved and lanes built into money."""

from collections.abc import Mapping
from dataclasses import dataclass

from dbl.errors import require_positive, require_range
from dbl.scenario.candidates import Candidate
from dbl.scenario.roads import Roads

MAX_PRICE = 1e15


@dataclass(frozen=True)
class Prices:
    """The money keys of the `case` config group. `placeholders` names those that nobody gave."""

    value_of_time: float
    bus_hour_cost: float
    parking_hour_cost: float
    cost_per_km: Mapping[str, float]
    cost_each: Mapping[str, float]
    upkeep_share: float
    life_years: float
    discount_rate: float
    currency: str = ""
    placeholders: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_positive("case.value_of_time", self.value_of_time)
        require_range("case.value_of_time", self.value_of_time, 1e-6, MAX_PRICE)
        for key in ("bus_hour_cost", "parking_hour_cost"):
            require_range(f"case.{key}", getattr(self, key), 0, MAX_PRICE)
        for key in ("cost_per_km", "cost_each"):
            for design, cost in getattr(self, key).items():
                require_range(f"case.{key}.{design}", cost, 0, MAX_PRICE)
        require_range("case.upkeep_share", self.upkeep_share, 0, 1)
        require_range("case.life_years", self.life_years, 1, 200)
        require_range("case.discount_rate", self.discount_rate, 0, 1)

    def cost_of(self, candidate: Candidate, roads: Roads) -> float:
        """To build it: its own cost, or else its design's. Priority costs by the approach."""
        design = candidate.design
        if candidate.cost is not None:
            return candidate.cost
        if design in self.cost_each:
            return self.cost_each[design] * (len(candidate.links) if design == "priority" else 1)
        return self.cost_per_km[design] * sum(candidate.lengths_m(roads)) / 1000

    @property
    def yearly_share(self) -> float:
        """What a year costs, as a share of the building cost: an annuity, and the upkeep."""
        rate, years = self.discount_rate, self.life_years
        annuity = rate / (1 - (1 + rate) ** -years) if rate > 1e-9 else 1 / years
        return annuity + self.upkeep_share

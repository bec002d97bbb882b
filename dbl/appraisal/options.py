"""The `case` config group, and the year that it describes."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from dbl.errors import InputError, require, require_choice, require_range
from dbl.inputs.tables.clock import service_window
from dbl.pipeline.periods import PeriodOptions, in_period, period_scenario
from dbl.scenario import Period, Prices, Scenario, Year
from dbl.scenario.scenario import MEASURES

MAX_PERIODS = 12
# Round figures with no source, for the keys that are left at null.
PLACEHOLDERS: dict[str, float] = {
    "value_of_time": 15,
    "bus_hour_cost": 100,
    "parking_hour_cost": 1,
    "cost_per_km.take": 200_000,
    "cost_per_km.setback": 200_000,
    "cost_per_km.kerb": 400_000,
    "cost_per_km.remove": 50_000,
    "cost_each.gate": 50_000,
    "cost_each.priority": 20_000,
    "upkeep_share": 0.03,
    "life_years": 15,
    "discount_rate": 0.04,
    "days": 250,
    "hours": 2,
}


@dataclass(frozen=True)
class CostPerKm:
    take: float | None = None
    setback: float | None = None
    kerb: float | None = None
    remove: float | None = None


@dataclass(frozen=True)
class CostEach:
    gate: float | None = None
    priority: float | None = None


@dataclass(frozen=True)
class CaseOptions:
    """The keys of conf/case/default.yaml."""

    enabled: bool | None = None
    traced_draws: int = 16
    measure: str = "logsum"
    currency: str = ""
    value_of_time: float | None = None
    bus_hour_cost: float | None = None
    parking_hour_cost: float | None = None
    cost_per_km: CostPerKm = field(default_factory=CostPerKm)
    cost_each: CostEach = field(default_factory=CostEach)
    upkeep_share: float | None = None
    life_years: float | None = None
    discount_rate: float | None = None
    days: float | None = None
    hours: float | None = None
    peak_only: bool | tuple[str, ...] = False
    periods: dict[str, PeriodOptions] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_range("case.traced_draws", self.traced_draws, 2, 1000)
        require_choice("case.measure", self.measure, MEASURES)
        require(len(self.currency) <= 12, "case.currency is a short label, such as EUR")
        require_range("case.days", self.value("days"), 1, 366)
        require_range("case.hours", self.value("hours"), 0.01, 24)
        require(len(self.periods) <= MAX_PERIODS, f"case.periods can hold {MAX_PERIODS} at most")
        for name, period in self.periods.items():
            period.check(f"case.periods.{name}")
        day = self.value("hours") + sum(period.hours for period in self.periods.values())
        require(day <= 24, f"case.hours and those of case.periods make a day of {day:g} hours")
        self.prices()

    def given(self, key: str) -> float | None:
        group, _, design = key.partition(".")
        return getattr(getattr(self, group), design) if design else getattr(self, key)

    def value(self, key: str) -> float:
        return float(PLACEHOLDERS[key] if (own := self.given(key)) is None else own)

    @property
    def counted(self) -> dict[str, PeriodOptions]:
        return {name: period for name, period in self.periods.items() if period.hours}

    def prices(self) -> Prices:
        def by_design(group: str) -> dict[str, float]:
            return {name: self.value(f"{group}.{name}") for name in vars(getattr(self, group))}

        return Prices(
            self.value("value_of_time"),
            self.value("bus_hour_cost"),
            self.value("parking_hour_cost"),
            by_design("cost_per_km"),
            by_design("cost_each"),
            self.value("upkeep_share"),
            self.value("life_years"),
            self.value("discount_rate"),
            self.currency,
            tuple(key for key in PLACEHOLDERS if self.given(key) is None),
        )

    def year(
        self, studied: Scenario, jam_share: float, network: Any = None, demand: Any = None
    ) -> Year:
        """`network` and `demand` are the options that `studied` was imported with, if any."""
        self._refuse_overlaps(network)
        ids = {candidate.id for candidate in studied.candidates}
        for name in () if isinstance(self.peak_only, bool) else self.peak_only:
            require(name in ids, f"case.peak_only: no candidate has the id {name!r}")
        peak_only, days, others = self.peak_only, self.value("days"), []
        for name, period in self.counted.items():
            try:
                scenario = period_scenario(studied, period, network, demand)
            except InputError as error:
                key = f"case.periods.{name}"
                raise InputError(f"{key}: {in_period(str(error), key)}") from None
            others.append(Period(name, scenario, period.hours * days, period.peak))
        hours = self.value("hours") * days
        return Year(self.prices(), hours, tuple(others), peak_only, self.measure, jam_share)

    def _refuse_overlaps(self, network: Any) -> None:
        windows = {f"case.periods.{name}": each.window_s for name, each in self.counted.items()}
        if hasattr(network, "start"):
            windows["network.start to network.end"] = service_window(network.start, network.end)
        for (one, a), (other, b) in combinations(windows.items(), 2):
            apart = a[1] <= b[0] or b[1] <= a[0]
            require(apart, f"{one} overlaps {other}, so those hours would count twice")

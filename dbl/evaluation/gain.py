"""What one plan saves over another, draw by draw, and whether that shows a gain."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from dbl.engine.results import Outcome, counted_gain
from dbl.evaluation.draws import JAM_SHARE
from dbl.evaluation.effects.travellers import bus_hours, car_hours

# A mean, and the ends of its 95% confidence interval.
Interval = tuple[float, float, float]

# To pay, a plan must gain on at least this share of the draws.
LEAST_CHANCE = 0.8


def window_hours(outcome: Outcome) -> float:
    """The objective, without the penalty that the one-day search puts on gridlock."""
    return outcome.objective - outcome.gridlock * (outcome.car_trips + outcome.bus_trips)


def unpriced(outcome: Outcome) -> Outcome:
    """The outcome with only the window's travel time in its objective."""
    return replace(outcome, objective=outcome.objective - outcome.priced_hours, priced_hours=0.0)


def hours_gained(before: Outcome, after: Outcome, jam_share: float = JAM_SHARE) -> float:
    """The hours saved on one draw, as they count. Gridlock spares a plan none of its costs."""
    priced = before.priced_hours - after.priced_hours
    saved = window_hours(before) - window_hours(after) - priced
    return counted_gain(before, after, saved, jam_share) + priced


def mean_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    """Every figure's mean. `gridlock` is then the share of the outcomes that have it."""
    return Outcome(*np.mean([astuple(outcome) for outcome in outcomes], axis=0).tolist())


def mean_beside(today: Sequence[Outcome], outcomes: Sequence[Outcome]) -> Outcome:
    """The mean outcome, in which a draw's trip times count by the trips made on it `today`."""

    def per_trip(mode: str) -> float:
        trips = [getattr(each, f"{mode}_trips") for each in today]
        seconds = [getattr(each, f"{mode}_trip_seconds") for each in outcomes]
        return float(np.average(seconds, weights=trips if any(trips) else None))

    mean = mean_outcome(outcomes)
    return replace(mean, car_trip_seconds=per_trip("car"), bus_trip_seconds=per_trip("bus"))


def mean_with_interval(values: Sequence[float]) -> Interval:
    # Imported here, since SciPy is slow to load and a single evaluation does without.
    from dbl.evaluation.statistics import mean_interval

    return float(np.mean(values)), *mean_interval(values)


@dataclass(frozen=True)
class Gain:
    """Hours saved over another plan, on each of some draws.

    `jams` counts the draws on which this plan gridlocks, and `new_jams` those where only it does.
    `rider_hours` and `driver_hours` are the mean hours saved, for as many trips as are made
    without the plan. `diverted_cars_per_hour` is the mean number of cars that change route.
    """

    hours: tuple[float, ...]
    draws: int
    jams: int = 0
    new_jams: int = 0
    rider_hours: float | None = None
    driver_hours: float | None = None
    diverted_cars_per_hour: float = 0.0

    @classmethod
    def between(
        cls, before: Sequence[Outcome], after: Sequence[Outcome], jam_share: float = JAM_SHARE
    ) -> "Gain":
        pairs = list(zip(before, after, strict=True))
        count = max(len(pairs), 1)
        return cls(
            tuple(hours_gained(a, b, jam_share) for a, b in pairs),
            draws=len(pairs),
            jams=sum(b.gridlock for b in after),
            new_jams=sum(b.gridlock and not a.gridlock for a, b in pairs),
            rider_hours=sum(bus_hours(a, a) - bus_hours(b, a) for a, b in pairs) / count,
            driver_hours=sum(car_hours(a, a) - car_hours(b, a) for a, b in pairs) / count,
            diverted_cars_per_hour=sum(b.diverted_cars_per_hour for b in after) / count,
        )

    @property
    def wins(self) -> int:
        return sum(hours > 0 for hours in self.hours)

    @property
    def chance(self) -> float:
        """The share of the draws on which there is a gain."""
        return self.wins / self.draws

    @property
    def mean(self) -> float:
        return float(np.mean(self.hours))

    @property
    def range(self) -> tuple[float, float]:
        """The 10th and 90th percentiles. Unlike the interval, more draws do not narrow them."""
        low, high = np.percentile(self.hours, (10, 90)).tolist()
        return low, high

    @property
    def interval(self) -> Interval | None:
        """The mean, and a 95% interval for it. None with under two draws."""
        return mean_with_interval(self.hours) if len(self.hours) > 1 else None

    @property
    def mean_is_positive(self) -> bool:
        """Whether the whole interval of the mean lies above zero."""
        interval = self.interval
        return interval is not None and interval[1] > 0

    @property
    def verdict(self) -> str:
        """`pays` if a gain is likely and its mean is clear, `unproven` if the mean is above zero,
        or else `none`.
        """
        if self.mean_is_positive and self.chance >= LEAST_CHANCE:
            return "pays"
        return "unproven" if len(self.hours) > 1 and self.mean > 0 else "none"

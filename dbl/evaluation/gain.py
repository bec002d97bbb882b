"""What one plan saves over another, draw by draw, and the interval of its mean."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace

import numpy as np

from dbl.engine.results import Outcome, counted_gain
from dbl.evaluation.draws import JAM_SHARE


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


def mean_with_interval(values: Sequence[float]) -> tuple[float, float, float]:
    # Imported here, since SciPy is slow to load and a single evaluation does without.
    from dbl.evaluation.statistics import mean_interval

    return float(np.mean(values)), *mean_interval(values)


def verdict_of(interval: Sequence[float]) -> str:
    """`pays` if the interval is above zero, `unproven` if only the mean is, or else `none`."""
    mean, low, _ = interval
    return "pays" if low > 0 else "unproven" if mean > 0 else "none"


@dataclass(frozen=True)
class Gain:
    """Hours saved over another plan, on each of some draws that no search saw.

    `jams` counts the draws on which this plan gridlocks, and `new_jams` those where only it does.
    """

    hours: tuple[float, ...]
    draws: int
    jams: int
    new_jams: int

    @classmethod
    def between(
        cls, before: list[Outcome], after: list[Outcome], jam_share: float = JAM_SHARE
    ) -> "Gain":
        pairs = list(zip(before, after, strict=True))
        return cls(
            tuple(hours_gained(a, b, jam_share) for a, b in pairs),
            draws=len(pairs),
            jams=sum(b.gridlock for b in after),
            new_jams=sum(b.gridlock and not a.gridlock for a, b in pairs),
        )

    @property
    def wins(self) -> int:
        return sum(hours > 0 for hours in self.hours)

    @property
    def mean(self) -> float:
        return float(np.mean(self.hours))

    @property
    def interval(self) -> tuple[float, float, float] | None:
        """The mean, and a 95% interval for it. None with under two draws."""
        return mean_with_interval(self.hours) if len(self.hours) > 1 else None

    @property
    def verdict(self) -> str:
        return verdict_of(self.interval or (0.0, 0.0, 0.0))

    def summary(self) -> dict[str, object]:
        names = ("mean_hours", "low_hours", "high_hours")
        return dict(zip(names, self.interval or (None,) * 3, strict=True)) | asdict(self)

    def sentence(self, subject: str = "the plan") -> str:
        draws = f"{self.draws} draws that no search saw"
        if self.interval is None:
            return f"No gain can be stated for {draws}."
        mean, low, high = self.interval
        verb = "saves"
        if mean < 0:
            verb, mean, low, high = "costs", -mean, -high, -low
        spec = ",.2f" if max(abs(low), high) < 2 else ",.1f"
        text = (
            f"On {draws}, {subject} {verb} {mean:{spec}} h on average "
            f"(95% interval {low:{spec}} to {high:{spec}} h) and helps on {self.wins}."
        )
        if self.jams:
            own = f", and itself causes {self.new_jams} of those" if self.new_jams else ""
            text += f" It is credited with no gain on the {self.jams} that gridlock{own}."
        return text

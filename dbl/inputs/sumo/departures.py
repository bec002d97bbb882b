"""When a vehicle, a person or a flow of them departs."""

import math
import re
from typing import NamedTuple

from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.elements import Item, to_number
from dbl.inputs.tables.clock import DAY_S

_RANDOM = re.compile(r"exp\((.*)\)")
_RATES = {"vehsPerHour": 3600, "personsPerHour": 3600, "perHour": 3600, "probability": 1}


class Departures(NamedTuple):
    """Vehicles spread evenly from `begin_s` up to `end_s`; a single one has no such span.

    If they are `regular`, the first leaves at `begin_s` and the rest at equal intervals.
    Otherwise they leave at random, and `vehicles` is their mean number.
    """

    begin_s: float
    end_s: float
    vehicles: float
    id: str
    regular: bool = False

    @property
    def interval_s(self) -> float:
        return (self.end_s - self.begin_s) / self.vehicles

    @property
    def last_s(self) -> float:
        return self.end_s - (self.interval_s if self.regular else 0.0)

    def later(self, by_s: float) -> "Departures":
        return Departures(self.begin_s + by_s, self.end_s + by_s, *self[2:])

    def times(self, share: float) -> "Departures":
        """The share of them that chance gives one member of a distribution."""
        return self if share == 1 else Departures(*self[:2], self.vehicles * share, self.id)

    def within(self, from_s: float, to_s: float) -> "Departures | None":
        """Those that leave from one time up to another, if any do."""
        if not self.vehicles or self.end_s < from_s or self.begin_s >= to_s:
            return None
        if from_s <= self.begin_s and self.end_s <= to_s:
            return self
        every_s = self.interval_s
        first = max(from_s - self.begin_s, 0.0) / every_s
        last = min((to_s - self.begin_s) / every_s, self.vehicles)
        if self.regular:
            first, last = math.ceil(first - 1e-6), math.ceil(last - 1e-6)
        times_s = (self.begin_s + first * every_s, self.begin_s + last * every_s)
        return Departures(*times_s, last - first, *self[3:]) if last > first else None


def is_flow(item: Item) -> bool:
    return item.tag in ("flow", "personFlow")


def is_triggered(item: Item) -> bool:
    """Whether it waits for a rider, a load or another vehicle, and has no time of its own."""
    return item.get("begin" if is_flow(item) else "depart").lower().endswith(("triggered", "split"))


def first_departure_s(item: Item, config: Config) -> float:
    key = "begin" if is_flow(item) else "depart"
    if item.get(key) in ("now", "begin"):
        return config.begin_s
    return _timed(item, key).seconds(key, config.begin_s) if is_flow(item) else item.seconds(key)


def read_departures(item: Item, config: Config, scale: float) -> Departures:
    """`scale` multiplies their number, and leaves the time over which they depart."""
    begin_s, name = first_departure_s(item, config), item.get("id")
    if not is_flow(item):
        return Departures(begin_s, begin_s, scale, name, scale.is_integer())
    last_s = config.end_s if config.end_s < math.inf else begin_s + DAY_S
    end_s = _timed(item, "end").seconds("end", max(last_s, begin_s))
    if end_s < begin_s:
        raise item.error("it ends before it begins")
    rate, number = _rate(item), item.number("number", math.inf)
    if rate is None:
        rate = number / (end_s - begin_s) if end_s > begin_s else math.inf
    elif number == math.inf or "end" in _timed(item, "end"):
        number = min(number, rate * (end_s - begin_s))
    vehicles = number * scale
    if not vehicles * rate > 0:
        return Departures(begin_s, begin_s, 0.0, name)
    regular = "probability" not in item and not _RANDOM.fullmatch(item.get("period"))
    if regular:
        # The first leaves at once, and SUMO scales the number that would leave without a scale.
        scaled = math.floor(math.ceil(number - 1e-6) * scale + 0.5)
        vehicles = min(scaled, math.floor(vehicles + 1e-6) + 1)
    return Departures(begin_s, begin_s + vehicles / rate / scale, vehicles, name, regular)


def _timed(flow: Item, key: str) -> Item:
    """A flow takes a time that it does not state from the interval around it."""
    return flow.parent if flow.parent and key not in flow else flow


def _rate(flow: Item) -> float | None:
    """Vehicles a second, unless the flow gives only their number."""
    if random := _RANDOM.fullmatch(flow.get("period")):
        if not to_number(random[1]) > 0:
            raise flow.error("period=exp(...) needs a rate above 0")
        return to_number(random[1])
    if "period" in flow:
        period_s = flow.seconds("period")
        if period_s < 0 or (period_s < 1e-6 and "number" not in flow):
            raise flow.error("period must be above 0, or 0 with a number")
        return 1 / period_s if period_s >= 1e-6 else math.inf
    for key, unit_s in _RATES.items():
        if key in flow:
            return flow.number(key) / unit_s
    if "number" not in flow:
        raise flow.error("it needs number, period, vehsPerHour or probability")
    return None

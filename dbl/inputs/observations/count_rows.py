"""How the rows of a count add up, where some are missing and a counter may be down."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dbl.inputs.observations.count_sites import Links

# A counter is down if it gives 0 for this long, while at least this many vehicles were due.
# A red light empties a road for less time, and chance does so once in three million.
_OUTAGE_S, _OUTAGE_VEHICLES = 300, 15


class Part(NamedTuple):
    """The traffic that a row counts. A blank lane or class stands for all."""

    direction: str
    lane: str
    vehicle_class: str


class Slot(NamedTuple):
    """An interval of a day. `other_kind` is a weekend in a weekday's study, or the reverse."""

    day: Hashable
    other_kind: bool
    start_s: float
    length_s: float


class Row(NamedTuple):
    """A `filled` row is a 0 that the table leaves out. Its `row` is another of that interval."""

    row: int
    place: Hashable
    links: Links
    onto: Links
    part: Part
    slot: Slot
    rate: float  # Vehicles an hour, or NaN for a blank
    within_s: float
    filled: bool = False

    @property
    def counter(self) -> Hashable:
        """What the counter stands across. It counts every class and turn there, or else none."""
        return self.place, self.links, self.part.direction, self.part.lane


def with_zeros(rows: Sequence[Row]) -> list[Row]:
    """Exports write no row for a class or a turn that did not come. Blank rows are left out.

    In an interval, a class is 0 if one that it is counted with elsewhere has a row. So is a turn,
    on a day on which it is counted.
    """
    slots: dict[tuple[Hashable, Slot], list[Row]] = defaultdict(list)
    for each in rows:
        if each.part.vehicle_class or each.onto:
            slots[each.counter, each.slot].append(each)
    companions: dict[Hashable, dict[tuple[Links, str], None]] = defaultdict(dict)
    turns = set()
    for (counter, slot), own in slots.items():
        kinds = dict.fromkeys((each.onto, each.part.vehicle_class) for each in own)
        for kind in kinds:
            companions[counter, kind] |= kinds
            turns.add((counter, slot.day, kind[0]))
    found = [each for each in rows if not math.isnan(each.rate)]
    for (counter, slot), own in slots.items():
        given = {(each.onto, each.part.vehicle_class) for each in own}
        for each in own:
            for onto, name in (
                ()
                if math.isnan(each.rate)
                else companions[counter, (each.onto, each.part.vehicle_class)]
            ):
                # A total is never 0 because one of its parts has a row.
                alike = (bool(onto), bool(name)) == (bool(each.onto), bool(each.part.vehicle_class))
                if alike and (onto, name) not in given and (counter, slot.day, onto) in turns:
                    given.add((onto, name))
                    part = each.part._replace(vehicle_class=name)
                    found.append(each._replace(onto=onto, part=part, rate=0.0, filled=True))
    return found


def without_outages(rows: Sequence[Row]) -> tuple[list[Row], int]:
    """Leave out the intervals in which a counter was down, and say how many they are."""
    rates: dict[Hashable, dict[Slot, float]] = defaultdict(lambda: defaultdict(float))
    for each in rows:
        rates[each.counter, each.slot.other_kind][each.slot] += each.rate
    down = set()
    for key, own in rates.items():
        if all(own.values()):
            continue
        total = sum(own.values())
        slots = sorted(own.items(), key=lambda each: (str(each[0].day), each[0].start_s))
        for (_, empty), group in groupby(slots, lambda each: (each[0].day, not each[1])):
            run = [slot for slot, _ in group]
            length_s = sum(slot.length_s for slot in run)
            due = total / max(len(slots) - len(run), 1) * length_s / 3600
            if empty and length_s >= _OUTAGE_S and due >= _OUTAGE_VEHICLES:
                down |= {(key, slot) for slot in run}
    kept = [each for each in rows if ((each.counter, each.slot.other_kind), each.slot) not in down]
    return kept, len(down)


def vehicles_per_hour(rows: Sequence[Row]) -> float:
    """The sum of each part's mean over time. A total stands for the parts that it covers.

    Days are averaged interval by interval, so that a gap on one day does not tilt the mean.
    """
    rates: dict[Part, dict[tuple[float, float], list[float]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for each in rows:
        rates[each.part][each.slot.start_s, each.within_s].append(each.rate)

    def mean(part: Part) -> float:
        return fmean(map(fmean, rates[part].values()), [within_s for _, within_s in rates[part]])

    # Each level is one breakdown of the same traffic, so the coarsest is enough.
    def detail(part: Part) -> tuple[bool, bool]:
        return bool(part.vehicle_class), bool(part.lane)

    directions = {part.direction for part in rates}
    kept = []
    for direction in {""} & directions or sorted(directions):
        own = [part for part in rates if part.direction == direction]
        kept += [part for part in own if detail(part) == min(map(detail, own))]
    return sum(map(mean, kept))


def days_and_spread(rows: Sequence[Row]) -> tuple[int, float]:
    """The number of days, and the standard deviation of those on which every part was counted."""
    days: dict[Hashable, list[Row]] = defaultdict(list)
    for each in rows:
        days[each.slot.day].append(each)
    parts = {each.part for each in rows}
    whole = [vehicles_per_hour(own) for own in days.values() if {e.part for e in own} == parts]
    return len(days), float(np.std(whole, ddof=1)) if len(whole) > 1 else 0.0

"""Where most time is lost: single stretches, which are hot spots, and corridors of several."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from dbl.observed.courses import Pair
from dbl.observed.segments import SHORTEST_M, Segments

MOST_RANKED = 100
# A stretch with fewer observed buses is not ranked, unless half of all stretches have fewer.
FEWEST_BUSES = 10
# Riders' hours rank if loads are known for this share of the buses.
_LOADED_SHARE = 0.8
# A corridor goes on while the next stretch loses at least this share of its own hours per km.
_ONWARD_SHARE = 0.5
# Where no length is known, every stretch is taken to be this long in the ranking.
_USUAL_M = 400.0


@dataclass(frozen=True)
class Ranking:
    """Each frame has a row for a place, the worst first. `measure` is the column that ranks.

    A row has its `stops`, its hours lost in a day, and the figures of its `period` of most delay.
    """

    hot_spots: pd.DataFrame
    corridors: pd.DataFrame
    measure: str


def rank(segments: Segments, corridor_m: float) -> Ranking:
    stretches = segments.stretches
    rated = stretches[stretches.bus_hours.notna()]
    loaded = rated.buses[rated.rider_hours.notna()].sum() >= _LOADED_SHARE * rated.buses.sum()
    measure = "rider_hours" if loaded and len(rated) else "bus_hours"
    # A stretch with no load of its own ranks as if its buses carried the usual one.
    hours = rated[measure].fillna(rated.bus_hours * segments.cells.load.mean())
    hours = hours[rated.buses >= min(FEWEST_BUSES, rated.buses.median())]
    metres = stretches.length_m.fillna(stretches.length_m.median()).fillna(_USUAL_M)
    per_m = (hours / metres.clip(lower=SHORTEST_M)).dropna().sort_values(ascending=False)
    spots = [list(pair) for pair in per_m[per_m > 0].index[:MOST_RANKED]]
    courses = [stops for own in segments.courses.values() for stops in own]
    corridors = _corridors(courses, hours.to_dict(), metres.to_dict(), corridor_m)
    return Ranking(_described(spots, segments), _described(corridors, segments), measure)


def _corridors(
    courses: list[list[int]], hours: dict[Pair, float], metres: dict[Pair, float], least_m: float
) -> list[list[int]]:
    """Take the worst `least_m` of any course, lengthen it while the delay goes on, and repeat.

    A corridor has two stretches or more, and shares none with another.
    """
    seeds = []
    for stops in courses:
        pairs = list(pairwise(stops))
        lost = np.cumsum([0, *(hours.get(pair, 0) for pair in pairs)])
        along_m = np.cumsum([0, *(metres[pair] for pair in pairs)])
        ends = np.searchsorted(along_m, along_m + min(least_m, along_m[-1]) - 1e-6)
        for start, end in enumerate(np.maximum(ends, np.arange(len(ends)) + 2).tolist()):
            if end < len(stops) and lost[end] > lost[start]:
                rate = (lost[end] - lost[start]) / (along_m[end] - along_m[start])
                seeds.append((rate, pairs, start, end))
    taken: set[Pair] = set()
    found: list[list[Pair]] = []
    for rate, pairs, start, end in sorted(seeds, key=lambda seed: -seed[0]):
        if taken.intersection(pairs[start:end]) or len(found) == MOST_RANKED:
            continue
        onward = [
            p not in taken and hours.get(p, 0) >= _ONWARD_SHARE * rate * metres[p] for p in pairs
        ]
        while start > 0 and onward[start - 1]:
            start -= 1
        while end < len(pairs) and onward[end]:
            end += 1
        taken.update(pairs[start:end])
        found.append(pairs[start:end])
    found.sort(key=lambda own: -sum(hours.get(p, 0) for p in own) / sum(metres[p] for p in own))
    return [[own[0][0], *(last for _, last in own)] for own in found]


def _described(places: list[list[int]], segments: Segments) -> pd.DataFrame:
    parts = pd.DataFrame(
        [(n, *pair) for n, stops in enumerate(places) for pair in pairwise(stops)],
        columns=["place", "first", "last"],
        dtype=int,
    ).set_index(["first", "last"])
    own = parts.join(segments.stretches).groupby("place")
    rows = (
        own[["length_m", "bus_hours", "rider_hours"]]
        .sum(min_count=1)
        .assign(
            stops=places,
            services=own.services.agg(lambda each: tuple(sorted(set().union(*each)))),
            buses=own.buses.min(),
            buses_per_day=own.buses_per_day.max(),
        )
    )
    for key in ("bus_hours", "rider_hours"):
        rows[f"{key}_per_km"] = 1000 * rows[key] / rows.length_m.clip(lower=SHORTEST_M)
    cells = parts.reset_index().merge(segments.cells.drop(columns="length_m").reset_index())
    cells = cells.join(segments.stretches.length_m, on=["first", "last"])
    cells["hours"] = cells.length_m / 1000 / cells.speed_km_h
    cells["length_m"] = cells.length_m.where(cells.hours.notna())
    sums = cells.groupby(["place", "period"])[["delay_s", "length_m", "hours"]].sum(min_count=1)
    worst = sums.reset_index("period").sort_values("delay_s").groupby("place").last()
    speed_km_h = worst.length_m / 1000 / worst.hours
    return rows.assign(period=worst.period, delay_s=worst.delay_s, speed_km_h=speed_km_h)

"""Traffic counts: rows by lane, class, direction and interval, added up to vehicles an hour."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.geometry.geo import is_gis_file, read_features
from dbl.inputs.observations.count_sites import (
    COUNT_RADIUS_M,
    SITE_ALIASES,
    Links,
    Site,
    with_places,
)
from dbl.inputs.observations.edge_data import read_edge_data
from dbl.inputs.observations.periods import (
    PEAK,
    PERIOD_ALIASES,
    by_interval,
    interval_columns,
    read_periods,
    weigh,
)
from dbl.inputs.observations.turns import TURN_ALIASES, read_turn_sites
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import letters, reading
from dbl.scenario import Flow, Note, Roads

__all__ = ["COUNT_RADIUS_M", "Count", "as_flows", "counts_in", "read_counts"]

_RATES = ("vehicles_per_hour", "veh_per_hour", "veh_h", "vph")
COUNT_ALIASES = {
    **SITE_ALIASES,
    **PERIOD_ALIASES,
    "count": (*_RATES, "volume", "flow", "vehicles", "all_motor_vehicles"),
    "lane": ("lane_id", "lane_no", "lane_num", "lane_number"),
    "vehicle_class": ("vehicle_type", "class", "mode"),
    "name": ("nome_via",),
    "counter": ("counter_id", "detector_id", "detector", "sensor_id", "codice_spira"),
    **TURN_ALIASES,
}
_TOTALS = frozenset({"", "all", "total", "sum"})
_NOT_MOTOR = re.compile(r"(bi|pedal.?)?cycl|bike|ped|walk|foot")
# No lane carries more. A link's lane count may be a guess, so two more lanes are allowed for.
_LANE_VEH_H, _SPARE_LANES = 2400, 2
# A road that usually carries this many is not empty by chance.
_NEVER_EMPTY_VEH_H = 30


class Count(NamedTuple):
    """Vehicles an hour, summed over `links`, as `dbl.scenario.Flow` holds them."""

    name: str
    links: tuple[int, ...]
    vehicles_per_hour: float
    onto: Links = ()
    days: int = 1
    spread: float = 0.0


class _Part(NamedTuple):
    """The traffic that a row counts. A blank lane or class stands for all."""

    direction: str
    lane: str
    vehicle_class: str


def read_counts(
    path: Path, roads: Roads, window_s: tuple[int, int] = PEAK, day: date | None = None
) -> tuple[list[Count], list[Note]]:
    """A table of counts, with a row or a column for each interval, or SUMO's edgeData."""
    if path.suffix.lower() == ".xml":
        table, _, notes = read_edge_data(path, roads)
        counts, found = counts_in(table, roads, window_s, day)
        return counts, [*notes, *found]
    if is_gis_file(path):
        table, places = read_features(path, aliases=COUNT_ALIASES, lonlat=False)
        return counts_in(with_places(table, places), roads, window_s, day)
    with reading():
        wide = interval_columns(read_table(path, aliases=COUNT_ALIASES))
    table = read_table(path, () if wide else ("count",), aliases=COUNT_ALIASES)
    return counts_in(table, roads, window_s, day)


def counts_in(
    table: Table, roads: Roads, window_s: tuple[int, int], day: date | None
) -> tuple[list[Count], list[Note]]:
    path, sites = Path(table.name), read_turn_sites(table, roads)
    if "counter" in table.columns:
        named = zip(sites, table.text("counter"), strict=True)
        sites = [site._replace(place=(site.place, counter)) for site, counter in named]
    if wide := interval_columns(table):
        table, sites = by_interval(table, "count"), sites * len(wide)
    require("count" in table, f"{path}: there is no column count")
    lanes, classes = (
        ["" if text.lower() in _TOTALS else text.lower() for text in table.text(key)]
        for key in ("lane", "vehicle_class")
    )
    parts = list(map(_Part, (site.direction for site in sites), lanes, classes))
    periods = read_periods(table, [site.place for site in sites])
    series = [(s.place, s.links, s.onto, part) for s, part in zip(sites, parts, strict=True)]
    if clash := periods.clash([key if key[1] else row for row, key in enumerate(series)]):
        raise table.error(
            clash[1],
            f"this place already has a row on line {table.lines[clash[0]]}: add the rows up, or "
            "tell them apart in a column lane, direction, vehicle_class, start or date",
        )
    weights, notes = weigh(periods, table, window_s, day)
    # A counter that was down leaves an interval blank.
    rates = table.numbers("count", None if np.isnan(periods.start_s).all() else np.nan, low=0)
    if letters(table.labels["count"].lower()) not in map(letters, _RATES):
        rates = rates * 3600 / np.nan_to_num(periods.length_s, nan=3600)
    placed = np.array([bool(site.links) for site in sites], bool)
    motor = np.array([not _NOT_MOTOR.match(name) for name in classes], bool)
    for what, left_out in (
        ("on no road open to cars", ~placed),
        ("of cycles and people on foot", ~motor),
        ("that are blank", np.isnan(rates) & (weights > 0)),
    ):
        if left_out.any():
            notes.append(Note("dropped", f"Counts in {path.name} {what}: {left_out.sum():,}."))
    rows: dict[tuple[Links, Links], list[int]] = defaultdict(list)
    for row in np.flatnonzero(placed & motor & (weights > 0) & ~np.isnan(rates)).tolist():
        rows[sites[row].links, sites[row].onto].append(row)
    names = table.text("name")
    counts, dead_days = [], 0

    def total(own: list[int]) -> float:
        return _total([parts[row] for row in own], rates[own], weights[own])

    for (links, onto), own in rows.items():
        days: dict[str, list[int]] = defaultdict(list)
        for row in own:
            days[periods.days[row]].append(row)
        totals = {label: total(of_day) for label, of_day in days.items()}
        if np.median([*totals.values()]) >= _NEVER_EMPTY_VEH_H:
            dead_days += sum(not each for each in totals.values())
            own = [row for row in own if totals[periods.days[row]]]
            days = {label: of_day for label, of_day in days.items() if totals[label]}
        # A day on which a lane's counter was down would pass for a quiet one.
        counted_parts = {parts[row] for row in own}
        whole = [
            totals[d] for d, of_day in days.items() if {parts[r] for r in of_day} == counted_parts
        ]
        spread = float(np.std(whole, ddof=1)) if len(whole) > 1 else 0.0
        _check_size(table, own[0], total(own), sum(roads.links[link].lanes for link in links))
        name = names[own[0]] or f"line {table.lines[own[0]]}"
        counts.append(Count(name, links, total(own), onto, len(days), spread))
    if dead_days:
        text = f"Days in {path.name} on which a busy road's counter gave 0: {dead_days:,}."
        notes.append(Note("dropped", text))
    require(
        any(count.vehicles_per_hour for count in counts),
        f"{path} has no count above 0 on a road of the network that is open to cars",
    )
    return counts, [*table.notes, *notes, *_notes(table, roads, rows, sites, parts)]


def as_flows(counts: Sequence[Count], earlier: Sequence[Flow] = ()) -> tuple[Flow, ...]:
    """A place that several files count gets their mean, by days, and their pooled spread."""
    flows = {(flow.links, flow.onto): flow for flow in earlier}
    for count in counts:
        new = Flow(**count._asdict())
        if old := flows.get((new.links, new.onto)):
            days = old.days + new.days
            mean = sum(each.days * each.vehicles_per_hour for each in (old, new)) / days
            squares = sum(
                (each.days - 1) * each.spread**2 + each.days * (each.vehicles_per_hour - mean) ** 2
                for each in (old, new)
            )
            spread = math.sqrt(squares / (days - 1))
            new = replace(old, vehicles_per_hour=mean, days=days, spread=spread)
        flows[new.links, new.onto] = new
    return tuple(flows.values())


def _total(parts: list[_Part], rates: Floats, weights: Floats) -> float:
    """The sum of each part's mean over time. A total stands for the parts that it covers."""
    sums: dict[_Part, Floats] = defaultdict(lambda: np.zeros(2))
    for part, rate, weight in zip(parts, rates, weights, strict=True):
        sums[part] += (rate * weight, weight)

    # Each level is one breakdown of the same traffic, so the coarsest is enough.
    def detail(part: _Part) -> tuple[bool, bool]:
        return bool(part.vehicle_class), bool(part.lane)

    directions = {part.direction for part in sums}
    kept = []
    for direction in {""} & directions or sorted(directions):
        own = [part for part in sums if part.direction == direction]
        kept += [part for part in own if detail(part) == min(map(detail, own))]
    return float(sum(sums[part][0] / sums[part][1] for part in kept))


def _check_size(table: Table, row: int, vehicles_per_hour: float, lanes: int) -> None:
    if not vehicles_per_hour <= _LANE_VEH_H * (lanes + _SPARE_LANES):
        raise table.error(
            row,
            f"{vehicles_per_hour:,.0f} vehicles an hour cannot pass on {counted(lanes, 'lane')}. "
            "If it is a day's traffic (AADT), give the hour's, which is often about a tenth",
        )


def _notes(
    table: Table,
    roads: Roads,
    rows: dict[tuple[Links, Links], list[int]],
    sites: list[Site],
    parts: list[_Part],
) -> list[Note]:
    name, notes = Path(table.name).name, []
    if (used := sum(map(len, rows.values()))) > len(rows):
        notes.append(
            Note("read", f"{name}: {used:,} rows add up to {counted(len(rows), 'count')}.")
        )
    crowded, partial = [], []
    for (links, onto), own in rows.items():
        places = {(sites[row].place, parts[row]) for row in own}
        if len(places) > len({part for _, part in places}):
            crowded.append(own[0])
        lanes = {parts[row][:2] for row in own}
        short = not onto and len(lanes) < sum(roads.links[k].lanes for k in links)
        if short and all(lane for _, lane in lanes):
            partial.append(own[0])
    for found, what in (
        (crowded, "several counters, which are averaged (a column lane makes them add)"),
        (partial, "fewer lanes counted than cars have"),
    ):
        if found:
            text = (
                f"Links in {name} with {what}: {len(found):,}, as on line {table.lines[found[0]]}."
            )
            notes.append(Note("caveat", text))
    return notes

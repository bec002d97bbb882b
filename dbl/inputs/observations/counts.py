"""Traffic counts: rows by lane, class, direction and interval, added up to vehicles an hour."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dbl.errors import require
from dbl.inputs.geometry.geo import is_gis_file, read_features
from dbl.inputs.observations.count_rows import (
    Part,
    Row,
    Slot,
    days_and_spread,
    vehicles_per_hour,
    with_zeros,
    without_outages,
)
from dbl.inputs.observations.count_sites import (
    SITE_ALIASES,
    Links,
    Site,
    with_places,
)
from dbl.inputs.observations.edge_data import read_edge_data
from dbl.inputs.observations.intervals import by_interval, interval_columns
from dbl.inputs.observations.periods import (
    PERIOD_ALIASES,
    WEEKDAY_PEAK,
    Periods,
    When,
    read_periods,
    weigh,
)
from dbl.inputs.observations.turns import TURN_ALIASES, read_turn_sites
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tables.text import counted, folded
from dbl.inputs.tables.usage import letters, reading, some, tally
from dbl.scenario import Flow, Note, Roads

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
_TOTALS = frozenset({"", "all", "total", "sum", "all vehicles", "all classes", "all lanes"})
_NOT_MOTOR = re.compile(r"(bi|pedal.?)?cycl|bike|ped|walk|foot")
# No lane carries more. A link's lane count may be a guess, so two more lanes are allowed for.
_LANE_VEH_H, _SPARE_LANES = 2400, 2


class Count(NamedTuple):
    """Vehicles an hour, summed over `links`, as `dbl.scenario.Flow` holds them.

    `parts` are the lanes and classes that were counted, and `on_the_date` is for network.date.
    """

    name: str
    links: tuple[int, ...]
    vehicles_per_hour: float
    onto: Links = ()
    days: int = 1
    spread: float = 0.0
    parts: frozenset[Part] = frozenset()
    on_the_date: bool = False


def read_counts(
    path: Path,
    roads: Roads,
    when: When = WEEKDAY_PEAK,
    needed: bool = True,
) -> tuple[list[Count], list[Note]]:
    """A table of counts, with a row or a column for each interval, or SUMO's edgeData.

    Unless counts are `needed`, a file that holds only the other kind of day gives none.
    """
    notes: list[Note] = []
    if path.suffix.lower() == ".xml":
        table, _, notes = read_edge_data(path, roads)
    elif is_gis_file(path):
        table = with_places(*read_features(path, aliases=COUNT_ALIASES, lonlat=False))
    else:
        with reading():
            wide = interval_columns(read_table(path, aliases=COUNT_ALIASES, first_rows=1))
        table = read_table(path, () if wide else ("count",), aliases=COUNT_ALIASES)
    counts, found = counts_in(table, roads, when)
    require(counts or not needed, f"{path} has no count on the kind of day of network.date")
    return counts, [*notes, *found]


def counts_in(table: Table, roads: Roads, when: When) -> tuple[list[Count], list[Note]]:
    path, sites = Path(table.name), read_turn_sites(table, roads)
    if "counter" in table.columns:
        named = zip(sites, table.text("counter"), strict=True)
        sites = [site._replace(place=(site.place, counter)) for site, counter in named]
    if wide := interval_columns(table):
        table, sites = by_interval(table, "count"), sites * len(wide)
    require("count" in table, f"{path}: there is no column count")
    periods = read_periods(table, [site.place for site in sites], when)
    rows, notes = _rows_in_window(table, sites, periods, when)
    rows = with_zeros(rows)
    rows, down = (rows, 0) if "simulated" in table.columns else without_outages(rows)
    text = f"Intervals in {path.name} in which a busy road's counter gave 0"
    notes += tally("dropped", text, down)
    sound = np.zeros(len(table), bool)
    sound[[each.row for each in rows]] = True
    streams = {each.row: (each.links, each.onto, each.part[:2]) for each in rows if not each.filled}
    weights, found = weigh(periods, table, when, [*map(streams.get, range(len(table)))], sound)
    by_site: dict[tuple[Links, Links], list[Row]] = defaultdict(list)
    for each in rows:
        if weights[each.row]:
            by_site[each.links, each.onto].append(each)
    names, counts = table.text("name"), []
    for (links, onto), own in by_site.items():
        first, rate = own[0].row, vehicles_per_hour(own)
        _check_size(table, first, rate, sum(roads.links[link].lanes for link in links))
        name = names[first] or f"line {table.lines[first]}"
        parts = frozenset(each.part for each in own)
        dated = bool(periods.on_the_date[[each.row for each in own]].all())
        counts.append(Count(name, links, rate, onto, *days_and_spread(own), parts, dated))
    require(
        any(count.vehicles_per_hour for count in counts) or (rows and not counts),
        f"{path} has no count above 0 on a road of the network that is open to cars",
    )
    return counts, [*table.notes, *found, *notes, *_notes(table, roads, by_site, when)]


def _rows_in_window(
    table: Table, sites: list[Site], periods: Periods, when: When
) -> tuple[list[Row], list[Note]]:
    """The rows that count motor vehicles on the network's roads, and notes on the others."""
    lanes, classes = (list(map(cache(_word), table.text(key))) for key in ("lane", "vehicle_class"))
    within_s = periods.seconds_within(when.window_s)
    # A blank is a counter that was down, or a street that was not counted.
    rates = table.numbers("count", np.nan, low=0)
    if letters(table.labels["count"].lower()) not in map(letters, _RATES):
        rates = rates * 3600 / np.nan_to_num(periods.length_s, nan=3600)
    placed = np.array([bool(site.links) for site in sites], bool)
    cycles = {name for name in set(classes) if _NOT_MOTOR.match(name)}
    motor = np.array([name not in cycles for name in classes], bool)
    notes = []
    for what, left_out in (
        ("on no road open to cars", ~placed),
        ("of cycles and people on foot", ~motor),
        ("that are blank", np.isnan(rates) & (within_s > 0)),
    ):
        if left_out.any():
            lines = some([str(line) for line in np.unique(table.lines[left_out])])
            text = f"Counts in {Path(table.name).name} {what}: {left_out.sum():,}"
            notes.append(Note("dropped", f"{text} ({table.row_word} {lines})."))
    used = placed & motor & (within_s > 0)
    start_s, length_s = np.nan_to_num(periods.start_s), np.nan_to_num(periods.length_s, nan=3600)
    rows, weekend = [], ~periods.of_the_kind
    for row in np.flatnonzero(used).tolist():
        place, links, direction, onto = sites[row]
        part = Part(direction, lanes[row], classes[row])
        slot = Slot(periods.days[row], bool(weekend[row]), start_s[row], length_s[row])
        rows.append(Row(row, place, links, onto, part, slot, rates[row], within_s[row]))
    series = {each.row: (each.place, each.links, each.onto, each.part) for each in rows}
    if clash := periods.clash([*map(series.get, range(len(table)))], used & ~np.isnan(rates)):
        raise table.error(
            clash[1],
            f"this place already has a row on line {table.lines[clash[0]]}: add the rows up, or "
            "tell them apart in a column lane, direction, vehicle_class, start or date",
        )
    return rows, notes


def _word(text: str) -> str:
    """A lane or a class however it was typed, or a blank for all of them."""
    word = folded(text).removesuffix(".0").rstrip(".")
    return "" if word in _TOTALS else word


def as_flows(counts: Sequence[Count], earlier: Sequence[Flow] = ()) -> tuple[Flow, ...]:
    """One flow for each place, from the counts of any number of files.

    Files with different lanes or classes add up. Others give their mean, unless one has the date.
    """
    by_site: dict[tuple[Links, Links], dict[frozenset[Part], list[Count]]] = {}
    for count in counts:
        by_site.setdefault((count.links, count.onto), {}).setdefault(count.parts, []).append(count)
    flows = {(flow.links, flow.onto): flow for flow in earlier}
    for site, by_parts in by_site.items():
        own = [_mean_flow(_of_the_date(alike)) for alike in by_parts.values()]
        parts = [part for each in by_parts for part in each]
        breakdowns = {tuple(map(bool, part)) for part in parts}
        if len(own) > 1 and len(set(parts)) == len(parts) and len(breakdowns) == 1:
            rate, spread = (
                sum(f.vehicles_per_hour for f in own),
                math.hypot(*(f.spread for f in own)),
            )
            own = [replace(own[0], vehicles_per_hour=rate, spread=spread)]
        flows[site] = _mean_flow([flows[site], *own] if site in flows else own)
    return tuple(flows.values())


def _of_the_date(counts: list[Count]) -> list[Flow]:
    """The counts of network.date, or all if there are none."""
    dated = [count for count in counts if count.on_the_date] or counts
    return [Flow(c.links, c.vehicles_per_hour, c.onto, c.days, c.spread, c.name) for c in dated]


def _mean_flow(flows: list[Flow]) -> Flow:
    """The mean by days, with the pooled spread."""
    if len(flows) == 1:
        return flows[0]
    days = sum(each.days for each in flows)
    mean = sum(each.days * each.vehicles_per_hour for each in flows) / days
    squares = sum(
        (each.days - 1) * each.spread**2 + each.days * (each.vehicles_per_hour - mean) ** 2
        for each in flows
    )
    return replace(
        flows[0], vehicles_per_hour=mean, days=days, spread=math.sqrt(squares / (days - 1))
    )


def _check_size(table: Table, row: int, rate: float, lanes: int) -> None:
    if not rate <= _LANE_VEH_H * (lanes + _SPARE_LANES):
        raise table.error(
            row,
            f"{rate:,.0f} vehicles an hour cannot pass on {counted(lanes, 'lane')}. "
            "If it is a day's traffic (AADT), give the hour's, which is often about a tenth",
        )


def _notes(
    table: Table, roads: Roads, by_site: dict[tuple[Links, Links], list[Row]], when: When
) -> list[Note]:
    name, notes = Path(table.name).name, []
    used = sum(not each.filled for own in by_site.values() for each in own)
    if used > len(by_site):
        text = f"{name}: {used:,} rows add up to {counted(len(by_site), 'count')}."
        notes.append(Note("read", text))
    crowded, partial, brief = [], [], []
    for (links, onto), own in by_site.items():
        places = {(each.place, each.part) for each in own}
        if len(places) > len({part for _, part in places}):
            crowded.append(own[0].row)
        lanes = {each.part[:2] for each in own}
        short = not onto and len(lanes) < sum(roads.links[k].lanes for k in links)
        if short and all(lane for _, lane in lanes):
            partial.append(own[0].row)
        covered_s = sum({each.slot.start_s: each.within_s for each in own}.values())
        if own[0].slot.start_s and covered_s < 0.9 * (when.window_s[1] - when.window_s[0]):
            brief.append(own[0].row)
    for found, what in (
        (crowded, "several counters, which are averaged (a column lane makes them add)"),
        (partial, "fewer lanes counted than cars have"),
        (brief, "only part of the hours counted, whose rate is taken for the rest"),
    ):
        if found:
            text = (
                f"Links in {name} with {what}: {len(found):,}, as on line {table.lines[found[0]]}."
            )
            notes.append(Note("assumed" if found is brief else "caveat", text))
    return notes

"""Riders who come from outside the area, from a table with a row for each route."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.observations.periods import PERIOD_ALIASES, When, read_periods, weigh
from dbl.inputs.options import MAX_LOAD, FileNetwork
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tables.usage import tally
from dbl.scenario import Line, Note, Transit

_ALIASES = {
    **PERIOD_ALIASES,
    "route_id": ("route_short_name", "route", "line_id", "line"),
    "direction_id": ("direction",),
    "load": ("riders_per_bus", "through_load"),
    "riders_per_hour": (),
}


class Label(NamedTuple):
    """What a table may call a line. `feed` is set where there are several.

    `share` is the part of the line's buses that are on their first visit to the area.
    """

    id: str
    name: str
    direction: str = ""
    feed: str = ""
    share: float = 1.0


def apply_ridership(
    transit: Transit, network: FileNetwork, labels: Sequence[Label] | None = None
) -> tuple[Transit, list[Note]]:
    """Load lines that a table knows by their labels, or else by their own ids or names."""
    if network.ridership is None:
        return transit, []
    labels = labels or [Label(line.id, line.name) for line in transit.lines]
    loads, notes = read_loads(Path(network.ridership), transit.lines, labels, (), When.of(network))
    return with_loads(transit, loads), notes


def with_loads(transit: Transit, loads: dict[int, float]) -> Transit:
    lines = [
        replace(line, through_load=loads[n], load_assumed=False) if n in loads else line
        for n, line in enumerate(transit.lines)
    ]
    return replace(transit, lines=tuple(lines))


def read_loads(
    path: Path,
    lines: Sequence[Line],
    labels: Sequence[Label],
    others: Iterable[Label],
    when: When,
) -> tuple[dict[int, float], list[Note]]:
    """The riders on each bus, by the line's number. `others` are real routes that do not run here.

    A row for one direction, or for one line, overrides a row for the whole route.
    """
    table = read_table(path, ("route_id",), aliases=_ALIASES)
    given = "load" in table or "riders_per_hour" in table
    require(given, f"{path}: there is no column load or riders_per_hour")
    per_bus, per_hour = (table.numbers(key, np.nan, low=0) for key in ("load", "riders_per_hour"))
    for row in np.flatnonzero(np.isnan(per_bus) == np.isnan(per_hour))[:1]:
        raise table.error(row, "give either load or riders_per_hour")
    routes = _routes(table, lines, [*labels, *others])
    directions = [
        {-1: ""}.get(n, str(n)) for n in table.integers("direction_id", -1, 0, 1).tolist()
    ]
    series = list(zip(routes, directions, strict=True))
    periods = read_periods(table, series, when)
    weights, notes = weigh(periods, table, when, series)
    if clash := periods.clash(series, weights > 0):
        first = table.lines[clash[0]]
        raise table.error(clash[1], f"this route and direction already have a row, on line {first}")
    groups: dict[tuple[frozenset[str], str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(weights).tolist():
        groups[series[row]].append(row)
    covered = []
    for (ids, direction), rows in groups.items():
        own = [n for n, label in enumerate(labels) if label.id in ids or lines[n].id in ids]
        if direction:
            if any(not labels[n].direction for n in own):
                raise table.error(rows[0], "the route's trips have no direction_id: leave it blank")
            own = [n for n in own if labels[n].direction == direction]
        covered.append((own, bool(direction), rows))
    loads: dict[int, float] = {}
    for own, _, rows in sorted(covered, key=lambda each: (-len(each[0]), each[1])):
        if own:
            buses = [3600 / lines[n].headway_s * labels[n].share for n in own]
            buses_per_hour = sum(buses) or sum(3600 / lines[n].headway_s for n in own)
            each_bus = np.fmax(per_bus[rows], per_hour[rows] / buses_per_hour)
            _check_size(table, rows[each_bus.argmax()], each_bus.max(), per_bus)
            loads |= dict.fromkeys(own, float(np.average(each_bus, weights=weights[rows])))
    read = f"{path.name} gives the riders from outside on {len(loads):,} of {len(lines):,} lines."
    notes = [*table.notes, Note("read", read), *notes]
    idle = sum(len(rows) for own, _, rows in covered if not own)
    notes += tally("dropped", f"Rows of {path.name} for routes with no bus here", idle)
    return loads, notes


def _routes(table: Table, lines: Sequence[Line], known: list[Label]) -> list[frozenset[str]]:
    """The ids of the routes, or of the one line, that each row means."""
    by_name: dict[str, set[Label]] = defaultdict(set)
    by_id: dict[str, set[Label]] = defaultdict(set)
    for label in known:
        own_id = label.id.removeprefix(f"{label.feed}:")
        for index, key in ((by_name, label.name), (by_id, own_id)):
            if key:
                index[key].add(label)
                index[f"{label.feed}:{key}" if label.feed else key].add(label)
    by_line = {line.id: {Label(line.id, "")} for line in lines}
    # Agencies publish riders by a route's number, which may also be some other route's id.
    names_first = "short" in table.labels["route_id"].lower()
    meanings = by_line | (by_id | by_name if names_first else by_name | by_id)
    found = table.lookup("route_id", meanings, "a bus route")
    for row, meant in enumerate(found):
        if len(feeds := sorted({label.feed for label in meant} - {""})) > 1:
            example = f"{feeds[0]}:{table.text('route_id')[row]}"
            raise table.error(row, f"several feeds have this route: say which, as in {example}")
    return [frozenset(label.id for label in meant) for meant in found]


def _check_size(table: Table, row: int, load: float, per_bus: Floats) -> None:
    if load > MAX_LOAD:
        cause = (
            "riders_per_hour is for one hour, not a day"
            if np.isnan(per_bus[row])
            else "load is for one bus, so put an hour's riders (not a day's) under riders_per_hour"
        )
        raise table.error(row, f"no bus holds {load:,.0f} riders: {cause}")

"""The user's table of signals: their cycles, greens, offsets, actuation and bus priority.

A row is for a whole signal, or for one of its approaches. What is left blank stays as it was.
"""

import csv
import io
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from dbl.errors import require
from dbl.files import write_text
from dbl.inputs.geometry.geo import to_lonlat, to_metres
from dbl.inputs.roads.graph import arrival_bearing
from dbl.inputs.roads.stages import TimedPhase, stages_of
from dbl.inputs.tables.table import Table, match_id, read_table, safe_cell
from dbl.inputs.tables.text import counted
from dbl.scenario import Green, Note, Roads, Scenario, Signal

# A row's place is that of a signal this near to it.
REACH_M = 50.0
# By default an actuated green lasts from this long, up to this many times its planned length.
LEAST_GREEN_S, MOST_GREEN_FACTOR = 7.0, 1.5
_BOUNDS = ("eastbound", "northbound", "westbound", "southbound")
_OF_SIGNAL = {"cycle_s": (20, 300), "offset_s": (-300, 300)}
_OF_APPROACH = dict.fromkeys(("green_s", "min_green_s", "max_green_s"), (1, 300))
_OF_APPROACH["green_start_s"] = (0, 300)
NUMBERS = _OF_SIGNAL | _OF_APPROACH
_FLAGS = ("actuated", "priority")
_FACTS = ("street", "cycle_now_s", "green_now_s", "timing_now")
_ALIASES = {"lon": ("longitude", "lng"), "lat": ("latitude",), "node_id": ("junction", "signal")}
_ALIASES |= {key: (key.removesuffix("_s"),) for key in (*_OF_SIGNAL, *_OF_APPROACH)}


def write_signal_table(scenario: Scenario, path: Path) -> None:
    """The table to fill in, with a row for each approach and what is taken for it now."""
    roads, text = scenario.roads, io.StringIO()
    writer, blank = csv.writer(text, lineterminator="\n"), (*_OF_SIGNAL, *_OF_APPROACH, *_FLAGS)
    writer.writerow(("node_id", "approach", "lon", "lat", *_FACTS, *blank))
    for signal in roads.signals:
        node = roads.nodes[signal.node]
        place = (
            [f"{k:.6f}" for k in to_lonlat(node.x, node.y, roads.crs)] if roads.crs else ["", ""]
        )
        timing = "assumed" if signal.assumed else "actuated" if signal.stages else "fixed"
        for link, green in main_greens(signal).items():
            ids = map(safe_cell, (node.id, roads.links[link].id))
            facts = (
                safe_cell(_street(roads, link)),
                round(signal.cycle_s),
                round(green.duration_s),
            )
            writer.writerow((*ids, *place, *facts, timing, *[""] * len(blank)))
    write_text(path, text.getvalue())


def read_signal_table(path: Path) -> Table:
    return read_table(path, aliases=_ALIASES)


def with_signal_table(roads: Roads, path: Path) -> tuple[Roads, list[Note]]:
    table = read_signal_table(path)
    table.ignore(*_FACTS, "lon", "lat")
    values = {key: table.numbers(key, math.nan, *limits) for key, limits in NUMBERS.items()}
    values |= {key: np.where(table.blank(key), math.nan, table.flags(key)) for key in _FLAGS}
    filled = np.flatnonzero(~np.isnan(list(values.values())).all(axis=0)).tolist()
    of_signal, signals = defaultdict(list), list(roads.signals)
    for row, number in zip(filled, _signal_numbers(table.select(filled), roads), strict=True):
        of_signal[number].append(row)
    names = table.text("approach")
    for number, rows in of_signal.items():
        stated = _Stated(table, rows[0])
        for row in rows:
            links = _approaches(table, row, names[row], roads, signals[number])
            for key, column in values.items():
                stated.add(row, key, links if key in _OF_APPROACH else [None], float(column[row]))
        signals[number] = _edited(signals[number], stated)
    actuated, priority = (
        sum(bool(getattr(signals[number], key)) for number in of_signal)
        for key in ("stages", "priority")
    )
    text = (
        f"{path.name}: {counted(len(of_signal), 'signal')}, of which {actuated:,} are actuated and "
        f"{priority:,} give buses priority today."
    )
    return replace(roads, signals=tuple(signals)), [Note("read", text)]


def _bound(roads: Roads, link: int) -> str:
    return _BOUNDS[round(arrival_bearing(roads, link) / 90) % 4]


def _street(roads: Roads, link: int) -> str:
    return f"{roads.links[link].name} {_bound(roads, link)}".strip()


def main_greens(signal: Signal) -> dict[int, Green]:
    """Each approach's longest green, short of one that never ends."""
    by_length = sorted(signal.greens, key=lambda green: green.duration_s % signal.cycle_s)
    return dict(sorted({green.link: green for green in by_length}.items()))


def _signal_numbers(table: Table, roads: Roads) -> list[int]:
    """By `node_id`, or else by `lon` and `lat`, which outlast a change of map."""
    placed = "lon" in table and "lat" in table and roads.crs
    require(placed or "node_id" in table, f"{table.name} needs a column node_id, or lon and lat")
    nodes = [roads.nodes[signal.node] for signal in roads.signals]
    known, found = {node.id: number for number, node in enumerate(nodes)}, []
    lon, lat = table.numbers("lon", math.nan, -180, 180), table.numbers("lat", math.nan, -90, 90)
    for row, name in enumerate(table.text("node_id")):
        if (match := match_id(name, known)) is not None:
            found.append(known[match])
            continue
        if not placed or math.isnan(lon[row] + lat[row]):
            raise table.error(
                row, f"node_id {name[:60]!r} is no signal of task=inspect's signals.csv"
            )
        point = [float(axis) for axis in to_metres(lon[row], lat[row], roads.crs)]
        distances_m = [math.dist(point, (node.x, node.y)) for node in nodes]
        if min(distances_m, default=math.inf) > REACH_M:
            raise table.error(row, f"the network has no signal within {REACH_M:g} m of this place")
        found.append(int(np.argmin(distances_m)))
    return found


def _approaches(table: Table, row: int, name: str, roads: Roads, signal: Signal) -> list[int]:
    """Those of a link's id, a street, a direction, or both of these. A blank stands for all."""
    links, wanted = list(main_greens(signal)), " ".join(name.casefold().split())

    def names(link: int) -> list[str]:
        street, bound = " ".join(roads.links[link].name.casefold().split()), _bound(roads, link)
        return ["", street, bound, f"{street} {bound}"]

    if (id := match_id(name, {roads.links[link].id for link in links})) is not None:
        return [link for link in links if roads.links[link].id == id]
    if not (found := [link for link in links if wanted in names(link)]):
        known = ", ".join(_street(roads, link) for link in links)
        raise table.error(row, f"approach {name[:60]!r} is none of this signal's: {known}")
    return found


class _Stated:
    """What the rows of one signal say, by column and approach."""

    def __init__(self, table: Table, row: int) -> None:
        self.table, self.row = table, row
        self.values: dict[str, dict[int | None, float]] = defaultdict(dict)

    def add(self, row: int, key: str, links: list[int] | list[None], value: float) -> None:
        for link in () if math.isnan(value) else links:
            if (other := self.values[key].setdefault(link, value)) != value:
                raise self.table.error(row, f"{key} is {value:g}, and {other:g} on an earlier row")

    def get(self, key: str, default: float, link: int | None = None) -> float:
        return self.values[key].get(link, default)

    def require(self, condition: bool, cause: str) -> None:
        if not condition:
            raise self.table.error(self.row, cause)


def _edited(signal: Signal, stated: _Stated) -> Signal:
    signal = replace(signal, priority=bool(stated.get("priority", signal.priority)))
    limits = stated.values["min_green_s"] or stated.values["max_green_s"]
    actuated = stated.get("actuated", bool(signal.stages or limits))
    if actuated == bool(signal.stages) and not any(stated.values[key] for key in NUMBERS):
        return signal
    cycle_s = stated.get("cycle_s", signal.cycle_s)
    stretch = cycle_s / signal.cycle_s
    greens = tuple(
        replace(g, start_s=g.start_s * stretch, duration_s=min(g.duration_s * stretch, cycle_s))
        for g in signal.greens
    )
    offset_s = stated.get("offset_s", signal.offset_s * stretch) % cycle_s
    signal = replace(
        signal, cycle_s=cycle_s, greens=greens, offset_s=offset_s, stages=(), controller=""
    )
    if stated.values["green_s"] or stated.values["green_start_s"]:
        signal = _with_greens(signal, stated)
    return _actuated(signal, stated) if actuated else signal


def _phases(signal: Signal) -> list[list[Green]]:
    """The approaches' main greens in their order, with those that start together as one."""
    together = defaultdict(list)
    for green in main_greens(signal).values():
        together[round(green.start_s % signal.cycle_s, 3)].append(green)
    return [together[start_s] for start_s in sorted(together)]


def _with_greens(signal: Signal, stated: _Stated) -> Signal:
    """The phases keep their order. Those with no stated green share what the others leave."""
    phases, cycle_s = _phases(signal), signal.cycle_s
    now_s = np.array([max(green.duration_s for green in phase) for phase in phases])
    given_s = np.array([max(stated.get("green_s", 0, g.link) for g in phase) for phase in phases])
    if (open_s := now_s * (given_s == 0)).any():
        given_s = given_s + open_s / open_s.sum() * (now_s.sum() - given_s.sum())
    change_s = (cycle_s - given_s.sum()) / len(phases)
    in_turn = len(stated.values["green_start_s"]) < len(main_greens(signal))
    cause = f"the greens of this signal do not fit into its cycle of {cycle_s:g} s"
    stated.require(given_s.min() >= 1 and given_s.max() <= cycle_s, cause)
    stated.require(change_s >= 0 or not in_turn, f"{cause}: give cycle_s, or each green_start_s")
    starts_s = np.cumsum(given_s + change_s) - given_s - change_s
    greens = tuple(
        Green(
            green.link,
            stated.get("green_start_s", float(start_s), green.link) % cycle_s,
            stated.get("green_s", float(green_s), green.link),
        )
        for phase, start_s, green_s in zip(phases, starts_s, given_s, strict=True)
        for green in phase
    )
    return replace(signal, greens=greens, assumed=False)


def _actuated(signal: Signal, stated: _Stated) -> Signal:
    """With a stated offset the signal keeps its cycle, and its longest green takes what is left."""
    cycle_s, mains = signal.cycle_s, [k for phase in _phases(signal) for k in phase]
    mains = [green for green in mains if green.duration_s < cycle_s]
    stated.require(bool(mains), "an actuated signal needs a green that ends")
    # The cycle is made to start with a green.
    first_s, longest = mains[0].start_s, max(mains, key=lambda green: green.duration_s)
    coordinated, phases = bool(stated.values["offset_s"]), []
    for green in mains:
        start_s = round((green.start_s - first_s) % cycle_s, 3) % cycle_s
        green_s = min(green.duration_s, cycle_s - start_s)
        clearance_s = min(round(k.start_s - green.start_s - green_s, 3) % cycle_s for k in mains)
        min_s = stated.get("min_green_s", min(LEAST_GREEN_S, green_s), green.link)
        max_s = stated.get("max_green_s", max(green_s * MOST_GREEN_FACTOR, min_s), green.link)
        stated.require(min_s <= max_s, "min_green_s is above max_green_s")
        max_s = max(min(max_s, green_s), min_s) if coordinated else max_s
        held = coordinated and green is longest
        phases.append(TimedPhase(start_s, green_s, clearance_s, min_s, max_s, coordinated=held))
    return replace(
        signal,
        greens=tuple(replace(g, start_s=(g.start_s - first_s) % cycle_s) for g in signal.greens),
        offset_s=(signal.offset_s + first_s) % cycle_s,
        stages=stages_of(phases, cycle_s),
        assumed=False,
    )

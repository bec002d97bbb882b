"""SUMO's edgeData and edgeRelation files, as tables of counts and of speeds."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from io import BytesIO
from pathlib import Path
from statistics import fmean, harmonic_mean
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from dbl.errors import InputError, require
from dbl.inputs.observations.count_sites import links_by_id
from dbl.inputs.tables.clock import DAY_S, clock_seconds
from dbl.inputs.tables.columns import ColumnBuilder, Table
from dbl.inputs.tables.text import parse_number, read_bytes
from dbl.inputs.tables.usage import some
from dbl.scenario import Note, Roads


class _Key(NamedTuple):
    """`dataset` is the interval's id, and `onto` the link that is turned onto."""

    dataset: str
    begin_s: float
    end_s: float
    link: str
    onto: str


def read_edge_data(path: Path, roads: Roads) -> tuple[Table, Table, list[Note]]:
    """Edges that were joined into one link give it their mean."""
    ids = {edge: roads.links[own[0]].id for edge, own in links_by_id(roads).items()}
    counts: dict[_Key, list[float]] = defaultdict(list)
    speeds: dict[_Key, list[float]] = defaultdict(list)
    unknown: dict[str, None] = {}
    simulated: dict[tuple[str, float, float], None] = {}
    for span, edges, parts in _measurements(path):
        if missing := [edge for edge in edges if edge not in ids]:
            unknown |= dict.fromkeys(edge for edge in missing if not edge.startswith(":"))
            continue
        key = _Key(*span, ids[edges[0]], ids[edges[1]] if edges[1:] else "")
        counted = [count for cells in parts if (count := _count(path, cells)) is not None]
        # Between two edges of one link, there is no turn.
        if key.link != key.onto and counted:
            counts[key].append(sum(counted))
        for cells in parts:
            if not key.onto and "speed" in cells and (speed := _number(path, cells, "speed")):
                speeds[key._replace(dataset="")].append(speed)
            if "sampledSeconds" in cells:
                simulated[span] = None
    cause = f"none of its edges is in the network, such as {some([*unknown][:3])}"
    lacks = "it is not SUMO edgeData, with a count or speed for each edge of an interval"
    require(counts or speeds, f"{path}: {cause if unknown else lacks}")
    # With excludeEmpty, SUMO writes nothing for an edge in an interval in which it had no traffic.
    seen: dict[str, set[str]] = defaultdict(set)
    for key in counts:
        seen[key.dataset] |= set() if key.onto else {key.link}
    empty = {_Key(*span, link, ""): 0.0 for span in simulated for link in sorted(seen[span[0]])}
    means, notes = _by_dataset(path, empty | {key: fmean(own) for key, own in counts.items()})
    text = f"Edges of {path.name} that are not in the network: {some(unknown)}."
    return (
        _table(path, "count", means, bool(simulated)),
        _table(path, "speed_m_s", {key: harmonic_mean(own) for key, own in speeds.items()}),
        notes + [Note("dropped", text)] * bool(unknown),
    )


def _measurements(
    path: Path,
) -> Iterator[tuple[tuple[str, float, float], list[str], list[Mapping[str, str]]]]:
    """Each interval's id and times, with each edge or pair of edges and its values, by lane."""
    try:
        for _, interval in iterparse(BytesIO(read_bytes(path))):
            if interval.tag != "interval":
                continue
            span = (interval.get("id", ""), *_span(path, interval.attrib))
            for element in interval:
                if keys := {"edge": ["id"], "edgeRelation": ["from", "to"]}.get(element.tag):
                    lanes = [lane.attrib for lane in element.iterfind("lane")]
                    yield span, [element.get(key, "") for key in keys], lanes or [element.attrib]
            interval.clear()
    except (ParseError, DefusedXmlException, LookupError) as error:
        raise InputError(f"{path} is not sound XML: {error}") from None


def _by_dataset(path: Path, counts: dict[_Key, float]) -> tuple[dict[_Key, float], list[Note]]:
    """Datasets that cover the same link at the same time are of different vehicles, and add up.

    One that only repeats another's totals, in other intervals, is left out.
    """
    ends: dict[tuple[str, str], _Key] = {}
    together: set[str] = set()
    for key in sorted(counts, key=lambda key: key.begin_s):
        before = ends.setdefault(key[3:], key)
        if before.dataset != key.dataset and key.begin_s < before.end_s:
            together |= {before.dataset, key.dataset}
        ends[key[3:]] = max(before, key, key=lambda each: each.end_s)
    totals: dict[str, Counter[Hashable]] = defaultdict(Counter)
    lengths_s = {key.dataset: key.end_s - key.begin_s for key in counts}
    for key, count in counts.items():
        totals[key.dataset][key[3:]] += round(count)
    added: list[str] = []
    for name in sorted(together, key=lambda name: (lengths_s[name], name)):
        if not any(
            totals[name] == totals[own] and lengths_s[name] > lengths_s[own] for own in added
        ):
            added.append(name)
    kept = {
        key if key.dataset in added and added[1:] else key._replace(dataset=""): count
        for key, count in counts.items()
        if key.dataset in added or key.dataset not in together
    }
    text = f"The datasets of {path.name} are taken for classes of vehicles: {some(added)}."
    return kept, [Note("assumed", text)] * bool(added[1:])


def _number(path: Path, cells: Mapping[str, str], key: str) -> float:
    text = cells.get(key, "")
    number = (clock_seconds(text) if ":" in text else None) or parse_number(text.replace(":", ""))
    if not 0 <= number < math.inf:
        raise InputError(f"{path}: {key} must be a number, not {text[:60]!r}")
    return number


def _span(path: Path, cells: Mapping[str, str]) -> tuple[float, float]:
    begin, end = (_number(path, cells, key) for key in ("begin", "end"))
    if not begin + 1 <= end <= begin + DAY_S:
        raise InputError(f"{path}: an interval must last from 1 s to a day")
    return begin, end


def _count(path: Path, cells: Mapping[str, str]) -> float | None:
    """A vehicle that sets out on an edge has not entered it, and one that ends there never left."""
    for keys in (("count",), ("entered", "departed"), ("left", "arrived")):
        if keys[0] in cells:
            return sum(_number(path, cells, key) for key in keys if key in cells)
    return None


def _table(path: Path, measure: str, values: dict[_Key, float], simulated: bool = False) -> Table:
    """The column `simulated` says that a 0 is no counter that was down."""

    def clock(seconds: float) -> str:
        return f"{seconds % DAY_S // 3600:.0f}:{seconds % 3600 // 60:02.0f}:{int(seconds % 60):02}"

    cells = {
        "link_id": [key.link for key in values],
        "to_link_id": [key.onto for key in values],
        "name": [" to ".join(filter(None, key[3:])) for key in values],
        "vehicle_class": [key.dataset for key in values],
        "day_number": [f"{key.begin_s // DAY_S:.0f}" for key in values],
        "start": [clock(key.begin_s) for key in values],
        "minutes": [repr((key.end_s - key.begin_s) / 60) for key in values],
        measure: list(map(repr, values.values())),
    }
    if simulated:
        cells["simulated"] = ["yes"] * len(values)
    columns = {key: ColumnBuilder(own).finish() for key, own in cells.items()}
    lines = np.arange(len(values)) + 1
    return Table(str(path), columns, lines, {key: key for key in cells}, row_word="record")

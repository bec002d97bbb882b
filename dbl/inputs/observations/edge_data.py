"""SUMO's edgeData and edgeRelation files, as tables of counts and of speeds."""

import math
from collections import defaultdict
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from statistics import fmean, harmonic_mean
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from dbl.errors import InputError, require
from dbl.inputs.tables.clock import DAY_S, clock_seconds
from dbl.inputs.tables.columns import ColumnBuilder, Table
from dbl.inputs.tables.text import parse_number, read_bytes
from dbl.inputs.tables.usage import some
from dbl.scenario import Note, Roads

# An interval's start and end, a link, and the link that is turned onto
_Key = tuple[float, float, str, str]


def read_edge_data(path: Path, roads: Roads) -> tuple[Table, Table, list[Note]]:
    """Edges that were joined into one link give it their mean."""
    ids = {edge: link.id for link in roads.links for edge in link.source_ids}
    ids |= {link.id: link.id for link in roads.links}
    counts: dict[_Key, list[float]] = defaultdict(list)
    speeds: dict[_Key, list[float]] = defaultdict(list)
    unknown: dict[str, None] = {}
    span = None
    try:
        for event, element in iterparse(BytesIO(read_bytes(path)), ("start", "end")):
            cells = element.attrib
            if event == "end":
                element.clear()
            elif element.tag == "interval":
                span = _span(path, cells)
            elif span and element.tag in ("edge", "edgeRelation"):
                keys = ("id",) if element.tag == "edge" else ("from", "to")
                edges = [cells.get(key, "") for key in keys]
                if missing := [edge for edge in edges if edge not in ids]:
                    unknown |= dict.fromkeys(edge for edge in missing if not edge.startswith(":"))
                    continue
                key = (*span, ids[edges[0]], ids[edges[1]] if edges[1:] else "")
                # Between two edges of one link, there is no turn.
                if key[2] != key[3] and (count := _count(path, cells)) is not None:
                    counts[key].append(count)
                if not key[3] and "speed" in cells and (speed := _number(path, cells, "speed")):
                    speeds[key].append(speed)
    except (ParseError, DefusedXmlException, LookupError) as error:
        raise InputError(f"{path} is not sound XML: {error}") from None
    cause = f"none of its edges is in the network, such as {some([*unknown][:3])}"
    lacks = "it is not SUMO edgeData, with a count or speed for each edge of an interval"
    require(counts or speeds, f"{path}: {cause if unknown else lacks}")
    text = f"Edges of {path.name} that are not in the network: {some([*unknown])}."
    return (
        _table(path, "count", {key: fmean(own) for key, own in counts.items()}),
        _table(path, "speed_m_s", {key: harmonic_mean(own) for key, own in speeds.items()}),
        [Note("dropped", text)] * bool(unknown),
    )


def _number(path: Path, cells: Mapping[str, str], key: str) -> float:
    text = cells.get(key, "")
    number = (clock_seconds(text) if ":" in text else None) or parse_number(text.replace(":", ""))
    require(0 <= number < math.inf, f"{path}: {key} must be a number, not {text[:60]!r}")
    return number


def _span(path: Path, cells: Mapping[str, str]) -> tuple[float, float]:
    begin, end = (_number(path, cells, key) for key in ("begin", "end"))
    require(begin + 1 <= end <= begin + DAY_S, f"{path}: an interval must last from 1 s to a day")
    return begin, end


def _count(path: Path, cells: Mapping[str, str]) -> float | None:
    """A vehicle that sets out on an edge has not entered it, and one that ends there never left."""
    for keys in (("count",), ("entered", "departed"), ("left", "arrived")):
        if keys[0] in cells:
            return sum(_number(path, cells, key) for key in keys if key in cells)
    return None


def _table(path: Path, measure: str, values: dict[_Key, float]) -> Table:
    def clock(seconds: float) -> str:
        return f"{seconds % DAY_S // 3600:.0f}:{seconds % 3600 // 60:02.0f}:{int(seconds % 60):02}"

    cells = {
        "link_id": [key[2] for key in values],
        "to_link_id": [key[3] for key in values],
        "name": [" to ".join(filter(None, key[2:])) for key in values],
        "date": [f"day {key[0] // DAY_S:.0f}" for key in values],
        "start": [clock(key[0]) for key in values],
        "minutes": [repr((key[1] - key[0]) / 60) for key in values],
        measure: list(map(repr, values.values())),
    }
    columns = {key: ColumnBuilder(own).finish() for key, own in cells.items()}
    lines = np.arange(len(values)) + 1
    return Table(str(path), columns, lines, {key: key for key in cells}, row_word="record")

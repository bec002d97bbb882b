"""Bus lines from a simple table: the nodes that each passes, its stops and its headway."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from dbl.errors import require
from dbl.inputs.geometry.geo import to_metres
from dbl.inputs.observations.ridership import Label
from dbl.inputs.options import MAX_LOAD, RoadImport
from dbl.inputs.roads.paths import NodeGraph
from dbl.inputs.tables.table import Table, match_id, read_table
from dbl.inputs.tables.text import counted, parse_number
from dbl.scenario import Call, Line, Note, Stop, Transit

_ALIASES = {
    "line_id": ("line", "route_id", "route", "id"),
    "nodes": ("node_ids", "node_sequence", "path"),
    "stops": ("stop_nodes", "stop_ids"),
    "headway_min": ("headway_minutes", "headway"),
    "headway_s": ("headway_sec", "headway_secs", "headway_seconds"),
    "through_load": ("load",),
    **dict.fromkeys(("name", "two_way", "offset_s", "run_min"), ()),
}
# How far a point given as lon/lat may lie from the node that it stands for.
_SNAP_M = 250.0


def named_nodes(path: str | None) -> set[str]:
    """The node ids that a lines file names, which simplifying the roads must keep."""
    if path is None:
        return set()
    table = _read(Path(path))
    names = {name for key in ("nodes", "stops") for x in table.text(key) for name in _split(x)}
    whole = {name.removesuffix(".0") for name in names}
    return names | whole | {f"{name}.0" for name in whole}


def read_lines(path: Path, imported: RoadImport) -> tuple[Transit, list[Note]]:
    table = _read(path)
    require(len(table), f"{path} lists no bus line")
    router = _Router(table, imported)
    headways_s = _headways(table)
    offsets_s = table.numbers("offset_s", 0, low=0).tolist()
    loads = table.numbers("through_load", 0, low=0).tolist()
    if max(loads) > MAX_LOAD:
        cause = "through_load is for one bus, not an hour or a day"
        raise table.error(
            loads.index(max(loads)), f"no bus holds {max(loads):,.0f} riders: {cause}"
        )
    run_times_s = (table.numbers("run_min", math.nan, low=0) * 60).tolist()
    two_way, names = table.flags("two_way"), table.text("name")
    routes, stops = table.text("nodes"), table.text("stops")
    lines: list[Line] = []
    clipped: list[str] = []
    outside: list[str] = []
    for line_id, row in table.ids("line_id").items():
        route = [router.node(name, row) for name in _split(routes[row])]
        if len(set(_split(routes[row]))) < 2:
            raise table.error(row, "nodes must list two or more node ids, with spaces between")
        served = [router.node(name, row) for name in _split(stops[row])] or route
        parts = _inner_parts(route)
        if None in route:
            (clipped if parts else outside).append(line_id)
        unserved = {node for node in served if node is not None}
        for number, part in enumerate(parts, 1):
            for back in (False, True)[: 1 + int(two_way[row])]:
                links = router.links(part[::-1] if back else part, row)
                calls = router.calls(
                    links, set(served), run_times_s[row] if part == route else None
                )
                unserved -= {router.stop_nodes[call.stop] for call in calls}
                name = f"{names[row] or line_id}{' (return)' * back}"
                full_id = line_id + f":{number}" * (len(parts) > 1) + ":back" * back
                lines.append(
                    Line(full_id, links, calls, headways_s[row], offsets_s[row], loads[row], name)
                )
        if unserved and None not in route:
            missed = imported.roads.nodes[min(unserved)].id
            raise table.error(row, f"the stop at node {missed} is not on the line's route")
    require(lines, f"{path}: no line runs between two nodes inside the area")
    km = sum(imported.roads.links[i].length_m for line in lines for i in line.links) / 1000
    text = (
        f"{path.name}: {counted(len(table), 'bus line')}, or "
        f"{counted(len(lines), 'one-way run')} over {km:,.1f} km, "
        f"with {counted(len(router.stop_nodes), 'stop')}."
    )
    notes = [*table.notes, Note("read", text)]
    for found, what in ((clipped, "The parts outside the area"), (outside, "The whole")):
        if found:
            notes.append(Note("dropped", f"{what} of these bus lines: {', '.join(found)}."))
    nodes = (imported.roads.nodes[node] for node in router.stop_nodes)
    return Transit(tuple(Stop(n.id, n.x, n.y) for n in nodes), tuple(lines)), notes


def line_labels(path: Path, transit: Transit) -> list[Label]:
    """What a ridership table may call each line of the file: all that a row made go by its id."""
    table = _read(path)
    names = dict(zip(table.text("line_id"), table.text("name"), strict=True))
    labels = []
    for line in transit.lines:
        back = line.id.endswith(":back") and line.id not in names
        id = line.id.removesuffix(":back" * back)
        id, part = (id, "1") if id in names else id.rsplit(":", 1)
        labels.append(Label(id, names[id], str(int(back)), share=float(part == "1")))
    return labels


class _Router:
    """Turns the names in a row into nodes, links and calls."""

    def __init__(self, table: Table, imported: RoadImport) -> None:
        self.table, self.roads, self.source_nodes = table, imported.roads, imported.source_nodes
        self.index = {node.id: index for index, node in enumerate(self.roads.nodes)}
        self.points = np.array([(node.x, node.y) for node in self.roads.nodes])
        self.graph = NodeGraph(self.roads, cars=False)
        self.stop_nodes: list[int] = []

    def node(self, name: str, row: int) -> int | None:
        """The node with this id, or nearest to this lon/lat; None if it was cut away."""
        if match := match_id(name, self.index):
            return self.index[match]
        if match_id(name, self.source_nodes):
            return None
        point = [parse_number(part) for part in name.split("/")]
        if len(point) != 2 or not np.isfinite(point).all():
            raise self.table.error(row, f"the network has no node {name[:60]!r}")
        x, y = to_metres(point[0], point[1], self.roads.crs)
        distances_m = np.hypot(self.points[:, 0] - x, self.points[:, 1] - y)
        if not distances_m.min() <= _SNAP_M:
            raise self.table.error(row, f"no node lies within {_SNAP_M:g} m of lon/lat {name}")
        return int(distances_m.argmin())

    def links(self, route: list[int], row: int) -> tuple[int, ...]:
        links = []
        for tail, head in pairwise(route):
            path = self.graph.between(tail, head)
            if path is None:
                start, end = self.roads.nodes[tail].id, self.roads.nodes[head].id
                raise self.table.error(row, f"no road leads from node {start} to node {end}")
            links += path
        return tuple(links)

    def calls(
        self, links: tuple[int, ...], served: set[int | None], run_s: float | None
    ) -> tuple[Call, ...]:
        """A call at each stop passed. `run_s` is the scheduled time from the first to the last."""
        passed = [self.roads.links[links[0]].tail, *(self.roads.links[i].head for i in links)]
        positions = [position for position, node in enumerate(passed) if node in served]
        timed = run_s is not None and run_s > 0 and len(positions) > 1
        scheduled = {positions[0]: 0.0, positions[-1]: run_s} if timed else {}
        self.stop_nodes = list(dict.fromkeys([*self.stop_nodes, *(passed[p] for p in positions)]))
        stop_at = {node: stop for stop, node in enumerate(self.stop_nodes)}
        return tuple(Call(stop_at[passed[p]], p, scheduled.get(p)) for p in positions)


def _read(path: Path) -> Table:
    return read_table(path, ("line_id", "nodes"), aliases=_ALIASES)


def _split(cell: str) -> list[str]:
    """Ids with semicolons, commas, bars or arrows between them, or else spaces."""
    parts = re.split(r"->|[;,|>]", cell)
    return [part.strip() for part in parts if part.strip()] if len(parts) > 1 else cell.split()


def _headways(table: Table) -> list[float]:
    given = [key for key in ("headway_min", "headway_s") if key in table]
    require(len(given) == 1, f"{table.name} needs one column headway_min or headway_s")
    unit_s = 60 if given == ["headway_min"] else 1
    return (table.numbers(given[0], low=6 / unit_s, high=14_400 / unit_s) * unit_s).tolist()


def _inner_parts(route: list[int | None]) -> list[list[int]]:
    """The runs of two or more nodes that are still in the network."""
    parts: list[list[int]] = [[]]
    for node in route:
        if node is None:
            parts.append([])
        elif parts[-1][-1:] != [node]:
            parts[-1].append(node)
    return [part for part in parts if len(part) > 1]

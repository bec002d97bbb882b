"""GMNS movements: the turns that are open, and how junctions are controlled."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbl.inputs.gmns.tables import GmnsFolder, stated
from dbl.inputs.models.files import MAX_LANES
from dbl.inputs.tables.table import Table
from dbl.scenario import Roads

_AHEAD = ("thru", "through", "straight", "merge", "diverge")
_TURNS = ("left", "right", "uturn")
_AHEAD_DEGREES = 35.0
_LONGEST_PENALTY_S = 3600.0
_UNCONTROLLED = ("", "0", "0.0", "no_control", "uncontrolled", "unsignalized", "unsignalised")
_SIGNALISED = (
    *("signal", "signal_with_rtor", "1", "1.0"),
    *("signals", "signalized", "signalised", "traffic_signal", "traffic_signals"),
)


class Movement(NamedTuple):
    """A turn open to cars or buses, between two indices into the links."""

    before: int
    after: int
    ahead: bool
    lanes: tuple[int, ...] = ()
    gives_way: bool = False
    penalty_s: float = 0.0


class Junctions(NamedTuple):
    """`movements` is by id, with None for one that is not between roads.

    The nodes in `signed` have stop or yield signs.
    """

    movements: dict[str, Movement | None]
    banned: frozenset[tuple[int, int]]
    signalised: set[int]
    signed: set[int]


def read_junctions(folder: GmnsFolder, nodes: Table, links: Table, roads: Roads) -> Junctions:
    """An approach that lists movements may make no other."""
    signalised, signed = _controls(folder, nodes, range(len(nodes)), roads)
    table = folder.optional("movement", "mvmt_id", "node_id", "ib_link_id", "ob_link_id")
    if table is None:
        return Junctions({}, frozenset(), signalised, signed)
    into = {(link.source_ids[0], link.head): index for index, link in enumerate(roads.links)}
    out_of = {(link.source_ids[0], link.tail): index for index, link in enumerate(roads.links)}
    kept = {link.source_ids[0] for link in roads.links}
    link_ids = {key: key for key in links.text("link_id")}
    at = table.lookup("node_id", nodes.ids("node_id"), "a node of node.csv")
    inbound = table.lookup("ib_link_id", link_ids, "a link of link.csv")
    outbound = table.lookup("ob_link_id", link_ids, "a link of link.csv")
    access, types = folder.access(table), stated(table, "type")
    details = _details(table, access) if folder.by_turn else [((), False, 0.0)] * len(table)
    movements: dict[str, Movement | None] = {}
    allowed: dict[int, set[int]] = {}
    for key, row in table.ids("mvmt_id").items():
        movements[key] = None
        if inbound[row] not in kept or outbound[row] not in kept or access[row] == "other":
            continue
        before, after = into.get((inbound[row], at[row])), out_of.get((outbound[row], at[row]))
        if before is None or after is None:
            cause = f"link {inbound[row]} does not lead into link {outbound[row]} at this node"
            raise table.error(row, cause)
        kind = types[row].lower()
        ahead = kind in _AHEAD or (kind not in _TURNS and _is_straight(roads, before, after))
        movements[key] = Movement(before, after, ahead, *details[row])
        allowed.setdefault(before, set()).update([after] if access[row] != "bus" else [])
    rows = [row for row, movement in enumerate(movements.values()) if movement]
    driven = table.select(rows)
    lights, signs = _controls(folder, driven, [at[row] for row in rows], roads)
    if not folder.by_turn:
        folder.name_values(driven, "penalty", "mvmt_id", "Turn penalties of movements {}.")
    folder.name_values(driven, "capacity", "mvmt_id", "The capacities of movements {}.")
    exits = defaultdict(list)
    for index, link in enumerate(roads.links):
        exits[link.tail].append(index)
    banned = (
        (before, after)
        for before, listed in allowed.items()
        for after in exits[roads.links[before].head]
        if after not in listed
    )
    return Junctions(movements, frozenset(banned), signalised | lights, signed | signs)


def _details(table: Table, access: list[str]) -> list[tuple[tuple[int, ...], bool, float]]:
    """Each row's car lanes, whether it has a sign, and its penalty. There is no lane 0."""
    first, last = (
        table.integers(key, 0, -MAX_LANES, MAX_LANES).tolist()
        for key in ("start_ib_lane", "end_ib_lane")
    )
    spans = (sorted((a or b, b or a)) for a, b in zip(first, last, strict=True))
    lanes = (
        tuple(n for n in range(a, b + 1) if n and who != "bus")
        for (a, b), who in zip(spans, access, strict=True)
    )
    signs = (_is_sign(control.lower()) for control in stated(table, "ctrl_type"))
    penalties_s = table.numbers("penalty", 0).clip(0, _LONGEST_PENALTY_S).tolist()
    return list(zip(lanes, signs, penalties_s, strict=True))


def _is_sign(control: str) -> bool:
    return "stop" in control or "yield" in control


def _controls(
    folder: GmnsFolder, table: Table, nodes: Sequence[int], roads: Roads
) -> tuple[set[int], set[int]]:
    """The nodes to which `ctrl_type` gives a signal, and those to which it gives signs."""
    found = defaultdict(list)
    for node, control in zip(nodes, stated(table, "ctrl_type"), strict=True):
        found[control.lower()].append(node)
    others = [control for control in found if control not in (*_UNCONTROLLED, *_SIGNALISED)]
    signs = [control for control in others if _is_sign(control)]
    for controls, text in (
        (
            [] if folder.by_turn else signs,
            "Stop and yield signs at nodes {}: traffic shares these junctions freely.",
        ),
        ([c for c in others if c not in signs], "The ctrl_type of nodes {}, which is not known."),
        (["signal_with_rtor"], "Turns on red (signal_with_RTOR) at nodes {}."),
    ):
        folder.name("dropped", text, [roads.nodes[n].id for c in controls for n in found[c]])
    lights, signed = (
        {n for control in own for n in found[control]} for own in (_SIGNALISED, signs)
    )
    return lights, signed


def _is_straight(roads: Roads, before: int, after: int) -> bool:
    ends = (roads.geometry(before)[-2:], roads.geometry(after)[:2])
    first, second = (math.atan2(*np.diff(points, axis=0)[0]) for points in ends)
    return math.cos(first - second) > math.cos(math.radians(_AHEAD_DEGREES))

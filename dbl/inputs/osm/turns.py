"""OpenStreetMap's turn restrictions and barriers, as pairs of links closed to cars."""

from collections import defaultdict
from dataclasses import replace

from dbl.inputs.osm.data import Restriction
from dbl.scenario import Roads

Turns = set[tuple[int, int]]


def ban_turns_at_nodes(
    roads: Roads, restrictions: list[Restriction], barriers: set[int]
) -> tuple[Roads, int]:
    """Apply barriers and the restrictions over a node, before links are merged.

    Also returns how many restrictions were applied.
    """
    links = roads.links
    into = defaultdict(list)
    for index, link in enumerate(links):
        into[roads.nodes[link.head].id].append(index)
    banned: Turns = {
        (before, after)
        for node in barriers
        for before in into[str(node)]
        for after in roads.exits[links[before].head]
        if links[after].head != links[before].tail
    }
    applied = 0
    for rule in restrictions:
        ways = set(map(str, rule.from_ways))
        entries = [k for k in into[str(rule.via_node)] if links[k].source_ids[-1] in ways]
        found = [turns for k in entries if (turns := _closed(roads, k, rule)) is not None]
        banned.update(*found)
        applied += bool(found)
    return replace(roads, banned_turns=roads.banned_turns | banned), applied


def ban_turns_over_ways(roads: Roads, restrictions: list[Restriction]) -> tuple[Roads, int]:
    """Apply the restrictions over ways to simplified roads, where one pair of links can say it.

    That is so if the ways in between have become part of a junction, or if they form a link with
    only one way in or only one way out. Also returns how many restrictions were applied.
    """
    on_way = defaultdict(list)
    for index, link in enumerate(roads.links):
        for way in link.source_ids:
            on_way[way].append(index)
    banned: Turns = set()
    applied = 0
    for rule in (rule for rule in restrictions if rule.via_ways):
        found = []
        for entry in (index for way in rule.from_ways for index in on_way[str(way)]):
            turns = _closed(roads, entry, rule)
            found.append(_closed_beyond(roads, entry, rule) if turns is None else turns)
        known = [turns for turns in found if turns is not None]
        banned.update(*known)
        applied += bool(known)
    return replace(roads, banned_turns=roads.banned_turns | banned), applied


def _closed(roads: Roads, entry: int, rule: Restriction) -> Turns | None:
    """The turns from `entry` that a rule closes, or None if its way on does not start there."""
    link = roads.links[entry]
    exits = roads.exits[link.head]
    named = {k for k in exits if roads.links[k].source_ids[0] in map(str, rule.to_ways)}
    if rule.from_ways == rule.to_ways:
        named = {k for k in named if (roads.links[k].head == link.tail) == rule.u_turn}
    if not named:
        return None
    return {(entry, after) for after in exits if (after in named) != rule.only}


def _closed_beyond(roads: Roads, entry: int, rule: Restriction) -> Turns | None:
    """The same for a rule with one link between `entry` and its way on."""
    junction = roads.links[entry].head
    for via in roads.turns[entry]:
        over = set(map(str, rule.via_ways)).intersection(roads.links[via].source_ids)
        turns = _closed(roads, via, rule) if over else None
        if turns is None:
            continue
        feeders = [k for k, outs in enumerate(roads.turns) if via in outs]
        if feeders == [entry]:
            others = {(entry, k) for k in roads.exits[junction] if k != via and rule.only}
            return turns | others
        if not rule.only and all((via, after) in turns for after in roads.turns[via]):
            return {(entry, via)}
    return None

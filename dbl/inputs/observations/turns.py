"""The turn that a row of counts covers: by a second link, a middle node, or left and right."""

import math
from dataclasses import replace

from dbl.inputs.observations.count_sites import Links, Site, read_sites
from dbl.inputs.tables.table import Table
from dbl.scenario import Roads

TURN_ALIASES = {
    "to_link_id": ("ob_link_id", "to_link"),
    "via_node_id": ("via_node", "via", "at_node_id"),
    "turn": ("movement",),
}
_WORDS = {
    **dict.fromkeys(("left", "l", "lt"), "left"),
    **dict.fromkeys(("right", "r", "rt"), "right"),
    **dict.fromkeys(("through", "thru", "straight", "ahead", "t"), "through"),
    **dict.fromkeys(("u", "u-turn", "uturn"), "back"),
    **dict.fromkeys(("", "all", "total"), ""),
}


def read_turn_sites(table: Table, roads: Roads) -> list[Site]:
    """Each row's links, and for a turn the links that it leads onto."""
    if "via_node_id" in table.columns:
        sites = read_sites(
            _part(table, from_node_id="from_node_id", to_node_id="via_node_id"), roads
        )
        exits = read_sites(_part(table, from_node_id="via_node_id", to_node_id="to_node_id"), roads)
        return [_turn(site, out) for site, out in zip(sites, exits, strict=True)]
    sites = read_sites(table, roads)
    if "to_link_id" in table.columns:
        rows = [row for row, id in enumerate(table.text("to_link_id")) if id]
        exits = read_sites(_part(table, link_id="to_link_id").select(rows), roads) if rows else []
        for row, out in zip(rows, exits, strict=True):
            heads = {roads.links[link].head for link in sites[row].links}
            sites[row] = _turn(sites[row], out)
            if sites[row].links and roads.links[out.links[0]].tail not in heads:
                raise table.error(row, "the turn's second link does not start where its first ends")
    elif "turn" in table.columns:
        words = table.choices("turn", [word for word in _WORDS if word], "")
        for row, (site, word) in enumerate(zip(sites, words, strict=True)):
            if _WORDS[word] and len(site.links) > 1:
                raise table.error(row, "a turn needs the direction in which it is approached")
            if _WORDS[word] and site.links:
                onto = _exits(roads, site.links[0], _WORDS[word])
                sites[row] = site._replace(links=onto and site.links, onto=onto)
    return sites


def _turn(site: Site, out: Site) -> Site:
    """Between two parts of a link that the import joined, there is no turn."""
    is_turn = out.links and out.links != site.links
    return site._replace(links=site.links if is_turn else (), onto=out.links)


def _part(table: Table, **keys: str) -> Table:
    """Some of a table's columns, under other keys."""
    columns = {new: table.coded(old) for new, old in keys.items()}
    labels = {new: table.labels.get(old, old) for new, old in keys.items()}
    return replace(table, columns=columns, labels=labels)


def _exits(roads: Roads, link: int, side: str) -> Links:
    *_, (x0, y0), (x1, y1) = roads.geometry(link)

    def side_of(out: int) -> str:
        (x2, y2), (x3, y3), *_ = roads.geometry(out)
        turn = math.atan2(y3 - y2, x3 - x2) - math.atan2(y1 - y0, x1 - x0)
        degrees = math.degrees(math.remainder(turn, math.tau))
        if abs(degrees) > 160:
            return "back"
        return "through" if abs(degrees) < 45 else "left" if degrees > 0 else "right"

    return tuple(out for out in roads.exits[roads.links[link].head] if side_of(out) == side)

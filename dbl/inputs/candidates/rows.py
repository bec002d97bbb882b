"""The road that each row of a candidate table is about."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dbl.inputs.candidates.locating import Cover, Locator, place_text, read_place
from dbl.inputs.tables.table import Table, match_id
from dbl.inputs.tables.text import clean_cell
from dbl.scenario import Candidate, Roads
from dbl.scenario.candidates import form_in


class Target(NamedTuple):
    """A row's links, which are none if its street is outside the area, and the design it names.

    A row that was found by its `place` in metres, and not by its id, also has a `cover`.
    """

    links: tuple[int, ...]
    form: str
    place: Any = None
    cover: Cover | None = None


def find_targets(table: Table, roads: Roads, stretches: Sequence[Candidate]) -> list[Target]:
    """An id names a stretch, or else a link, or else a road of the source.

    Where the row's place says that the id now means another piece of road, the place counts.
    """
    ids, names, places = (table.text(key) for key in ("id", "name", "place"))
    unplaced = table.select(np.array([not place for place in places], dtype=bool))
    unplaced.ids("id")
    ways: dict[str, tuple[int, ...]] = defaultdict(tuple)
    for index, link in enumerate(roads.links):
        for source in link.source_ids:
            ways[source] += (index,)
    own = {link.id: (index,) for index, link in enumerate(roads.links)}
    known = {**ways, **own, **{stretch.id: stretch.links for stretch in stretches}}
    by_name: dict[str, list[Candidate]] = defaultdict(list)
    for stretch in stretches:
        by_name[clean_cell(stretch.name)].append(stretch)
    locator, found = Locator(roads), []
    for row, (typed, name, place) in enumerate(zip(ids, names, places, strict=True)):
        form = "take" if typed in known else form_in(typed)
        stem = typed if form == "take" else typed.rpartition(":")[0].removesuffix("+")
        id = match_id(stem, known)
        meanings = [] if id is None else [known[id], own.get(id, known[id])]
        if not place:
            if id is None and len(by_name[name]) != 1:
                cause = f"id must be a candidate, link or road of this network, not {typed[:60]!r}"
                raise table.error(row, cause)
            found.append(Target(meanings[0] if meanings else by_name[name][0].links, form))
        elif same := [links for links in meanings if place_text(roads, links) == place]:
            found.append(Target(same[0], form))
        elif id in ways and id not in own:
            found.append(Target(ways[id], form))
        else:
            line = read_place(table, row, place, roads)
            cover = locator.cover(line, name)
            found.append(Target(cover.links(roads), form, line, cover))
    return found

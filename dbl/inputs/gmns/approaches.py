"""Each approach's turns: their lanes, signs and penalties, and the pockets that hold them."""

from collections import defaultdict
from collections.abc import Sequence

from dbl.inputs.geometry.units import METRES, unit_named
from dbl.inputs.gmns.movements import Junctions, Movement
from dbl.inputs.gmns.signals import TurnGreens
from dbl.inputs.gmns.tables import GmnsFolder, plain_ids
from dbl.inputs.roads.approaches import Approach, StatedTurn
from dbl.inputs.tables.columns import plain_id
from dbl.inputs.tables.table import Table
from dbl.scenario import Link

_POCKET_M = 50.0


def read_approaches(
    folder: GmnsFolder,
    links: Sequence[Link],
    junctions: Junctions,
    greens: TurnGreens,
    timed: set[int],
) -> dict[str, Approach]:
    """By link id. A model's capacities stand for the junctions whose control it does not state."""
    rows: dict[int, dict[int, list[Movement]]] = defaultdict(lambda: defaultdict(list))
    for movement in filter(None, junctions.movements.values()):
        rows[movement.before][movement.after].append(movement)
    ruled = junctions.signalised | junctions.signed | timed
    segments = folder.optional("segment", "segment_id", "link_id")
    pockets_m, closed = _pockets_m(folder, segments), _closed_lanes(folder, segments)
    guessed, found = [], {}
    for index, link in enumerate(links):
        source = plain_id(link.source_ids[0])
        shut = closed.get(source, set())
        used = {
            after: {n for movement in own for n in movement.lanes} - shut
            for after, own in rows[index].items()
        }
        # Pockets are numbered below 1, or above the link's own lanes.
        through = [n for n in range(1, link.lanes + len(shut) + 1) if n not in shut][: link.lanes]
        numbers = sorted(set(through).union(*used.values()))
        turns = {
            links[after].id: StatedTurn(
                tuple(sorted(map(numbers.index, used[after]))),
                any(movement.gives_way for movement in own),
                max(movement.penalty_s for movement in own),
                greens.get((index, after), ()),
            )
            for after, own in rows[index].items()
        }
        guessed += [link.id] * (len(numbers) > link.lanes and source not in pockets_m)
        found[link.id] = Approach(
            ruled=link.head in ruled,
            turns=turns,
            stop_lanes=len(numbers),
            pocket_m=pockets_m.get(source, _POCKET_M),
        )
    folder.name("assumed", f"The turn pockets of links {{}} are {_POCKET_M:g} m long.", guessed)
    return found


def _closed_lanes(folder: GmnsFolder, segments: Table | None) -> dict[str, set[int]]:
    """For each link, the numbers of the lanes that are not for cars. A segment's word stands."""
    link_of = (
        dict(zip(plain_ids(segments, "segment_id"), plain_ids(segments, "link_id"), strict=True))
        if segments
        else {}
    )
    closed: dict[str, set[int]] = defaultdict(set)
    for name, key in (("lane", "link_id"), ("segment_lane", "segment_id")):
        if table := folder.optional(name, key):
            numbers = table.integers("lane_num", 0).tolist()
            for owner, number, who in zip(
                plain_ids(table, key), numbers, folder.access(table), strict=True
            ):
                own = closed[owner if name == "lane" else link_of.get(owner, "")]
                (own.discard if who in ("car", "") else own.add)(number)
    return closed


def _pockets_m(folder: GmnsFolder, table: Table | None) -> dict[str, float]:
    """For each link, the longest segment that adds a lane."""
    if table is None:
        return {}
    unit_m = METRES.get(unit_named(folder.setting("short_length")) or "", 0.0)
    start, end, left, right = (
        table.numbers(key, 0) for key in ("start_lr", "end_lr", "l_lanes_added", "r_lanes_added")
    )
    lengths_m = abs(end - start) * unit_m * ((left > 0) | (right > 0))
    pairs = sorted(zip(lengths_m.tolist(), plain_ids(table, "link_id"), strict=True))
    return {link: length_m for length_m, link in pairs if length_m}

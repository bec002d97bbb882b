"""The table in which a user forces, forbids or prices candidates, and corrects lanes and kerbs."""

import csv
import io
import math
from dataclasses import replace
from pathlib import Path

from dbl.errors import InputError
from dbl.files import write_text
from dbl.inputs.candidates.designs import has_room
from dbl.inputs.candidates.locating import OVERLAP_M, place_text
from dbl.inputs.candidates.rows import find_targets
from dbl.inputs.candidates.stretches import cut, find_stretches, length_m
from dbl.inputs.osm.kerb import SPACE_M
from dbl.inputs.tables.table import read_table, safe_cell
from dbl.inputs.tables.text import clean_cell, parse_number
from dbl.inputs.tables.usage import some
from dbl.scenario import Candidate, Link, Note, Roads, Scenario, Transit
from dbl.scenario.candidates import RULES

_EDITABLE = ("rule", "cost", "lanes")
_FACTS = ("candidate", "lanes_now", "lanes_assumed", "length_m", "buses_per_hour", "source_ids")
_KERB_EDITABLE = ("kerb", "parking_spaces")
_KERB_FACTS = ("design", "kerb_now", "parking_now")
_KERBS = ("parking", "shoulder", "no")
_COLUMNS = (*_EDITABLE, *_FACTS, *_KERB_FACTS, *_KERB_EDITABLE, "place")
_REMEDIES = {
    "candidate": "write forbidden under rule, or the number of car lanes under lanes",
    "lanes_now": "write the number of car lanes under lanes",
    "lanes_assumed": "write the number of car lanes under lanes",
    "length_m": "lengths come from the network",
    "buses_per_hour": "buses come from the timetable",
    "design": "each design has a row of its own, and network.candidates.designs adds more",
    "kerb_now": "write parking, shoulder or no under kerb",
    "parking_now": "write the number under parking_spaces",
}
_WORDS = dict.fromkeys(("yes", "y", "true", "1"), "yes") | dict.fromkeys(
    ("no", "n", "false", "0"), "no"
)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "reason")
NARROW_MAX_M = 800.0
OUTSIDE = "Corrections that wait, since their streets are not in this area"
_NAMED = 20


def can_give_lane(link: Link) -> bool:
    return link.lanes >= 2 and not link.bus_lane


def narrow_stretches(roads: Roads, transit: Transit) -> list[Candidate]:
    """Bus streets with one car lane: listed in the table, since that count may be wrong."""
    used = {index for line in transit.lines for index in line.links}
    narrow = {k for k in used if roads.links[k].lanes == 1 and not roads.links[k].bus_lane}
    narrow -= {k for k in narrow if roads.links[k].road_class == "connector"}
    return find_stretches(roads, transit, narrow, 0.0, NARROW_MAX_M)


def write_candidate_table(scenario: Scenario, path: Path) -> None:
    """Write the candidates, then the bus streets too narrow to be one, ready for editing."""
    roads = scenario.roads
    flows = scenario.transit.buses_per_s(len(roads.links))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("id", "name", *_COLUMNS))
    barred = {
        index
        for candidate in scenario.candidates
        for index in (candidate.links if candidate.rule == "forbidden" else ())
        if candidate.design == "take"
    }
    for stretch in (*scenario.candidates, *narrow_stretches(roads, scenario.transit)):
        facts = _facts(roads, flows, stretch)
        # Left blank, a design follows its stretch when that is forbidden.
        follows = stretch.design != "take" and barred.isdisjoint(stretch.links)
        blank = facts["candidate"] == "no" or (follows and stretch.rule == "free")
        row = {**facts, "rule": "" if blank else stretch.rule, "cost": stretch.cost}
        row["place"] = place_text(roads, stretch.links)
        cells = (stretch.id, stretch.name, *map(row.get, _COLUMNS))
        writer.writerow(safe_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    # The mark tells a spreadsheet that the street names are UTF-8.
    write_text(path, "\ufeff" + text.getvalue())


def _facts(roads: Roads, flows: list[float], stretch: Candidate) -> dict[str, str | float]:
    """The columns that the import fills, which only inform."""
    links = [roads.links[index] for index in stretch.links]
    sources = dict.fromkeys(way for link in links for way in link.source_ids or (link.id,))
    offered = stretch.design != "take" or can_give_lane(links[0])
    parking = sum(link.parking_per_m * link.length_m for link in links)
    room = [link for link in links if has_room(link)]
    kerb = "parking" if any(link.parking_per_m for link in room) else "shoulder" if room else "no"
    return {
        "design": stretch.form if offered else "",
        "kerb_now": kerb,
        "parking_now": round(stretch.parking_spaces if stretch.design == "kerb" else parking),
        "candidate": "yes" if offered else "no",
        "lanes_now": min(link.lanes for link in links),
        "lanes_assumed": "yes" if any(link.lanes_assumed for link in links) else "no",
        "length_m": round(sum(stretch.lengths_m(roads))),
        "buses_per_hour": round(max(flows[index] for index in stretch.links) * 3600, 1),
        "source_ids": " ".join(sources),
    }


class Edits:
    """A user's table. An id such as `STRETCH:setback` names one design, which alone takes the
    row's rule and cost.

    Rows that were written for another area or an older map may now overlap, or ask for what is
    no longer possible. That is no mistake of the user's, so those rows give way to the others.
    """

    def __init__(self, path: Path, roads: Roads, stretches: list[Candidate]) -> None:
        aliases = {"id": ("candidate_id",), **dict.fromkeys(_COLUMNS, ())}
        self.table = table = read_table(path, ("id",), aliases=aliases)
        if not any(column in table for column in (*_EDITABLE, *_KERB_EDITABLE)):
            found = some(table.labels.values())
            raise InputError(f"{path}: there is no column rule, cost or lanes; it has {found}")
        table.ignore("name", *_FACTS, *_KERB_FACTS, *_REMARKS)
        table.usage.orders = True
        self.roads = roads
        self._idle: list[str] = []
        self._unforced: list[str] = []
        self.stretches = {stretch.id: stretch for stretch in stretches}
        self.rules = table.choices("rule", RULES, "free")
        self.costs = table.numbers("cost", default=math.nan, low=0).tolist()
        self.lanes = table.integers("lanes", default=-1, low=1, high=12).tolist()
        self.kerbs = table.choices("kerb", _KERBS, "")
        self.spaces = table.numbers("parking_spaces", default=math.nan, low=0).tolist()
        self.ids = table.text("id")
        self.targets = find_targets(table, roads, stretches)
        self.links = [target.links for target in self.targets]
        self.moved = [target.cover is not None for target in self.targets]
        self.order = sorted(range(len(table)), key=self.moved.__getitem__)

    @property
    def notes(self) -> list[Note]:
        priced = sum(not math.isnan(cost) for cost in self.costs)
        text = (
            f"{Path(self.table.name).name}: {self.rules.count('forced')} forced, "
            f"{self.rules.count('forbidden')} forbidden, {priced} with a cost, "
            f"{sum(lanes > 0 for lanes in self.lanes)} with a corrected lane count."
        )
        if kerbs := sum(map(bool, self.kerbs)):
            text += f" Rows that say what is at the kerb: {kerbs}."
        notes = [Note("read", text), *self.table.notes]
        if outside := self._outside():
            more = f", and {len(outside) - _NAMED:,} more" * (len(outside) > _NAMED)
            notes.append(Note("dropped", f"{OUTSIDE}: {'; '.join(outside[:_NAMED])}{more}."))
        if self._unforced:
            text = "Lanes that were forced, and are no longer possible"
            notes.append(Note("caveat", f"{text}: {some(self._unforced)}."))
        if self._idle:
            notes.append(
                Note("dropped", f"Costs of roads that are no candidate: {some(self._idle)}.")
            )
        return notes

    def _outside(self) -> list[str]:
        return [
            name or self.ids[row]
            for row, name in enumerate(self.table.text("name"))
            if not self.links[row]
            if self.rules[row] != "free"
            or self.kerbs[row]
            or any(x[row] >= 0 for x in (self.costs, self.lanes, self.spaces))
        ]

    def edited_facts(self, transit: Transit) -> list[Note]:
        """A note on each column that only informs, where it differs from the import.

        It is not followed, since the table may as well be older than the map or the timetable.
        """
        flows = transit.buses_per_s(len(self.roads.links))
        facts = {
            row: _facts(self.roads, flows, self.stretches[name])
            for row, name in enumerate(self.ids)
            if name in self.stretches and self.lanes[row] < 0 and not self.moved[row]
        }
        notes = []
        for key, remedy in _REMEDIES.items():
            differs = self._differs(key, {row: values[key] for row, values in facts.items()})
            # Marking a forbidden lane as no candidate says the same twice.
            rows = [r for r in differs if key != "candidate" or self.rules[r] != "forbidden"]
            if rows:
                text = (
                    f"{Path(self.table.name).name}: {key} differs from the import, and is not read"
                )
                ids = some([self.ids[row] for row in rows])
                notes.append(Note("caveat", f"{text}, for {ids}: {remedy}."))
        return notes

    def _differs(self, key: str, facts: dict[int, str | float]) -> list[int]:
        cells, rows = self.table.text(key), []
        for row, fact in facts.items():
            if not (cell := cells[row]):
                continue
            if isinstance(fact, str):
                same = _WORDS.get(cell.lower(), cell) == clean_cell(fact)
            else:
                same = any(abs(parse_number(cell, mark) - fact) < 0.51 for mark in ".,")
            if not same:
                rows.append(row)
        return rows

    def corrected_roads(self) -> Roads:
        links = list(self.roads.links)
        given: dict[int, int] = {}
        for row in self.order:
            lanes, for_cars = self.lanes[row], [k for k in self.links[row] if links[k].lanes]
            if self.moved[row]:
                for_cars = [index for index in for_cars if index not in given]
            elif lanes > 0 and not for_cars:
                raise self.table.error(row, f"{self.ids[row]} is closed to cars, so has no lanes")
            for index in for_cars if lanes > 0 else ():
                if self.lanes[first := given.setdefault(index, row)] != lanes:
                    raise self.table.error(row, f"{self.ids[first]} gives this road other lanes")
                links[index] = replace(links[index], lanes=lanes, lanes_assumed=False)
        self._correct_kerbs(links)
        return replace(self.roads, links=tuple(links))

    def _correct_kerbs(self, links: list[Link]) -> None:
        given: dict[int, int] = {}
        for row in self.order:
            kerb, spaces, cover = self.kerbs[row], self.spaces[row], self.targets[row].cover
            if not kerb and math.isnan(spaces):
                continue
            if self.targets[row].form != "take":
                own = self.ids[row].rpartition(":")[0]
                raise self.table.error(row, f"give kerb and parking_spaces on a row for {own}")
            if kerb in ("shoulder", "no") and spaces > 0:
                raise self.table.error(row, f"kerb is {kerb}, so there are no parking_spaces")
            metres = cover.length_m if cover else length_m(self.roads, self.links[row])
            per_m = spaces / max(metres, 1.0)
            if math.isnan(spaces):
                per_m = (kerb == "parking") / SPACE_M["parallel"]
            share = float(kerb != "no" and bool(kerb or spaces))
            for index in self.links[row]:
                link, first = links[index], given.setdefault(index, row)
                if first != row and cover:
                    continue
                if first != row and (link.kerb_share, link.parking_per_m) != (share, per_m):
                    raise self.table.error(row, f"{self.ids[first]} gives this road another kerb")
                links[index] = replace(link, kerb_share=share, parking_per_m=per_m)

    def widened_stretches(self, roads: Roads, taken: set[int]) -> list[Candidate]:
        """The narrow stretches that the table gave a second lane: candidates, however short."""
        owners = {k: stretch for stretch in self.stretches.values() for k in stretch.links}
        named = []
        for name, links, moved in zip(self.ids, self.links, self.moved, strict=True):
            if moved:
                named += [owners[index] for index in links if index in owners]
            elif name in self.stretches:
                named.append(self.stretches[name])
        return [
            stretch
            for stretch in dict.fromkeys(named)
            if all(can_give_lane(roads.links[k]) and k not in taken for k in stretch.links)
        ]

    def cut_at_rules(self, stretch: Candidate) -> list[Candidate]:
        """A stretch that now runs on past the end of a rule is cut there."""
        for links, rule, moved in zip(self.links, self.rules, self.moved, strict=True):
            pieces = cut(self.roads, stretch, links) if moved and rule != "free" else [stretch]
            if len(pieces) > 1 and min(length_m(self.roads, p.links) for p in pieces) > OVERLAP_M:
                return [part for piece in pieces for part in self.cut_at_rules(piece)]
        return [stretch]

    def with_rules(self, candidates: list[Candidate]) -> list[Candidate]:
        """Give each row's rule and cost to the candidates that share a link with it."""
        owners = {k: at for at, candidate in enumerate(candidates) for k in candidate.links}
        result = list(candidates)
        priced: dict[int, int] = {}
        for row in (row for row in self.order if self.targets[row].form == "take"):
            rule, moved = self.rules[row], self.moved[row]
            sharing = sorted({owners[index] for index in self.links[row] if index in owners})
            touched = [at for at in sharing if not moved or self._reaches(row, candidates[at])]
            if not touched:
                self._unused(row, "it needs buses, two car lanes, and no bus lane yet")
            for at in {"forbidden": sharing, "forced": touched}.get(rule, ()):
                if result[at].rule not in ("free", rule) and not moved:
                    raise self.table.error(row, f"{result[at].id} is both forced and forbidden")
                if result[at].rule != "forbidden":
                    result[at] = replace(result[at], rule=rule)
            for at in () if math.isnan(self.costs[row]) else touched:
                if (first := priced.setdefault(at, row)) == row:
                    result[at] = replace(result[at], cost=self._cost(row, result[at]))
                elif self.costs[first] != self.costs[row] and not moved:
                    cause = f"{self.ids[first]} gives {result[at].id} another cost"
                    raise self.table.error(row, cause)
        return result

    def with_design_rules(
        self, takes: list[Candidate], designs: list[Candidate]
    ) -> list[Candidate]:
        """A design has what its own row gives it. Failing that, it is forbidden if its road is,
        and a setback costs what the whole lane does."""
        own = [row for row in self.order if self.targets[row].form != "take"]
        barred = {
            index
            for row, rule in enumerate(self.rules)
            if rule == "forbidden" and self.targets[row].form == "take"
            for index in self.links[row]
        }
        barred.update(index for take in takes if take.rule == "forbidden" for index in take.links)
        costs = {f"{take.id}:setback": take.cost for take in takes}
        by_id = {self.ids[row]: row for row in own if not self.moved[row]}
        moved = [row for row in own if self.moved[row]]
        unruled, unused, result = self.table.blank("rule"), set(own), []
        for design in designs:
            follows = design.design not in ("priority", "remove") and barred & {*design.links}
            rule, cost = "forbidden" if follows else "free", costs.get(design.id)
            alike = (row for row in moved if self.targets[row].form == design.form)
            rows = [row for row in alike if self._reaches(row, design)]
            if design.id in by_id:
                rows.append(by_id[design.id])
            for row in rows:
                rule = rule if unruled[row] else self.rules[row]
                cost = cost if math.isnan(self.costs[row]) else self._cost(row, design)
                unused.discard(row)
            result.append(replace(design, rule=rule, cost=cost))
        for row in sorted(unused):
            self._unused(row, "that design is not offered there (network.candidates.designs)")
        return result

    def _reaches(self, row: int, candidate: Candidate) -> bool:
        cover = self.targets[row].cover
        return bool(
            cover and cover.on(candidate.links) and cover.holds(self.roads, candidate.links)
        )

    def _cost(self, row: int, candidate: Candidate) -> float:
        """A stretch that has become longer or shorter costs the same by the metre."""
        cover = self.targets[row].cover
        share = length_m(self.roads, candidate.links) / cover.length_m if cover else 1.0
        return self.costs[row] if abs(share - 1) < 0.1 else self.costs[row] * share

    def _unused(self, row: int, cause: str) -> None:
        """Take note of a row that reaches no candidate."""
        if not self.links[row]:
            return
        if self.rules[row] == "forced" and not self.moved[row]:
            raise self.table.error(row, f"{self.ids[row]} cannot be forced: {cause}")
        if self.rules[row] == "forced":
            self._unforced.append(self.table.text("name")[row] or self.ids[row])
        if not math.isnan(self.costs[row]):
            self._idle.append(self.ids[row])

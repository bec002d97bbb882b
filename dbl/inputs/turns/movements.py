"""The movements of simplified roads, from what their files say and else by rule."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from dbl.inputs.models.files import CONNECTOR
from dbl.inputs.roads.approaches import Approach, StatedTurn
from dbl.inputs.roads.graph import Origins
from dbl.inputs.turns import lane_use
from dbl.inputs.turns.arms import Arm, arm, bend
from dbl.inputs.turns.right_of_way import Turn, goes_on, greens_of, yielding
from dbl.scenario import Green, Link, Movement, Note, Roads, Signal

# A sign this near the end of a link is for the junction there.
_SIGN_M = 50.0
# A turn is an arc between points this far from the corner, driven at this sideways acceleration.
_KERB_CORNER_M, _FAR_CORNER_M, _SIDEWAYS_M_S2 = 10.0, 16.0, 3.5
_SLOWEST_M_S, _ROUNDABOUT_M_S = 3.5, 7.0
_LEAST_BEND_DEGREES = 30.0
_UNSAID, _NO_TURN = Approach(), StatedTurn()


def add_movements(
    roads: Roads, origins: Origins, approaches: Mapping[str, Approach], left: bool
) -> tuple[Roads, list[Note]]:
    """`approaches` is by the ids of the links as they were drawn; `left` is the driving side."""
    return _Junctions(roads, origins, approaches, left).build()


def bus_bays(
    roads: Roads, origins: Origins, approaches: Mapping[str, Approach]
) -> dict[int, list[tuple[float, float]]]:
    """For each link, from how far before its end to how far there is a bay."""
    found = defaultdict(list)
    for index, link in enumerate(roads.links):
        back_m = 0.0
        for part in reversed(origins.parts[link.id]):
            if approaches.get(part.id, _UNSAID).bus_bay:
                found[index].append((back_m, back_m + part.length_m))
            back_m += part.length_m
    return dict(found)


class _Junctions:
    def __init__(
        self, roads: Roads, origins: Origins, approaches: Mapping[str, Approach], left: bool
    ) -> None:
        self.roads, self.origins, self.approaches, self.left = roads, origins, approaches, left
        self.links = list(roads.links)
        self.counts: Counter[str] = Counter()

    def build(self) -> tuple[Roads, list[Note]]:
        roads, into, out_of = self.roads, defaultdict(list), defaultdict(list)
        for index, link in enumerate(roads.links):
            into[link.head].append(index)
            out_of[link.tail].append(index)
        signals = {s.node: self._by_turn(s, out_of[s.node]) for s in roads.signals}
        movements = [
            movement
            for node, entries in sorted(into.items())
            if roads.nodes[node].through
            for movement in self._junction(node, entries, signals.get(node))
        ]
        roads = replace(
            roads,
            links=tuple(self.links),
            signals=tuple(signals.values()),
            movements=tuple(movements),
        )
        return roads, self._notes(movements)

    def _last(self, link: Link) -> Approach:
        return self.approaches.get(self.origins.parts[link.id][-1].id, _UNSAID)

    def _stated(self, link: int, onward: int) -> StatedTurn:
        first = self.origins.parts[self.links[onward].id][0]
        return self._last(self.links[link]).turns.get(first.id, _NO_TURN)

    def _by_turn(self, signal: Signal, exits: list[int]) -> Signal:
        """A turn with no green of its own keeps that of its approach."""
        greens = []
        for whole in signal.greens:
            own = {onward: self._stated(whole.link, onward).greens for onward in exits}
            if signal.assumed or not any(own.values()):
                greens.append(whole)
                continue
            for onward, spells in own.items():
                for start_s, seconds, protected in spells or [
                    (whole.start_s, whole.duration_s, False)
                ]:
                    greens.append(Green(whole.link, start_s, seconds, onward, protected))
        return replace(signal, greens=tuple(greens))

    def _junction(self, node: int, into: list[int], signal: Signal | None) -> list[Movement]:
        roads = self.roads

        def arms(links: list[int] | tuple[int, ...], entering: bool) -> list[Arm]:
            driven = (k for k in links if roads.links[k].lanes)
            real = (k for k in driven if roads.links[k].road_class != CONNECTOR)
            return [arm(roads, index, entering, self.left) for index in real]

        entries, exits = arms(into, True), arms(roads.exits[node], False)
        if len({a.link.tail for a in entries} | {a.link.head for a in exits}) < 3:
            return []
        said = {entry.index: self._last(entry.link) for entry in entries}
        inside = (
            self.approaches.get(k.id, _UNSAID) for k in self.origins.inside[roads.nodes[node].id]
        )
        on_ring = any(each.ring for each in said.values())
        circling = any(each.circling or each.ring for each in (*inside, *said.values()))
        roundabout = circling and not on_ring and signal is None
        turns, lanes = [], {}
        for entry in entries:
            own = [exit for exit in exits if exit.index in roads.turns[entry.index]]
            if not own or not (said[entry.index].ruled or said[entry.index].turns):
                continue
            use = self._lanes(entry, own, free=circling and signal is None)
            signed, onward = self._is_signed(entry.link), goes_on(entry, entries, exits)
            self.counts["signs"] += signed or any(
                t.gives_way for t in said[entry.index].turns.values()
            )
            for exit in own:
                key = (entry.index, exit.index)
                lanes[key] = use[exit.index]
                drawn = (self.origins.parts[entry.link.id][-1], self.origins.parts[exit.link.id][0])
                turn = Turn(
                    entry,
                    exit,
                    len(lanes[key]),
                    signed or self._stated(*key).gives_way,
                    said[entry.index].ring,
                    onward,
                    self.origins.passed.get((drawn[0].id, drawn[1].id)),
                    greens_of(signal, *key),
                )
                turns.append(turn)
        foes = defaultdict(list)
        for minor, major in yielding([t for t in turns if said[t.entry.index].ruled], roundabout):
            foes[minor.key].append(major.key)
        found = []
        for turn in turns:
            link = self.links[turn.entry.index]
            every = len(lanes[turn.key]) == link.lanes + link.flare_lanes
            speed_m_s = _ROUNDABOUT_M_S if roundabout else _speed_m_s(turn)
            movement = Movement(
                *turn.key,
                () if every else tuple(sorted(lanes[turn.key])),
                tuple(sorted(foes[turn.key])),
                round(speed_m_s, 2) if speed_m_s < link.speed_m_s else None,
                self._stated(*turn.key).penalty_s,
            )
            found += [movement] * (movement != Movement(*turn.key))
        return found

    def _lanes(self, entry: Arm, exits: list[Arm], free: bool) -> lane_use.Use:
        """The lanes of each turn. This also gives the link its flare."""
        link, said = entry.link, self._last(entry.link)
        parts = self.origins.parts[link.id]
        count = max(link.lanes, parts[-1].lanes, said.stop_lanes)
        if flare := count - link.lanes:
            narrow = max((k for k, part in enumerate(parts) if part.lanes <= link.lanes), default=0)
            flare_m = sum(part.length_m for part in parts[narrow + 1 :]) or said.pocket_m
            flare_m = min(flare_m, link.length_m)
            self.links[entry.index] = replace(link, flare_lanes=flare, flare_m=flare_m)
            self.counts["flares"] += 1
        if free or len(exits) == 1 or count == 1:
            return {exit.index: set(range(count)) for exit in exits}
        known: lane_use.Use = {}
        if len(said.arrows) == count:
            mirrored = [[-degrees for degrees in lane] for lane in said.arrows]
            known = lane_use.by_arrows(entry, exits, mirrored if self.left else said.arrows[::-1])
        elif said.stop_lanes == count:
            for exit in exits:
                if stated := self._stated(entry.index, exit.index).lanes:
                    known[exit.index] = {k if self.left else count - 1 - k for k in stated}
        self.counts["marked" if known else "unmarked"] += 1
        return lane_use.fill(lane_use.by_rule(entry, exits, flare) | known, count)

    def _is_signed(self, link: Link) -> bool:
        """A sign that faces no stated way is for the nearer end of its link."""
        back_m = 0.0
        for part in reversed(self.origins.parts[link.id]):
            for before_m, facing in self.approaches.get(part.id, _UNSAID).signs:
                if back_m + before_m <= (_SIGN_M if facing else min(_SIGN_M, link.length_m / 2)):
                    return True
            back_m += part.length_m
        return False

    def _notes(self, movements: list[Movement]) -> list[Note]:
        counts, notes = self.counts, []
        if counts["marked"] or counts["unmarked"]:
            text = (
                f"Approaches whose lanes are given their turns by rule: {counts['unmarked']:,}, "
                f"and by the files: {counts['marked']:,}. With turning lanes: {counts['flares']:,}."
            )
            notes.append(Note("assumed", text))
        if giving := sum(bool(movement.yields_to) for movement in movements):
            text = (
                f"Turns that give way, by a sign or the rules of the road: {giving:,}. "
                f"Approaches with a sign: {counts['signs']:,}."
            )
            notes.append(Note("assumed", text))
        return notes


def _speed_m_s(turn: Turn) -> float:
    degrees = bend(turn.entry, turn.exit)
    if abs(degrees) < _LEAST_BEND_DEGREES or turn.entry.link.road_class == "motorway":
        return math.inf
    corner_m = _FAR_CORNER_M if degrees > 0 else _KERB_CORNER_M
    radius_m = corner_m / math.tan(math.radians(abs(degrees)) / 2)
    return max(math.sqrt(_SIDEWAYS_M_S2 * radius_m), _SLOWEST_M_S)

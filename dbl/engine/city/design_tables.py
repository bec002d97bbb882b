"""Each link's lanes, today and under every candidate, laid out for the kernels."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import Records, copied
from dbl.engine.city.kernels.layout import Design, Lane, Use
from dbl.engine.records import make
from dbl.scenario import Link, Settings
from dbl.scenario.candidates import BUS_LANE_FORMS, CAR_LANES, GATE_S, TAPER_M, TRACK_FORMS

UNBOUNDED = 1e9
# A lane is taken from cars over a taper of 30 m, and one more car can wait in the junction before.
MERGE_M = 37.5
# What a design says to a vehicle with a lane of its own all along, and to one with none.
_OWN_WAY = {"queue_share": 0.0, "lane_from_m": math.inf, "bypass": True, "bus_lane": True}
_AMONG_CARS = {"queue_share": 1.0, "lane_from_m": -1.0, "bypass": False, "bus_lane": False}

# Turns, each with its lanes and the most of its cars that each takes. No lanes means all.
Served = Sequence[tuple[int, dict[int, float]]]


class Measure(NamedTuple):
    """A design on one link, which treats it from `from_m` to `to_m` before its end."""

    design: str
    from_m: float
    to_m: float = 0.0


class LaneForms(NamedTuple):
    """What each design makes of each lane that it has, with one entry for each such pair."""

    design: Floats
    lane: Floats
    capacity: Floats
    width: Floats
    storage: Floats
    randomness: Floats


class DesignTables:
    """A link has the lanes of all its designs. A run gives width to those of its own design."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._designs: list[dict[str, float]] = []
        self._for_trams: dict[int, dict[str, float]] = {}
        self._forms: list[tuple[float, ...]] = []
        self._lanes: dict[tuple[tuple[tuple[int, float], ...], bool], int] = {}

    @property
    def lane_count(self) -> int:
        return len(self._lanes)

    @property
    def design_count(self) -> int:
        return len(self._designs)

    def add_busway(self) -> int:
        return self._add_design(**_OWN_WAY, capacity=1.0)

    def add_link(
        self, link: Link, turns: Served, waves: float, stop: bool, measure: Measure | None = None
    ) -> int:
        """`turns` holds each turn and its lanes today, and `waves` the steps that the link's two
        waves take together. With a `stop`, the kerb lane is kept apart."""
        settings, design = self._settings, measure.design if measure else ""
        change = CAR_LANES.get(design, 0)
        from_m, to_m = measure[1:] if measure else (link.length_m, 0.0)
        has_lane = design in BUS_LANE_FORMS or (link.bus_lane and design != "remove")
        along, today = link.lanes + change, link.lanes + link.flare_lanes
        at_line, flare_m = today + change, link.flare_m if link.flare_lanes else math.inf
        if to_m:
            # The kernel knows one length for all the lanes that are added at the line.
            at_line = today
            flare_m = (link.flare_lanes * link.flare_m + max(to_m - TAPER_M, 0)) / (
                link.flare_lanes + 1
            )
        whole = has_lane and from_m >= link.length_m
        # Those who use a bus lane unbidden leave the others room, and hold up the buses.
        users = settings.lane_users if whole else 0.0
        crowding = min(along * users / (1 - users), 1.0)
        lane_veh = link.lane_capacity_veh_s * settings.step_s
        capacity = lane_veh * (along + crowding)
        paved_m = (along + crowding) * link.length_m + (at_line - along) * min(
            flare_m, link.length_m
        )
        stored = max(min(flare_m, link.length_m) * link.jam_density_veh_m, 1.0)
        flare_steps = min(max(stored / lane_veh, 1.0), waves) * (at_line > along)
        inner = design in TRACK_FORMS and link.track != "kerb"
        lanes = _lanes_by_turn(turns, today, at_line, inner)
        per_lane = lane_veh * (1 + crowding * (not to_m) / at_line)
        kerb_lane = self._add_lanes(lanes, at_line, stop, per_lane, min(stored, UNBOUNDED))
        relieved = (from_m - to_m) / link.length_m if link.length_m else 1.0
        way = {
            "relief": relieved * (1 - crowding) * (design not in ("", "remove", "track")),
            "queue_share": crowding if whole and not to_m else 1.0,
            "jump_veh": from_m * link.jam_density_veh_m if has_lane and not whole else 0.0,
            "lane_from_m": math.inf if whole else from_m if has_lane else -1.0,
            "lane_to_m": to_m,
            "bypass": whole,
            "bus_lane": whole and not to_m,
        }
        if not any(0 in used for _, used in lanes):
            # The kerb lane leads only into a bus lane, so cars have left it.
            way |= _OWN_WAY
        if design in TRACK_FORMS or not link.track:
            self._for_trams[len(self._designs)] = _OWN_WAY | {"relief": design in TRACK_FORMS}
        elif link.track == "inner" or design == "kerb":
            self._for_trams[len(self._designs)] = _AMONG_CARS | {"relief": design == "gate"}
        return self._add_design(
            **way,
            capacity=capacity,
            storage=max(paved_m * link.jam_density_veh_m, capacity * waves),
            tightest=stored if at_line > along or (len(turns) > 1 and at_line > 1) else math.inf,
            taper_veh=MERGE_M * link.jam_density_veh_m * (change < 0),
            toll_s=GATE_S * (design == "gate"),
            flare_veh=max(at_line * stored, capacity * flare_steps),
            flare_steps=flare_steps,
            randomness=settings.overflow * (at_line > along),
            car_lanes=along,
            line_lanes=at_line,
            kerb_lane=kerb_lane,
        )

    def _add_design(self, **fields: float) -> int:
        self._designs.append(fields)
        return len(self._designs) - 1

    def _add_lanes(
        self, turns: Served, count: int, stop: bool, capacity: float, storage: float
    ) -> int:
        """Lay out the next design's lanes. Returns the one nearest to the kerb."""
        alike = Counter(
            (tuple((turn, lanes[k]) for turn, lanes in turns if k in lanes), stop and k == 0)
            for k in range(count)
        )
        widths, first = {turn: len(lanes) for turn, lanes in turns}, len(self._forms)
        for (served, apart), width in alike.items():
            if served:
                lane = self._lanes.setdefault((served, apart), len(self._lanes))
                # Lanes that drivers can choose between are one queue, and share its randomness.
                chance = self._settings.overflow * width / max(widths[turn] for turn, _ in served)
                sizes = (capacity * width, width, storage * width, chance)
                self._forms.append((len(self._designs), lane, *sizes))
        return int(self._forms[first][1])

    def tables(self, turns: Records) -> tuple[Records, Records, Records, LaneForms]:
        """The designs, lanes, uses and forms. A use's `most` is that of a single lane."""
        names = {name for row in self._designs for name in row}
        columns = {name: [row.get(name, 0) for row in self._designs] for name in names}
        designs = make(Design, len(self._designs), **columns)
        rows = [(*use, lane) for (served, _), lane in self._lanes.items() for use in served]
        turn, most, lane = np.array(rows).reshape(-1, 3).T
        uses = make(Use, len(rows), turn=turn, lane=lane, most=most[:, None])
        uses["link"] = turns["link"][uses["turn"]]
        lanes = make(Lane, len(self._lanes))
        for end, side in (("use_from", "left"), ("use_to", "right")):
            lanes[end] = np.searchsorted(lane, np.arange(len(lanes)), side)  # type: ignore[call-overload]
        forms = LaneForms(*np.array(self._forms).reshape(-1, 6).T)
        # A flow within the least of its lanes' cannot queue, however it is shared among the turns.
        slowest = np.minimum.reduceat(turns["rate"][uses["turn"]], lanes["use_from"])
        least = designs["capacity"].copy()
        np.minimum.at(
            least, forms.design.astype(int), forms.capacity * slowest[forms.lane.astype(int)]
        )
        designs["free_flow"] = least
        return designs, lanes, uses, forms

    def as_trams_find(self, designs: Records) -> Records:
        """A tram keeps to its rails, so a bus lane serves it only if they lie in that lane."""
        found = copied(designs)
        rows, ways = list(self._for_trams), self._for_trams.values()
        for name in ("relief", *_OWN_WAY):
            found[name][rows] = [way[name] for way in ways]
        found["jump_veh"][rows] = found["lane_to_m"][rows] = 0.0
        return found


def _lanes_by_turn(turns: Served, today: int, count: int, inner: bool) -> Served:
    """Lanes come and go at the kerb, or at the `inner` side. The next takes over their turns."""
    found = []
    for turn, given in turns:
        moved: dict[int, float] = defaultdict(float)
        for lane, most in (given or dict.fromkeys(range(today), 1.0)).items():
            moved[min(max(lane + (count - today) * (not inner), 0), count - 1)] += most
        if count > today and (0 in given or not given):
            moved[0] = moved[1]
        found.append((turn, {lane: min(most, 1.0) for lane, most in moved.items()}))
    return found

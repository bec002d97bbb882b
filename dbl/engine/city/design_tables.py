"""Each link's lanes, today and under every candidate, laid out for the kernels."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dbl.engine.city import layout
from dbl.engine.city.layout import ORIGIN_LANES
from dbl.engine.grid.layout import Indices, Reals, Records, records
from dbl.scenario import Link, Settings
from dbl.scenario.candidates import CAR_LANES

# Drivers go this far out of their way before they pass a bus gate.
GATE_S = 600.0
# Cars need this much of a setback to move into it, so none of them queue there.
TAPER_M = 15.0

# Turns, each with its lanes and the most of its cars that each takes. No lanes means all.
Served = Sequence[tuple[int, dict[int, float]]]


class Measure(NamedTuple):
    """A design on one link, which treats it from `from_m` to `to_m` before its end."""

    design: str
    from_m: float
    to_m: float = 0.0


class DesignTables:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._designs: list[dict[str, float]] = []
        self._lanes: list[dict[str, float]] = []
        self._uses: list[tuple[int, int, int, float]] = []
        self._choices: list[int] = []

    def add_link(
        self, link: Link, turns: Served, waves: float, stop: bool, measure: Measure | None = None
    ) -> int:
        """`turns` holds each turn and its lanes today, and `waves` the steps that the link's two
        waves take together. With a `stop`, the kerb lane is kept apart."""
        settings, design = self._settings, measure.design if measure else ""
        change = CAR_LANES.get(design, 0)
        from_m, to_m = measure[1:] if measure else (link.length_m, 0.0)
        has_lane = design in ("take", "setback", "kerb") or (link.bus_lane and design != "remove")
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
        lanes = _lanes_by_turn(turns, today, at_line)
        per_lane = lane_veh * (1 + crowding * (not to_m) / at_line)
        ranges = self._add_lanes(lanes, at_line, stop, per_lane, stored)
        relieved = (from_m - to_m) / link.length_m if link.length_m else 1.0
        return self._add_design(
            capacity=capacity,
            lane_capacity=lane_veh,
            storage=max(paved_m * link.jam_density_veh_m, capacity * waves),
            tightest=stored if at_line > along or (len(turns) > 1 and at_line > 1) else math.inf,
            toll_s=GATE_S * (design == "gate"),
            relief=relieved * (1 - crowding) * (design not in ("", "remove")),
            queue_share=crowding if whole and not to_m else 1.0,
            jump_veh=from_m * link.jam_density_veh_m if has_lane and not whole else 0.0,
            lane_from_m=math.inf if whole else from_m if has_lane else -1.0,
            lane_to_m=to_m,
            flare_veh=max(at_line * stored, capacity * flare_steps),
            flare_steps=flare_steps,
            randomness=settings.overflow * (at_line > along),
            car_lanes=along,
            line_lanes=at_line,
            bypass=whole,
            bus_lane=whole and not to_m,
            **ranges,
        )

    def add_origin(self, exits: Sequence[tuple[int, Link]]) -> int:
        """A queue without bound for each turn, which could fill the road that it leads to."""
        step_s, first_lane, first_use = self._settings.step_s, len(self._lanes), len(self._uses)
        for turn, link in exits:
            veh_s = max(link.lanes, 1) * link.lane_capacity_veh_s
            self._add_lanes([(turn, {0: 1.0})], 1, False, veh_s * step_s, math.inf)
        return self._add_design(
            capacity=math.inf,
            lane_capacity=max(link.lane_capacity_veh_s for _, link in exits) * step_s,
            tightest=math.inf,
            lane_from=first_lane,
            lane_to=len(self._lanes),
            choice_from=first_use,
            choice_to=len(self._uses),
        )

    def _add_design(self, **fields: float) -> int:
        self._designs.append(fields)
        return len(self._designs) - 1

    def _add_lanes(
        self,
        turns: Served,
        count: int,
        stop: bool,
        capacity: float,
        storage: float,
    ) -> dict[str, int]:
        first_lane, first_use = len(self._lanes), len(self._uses)
        alike = Counter(
            (
                tuple((turn, lanes[lane]) for turn, lanes in turns if lane in lanes),
                stop and lane == 0,
            )
            for lane in range(count)
        )
        siblings = Counter(turn for served, _ in alike for turn, _ in served)
        widths, overflow = {turn: len(lanes) for turn, lanes in turns}, self._settings.overflow
        for (served, _), width in alike.items():
            if served:
                use_from = len(self._uses)
                self._uses += [
                    (turn, len(self._lanes), siblings[turn], min(most * width, 1.0))
                    for turn, most in served
                ]
                self._lanes.append(
                    {
                        "capacity": capacity * width,
                        "width": width,
                        "storage": storage * width,
                        # Lanes that drivers can choose between are one queue, and share its chance.
                        "randomness": overflow * width / max(widths[turn] for turn, _ in served),
                        "use_from": use_from,
                        "use_to": len(self._uses),
                    }
                )
        uses = range(first_use, len(self._uses))
        self._choices += sorted(uses, key=lambda use: (self._uses[use][2], self._uses[use][0]))
        return {
            "lane_from": first_lane,
            "lane_to": len(self._lanes),
            "choice_from": first_use,
            "choice_to": len(self._uses),
        }

    def tables(self, rates: Reals) -> tuple[Records, Records, Records, Indices]:
        """The designs, lanes, uses and choices, for turns with these `rates`."""
        turn, lane, siblings, most = zip(*self._uses, strict=True)
        uses = records(layout.USE, len(turn), turn=turn, lane=lane, siblings=siblings, most=most)
        designs, lanes = _records(layout.DESIGN, self._designs), _records(layout.LANE, self._lanes)
        # A flow within the least of its lanes' cannot queue, however it is shared among the turns.
        least = lanes["capacity"] * np.minimum.reduceat(rates[uses["turn"]], lanes["use_from"])
        least = np.minimum(np.minimum.reduceat(least, designs["lane_from"]), designs["capacity"])
        origins = designs["capacity"] == np.inf
        designs["free_flow"] = np.where(origins, ORIGIN_LANES * designs["lane_capacity"], least)
        return designs, lanes, uses, np.array(self._choices, np.uint32)


def _lanes_by_turn(turns: Served, today: int, count: int) -> Served:
    """Lanes come and go at the kerb, and the new kerb lane serves what the old one did."""
    found = []
    for turn, given in turns:
        moved: dict[int, float] = defaultdict(float)
        for lane, most in (given or dict.fromkeys(range(today), 1.0)).items():
            moved[max(min(lane, today - 1) + count - today, 0)] += most
        if count > today and (0 in given or not given):
            moved[0] = moved[1]
        found.append((turn, {lane: min(most, 1.0) for lane, most in moved.items()}))
    return found


def _records(dtype: np.dtype[Any], rows: Sequence[dict[str, float]]) -> Records:
    names = {name for row in rows for name in row}
    return records(dtype, len(rows), **{name: [row.get(name, 0) for row in rows] for name in names})

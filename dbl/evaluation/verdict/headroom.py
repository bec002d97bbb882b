"""Where a lane's cost to drivers rests on a made-up flow, and how far that flow could rise."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dbl.engine import Evaluator, Trace
from dbl.scenario import Scenario
from dbl.scenario.candidates import CAR_LANES, TAPER_M


class Pinch(NamedTuple):
    """A candidate's fullest link: its cars an hour today, and what the lanes left could carry."""

    lane: int
    link: int
    cars: float
    capacity: float


def uncounted_pinches(scenario: Scenario, lanes: Iterable[int]) -> list[Pinch]:
    """Of those `lanes` that take room from cars and have no count, the fullest first.

    Capacity is that of today's greens, with no giving way. Only a synthetic demand has any.
    """
    counted = {link for count in scenario.evidence.counts for link in count.links}
    chosen = {
        lane: each
        for lane in lanes
        if CAR_LANES[(each := scenario.candidates[lane]).design] < 0
        and counted.isdisjoint(each.links)
    }
    if not (chosen and scenario.demand.synthetic and scenario.settings.junctions):
        return []
    none, found = np.zeros(len(scenario.candidates), bool), []
    today = Evaluator(scenario).trace(none, scenario.settings.horizon_s)
    for lane, candidate in chosen.items():
        own = []
        for index, (_, end) in zip(candidate.links, candidate.spans(scenario.roads), strict=True):
            link, (green_s, cycle_s) = scenario.roads.links[index], _green(today, index)
            saturation = (link.lanes - 1) * link.lane_capacity_veh_s
            beside_m = max((1 - end) * link.length_m - TAPER_M, 0) + link.flare_lanes * link.flare_m
            each_cycle = saturation * green_s + beside_m * link.jam_density_veh_m
            capacity = 3600 * min(each_cycle / cycle_s, saturation)
            own.append(Pinch(int(lane), index, float(today.wanted_flows[index]), float(capacity)))
        found.append(max(own, key=_load))
    return sorted(found, key=_load, reverse=True)


def _green(trace: Trace, link: int) -> tuple[float, float]:
    """The green of the link's best served turn, and the cycle."""
    for signal in trace.signals:
        if own := [green for green in signal.greens if green.link == link]:
            turns_s = (sum(g.duration_s for g in own if g.onward == k.onward) for k in own)
            return min(max(turns_s), signal.cycle_s), signal.cycle_s
    return 1.0, 1.0


def _load(pinch: Pinch) -> float:
    return pinch.cars / pinch.capacity

"""Who gains: a plan's hours, by the zone in which trips start."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dbl.appraisal.figures import estimate
from dbl.arrays import Floats
from dbl.engine.results import Outcome, Trace
from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.scenario import Scenario, Zone


def mode_gains(before: Outcome, after: Outcome) -> tuple[float, float, float]:
    """The hours that today's drivers gain, its riders within the area, and those from outside."""
    through = before.through_hours - after.through_hours
    riders = bus_hours(before, before) - bus_hours(after, before)
    return car_hours(before, before) - car_hours(after, before), riders - through, through


def zone_gains(before: Trace, after: Trace) -> Floats:
    """On one draw, (trips, hours) x (car, bus) x zones, for today's trips in the window.

    The times between zones are those that travellers choose by. They only share the hours out:
    what they leave of a mode's simulated total goes to the trips whose times change.
    """
    saved_s = before.zone_times_s - after.zone_times_s
    tables = np.array([before.car_trip_table, before.bus_trip_table])
    shares = tables / np.maximum(tables.sum(axis=(1, 2), keepdims=True), 1e-9)
    in_window = np.array([[before.outcome.car_trips], [before.outcome.bus_trips]])
    hours = np.nansum(shares * saved_s, axis=2) * in_window / 3600
    totals = np.array(mode_gains(before.outcome, after.outcome)[:2])
    moved = np.nansum(shares * (np.abs(saved_s) + 1e-6), axis=2)
    hours += _shares(moved) * (totals - hours.sum(axis=1))[:, None]
    return np.array([shares.sum(axis=2) * in_window, hours])


def zone_rows(
    scenario: Scenario, traced: Sequence[Floats], by_mode: Floats, gains: Floats
) -> list[dict[str, Any]]:
    """Rows whose hours add up to the mean of `gains`: zones, the best first, and then the rest.

    `by_mode` holds `mode_gains` for every draw of `gains`, of which a few were `traced`.
    """
    trips, hours = np.array(traced).transpose(1, 0, 2, 3)
    trips = trips.mean(axis=0)
    shares = _shares(np.abs(hours).mean(axis=0) + 1e-9 * trips)
    # All draws know each mode's total better than the traced ones do.
    hours = hours + shares * (by_mode[:, :2].mean(axis=0) - hours.sum(axis=2).mean(axis=0))[:, None]
    zones, streets = scenario.demand.zones, _streets(scenario)

    def row(kind: str, places: list[int], zone: Zone | None = None) -> dict[str, Any]:
        own, count = hours[:, :, places].sum(axis=2), float(trips[:, places].sum())
        return {
            "kind": kind,
            "zone": zone.id if zone else "",
            "near": _near(zone, streets) if zone else "",
            "trips": count,
            "car_hours": float(own[:, 0].mean()),
            "bus_hours": float(own[:, 1].mean()),
            "hours": estimate(own.sum(axis=1)),
            "seconds_a_trip": float(3600 * own.sum(axis=1).mean() / count),
        }

    used = np.flatnonzero(trips.sum(axis=0) > 1e-6).tolist()
    rows = [row("zone", [place], zones[place]) for place in used if not zones[place].gateway]
    rows.sort(key=lambda each: -each["hours"]["mean"])
    if outside := [place for place in used if zones[place].gateway]:
        rows.append(row("drivers_from_outside", outside))
    blank = dict.fromkeys(("trips", "car_hours", "bus_hours", "seconds_a_trip"))
    blank |= {"zone": "", "near": ""}
    if by_mode[:, 2].any():
        through = estimate(by_mode[:, 2])
        riders = {"kind": "riders_from_outside", "bus_hours": through["mean"], "hours": through}
        rows.append(blank | riders)
    return [*rows, blank | {"kind": "rest", "hours": estimate(gains - by_mode.sum(axis=1))}]


def _shares(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def _streets(scenario: Scenario) -> dict[int, list[str]]:
    at_node: dict[int, list[str]] = {}
    for link in scenario.roads.links:
        for node in (link.tail, link.head) if link.name else ():
            at_node.setdefault(node, []).append(link.name)
    return at_node


def _near(zone: Zone, streets: dict[int, list[str]]) -> str:
    """The two streets that most of a zone's trips start on."""
    names = Counter(name for node in zone.nodes for name in streets.get(node, ()))
    return " / ".join(name for name, _ in names.most_common(2))

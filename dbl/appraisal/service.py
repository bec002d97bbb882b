"""Each route and direction, today and with a plan: running time, and how much it varies."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dbl.appraisal.figures import estimate
from dbl.arrays import Floats
from dbl.engine.results import LineTrace, Trace
from dbl.evaluation.effects.link_results import buses_in_window
from dbl.scenario import Line, Scenario

FIGURES = ("run", "run_spread", "headway_spread")
# A route that lacks less than this share of a bus needs no further one: its timetable absorbs that.
ROUNDING = 0.01


def sign(scenario: Scenario, line: Line) -> tuple[str, str]:
    """A line's route and destination: as its buses show them, or else where it ends."""
    stop = scenario.transit.stops[line.calls[-1].stop].name if line.calls else ""
    end = line.destination or stop or scenario.roads.links[line.links[-1]].name
    return line.route or line.name or line.id, end


def directions(scenario: Scenario) -> dict[tuple[str, str, str], list[int]]:
    """The lines of each route to each destination. Only a feed says which lines are one route's."""
    found: dict[tuple[str, str, str], list[int]] = {}
    for number, line in enumerate(scenario.transit.lines):
        found.setdefault((*sign(scenario, line), "" if line.route else line.id), []).append(number)
    return found


def line_minutes(scenario: Scenario, trace: Trace) -> Floats:
    """For each line on one draw, its FIGURES and then its buses' time in an hour of the window.

    A figure is NaN where too few buses ran, or one never arrived.
    """
    pairs = zip(scenario.transit.lines, trace.lines, strict=True)
    found_s = [_line_seconds(scenario, line, buses) for line, buses in pairs]
    return np.reshape(found_s, (-1, len(FIGURES) + 1)) / 60


def _line_seconds(scenario: Scenario, line: Line, buses: LineTrace) -> list[float]:
    if not len(buses.times_s):
        return [np.nan] * len(FIGURES) + [0.0]
    taken = np.flatnonzero(buses_in_window(scenario, line, buses))
    runs_s = buses.times_s[taken, -1] - buses.times_s[taken, 0]
    # The first headway is that behind the bus before. Buses may have overtaken each other.
    gaps_s = np.diff(np.sort(buses.times_s[max(taken[0] - 1, 0) : taken[-1] + 1, -1]))
    spreads_s = (x.std(ddof=1) if len(x) > 1 else np.nan for x in (runs_s, gaps_s))
    settings = scenario.settings
    window_s = np.array([settings.window_step, settings.horizon_steps]) * settings.step_s
    ends_s = buses.times_s[:, [0, -1]]
    if settings.junctions:  # The city model counts whole runs.
        ends_s = np.nan_to_num(ends_s, nan=window_s[1])[ends_s[:, 0] >= window_s[0]]
    else:
        ends_s = np.nan_to_num(ends_s, nan=np.inf).clip(*window_s)
    return [runs_s.mean(), *spreads_s, np.diff(ends_s).sum() / settings.window_hours]


def route_rows(scenario: Scenario, minutes: Sequence[Floats]) -> list[dict[str, Any]]:
    """`minutes` holds each draw's `line_minutes`, today and with the plan. Best first."""
    lines, table = scenario.transit.lines, np.array(minutes)
    known = np.isfinite(table.sum(axis=1, keepdims=True))
    rows = []
    for (route, destination, _), members in directions(scenario).items():
        per_hour = np.array([3600 / lines[number].headway_s for number in members])
        # A route's variants count by their buses.
        weights = known[:, :, members] * per_hour[:, None]
        totals = np.nansum(table[:, :, members] * weights, axis=2)
        with np.errstate(invalid="ignore"):
            today, planned = (totals / weights.sum(axis=2)).transpose(1, 2, 0)
        row: dict[str, Any] = {
            "route": route,
            "destination": destination,
            "line_ids": [lines[number].id for number in members],
            "buses_per_hour": float(per_hour.sum()),
        }
        for name, before, after in zip(FIGURES, today, planned, strict=False):
            row[f"{name}_minutes"] = {
                "today": estimate(before)["mean"],
                "planned": estimate(after)["mean"],
                "saved": estimate(before - after),
            }
        runs = np.where(known, table, np.nan)[:, :, members, 0].T
        row["line_minutes"] = [[estimate(case)["mean"] for case in line] for line in runs]
        row["day_spread_minutes"] = _day_spread(today[0], planned[0])
        row["buses_freed"] = estimate(table[:, :, members, -1].sum(axis=2) @ [1, -1] / 60)
        row["draws"] = int(np.isfinite(today[0]).sum())
        rows.append(row)
    return sorted(rows, key=lambda row: -(row["run_minutes"]["saved"]["mean"] or 0))


def _day_spread(before: Floats, after: Floats) -> dict[str, Any]:
    """The standard deviation of a run from draw to draw. Its fall has the jackknife's interval."""
    runs = np.array([before, after])[:, np.isfinite(before)]
    if (count := runs.shape[1]) < 3:
        return {"today": None, "planned": None, "saved": estimate([])}
    today, planned = runs.std(axis=1, ddof=1).tolist()
    falls = np.array([np.delete(runs, k, 1).std(axis=1, ddof=1) @ [1, -1] for k in range(count)])
    saved = estimate(today - planned + (count - 1) * (falls.mean() - falls))
    return {"today": today, "planned": planned, "saved": saved}


def whole_buses(rows: Sequence[dict[str, Any]]) -> int:
    """The buses that single routes could do without, less those that others would need."""
    freed: dict[str, float] = {}
    for row in rows:
        freed[row["route"]] = freed.get(row["route"], 0.0) + (row["buses_freed"]["mean"] or 0.0)
    return sum(math.floor(buses + ROUNDING) for buses in freed.values())

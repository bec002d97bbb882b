"""The rows that the page shows of a business case."""

from typing import Any

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.effects.findings import Findings
from dbl.evaluation.memory import percent_change
from dbl.output.case.words import Case, route_name, zone_name
from dbl.scenario import Scenario

# Of many zones, the page names this many at either end. The workbook has them all.
ZONES_SHOWN = 6


def route_rows(case: Case, scenario: Scenario) -> list[dict[str, Any]]:
    """The studied period's routes, the one that gains most first. `index` is a line to map."""
    index = {line.id: number for number, line in enumerate(scenario.transit.lines)}
    rows = []
    for row in case["periods"][0]["routes"]:
        today, planned = row["run_minutes"]["today"], row["run_minutes"]["planned"]
        percent = None if today is None else percent_change(today, planned)
        line = index[row["line_ids"][0]]
        rows.append(row | {"name": route_name(row), "index": line, "percent": percent})
    return sorted(rows, key=lambda row: float("inf") if row["percent"] is None else row["percent"])


def line_minutes(findings: Findings, routes: list[dict[str, Any]]) -> Floats:
    """Cases x lines: the minutes from end to end, as the `routes` have them if there are any."""
    minutes = np.array([case.lines.minutes for case in findings.cases])
    index = {line.id: number for number, line in enumerate(findings.scenario.transit.lines)}
    for row in routes:
        whole = [[row["run_minutes"][key] for key in ("today", "planned")]] * len(row["line_ids"])
        for id, own in zip(row["line_ids"], row.get("line_minutes", whole), strict=True):
            minutes[:, index[id]] = np.array(own, dtype=float)
    return minutes


def sure_changes(routes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The same rows, with no change where its interval holds zero."""
    rows = []
    for row in routes:
        saved = row["run_minutes"]["saved"]
        sure = saved["low"] is not None and saved["low"] * saved["high"] > 0
        rows.append(row if sure else row | {"percent": 0.0})
    return sorted(rows, key=lambda row: row["percent"])


def zone_rows(case: Case) -> list[dict[str, Any]]:
    rows = [row | {"name": zone_name(row)} for row in case["periods"][0]["zones"]]
    zones = sum(row["kind"] == "zone" for row in rows)
    between = slice(ZONES_SHOWN, max(zones - ZONES_SHOWN, 0))
    if len(middle := rows[between]) > 1:
        sums = {key: sum(row[key] for row in middle) for key in ("trips", "car_hours", "bus_hours")}
        hours = sums["car_hours"] + sums["bus_hours"]
        sums |= {"name": f"{len(middle)} other zones", "near": ""}
        sums |= {"hours": {"mean": hours, "low": None}}
        rows[between] = [sums | {"seconds_a_trip": 3600 * hours / sums["trips"]}]
    return rows

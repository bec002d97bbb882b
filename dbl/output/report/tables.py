"""Link, bus line and lane results as rows, for the CSV files."""

import math
from collections.abc import Sequence

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.corridors.streets import lane_name, street_name
from dbl.evaluation.effects.findings import Findings
from dbl.scenario.candidates import bus_lane_links

Columns = dict[str, Sequence[object]]

CASES = ("today", "plan", "other")
PARTNERS_SHOWN = 3
# A smaller effect of one lane on another is not worth naming.
LEAST_SYNERGY_HOURS = 0.05


def rounded(values: Floats | Sequence[float], digits: int = 1) -> list[float | None]:
    """None where there is no value."""
    return [x + 0.0 if math.isfinite(x) else None for x in np.round(values, digits).tolist()]


def result_tables(findings: Findings, line_minutes: Floats) -> dict[str, Columns]:
    """Each file's name, and its columns."""
    return {
        "links.csv": _links(findings),
        "bus_lines.csv": _lines(findings, line_minutes),
        "lanes.csv": _lanes(findings),
    }


def partners(findings: Findings, lane: int) -> list[tuple[int, float]]:
    """The lanes that change this one's worth most."""
    strongest = findings.worth.partners(lane)[:PARTNERS_SHOWN]
    return [(other, hours) for other, hours in strongest if abs(hours) >= LEAST_SYNERGY_HOURS]


def busiest(findings: Findings, values: Floats) -> Floats:
    """For each candidate, the highest of its links' values."""
    return np.array([values[list(c.links)].max() for c in findings.scenario.candidates])


def _links(findings: Findings) -> Columns:
    scenario = findings.scenario
    links = scenario.roads.links
    # A link is listed under the design that the plan builds on it, or else under its first.
    order = np.argsort(~findings.planned.plan, kind="stable")[::-1]
    owner = {k: scenario.candidates[n].id for n in order for k in scenario.candidates[n].links}
    columns: Columns = {
        "link_id": [link.id for link in links],
        "source_ids": [" ".join(link.source_ids) for link in links],
        "street": [link.name for link in links],
        "length_m": rounded([link.length_m for link in links]),
        "car_lanes_today": [link.lanes for link in links],
        "candidate_id": [owner.get(index) for index in range(len(links))],
        "buses_per_hour": rounded(findings.today.links.buses_per_hour),
    }
    for suffix, case in zip(CASES, findings.cases, strict=False):
        laned = bus_lane_links(scenario.roads, scenario.candidates, case.plan)
        columns[f"bus_lane_{suffix}"] = [int(index in laned) for index in range(len(links))]
    for key in ("cars_per_hour", "car_delay_s", "riders_per_hour", "bus_km_h"):
        for suffix, case in zip(CASES, findings.cases, strict=False):
            columns[f"{key}_{suffix}"] = rounded(getattr(case.links, key))
    return columns


def _lines(findings: Findings, minutes: Floats) -> Columns:
    lines, links = findings.scenario.transit.lines, findings.scenario.roads.links
    columns: Columns = {
        "line_id": [line.id for line in lines],
        "name": [line.name for line in lines],
        "mode": ["tram" if line.tram else "bus" for line in lines],
        "km": rounded([sum(links[i].length_m for i in line.links) / 1000 for line in lines], 2),
        "buses_per_hour": rounded([3600 / line.headway_s for line in lines]),
    }
    for suffix, own in zip(CASES, minutes, strict=False):
        columns[f"minutes_{suffix}"] = rounded(own, 2)
    for suffix, case in zip(CASES, findings.cases, strict=False):
        columns[f"peak_riders_per_hour_{suffix}"] = rounded(case.lines.peak_riders_per_hour)
    return columns


def _lanes(findings: Findings) -> Columns:
    scenario, worth, results = findings.scenario, findings.worth, findings.planned.links
    lanes = range(len(scenario.candidates))
    ids = [candidate.id for candidate in scenario.candidates]
    return {
        "candidate_id": ids,
        "name": [lane_name(scenario, lane) for lane in lanes],
        "street": [street_name(scenario, lane) for lane in lanes],
        "lane_km": rounded(scenario.candidate_km, 3),
        **{
            f"in_{suffix}": case.plan.astype(int).tolist()
            for suffix, case in zip(CASES[1:], findings.cases[1:], strict=False)
        },
        "buses_per_hour": rounded(busiest(findings, results.buses_per_hour)),
        "riders_per_hour": rounded(busiest(findings, results.riders_per_hour)),
        "worth_hours": rounded(np.where(jam_hides_worth(findings), np.nan, worth.hours), 2),
        "gridlock_if_changed": [
            None if math.isnan(hours) else int(jams)
            for hours, jams in zip(worth.hours, worth.gridlock, strict=True)
        ],
        "depends_on": [
            "; ".join(f"{ids[other]} ({hours:+.2f} h)" for other, hours in partners(findings, lane))
            for lane in lanes
        ],
        "design": [candidate.form for candidate in scenario.candidates],
    }


def jam_hides_worth(findings: Findings) -> np.ndarray:
    """The lanes whose worth is a gridlock penalty, and so no number of hours."""
    return findings.worth.gridlock | findings.planned.outcome.gridlock

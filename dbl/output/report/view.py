"""The figures that the page quotes, worked out from the findings."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbl.engine.pricing import HOURS
from dbl.engine.results import Outcome
from dbl.evaluation.corridors.streets import by_street, lane_name
from dbl.evaluation.effects.findings import Case, Findings
from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.evaluation.memory import percent_change
from dbl.output.records import Run
from dbl.output.report.tables import busiest, jam_hides_worth
from dbl.output.report.wording import LEVEL_PERCENT, by_design, hours_saved
from dbl.output.trade_offs import TradeOffs

STREETS_SHOWN = 4
FELT_DELAY_S = 5.0


@dataclass(frozen=True)
class Effect:
    """A plan against today. The hours are those that today's drivers and riders would gain."""

    saved: float | None
    car_percent: float
    bus_percent: float
    car_hours: float
    bus_hours: float


def effect(today: Case, case: Case) -> Effect:
    before, after = today.outcome, case.outcome
    cars = car_hours(before, before), car_hours(after, before)
    buses = bus_hours(before, before), bus_hours(after, before)
    return Effect(
        hours_saved(today, case),
        percent_change(*cars),
        percent_change(*buses),
        cars[0] - cars[1],
        buses[0] - buses[1],
    )


def travel_rows(findings: Findings) -> list[dict[str, Any]]:
    """Each case's figures: means over the check's draws, or with no lane, the modelled day's."""
    outcomes = findings.means or [case.outcome for case in findings.cases]
    today, measure = outcomes[0], findings.scenario.measure
    through = bool(today.through_hours)
    rows: list[tuple[str, str, str | Callable[[Outcome], float], bool]] = [
        ("In cars", "", "car_hours", True),
        ("On buses", "", "bus_hours", True),
        ("In vehicles", "sum", "total_hours", True),
        ("Door to door", "sum", "door_to_door_hours", True),
        ("As travellers weigh it", "sum", "logsum_hours", measure == "logsum"),
        ("Car journey time, for today's trips", "", lambda each: car_hours(each, today), True),
        ("Average car trip", "part", "car_trip_seconds", True),
        ("Bus journey time, for today's trips", "", lambda each: bus_hours(each, today), True),
        ("of which from outside", "part", "through_hours", through),
        (f"Average {'local ' * through}bus trip", "part", "bus_trip_seconds", True),
    ]
    return [
        {
            "name": name,
            "style": style,
            "seconds": name.startswith("Average"),
            "figures": (
                figures := [getattr(o, of) if isinstance(of, str) else of(o) for o in outcomes]
            ),
            "percent": None if of == "logsum_hours" else percent_change(*figures[:2]),
        }
        for name, style, of, shown in rows
        if shown
    ]


def gridlock_charge(findings: Findings) -> float:
    """By how much the headline's hours fall short of the table's."""
    if not findings.time_gain:
        return 0.0
    before, after = (getattr(o, HOURS[findings.scenario.measure]) for o in findings.means[:2])
    return before - after - findings.time_gain.mean


def passed_over(findings: Findings, run: Run | None) -> dict[str, Any]:
    """The lanes that a search chose and that the check did not let through, with their gain."""
    if run is None or run.verdict is None:
        return {}
    lanes = np.flatnonzero(run.verdict.held_out.plan & ~run.plan).tolist()
    if not lanes:
        return {}
    return {
        "lanes": lanes,
        "plan": run.verdict.held_out.plan & ~run.plan,
        "gain": run.verdict.held_out.judged.gain,
        "objection": run.verdict.objection,
        "shortlisted": run.verdict.shortlisted,
    }


def street_rows(findings: Findings) -> list[dict[str, Any]]:
    """The plan's streets. Bus speed is over the new lanes, with every bus counting once."""
    links = findings.scenario.roads.links
    rows = []
    for street in by_street(findings.scenario, np.flatnonzero(findings.planned.plan)):
        on = list(street.links)
        buses = findings.planned.links.buses_per_hour[on]
        bus_m = buses * [links[link].length_m for link in on]
        speeds = np.array([case.links.bus_km_h[on] for case in findings.cases[:2]])
        timed = (speeds > 0).all(axis=0)
        rows.append(
            {
                "street": street,
                "designs": by_design(findings.scenario, street.lanes),
                "buses": buses.max(),
                "riders": findings.planned.links.riders_per_hour[on].max(),
                "km_h": [
                    bus_m[timed].sum() / (bus_m[timed] / km_h[timed]).sum() if timed.any() else None
                    for km_h in speeds
                ],
                "assumed": any(links[link].lanes_assumed for link in on),
            }
        )
    return rows


def lane_rows(findings: Findings) -> list[dict[str, Any]]:
    """The plan's lanes, the most valuable first."""
    scenario, worth, results = findings.scenario, findings.worth, findings.planned.links
    buses = busiest(findings, results.buses_per_hour)
    riders = busiest(findings, results.riders_per_hour)
    hidden = jam_hides_worth(findings)
    return [
        {
            "index": lane,
            "id": scenario.candidates[lane].id,
            "name": lane_name(scenario, lane),
            "km": scenario.candidate_km[lane],
            "buses": buses[lane],
            "riders": riders[lane],
            "worth": None if hidden[lane] else worth.hours[lane],
            "jams": worth.gridlock[lane],
        }
        for lane in sorted(
            np.flatnonzero(findings.planned.plan).tolist(), key=lambda i: -worth.hours[i]
        )
    ]


def line_rows(findings: Findings) -> list[dict[str, Any]]:
    """Every bus line, the one that gains most first. `percent` is None for an untimed line."""
    rows: list[dict[str, Any]] = []
    names = Counter(line.name for line in findings.scenario.transit.lines)
    for index, line in enumerate(findings.scenario.transit.lines):
        minutes = [float(case.lines.minutes[index]) for case in findings.cases]
        timed = np.isfinite(minutes[:2]).all()
        rows.append(
            {
                "index": index,
                "name": line.name or line.id,
                "id": line.id if line.name and names[line.name] > 1 else "",
                "buses": 3600 / line.headway_s,
                "riders": findings.planned.lines.peak_riders_per_hour[index],
                "minutes": minutes,
                "percent": percent_change(minutes[0], minutes[1]) if timed else None,
            }
        )
    return sorted(rows, key=lambda row: np.inf if row["percent"] is None else row["percent"])


def line_counts(rows: list[dict[str, Any]]) -> tuple[int, int]:
    """How many lines get faster, and how many slower."""
    changes = np.array([row["percent"] or 0 for row in rows])
    return int((changes <= -LEVEL_PERCENT).sum()), int((changes >= LEVEL_PERCENT).sum())


def delay_by_street(findings: Findings) -> list[dict[str, Any]]:
    """The streets on which car delay grows most, and those on which it falls most."""
    totals: list[dict[str, float]] = [defaultdict(float), defaultdict(float)]
    for total, case in zip(totals, findings.cases, strict=False):
        for link, delay in zip(
            findings.scenario.roads.links, case.links.car_delay_hours, strict=True
        ):
            total[link.name or f"Link {link.id}"] += delay
    before, after = totals
    rows: list[dict[str, Any]] = [
        {"name": name, "before": before[name], "after": after[name], "rise": rise}
        for name in before
        if abs(rise := after[name] - before[name]) >= 0.05
    ]
    rows.sort(key=lambda row: -row["rise"])
    worse = [row for row in rows if row["rise"] > 0][:STREETS_SHOWN]
    return worse + [row for row in rows if row["rise"] < 0][-STREETS_SHOWN:]


def worst_squeeze(findings: Findings) -> dict[str, Any] | None:
    """The new lane beside which a car's delay grows most, if it grows enough to be felt."""
    rows = []
    for lane in np.flatnonzero(findings.planned.plan).tolist():
        on = list(findings.scenario.candidates[lane].links)
        before, after = (case.links.car_delay_s[on].sum() for case in findings.cases[:2])
        if after - before >= FELT_DELAY_S:
            name = lane_name(findings.scenario, lane)
            rows.append({"name": name, "before": before, "after": after})
    return max(rows, key=lambda row: row["after"] - row["before"], default=None)


def differences(findings: Findings) -> dict[str, Any] | None:
    """Where the two plans part."""
    if findings.rival is None:
        return None
    scenario, ours, theirs = findings.scenario, findings.planned.plan, findings.rival.plan
    return {
        "shared_km": scenario.lane_km(ours & theirs),
        "only_ours": by_street(scenario, np.flatnonzero(ours & ~theirs)),
        "only_theirs": by_street(scenario, np.flatnonzero(theirs & ~ours)),
    }


def stage_rows(findings: Findings, trade_offs: TradeOffs) -> list[dict[str, Any]]:
    rows, saved = [], 0.0
    for stage in trade_offs.stages:
        streets = by_street(findings.scenario, stage.lanes)
        rows.append(
            {
                "lanes": stage.lanes,
                "streets": streets,
                "km": sum(street.lane_km for street in streets),
                "gain": stage.point.hours_saved - saved,
                "point": stage.point,
            }
        )
        saved = stage.point.hours_saved
    return rows

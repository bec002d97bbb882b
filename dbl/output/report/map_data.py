"""What the page's map draws, as plain data."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.corridors.streets import by_street, lane_name, street_name
from dbl.evaluation.effects.findings import Case, Findings
from dbl.inputs.geometry.geo import to_lonlat
from dbl.observed.modelled import link_delays
from dbl.output.report.options import ReportOptions
from dbl.output.report.tables import jam_hides_worth, partners, rounded
from dbl.scenario import Roads, Scenario
from dbl.scenario.candidates import FORMS


def map_data(
    findings: Findings,
    options: ReportOptions,
    line_minutes: Floats,
    routes: Sequence[dict[str, Any]],
    passed_over: dict[str, Any],
) -> dict[str, Any]:
    scenario = findings.scenario
    data = network_data(scenario, options) | plan_data(scenario, findings.cases)
    for lane, worth in zip(data["lanes"], _worth(findings), strict=True):
        lane |= worth
    data["minutesOfRoutes"] = [rounded(own, 2) for own in line_minutes.T]
    for row in routes:
        own = [row["run_minutes"][key] for key in ("today", "planned")]
        data["minutesOfRoutes"][row["index"]] = rounded(np.array(own, dtype=float), 2)
        data["routeNames"][row["index"]] = row["name"]
    data["shortlist"] = passed_over["lanes"] if passed_over.get("shortlisted") else []
    streets = by_street(scenario, np.flatnonzero(findings.planned.plan))
    return data | {"streets": [{"name": street.name, "lanes": street.lanes} for street in streets]}


def network_data(scenario: Scenario, options: ReportOptions) -> dict[str, Any]:
    """What no plan changes."""
    roads = scenario.roads
    names = sorted({link.name for link in roads.links})
    name_index = {name: index for index, name in enumerate(names)}
    return {
        "geographic": roads.crs is not None,
        "basemap": options.basemap,
        "names": names,
        "links": {
            "points": _points(roads),
            "name": [name_index[link.name] for link in roads.links],
            "metres": [round(link.length_m) for link in roads.links],
            "carLanes": [link.lanes for link in roads.links],
            "busLane": [int(link.reserved) for link in roads.links],
            "buses": rounded(3600 * np.array(scenario.transit.buses_per_s(len(roads.links)))),
            "observedDelay": rounded(link_delays(scenario).per_km()),
        },
        "routes": [line.links for line in scenario.transit.lines],
        "routeNames": [line.name or line.id for line in scenario.transit.lines],
    }


def plan_data(scenario: Scenario, cases: Sequence[Case]) -> dict[str, Any]:
    """The candidates and the traffic. The `cases` are today, the plan, and any other plan."""
    results = cases[1].links
    return {
        "lanes": [
            {
                "id": candidate.id,
                "name": lane_name(scenario, lane),
                "street": street_name(scenario, lane),
                "links": candidate.links,
                "form": candidate.form,
                "spans": np.round(candidate.spans(scenario.roads), 3).tolist(),
                "parking": round(candidate.parking_spaces),
                "km": round(scenario.candidate_km[lane], 3),
                "buses": round(results.buses_per_hour[list(candidate.links)].max(), 1),
                "riders": round(results.riders_per_hour[list(candidate.links)].max()),
            }
            for lane, candidate in enumerate(scenario.candidates)
        ],
        "forms": {form: words.capitalize() for form, words in FORMS.items()},
        "minutes": rounded(min((case.frame_ends_s for case in cases), key=len) / 60),
        "cases": [_case(case) for case in cases],
    }


def _points(roads: Roads) -> list[list[float]]:
    """Each link as north, east, north, east...: degrees, or metres where the axes are local."""
    shapes = [roads.geometry(index) for index in range(len(roads.links))]
    xs, ys = np.concatenate(shapes).T
    east, north = to_lonlat(xs, ys, roads.crs)
    flat = np.column_stack([north, east]).round(1 if roads.crs is None else 5).ravel()
    ends = np.cumsum([2 * len(shape) for shape in shapes])
    return [part.tolist() for part in np.split(flat, ends[:-1])]


def _worth(findings: Findings) -> list[dict[str, Any]]:
    worth, jams = findings.worth, jam_hides_worth(findings)
    return [
        {
            "worth": None if jams[lane] or math.isnan(hours) else round(hours, 2),
            "jams": bool(worth.gridlock[lane]),
            "tested": len(worth.partners(lane)),
            "partners": [(other, round(gain, 2)) for other, gain in partners(findings, lane)],
        }
        for lane, hours in enumerate(worth.hours.tolist())
    ]


def _case(case: Case) -> dict[str, Any]:
    percent = np.round(100 * case.links.queue_share).astype(np.uint8)
    return {
        "plan": case.plan.astype(int).tolist(),
        "cars": np.round(case.links.cars_per_hour).astype(int).tolist(),
        "delay": rounded(case.links.car_delay_s),
        "speed": rounded(case.links.bus_km_h),
        "queue": base64.b64encode(percent.tobytes()).decode(),
    }

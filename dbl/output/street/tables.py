"""The study's figures as rows, for the CSV files and the brief alike."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from dbl.appraisal.street.along import Along, gaining_streets
from dbl.appraisal.street.layout import cross_streets
from dbl.appraisal.street.study import Judged, Study
from dbl.inputs.candidates.designs import has_room
from dbl.output.case.words import break_even_cost
from dbl.output.plan_files import write_plan
from dbl.output.spreadsheet import write_csv
from dbl.output.street import words
from dbl.output.verdict.record import gain_figures
from dbl.scenario.candidates import LANE_FORMS

OPTIONS = "options.csv"

Row = dict[str, Any]


def write_tables(study: Study, folder: Path, shown: Path, command: str) -> None:
    """`command` scores a plan on the study's inputs, and `shown` is the folder as it names it."""
    for old in folder.glob("plans/?.*"):
        old.unlink()
    options: list[Row] = [{"option": "", "name": words.NOTHING, **_along(study, study.today)}]
    for judged in study.judged:
        letter = words.letter(study, judged)
        write_plan(study.scenario, judged.option.plan, folder / "plans" / letter)
        path = shown / "plans" / f"{letter}.csv"
        for hours in judged.cases:
            keys = [f"plan={path}", f"case.peak_only={str(hours == 'peak only').lower()}"]
            keys.append(f"robust.check_draws={judged.held_out.gain.draws}")
            more = {"plan": f"plans/{path.name}", "command": f"{command} {shlex.join(keys)}"}
            options.append(option_row(study, judged, hours) | more)
    about = " ".join((*study.scenario.caveats, *study.scenario.credits))
    for name, rows in (
        (OPTIONS, [row | {"caveats": about} for row in options]),
        ("junctions.csv", junction_rows(study)),
        ("blocks.csv", block_rows(study)),
        ("displaced.csv", displaced_rows(study)),
    ):
        columns = max((list(row) for row in rows), key=len, default=[])
        write_csv(folder / name, columns, [[_cell(row.get(k)) for k in columns] for row in rows])


def option_row(study: Study, judged: Judged, hours: str) -> Row:
    held_out, case, (form, bounds, plan) = judged.held_out, judged.cases[hours], judged.option
    return {
        "option": words.letter(study, judged),
        "name": words.name(judged),
        "design": form,
        "direction": " and ".join(bounds),
        "hours": hours,
        "lane_km": study.scenario.lane_km(plan),
        "verdict": held_out.verdict,
        "draws": held_out.gain.draws,
        **gain_figures("gain", held_out.gain),
        **{f"{kind}_gain_hours": gain.mean for kind, gain in held_out.overall.gains.items()},
        "rider_hours": held_out.gain.rider_hours,
        "driver_hours": held_out.gain.driver_hours,
        **_along(study, judged.along),
        "cars_displaced_per_hour": displaced(study, judged),
        "parking_spaces": case["parking_spaces"],
        "building_cost": case["building_cost"],
        "benefit_a_year": case["benefit"]["mean"],
        "net_benefit_a_year": case["net_benefit"]["mean"],
        "break_even_cost": break_even_cost(case),
        "cost_verdict": case["verdict"],
        "placeholder_prices": " ".join(x["key"] for x in case["inputs"] if x["placeholder"]),
        "recommended": int(
            judged is study.leading and hours == judged.best_hours and words.recommended(study)
        ),
    }


def displaced(study: Study, judged: Judged) -> float:
    """The cars an hour that leave the street, at the point in each direction where most do."""
    paths = (list(direction.car_path) for direction in study.directions)
    return sum(-min(judged.added_cars[path].min(initial=0), 0) for path in paths) + 0.0


def junction_rows(study: Study) -> list[Row]:
    """The queue before each junction in metres, today and under each option's letter."""
    roads, rows = study.scenario.roads, []
    names = cross_streets(roads, study.street.name)
    signals = {signal.node for signal in roads.signals}
    columns = {"today": study.today} | {words.letter(study, j): j.along for j in study.judged}
    for number, direction in enumerate(study.directions):
        start = 0
        for end, link in enumerate(direction.car_path, 1):
            node = roads.links[link].head
            if node in names or node in signals or end == len(direction.car_path):
                row = {"direction": direction.bound, "junction": names.get(node, "Unnamed")}
                queues = {k: own[number].queue_m[start:end].sum() for k, own in columns.items()}
                rows.append(row | {"signals": int(node in signals)} | queues)
                start = end
    return rows


def block_rows(study: Study) -> list[Row]:
    """For each option and block: the parking spaces lost, and the kerb closed to loading.

    A lane that is taken from traffic closes the kerb only where no parking lies between them.
    """
    roads, rows = study.scenario.roads, []
    names = cross_streets(roads, study.street.name)
    for judged in study.judged:
        lanes = [study.scenario.candidates[lane] for lane in np.flatnonzero(judged.option.plan)]
        treated = {
            link: (lane, metres)
            for lane in lanes
            if lane.form in (*LANE_FORMS, "jump")
            for link, metres in zip(lane.links, lane.lengths_m(roads), strict=True)
        }
        for direction in study.directions:
            own = (index for index in direction.links if index in treated)
            for index in sorted(
                own, key=lambda k: direction.position_m(roads, roads.links[k].tail)
            ):
                link, (lane, metres) = roads.links[index], treated[index]
                at_kerb = lane.design == "kerb"
                start, end = (names.get(node, "mid-block") for node in (link.tail, link.head))
                row = {"option": words.letter(study, judged), "direction": direction.bound}
                row |= {"block": f"{start} to {end}", "link_id": link.id}
                rows.append(
                    row
                    | {"parking_spaces": at_kerb * link.parking_per_m * metres}
                    | {"loading_m": metres * (at_kerb or not has_room(link))}
                )
    return rows


def displaced_rows(study: Study) -> list[Row]:
    own = [link for direction in study.directions for link in direction.links]
    return [
        {"option": words.letter(study, judged), "street": street, "added_cars_per_hour": cars}
        for judged in study.judged
        for street, cars in gaining_streets(study.scenario.roads, judged.added_cars, own)
    ]


def _along(study: Study, along: list[Along]) -> Row:
    row: Row = {}
    for direction, own in zip(study.directions, along, strict=True):
        row |= {
            f"bus_minutes_{direction.bound}": own.bus_s.sum() / 60 or None,
            f"usual_bus_minutes_{direction.bound}": own.usual_bus_s / 60,
            f"slow_bus_minutes_{direction.bound}": own.slow_bus_s / 60,
            f"car_minutes_{direction.bound}": own.car_s.sum() / 60 or None,
        }
    return row | {"people_per_hour": sum(own.people_per_hour for own in along)}


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return round(float(value), 3) + 0.0 if np.isfinite(value) else None
    return value

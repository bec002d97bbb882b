"""A plan as CSV, GeoJSON and GeoPackage, with the source's ids. `read_plan` reads each back."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbl.evaluation.gain import Gain
from dbl.files import write_text
from dbl.inputs.candidates.locating import place_text
from dbl.inputs.plan import link_ids
from dbl.output.geopackage import write_geopackage
from dbl.output.records import Run
from dbl.output.spreadsheet import write_csv
from dbl.output.verdict.record import gain_figures
from dbl.scenario import Roads, Scenario

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".geojson", ".gpkg")
COLUMNS = (
    "candidate_id",
    "name",
    "chosen",
    "lane_km",
    "buses_per_hour",
    "link_ids",
    "source_ids",
    "caveats",
    "design",
    "parking_spaces",
)


def write_run_plans(scenario: Scenario, run: Run, keep: bool = False) -> None:
    """A run's plan, and its shortlist if it has one, each with the verdict and its own gain."""
    verdict, own, shortlisted = run.verdict, {}, {}
    if verdict:
        # Beside forced lanes, the verdict goes by what the others add.
        beyond = verdict.held_out.beyond_forced
        added = _gain_columns("added_gain", beyond.gain if beyond else None)
        own = {"verdict": verdict.word} | _gain_columns("gain", run.gain)
        shortlisted = own | _gain_columns("gain", verdict.held_out.gain) | added
        own |= added if verdict.word == "pays" else {}
    write_plan(scenario, run.plan, run.folder / "plan", keep, own)
    if run.shortlist is not None:
        write_plan(scenario, run.shortlist, run.folder / "shortlist", keep, shortlisted)
    elif not keep:
        for suffix in SUFFIXES:
            (run.folder / f"shortlist{suffix}").unlink(missing_ok=True)


def _gain_columns(name: str, gain: Gain | None) -> dict[str, object]:
    return {key: round(x, 3) for key, x in gain_figures(name, gain).items()} if gain else {}


def write_plan(
    scenario: Scenario,
    plan: ArrayLike,
    stem: Path,
    keep: bool = False,
    facts: Mapping[str, object] | None = None,
) -> list[Path]:
    """The CSV lists every candidate, so that it can be edited; the GeoJSON, the chosen ones.

    Roads that have a place on the globe get those as a GeoPackage too, if pyogrio is installed.
    With `keep`, a file that exists is left alone, since a planner may have edited it. `facts`
    are further columns, the same on every row.
    """
    facts = dict(facts or {})
    rows = [row | facts for row in _rows(scenario, plan)]
    table, shapes = (stem.with_name(stem.name + suffix) for suffix in (".csv", ".geojson"))
    if not (keep and table.exists()):
        places = (place_text(scenario.roads, each.links) for each in scenario.candidates)
        cells = [(*row.values(), place) for row, place in zip(rows, places, strict=True)]
        write_csv(table, (*COLUMNS, *facts, "place"), cells)
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {
                "type": "MultiLineString",
                "coordinates": [_coordinates(scenario.roads, link) for link in candidate.links],
            },
        }
        for candidate, row in zip(scenario.candidates, rows, strict=True)
        if row["chosen"]
    ]
    unplaced = () if scenario.roads.crs else ("Coordinates are local metres, not degrees.",)
    collection = {
        "type": "FeatureCollection",
        "name": scenario.name,
        "format_version": FORMAT_VERSION,
        "caveats": (*scenario.caveats, *unplaced),
        "credits": scenario.credits,
        **facts,
        "features": features,
    }
    if not (keep and shapes.exists()):
        write_text(shapes, json.dumps(collection, ensure_ascii=False) + "\n")
    package = stem.with_name(f"{stem.name}.gpkg")
    if scenario.roads.crs and rows and not (keep and package.exists()):
        about = " ".join((*scenario.caveats, *scenario.credits))
        write_geopackage(package, features, rows, about)
    return [path for path in (table, shapes, package) if path.exists()]


def _rows(scenario: Scenario, plan: ArrayLike) -> list[dict[str, Any]]:
    links = scenario.roads.links
    buses_per_s = scenario.transit.buses_per_s(len(links))
    chosen = np.asarray(plan, dtype=bool)
    rows = []
    for index, candidate in enumerate(scenario.candidates):
        sources = (name for i in candidate.links for name in links[i].source_ids or (links[i].id,))
        cells = (
            candidate.id,
            candidate.name,
            int(chosen[index]),
            round(float(scenario.candidate_km[index]), 3),
            round(3600 * max(buses_per_s[link] for link in candidate.links), 1),
            link_ids(scenario, candidate),
            " ".join(dict.fromkeys(sources)),
            # On every row, so that they outlive sorting and filtering.
            " ".join((*scenario.caveats, *scenario.credits)),
            candidate.form,
            round(candidate.parking_spaces),
        )
        rows.append(dict(zip(COLUMNS, cells, strict=True)))
    return rows


def _coordinates(roads: Roads, link: int) -> list[list[float]]:
    points = np.array(roads.geometry(link), dtype=np.float64)
    if roads.crs is None:
        return points.round(2).tolist()
    from dbl.inputs.geometry.geo import to_lonlat

    return np.column_stack(to_lonlat(points[:, 0], points[:, 1], roads.crs)).round(6).tolist()

"""Where people live and work, node by node: from a file, or guessed from the roads."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.demand.zones import NO_FRONTAGE, Streets
from dbl.inputs.options import RoadImport
from dbl.inputs.places import read_places
from dbl.inputs.tables.usage import some, tally
from dbl.scenario import Note, Roads

_ALIASES = {
    "population": ("pop", "residents", "people", "inhabitants"),
    "jobs": ("employment", "emp", "workplaces"),
}


class Activity(NamedTuple):
    """One value for each node of a `Streets`."""

    population: Floats
    jobs: Floats


def guess_activity(roads: Roads, streets: Streets) -> Activity:
    """Homes go with the length of street, and jobs with its capacity."""
    population, jobs = np.zeros((2, len(roads.nodes)))
    for link in roads.links:
        if link.lanes and link.road_class not in NO_FRONTAGE:
            ends = [link.tail, link.head]
            population[ends] += link.length_m
            jobs[ends] += link.length_m * link.lanes * link.lane_capacity_veh_s
    return Activity(population[streets.nodes] + 1, jobs[streets.nodes] + 1)


def read_activity(
    path: Path, imported: RoadImport, area: BaseGeometry, streets: Streets
) -> tuple[Activity, list[Note]]:
    """Share each place among its nodes. A polygon counts by the part of it that is in the area."""
    table, places = read_places(path, imported, _ALIASES)
    found = some(table.labels.values())
    given = "population" in table or "jobs" in table
    require(given, f"{path}: there is no column population or jobs; it has {found}")
    values = np.column_stack([table.numbers(key, 0.0, low=0) for key in _ALIASES])
    rows = np.flatnonzero(shapely.intersects(area, places))
    whole, inside = shapely.area(places[rows]), shapely.intersection(places[rows], area)
    shares = np.divide(shapely.area(inside), whole, out=np.ones(len(rows)), where=whole > 0)
    totals = np.zeros((len(streets.nodes), 2))
    for row, share, nodes in zip(rows, shares, streets.within(list(inside)), strict=True):
        totals[nodes] += values[row] * share / max(len(nodes), 1)
    (people, jobs), (all_people, all_jobs) = totals.sum(axis=0), values.sum(axis=0)
    require(
        people or jobs,
        f"{path}: nobody in it lives or works in the area: check that it covers the same place, "
        "and that longitude and latitude are not swapped",
    )
    read = (
        f"{path.name}: {people:,.0f} of its {all_people:,.0f} people and {jobs:,.0f} of its "
        f"{all_jobs:,.0f} jobs are in the area and near a street."
    )
    notes = [*table.notes, Note("read", read)]
    for column, key in enumerate(_ALIASES):
        if not totals[:, column].any():
            totals[:, column] = guess_activity(imported.roads, streets)[column]
            notes.append(Note("assumed", f"{path.name} gives no {key} here: the roads stand in."))
        else:
            blank = int(table.blank(key).sum())
            notes += tally("assumed", f"Blanks under {key} in {path.name}, taken as 0", blank)
    return Activity(*totals.T), notes

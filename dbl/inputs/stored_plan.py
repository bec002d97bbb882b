"""A stored run's plan on today's candidates, which an edit or a new import may have changed."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.errors import InputError
from dbl.inputs.candidates.locating import Locator
from dbl.inputs.geometry.geo import WGS84, project_geometry
from dbl.scenario import Scenario


def carried_over(path: Path, count: int, scenario: Scenario) -> tuple[NDArray[np.bool_], list[str]]:
    """The candidates that match the `count` lanes in a run's plan.geojson, and the names of the
    lanes that none matches.

    A candidate matches if lanes of its design covered most of its length.
    """
    roads, lanes = scenario.roads, _stored_lanes(path, count)
    locator, covered = Locator(roads), []
    for lane in lanes:
        line = project_geometry(shapely.geometry.shape(lane["geometry"]), WGS84, roads.crs)
        links = locator.cover(line, lane["properties"]["name"]).links(roads)
        covered.append({(link, lane["properties"].get("design", "take")) for link in links})
    treated = set().union(*covered)
    plan = np.zeros(len(scenario.candidates), dtype=bool)
    kept: set[tuple[int, str]] = set()
    for number, candidate in enumerate(scenario.candidates):
        parts = {(link, candidate.form): roads.links[link].length_m for link in candidate.links}
        if sum(parts[part] for part in treated & parts.keys()) > sum(parts.values()) / 2:
            plan[number] = True
            kept.update(parts)
    lost = (lane["properties"] for lane, own in zip(lanes, covered, strict=True) if not own & kept)
    return plan, [lane["name"] or lane["candidate_id"] for lane in lost]


def _stored_lanes(path: Path, count: int) -> list[dict[str, Any]]:
    try:
        collection = json.loads(path.read_bytes())
        # A GIS that saves the file drops the version.
        if "format_version" in collection and len(collection["features"]) == count:
            return collection["features"]
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"the candidates have changed since {path.parent} ran, and its {path.name}, which would "
        "place its lanes, is missing or edited: give a plan file with plan="
    )

"""A stored run's plan on today's candidates, which an edit or a new import may have changed."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dbl.errors import InputError
from dbl.inputs.geometry.geo import WGS84, project_geometry
from dbl.scenario import Roads, Scenario

# A link is part of a stored lane if this share of its length lies this near to it.
_NEAR_M, _NEAR_SHARE = 25.0, 0.6


def carried_over(path: Path, count: int, scenario: Scenario) -> tuple[NDArray[np.bool_], list[str]]:
    """The candidates that match the `count` lanes in a run's plan.geojson, and the names of the
    lanes that none matches.

    A candidate matches if lanes of its design covered most of its length.
    """
    roads, lanes = scenario.roads, _stored_lanes(path, count)
    on_candidates = {link for candidate in scenario.candidates for link in candidate.links}
    # For each stored lane, the links under it, each with the lane's design.
    covered = [
        {(link, lane["properties"].get("design", "take")) for link in links}
        for lane in lanes
        for links in [_links_under(lane, roads, on_candidates)]
    ]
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


def _links_under(lane: dict[str, Any], roads: Roads, links: set[int]) -> list[int]:
    """Those `links` that are of the lane's street in the source data, and run along it its way."""
    streets = set(lane["properties"]["source_ids"].split())
    drawn = shapely.line_merge(shapely.geometry.shape(lane["geometry"]), directed=True)
    (line,) = project_geometry(np.array([drawn]), WGS84, roads.crs)
    corridor = line.buffer(_NEAR_M, cap_style="flat")
    found = []
    for index in links:
        link = roads.links[index]
        if streets.isdisjoint(" ".join(link.source_ids or (link.id,)).split()):
            continue
        course = shapely.LineString(roads.geometry(index))
        ends = shapely.line_interpolate_point(course, [0.25, 0.75], normalized=True)
        start, end = shapely.line_locate_point(line, ends)
        if end > start and course.intersection(corridor).length > _NEAR_SHARE * course.length:
            found.append(index)
    return found

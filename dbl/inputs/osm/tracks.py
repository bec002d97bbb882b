"""Where trams run among cars: from a road's tags, or else from the rails drawn along it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dbl.inputs.geometry.geo import WGS84, project_geometry
from dbl.inputs.osm.access import side
from dbl.inputs.osm.conditional import Tags
from dbl.inputs.osm.data import TRAM_RAILS, Way
from dbl.inputs.osm.links import Piece
from dbl.scenario import Link, Roads

LANE_M = 3.25
# Rails are in a lane if they lie this near to its middle, along most of a link.
NEAR_M = 2.0
_PLACES = np.linspace(0.1, 0.9, 5)


def rail_lines(ways: Sequence[Way], crs: str) -> shapely.Geometry:
    drawn = ([point for point in way.points if point] for way in ways)
    lines = shapely.MultiLineString([each for each in drawn if len(each) > 1])
    return project_geometry(lines, WGS84, crs) if not lines.is_empty else lines


def with_tracks(
    roads: Roads, pieces: dict[str, Piece], rails: shapely.Geometry, drive_on_left: bool
) -> Roads:
    """The drawn roads, with the `track` of each link."""
    two_way = {(link.tail, link.head, link.source_ids): link.lanes for link in roads.links}
    links, tree = list(roads.links), shapely.STRtree(shapely.get_parts(rails))
    for index, link in enumerate(roads.links):
        piece = pieces[link.id]
        tags, track = piece.run.way.tags, None
        if any("tram" in key or "rail" in key for key in tags):
            track = _tagged(tags, piece.forward, link, drive_on_left)
        if track is None and not rails.is_empty:
            opposite = two_way.get((link.head, link.tail, link.source_ids), 0)
            line = shapely.LineString(roads.geometry(index))
            track = _drawn(line, link, opposite, tree, drive_on_left)
        if track and link.lanes:
            links[index] = replace(link, track=track)
    return replace(roads, links=tuple(links))


def _tagged(tags: Tags, forward: bool, link: Link, drive_on_left: bool) -> str | None:
    """The track, "" for one that is closed to cars, or None if the tags do not say."""

    def listed(name: str) -> list[str]:
        """A tag's entries for this direction, from the kerb inwards."""
        text = tags.get(f"{name}:lanes:{side(forward)}") or tags.get(f"{name}:lanes", "")
        entries = [entry.strip() for entry in text.split("|")] if text else []
        across = f"{name}:lanes:{side(forward)}" not in tags and not forward
        return entries if drive_on_left != across else entries[::-1]

    trams, cars = listed("tram"), listed("motor_vehicle") or listed("vehicle") or listed("access")
    reserved = "designated" in trams and cars[trams.index("designated") :][:1] != ["yes"]
    if reserved or any(key.startswith("lanes:tram") and tags[key] != "0" for key in tags):
        return ""
    for entries in (listed("embedded_rails"), trams):
        if lanes := [k for k, entry in enumerate(entries) if entry in _RAILS]:
            closed = cars[lanes[0] :][:1] == ["no"]
            return "" if closed else "inner" if lanes[0] else "kerb"
    embedded = tags.get(f"embedded_rails:{side(forward)}", tags.get("embedded_rails"))
    if embedded in _RAILS or tags.get("railway") in TRAM_RAILS:
        return "inner" if link.lanes + link.bus_lane > 1 else "kerb"
    return None


_RAILS = (*TRAM_RAILS, "yes", "designated")


def _drawn(
    line: shapely.Geometry, link: Link, opposite: int, rails: shapely.STRtree, drive_on_left: bool
) -> str:
    """The way is taken to run along the middle of the road, which has `opposite` lanes more."""
    lanes = link.lanes + link.bus_lane
    if not len(rails.query(line, "dwithin", (lanes + opposite) * LANE_M)) or not line.length:
        return ""
    here, ahead = (
        shapely.get_coordinates(line.interpolate(places, normalized=True))
        for places in (_PLACES, _PLACES + 0.01)
    )
    along = (ahead - here) / np.maximum(np.hypot(*(ahead - here).T), 1e-9)[:, None]
    to_kerb = along[:, ::-1] * ([-1, 1] if drive_on_left else [1, -1])
    distances_m = []
    for lane in range(lanes):
        points = shapely.points(here + to_kerb * ((lanes + opposite - 1) / 2 - lane) * LANE_M)
        nearest = rails.query_nearest(points, return_distance=True, all_matches=False)[1]
        # Rails that only cross the road are near to few of the points.
        distances_m.append(np.sort(nearest)[-2])
    if min(distances_m) > NEAR_M:
        return ""
    return "kerb" if distances_m[0] + 0.1 < min(distances_m[1:], default=np.inf) else "inner"

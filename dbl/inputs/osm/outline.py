"""The main roads of an extract as plain lines, by which to choose an area."""

from pathlib import Path

from dbl.inputs.osm.data import MAIN_ROADS, Bounds
from dbl.inputs.osm.file import read_osm_file
from dbl.scenario.roads import Point


def main_roads(path: Path, bounds: Bounds | None) -> list[list[Point]]:
    """Each main road that comes near the bounds, as longitudes and latitudes."""
    ways = read_osm_file(path, MAIN_ROADS, bounds).ways
    lines = ([point for point in way.points if point] for way in ways)
    return [line for line in lines if len(line) > 1]

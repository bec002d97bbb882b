"""Routes that leave the network's roads: spurs, turning loops, and the rim of the map."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

from dbl.inputs.geometry.geo import to_lonlat
from tests.inputs.gtfs.feeds import CRS, PLACES, Feed, calls, district, lat_lon, paths
from tests.inputs.road_sketches import said


def with_stop(feed, x, y):
    feed.files["stops.txt"].append(f"H,Clinic,{lat_lon(x, y)}")
    return feed


def drawn(imported, *side_roads):
    """The roads as a map would have them, with some that the network left out."""
    roads = imported.roads
    ways = [*map(roads.geometry, range(len(roads.links))), *side_roads]
    lonlat = [list(zip(*to_lonlat(*np.transpose(way), CRS), strict=True)) for way in ways]
    return replace(imported, drawn_roads=lonlat)


def dense(*corners):
    return [tuple(xy) for a, b in pairwise(corners) for xy in np.linspace(a, b, 8)]


@pytest.mark.parametrize(("shaped", "cut"), [(False, False), (True, False), (True, True)])
def test_a_spur_out_of_the_area_does_not_double_the_bus(tmp_path, shaped, cut):
    imported = district("wabce", "adfgc") if cut else replace(district("abc", "adfgc"), area=None)
    shape = dense((200, 0), (350, 0), (350, -400), (350, 0), (800, 0)) if shaped else ()
    feed = with_stop(Feed().trip("AHBC", shape=shape), 350, -400)
    transit, notes = feed.read(tmp_path, imported)
    assert paths(transit, imported) == ["abc"]
    assert ("H" in dict(calls(transit))) == shaped
    assert "(100.0%)" in said(notes, "read")


def test_a_stop_just_outside_does_not_send_the_bus_round_twice(tmp_path):
    one_way = district(">wabce")
    transit, _ = with_stop(Feed().trip("ABHC"), 650, -250).read(tmp_path, one_way)
    assert paths(transit, one_way) == ["abc"]


def test_a_shape_shows_a_spur_inside_the_area(tmp_path):
    shape = dense((200, 0), (450, 0), (450, -190), (450, 0), (800, 0))
    transit, notes = with_stop(Feed().trip("AHC", shape=shape), 450, -190).read(tmp_path)
    assert calls(transit) == [("A", 0), ("H", 1), ("C", 2)]
    assert "(100.0%): 1 along their shapes" in said(notes, "read")


@pytest.mark.parametrize("shaped", [False, True])
def test_a_terminus_on_a_side_road_is_served_where_that_joins(tmp_path, shaped):
    # The stop is nearer to the street through B, but is reached from F.
    loop = [PLACES["f"], (600, 200), (650, 100), (700, 200), (600, 200)]
    shape = dense(PLACES["a"], PLACES["d"], *loop[:3]) if shaped else ()
    feed = with_stop(Feed().trip("ADH", shape=shape), 650, 100)
    transit, notes = feed.read(tmp_path, drawn(district(), loop))
    assert paths(transit) == ["adf"]
    assert calls(transit) == [("A", 0), ("D", 1), ("H", 2)]
    assert transit.lines[0].through_load == 0
    assert "(100.0%)" in said(notes, "read")
    assert "served where those join the network: H." in said(notes, "assumed")


def test_stops_beyond_the_map_are_outside_and_named(tmp_path):
    imported = replace(drawn(district()), area=shapely.box(-500, -200, 1500, 500))
    transit, notes = Feed().trip("WABCE").read(tmp_path, imported)
    assert paths(transit) == ["wabce"]
    assert "(100.0%)" in said(notes, "read")
    assert "do not reach, taken as outside it: E, W." in said(notes, "caveat")


def test_two_stops_may_be_joined_by_a_road_outside(tmp_path):
    imported = district("abfn", "mgc")
    transit, notes = Feed().trip("ABFGC").read(tmp_path, imported)
    assert paths(transit, imported) == ["abfn", "mgc"]
    assert "(100.0%)" in said(notes, "read")


def test_a_bus_that_truly_passes_twice_counts_twice(tmp_path):
    feed = Feed().trip("WABCEWABCE", times=["07:10:00", *[""] * 8, "07:30:00"])
    (line,) = feed.read(tmp_path)[0].lines
    assert line.headway_s == 1800

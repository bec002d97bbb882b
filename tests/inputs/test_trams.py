"""Trams and their tracks, from a map, a feed and a SUMO model."""

import shutil
from dataclasses import replace

import pytest

from dbl.inputs.candidates.finding import find_candidates
from dbl.inputs.roads.options import CandidateOptions
from tests.inputs.gtfs.feeds import STREETS, Feed, district, paths
from tests.inputs.road_sketches import Sketch, box, buses, links_of, network, said
from tests.inputs.sumo.test_meaning import CARS
from tests.inputs.sumo.test_sumo_model import EXAMPLE, HOUR, edit, load

RAILS = "highway=none & railway=tram"


def tracks(tmp_path, tags, *rails_at_m, rails=RAILS):
    """Those of a street from west to east, forward and then backward, with rails beside it."""
    sketch = Sketch()
    way = sketch.way([(-500, 0), (100, 0), (500, 0)], tags)
    sketch.way([(0, -300), (0, 300)], RAILS)
    for north_m in rails_at_m:
        sketch.way([(-600, north_m), (600, north_m)], rails)
    return [
        link.track
        for link in links_of(sketch.read(tmp_path, bbox=box(-400, -400, 400, 400)).roads, way)
    ]


@pytest.mark.parametrize(
    ("tags", "rails_at_m", "expected"),
    [
        ("lanes=4", (), ["", ""]),
        ("lanes=4", (-1.5, 1.5), ["inner", "inner"]),
        ("lanes=4", (-5,), ["kerb", ""]),
        ("lanes=4", (12,), ["", ""]),
        ("lanes=2 & oneway=yes", (6,), [""]),
        ("lanes=4 & embedded_rails=tram", (), ["inner", "inner"]),
        ("lanes=2 & railway=tram", (), ["kerb", "kerb"]),
        ("lanes=2 & oneway=yes & embedded_rails:lanes=|tram", (), ["kerb"]),
        ("lanes=2 & oneway=yes & tram:lanes=yes|no", (), ["inner"]),
        ("lanes=3 & oneway=yes & tram:lanes=designated||", (3,), [""]),
    ],
)
def test_rails_are_in_a_lane_by_the_tags_or_by_where_they_lie(tmp_path, tags, rails_at_m, expected):
    assert tracks(tmp_path, tags, *rails_at_m) == expected


def test_rails_in_a_tunnel_are_not_in_the_road(tmp_path):
    assert tracks(tmp_path, "lanes=4", 0, rails=f"{RAILS} & tunnel=yes") == ["", ""]


@pytest.fixture
def feed():
    made = Feed()
    made.files["routes.txt"] += ["street,T1,0", "apart,T2,900", "metro,M,1"]
    for route, stops in (("r1", "WABCE"), ("street", "WABCE"), ("apart", "DFG"), ("metro", "WAE")):
        made.trip(stops, route=route)
    return made


def test_a_feeds_tram_is_a_line_if_it_meets_cars_and_is_otherwise_named(tmp_path, feed):
    imported = replace(district((STREETS[0], {"track": "inner"}), *STREETS[1:]), shows_rails=True)
    transit, notes = feed.read(tmp_path, imported)
    assert [(line.route, line.tram) for line in transit.lines] == [("10", False), ("T1", True)]
    assert transit.lines[0].links == transit.lines[1].links
    assert "T2" in said(notes, "dropped") and "T1" in said(notes, "read")


def test_trams_on_a_map_without_rails_are_a_caveat(tmp_path, feed):
    transit, notes = feed.read(tmp_path)
    assert len(paths(transit)) == 1
    assert "T1" in said(notes, "caveat")


@pytest.mark.parametrize(
    ("track", "with_buses", "designs"),
    [
        ("inner", True, {"take", "track", "transitway"}),
        ("inner", False, {"track"}),
        ("kerb", False, {"take", "track"}),
        ("", False, set()),
    ],
)
def test_the_lane_with_the_rails_is_a_candidate(track, with_buses, designs):
    roads = network({"a": (0, 0), "b": (400, 0)}, (">ab", {"track": track}))
    (line,) = (transit := buses(roads, ("ab", 12))).lines
    transit = replace(transit, lines=(replace(line, id="T", tram=True), *[line] * with_buses))
    assert {
        k.design for k in find_candidates(roads, transit, CandidateOptions(), True)[1]
    } == designs


def test_a_sumo_models_tram_keeps_to_the_lanes_that_allow_it(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    edit(tmp_path / "street.net.xml", 'id="cd_0" index="0"', 'id="cd_0" index="0" disallow="tram"')
    trams = f'<vType id="t" vClass="tram"/><flow id="T" type="t" {HOUR} period="600">'
    scenario = load(tmp_path, f'{CARS}{trams}<route edges="wc cd de"/></flow>')
    assert [(line.tram, line.headway_s) for line in scenario.transit.lines] == [(True, 600)]
    found = {link.id: link.track for link in scenario.roads.links if link.track}
    assert found == {"wc": "kerb", "cd": "inner", "de": "kerb"}

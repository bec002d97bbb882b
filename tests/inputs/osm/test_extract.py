import shutil
import tempfile
from types import SimpleNamespace

import osmium
import pytest

from dbl.errors import InputError
from dbl.inputs.osm import extract
from dbl.inputs.osm import file as osm_file
from dbl.inputs.osm.file import read_osm_file
from tests.inputs.road_sketches import Sketch, box

AREA = tuple(box(-400, -400, 400, 400))


@pytest.fixture
def country(tmp_path):
    """Way 101 is in the area, 102 crosses it from afar, and 103 is in another town."""
    sketch = Sketch()
    sketch.way([(-300, 0), (0, 0), (300, 0)])
    sketch.way([(-90_000, 100), (90_000, 100)])
    far = sketch.way([(50_000, 0), (50_100, 0), (50_200, 0)])
    for point in ((0, 0), (50_100, 0)):
        sketch.node(point, "highway=traffic_signals")
    sketch.restrict("restriction=no_u_turn", far, (50_200, 0), far)
    (tmp_path / "country.osm").write_text(sketch.xml())
    return tmp_path / "country.osm"


def test_a_large_file_is_cut_with_its_nodes_on_disk(country, tmp_path, monkeypatch):
    in_memory = read_osm_file(country, ["primary"], AREA)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(extract, "IN_MEMORY_BYTES", 0)
    data = read_osm_file(country, ["primary"], AREA)
    assert data == in_memory
    assert ([way.id for way in data.ways], data.signals, data.restrictions) == ([101, 102], {2}, [])
    assert not list(scratch.iterdir())


def test_a_disk_too_full_for_the_nodes_is_named(country, monkeypatch):
    monkeypatch.setattr(extract, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(InputError, match=r"country\.osm needs .* GB free in .*TMPDIR"):
        read_osm_file(country, ["primary"], AREA)


def test_a_box_lets_a_larger_file_in(country, monkeypatch):
    monkeypatch.setattr(osm_file, "MAX_UNPACKED_BYTES", country.stat().st_size // 2)
    assert len(read_osm_file(country, ["primary"], AREA).ways) == 2
    with pytest.raises(InputError, match=r"set network\.bbox"):
        read_osm_file(country, ["primary"], None)


def test_a_pbf_may_keep_its_locations_on_the_ways(country, tmp_path):
    path = tmp_path / "on_ways.pbf"
    with osmium.SimpleWriter(osmium.io.File(str(path), "pbf,locations_on_ways=true")) as writer:
        for item in osmium.FileProcessor(country).with_locations():
            if item.tags:
                writer.add(item)
    assert read_osm_file(path, ["primary"], AREA) == read_osm_file(country, ["primary"], AREA)

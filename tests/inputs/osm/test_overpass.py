import gzip
import json
import random
from xml.etree import ElementTree

import pytest

from dbl.errors import InputError
from dbl.inputs.osm import file as osm_file
from dbl.inputs.osm.file import read_osm_file
from tests.inputs.road_sketches import Sketch, read

TIMED_OUT = 'runtime error: Query timed out in "print" at line 3 after 26 seconds.'


def town(seed=0):
    draw, sketch = random.Random(seed), Sketch()
    corners = [(200 * x, 200 * y) for x in range(3) for y in range(3)]
    for row in (corners[:3], corners[3:6], corners[6:], corners[::3], corners[2::3]):
        sketch.way(row, f"lanes={draw.randint(2, 6)} & name=Rua São {draw.random()}")
    sketch.way(draw.sample(corners, 2), "highway=footway")
    sketch.node(draw.choice(corners), draw.choice(["highway=traffic_signals", "barrier=block"]))
    sketch.restrict("restriction=no_left_turn", 104, corners[3], 102)
    return sketch


def elements(sketch, geometry=False):
    """As Overpass's JSON has them. With `geometry`, only nodes with tags stand by themselves."""
    found, places = [], {}
    for item in ElementTree.fromstring(sketch.xml()):
        tags = {tag.get("k"): tag.get("v") for tag in item.findall("tag")}
        element = {"type": item.tag, "id": int(item.get("id")), "tags": tags}
        if item.tag == "node":
            places[element["id"]] = {key: float(item.get(key)) for key in ("lat", "lon")}
            element |= places[element["id"]]
        elif item.tag == "way":
            element["nodes"] = [int(node.get("ref")) for node in item.findall("nd")]
            if geometry:
                element["geometry"] = [places[node] for node in element["nodes"]]
        else:
            element["members"] = [
                m.attrib | {"ref": int(m.get("ref"))} for m in item.iter("member")
            ]
        found += [element] if tags or not geometry else []
    return found


def out_geom(sketch):
    root = ElementTree.fromstring(sketch.xml())
    nodes = {node.get("id"): node for node in root.findall("node")}
    for point in root.iter("nd"):
        point.attrib |= {key: nodes[point.get("ref")].get(key) for key in ("lat", "lon")}
    for member in list(root.iter("member")):
        ElementTree.SubElement(member, "nd", lat="0", lon="0")
    for node in nodes.values():
        if not len(node):
            root.remove(node)
    return ElementTree.tostring(root)


def answer(found, **keys):
    return json.dumps({"elements": found, **keys}).encode()


def saved(folder, content):
    (folder / "export").write_bytes(content)
    return folder / "export"


@pytest.mark.parametrize("seed", range(10))
def test_every_form_of_answer_gives_the_same_map(tmp_path, seed):
    sketch = town(seed)
    expected = read_osm_file(saved(tmp_path, sketch.xml().encode()), ["primary"], None)
    assert (len(expected.ways), len(expected.restrictions)) == (5, 1)
    mixed = elements(sketch) * 2
    random.Random(seed).shuffle(mixed)
    for content in (
        answer(mixed),
        answer(elements(sketch, geometry=True), remark="runtime remark: Timeout is 25."),
        answer(elements(sketch)).decode().encode("utf-16"),
        gzip.compress(answer(elements(sketch))),
        out_geom(sketch),
    ):
        data = read_osm_file(saved(tmp_path, content), ["primary"], None)
        data.placed = expected.placed
        assert data == expected


def test_ways_without_node_ids_meet_at_their_points(tmp_path):
    found = [{k: v for k, v in e.items() if k != "nodes"} for e in elements(town(), True)[:-1]]
    roads, expected = read(saved(tmp_path, answer(found))).roads, town().read(tmp_path).roads
    assert [(k.id, k.length_m) for k in roads.links] == [(k.id, k.length_m) for k in expected.links]


def test_a_damaged_answer_is_read_or_refused(tmp_path):
    draw, refused = random.Random(14), 0
    for _ in range(200):
        found = elements(town(), draw.random() < 0.5)
        element = draw.choice(found)
        odd = [None, "x", 1e999, -1, [], [None], [[]], {}, {"lat": "x"}, [{"lat": 91, "lon": 0}]]
        element[draw.choice(list(element))] = draw.choice(odd)
        try:
            assert len(read_osm_file(saved(tmp_path, answer(found)), ["primary"], None).ways) >= 4
        except InputError as error:
            assert "is no well-formed node, way or relation" in str(error)
            refused += 1
    assert 0 < refused < 200


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (answer(elements(town()), remark=TIMED_OUT), "incomplete.*timed out"),
        (town().xml().replace("</osm>", f"<remark>{TIMED_OUT}</remark></osm>").encode(), "incomp"),
        (out_geom(town()).replace(b"</osm>", b"<remark>runtime error</remark></osm>"), "incomp"),
        (answer([e for e in elements(town()) if e["type"] == "way"]), "not their nodes.*out geom"),
        (b'<osm version="0.6"><way id="1"><tag k="highway" v="primary"/></way></osm>', "out geom"),
        (b'{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        (b'{"version": 0.6}', "no list of `elements`"),
        (answer(elements(town()))[:-30], "cannot be read"),
        (out_geom(town())[:-30], "cannot be read"),
        (b'{"elements":' + b"[" * 100_000, "cannot be read"),
    ],
    ids=range(10),
)
def test_a_bad_answer_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"export.*{cause}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("content", [answer([]), out_geom(town())], ids=["json", "xml"])
def test_an_answer_past_the_limit_is_refused(tmp_path, monkeypatch, content, pack):
    monkeypatch.setattr(osm_file, "MAX_OVERPASS_BYTES", 5000)
    with pytest.raises(InputError, match="Overpass answer of more than"):
        read(saved(tmp_path, pack(content + b" " * 5000)))

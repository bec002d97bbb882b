import json
import math

import pyproj
import pytest

from dbl.errors import InputError
from dbl.inputs.geometry.geo import local_crs, read_area, read_features, to_lonlat, to_metres
from tests.inputs.model_files import write

POINT = {"type": "Point", "coordinates": [5, 50]}


@pytest.mark.parametrize(("lon", "lat"), [(-51.2, -30.0), (18.9, 69.6), (0.0, 0.0)])
def test_metres_agree_with_the_geodesic_and_go_back(lon, lat):
    lons, lats = [lon, lon + 0.1], [lat, lat + 0.05]
    crs = local_crs(lons, lats)
    x, y = to_metres(lons, lats, crs)
    geodesic_m = pyproj.Geod(ellps="WGS84").line_length(lons, lats)
    assert math.hypot(x[1] - x[0], y[1] - y[0]) == pytest.approx(geodesic_m, rel=1e-5)
    assert to_lonlat(x, y, crs)[1] == pytest.approx(lats, abs=1e-8)


def test_geojson_keeps_ids_as_typed_and_follows_its_crs(tmp_path):
    text = """{"type": "FeatureCollection", "crs": {"properties": {"name": "EPSG:32631"}},
    "features": [{"type": "Feature", "properties": {"Zone ID": 1.10},
    "geometry": {"type": "Point", "coordinates": [500000, 0]}}]}"""
    table, (point,) = read_features(write(tmp_path / "z.geojson", text))
    assert table.text("zone_id") == ["1.10"]
    assert (point.x, point.y) == pytest.approx((3, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"type": ', "line 2: this is not JSON"),
        ("[1]", "is not GeoJSON"),
        ('{"type": "Feature", "geometry": null}', "feature 1: it has no valid geometry"),
        ('{"type": "Point", "coordinates": [500000, 0]}', "not longitude and latitude"),
        ('{"type": "Point", "coordinates": [5, 0]}', "holds no polygon"),
    ],
)
def test_a_file_that_is_no_area_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_area(None, write(tmp_path / "area.geojson", text))


def points(path, *features):
    listed = [{"type": "Feature", "geometry": POINT} | feature for feature in features]
    return write(path, json.dumps({"type": "FeatureCollection", "features": listed}))


@pytest.mark.parametrize(
    ("properties", "zone"), [({"NO": 7}, "7"), ({"Name": "Docks"}, "1"), (None, "1")]
)
def test_a_features_own_id_yields_to_a_property_that_numbers_it(tmp_path, properties, zone):
    path = points(tmp_path / "z.geojson", {"id": 1, "properties": properties})
    table, _ = read_features(path, aliases={"zone_id": ("id", "no", "name")})
    assert table.text("zone_id") == [zone]


def test_a_feature_with_no_geometry_is_left_out_and_named(tmp_path):
    path = points(tmp_path / "z.geojson", {"id": 5, "geometry": None}, {"id": 6})
    table, shapes = read_features(path)
    assert (table.text("id"), table.lines.tolist(), len(shapes)) == (["6"], [2], 1)
    assert table.notes[0].text == "z.geojson: 1 feature with no geometry (number 1)."


def test_the_area_is_what_box_and_polygon_share(tmp_path):
    triangle = {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [0, 2], [0, 0]]]}
    path = write(tmp_path / "area.geojson", json.dumps(triangle))
    assert read_area([1, 0, 3, 3], path).area == pytest.approx(0.5)

import sqlite3
import sys
import zipfile
from contextlib import closing

import numpy as np
import pytest
import shapely

from dbl.errors import InputError
from dbl.inputs.geometry.geo import read_area, read_features
from dbl.inputs.options import RoadImport
from dbl.inputs.places import read_places
from dbl.inputs.tables.usage import reading
from dbl.scenario import limits
from dbl.scenario.grid import Grid, grid_scenario

raw = pytest.importorskip("pyogrio.raw")
pytestmark = pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:'crs' was not")

# In UTM zone 31, the first starts on the equator at 3 degrees east.
SQUARES = shapely.box([500_000, 501_000], 0, [501_000, 502_000], 1000)
FIELDS = {"zone": [7.0, 8.0], "inhabitants": [1.5, np.nan], "name": ["Вокзал", "Садовая"]}
ALIASES = {"zone_id": ("zone",), "population": ("inhabitants",)}


def save(path, fields=FIELDS, crs="EPSG:32631", **options):
    columns = [np.array(c, object if isinstance(c[0], str) else None) for c in fields.values()]
    shapes = shapely.to_wkb(SQUARES)
    raw.write(path, shapes, columns, list(fields), geometry_type="Polygon", crs=crs, **options)
    return path


def sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.mark.parametrize("name", ["z.gpkg", "z.shp", "z.zip"])
def test_each_format_is_read_in_its_own_crs_whatever_its_folder_is_called(tmp_path, name):
    (made := tmp_path / "made").mkdir()
    save(made / name.replace("zip", "shp"))
    with zipfile.ZipFile(made / "z.zip", "w") as archive:
        for file in made.glob("z.[!z]*"):
            archive.write(file, f"export/{file.name}")
    path = made.rename(tmp_path / "new!.zip é") / name
    table, shapes = read_features(path, ("zone_id",), ALIASES)
    assert (table.text("zone_id"), table.text("name")) == (["7", "8"], FIELDS["name"])
    assert table.numbers("population", 0).tolist() == [1.5, 0]
    assert shapes[0].bounds == pytest.approx((3, 0, 3.009, 0.009), abs=1e-4)
    assert read_area(None, path).bounds[2] == pytest.approx(3.018, abs=1e-4)


def test_roads_with_local_axes_take_the_files_own_coordinates(tmp_path):
    imported = RoadImport(grid_scenario(Grid(size=2, bus_streets=(0,))).roads)
    _, shapes = read_places(save(tmp_path / "z.gpkg"), imported, ALIASES)
    assert shapes[0].bounds == (500_000, 0, 501_000, 1000)


def test_a_shapefile_that_states_nothing_is_guessed_aloud_and_its_parts_are_watched(tmp_path):
    path = save(tmp_path / "z.shp", crs=None, encoding="cp1251")
    path.with_suffix(".cpg").unlink()
    with reading() as ledger:
        table, _ = read_features(path, lonlat=False)
    assert table.text("name") == FIELDS["name"]
    assert "read as Windows-1251" in table.notes[0].text
    assert {path.with_suffix(".dbf"), path.with_suffix(".prj")} <= ledger.files
    with pytest.raises(InputError, match="not longitude and latitude"):
        read_features(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"needs its \.shx"):
        read_features(path)


def test_of_several_layers_the_one_with_the_columns_is_read(tmp_path):
    path = save(tmp_path / "city.gpkg", {"kind": ["a", "b"]}, layer="parks")
    save(path, layer="zones")
    table, _ = read_features(path, aliases=ALIASES)
    assert table.notes[0].text == "city.gpkg: layer 'zones' is read, and not parks."
    with pytest.raises(InputError, match="has the layers parks, zones"):
        read_area(None, path)


def test_edits_that_a_gis_still_holds_open_are_read(tmp_path):
    path = save(tmp_path / "z.gpkg", layer_options={"SPATIAL_INDEX": "NO"})
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode=WAL; UPDATE z SET zone = zone + 10")
        assert read_features(path).properties.text("zone") == ["17", "18"]


@pytest.mark.parametrize("name", ["z.gpkg", "z.shp", "z.geojson", "z.zip"])
def test_a_file_that_points_to_another_is_not_followed(tmp_path, name):
    other = save(tmp_path / "other.gpkg")
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    with pytest.raises(InputError, match=r"is not (a GeoPackage|a shapefile|JSON)"):
        read_features(tmp_path / name)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("ALTER TABLE z ADD COLUMN twice AS (zone * 2)", "table 'z' is computed"),
        ("CREATE VIRTUAL TABLE words USING fts5(a)", "table 'words' is computed"),
        ("ALTER TABLE z RENAME TO y; CREATE VIEW z AS SELECT * FROM y", "GeoPackage"),
        ("DROP TABLE gpkg_contents", "is a GeoPackage that is empty or damaged"),
    ],
)
def test_only_plain_tables_are_read(tmp_path, script, message):
    sql(path := save(tmp_path / "z.gpkg"), script)
    with pytest.raises(InputError, match=message):
        read_features(path)


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_GIS_BYTES", "MB and the limit"), ("MAX_FEATURES", "2 features")]
)
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=message):
        read_features(save(tmp_path / "z.gpkg"))


def test_a_zip_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_GIS_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "z.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("z.shp", bytes(2**21))
    with pytest.raises(InputError, match=r"unpacks to 2\.0 MB"):
        read_features(tmp_path / "z.zip")


def test_a_damaged_projection_file_is_refused(tmp_path):
    prj = save(tmp_path / "z.shp").with_suffix(".prj")
    prj.write_bytes(prj.read_bytes().replace(b"UTM_Zone", b"\xff").replace(b"500000", b"1"))
    with pytest.raises(InputError, match="is a shapefile that is empty or damaged"):
        read_features(tmp_path / "z.shp")


def test_without_pyogrio_the_remedy_is_named(tmp_path, monkeypatch):
    path = save(tmp_path / "z.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    with pytest.raises(InputError, match="is a GeoPackage: to read it, install the extra gis"):
        read_features(path)

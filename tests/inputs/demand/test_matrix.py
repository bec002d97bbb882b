import json

import h5py
import numpy as np
import pytest
import shapely

from dbl.errors import InputError
from dbl.inputs.demand import trip_tables
from dbl.inputs.roads.paths import count_unserved
from dbl.pipeline.sources import MatrixDemand
from tests.inputs.model_files import NODES, PLACES, TRIPS, gmns, tntp, tntp_folder, write
from tests.inputs.road_sketches import box, lonlat, said

EXPECTED = {("1", "2"): 600, ("2", "1"): 300}


@pytest.fixture
def town(tmp_path):
    return tntp(tntp_folder(tmp_path))


def read(imported, path=None, **keys):
    demand, notes = MatrixDemand(path=path and str(path), **keys).read(imported)
    ids = [zone.id for zone in demand.zones]
    cells = np.ndenumerate(demand.trips_per_s * 3600)
    return {(ids[o], ids[d]): round(trips, 6) for (o, d), trips in cells if trips}, notes


def omx(path, tables, **lookups):
    with h5py.File(path, "w") as file:
        for group, arrays in (("data", tables), ("lookup", lookups)):
            for name, values in arrays.items():
                file[f"{group}/{name}"] = values
    return path


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\n2,1,300\n1,2,600\n",
        "O,D,Ton\n1.0,2.0,600\n2,1,300\nTotal,,900\n",
        "o_zone_id;d_zone_id;name;volume\n1;2;x;599,5\n1;2;y;0,5\n2;1;z;300\n",
        "orig_taz,dest_taz,total\n1,2,600\n1,Total,600\n2,1,300\n",
        "FromZone,ToZone,trips\n1,2,600\n2,1,300\n",
        ",2,1\n1,600,\n2,0,300\n",
        "zone,name,1,2\n1,Ash,0,600\n2,Birch 2,300,0\n",
        "1,2,zone\n0,600,1\n300,0,2\n",
        "Morning peak\n\nfrom,1,2,Total\n2,300,0,300\n1,0,600,600\nTotal,300,600,900\n",
        TRIPS,
    ],
)
def test_every_layout_gives_the_same_trips(town, tmp_path, text):
    assert read(town, write(tmp_path / "table.txt", text))[0] == EXPECTED


def test_the_folders_own_table_is_found_and_scaled(town):
    assert read(town)[0] == EXPECTED
    trips, notes = read(town, period_h=3, scale=1.5)
    assert trips["1", "2"] == 300 and "1.5 times" in said(notes, "caveat")


def test_omx_is_matched_by_its_lookup_and_not_by_order(town, tmp_path):
    table = np.array([[0, 300, 0], [600, 0, 0], [0, 0, 0]])
    for ids in ([2, 1, 99], [b"2", b"1", b"spare"], [2.0, 1.0, 99.0]):
        assert read(town, omx(tmp_path / "a.omx", {"all": table}, taz=ids))[0] == EXPECTED
    trips, notes = read(town, omx(tmp_path / "a.omx", {"all": table.T}))
    assert trips == EXPECTED and "no lookup" in said(notes, "assumed")


@pytest.mark.parametrize(
    ("kind", "cell", "mark"),
    [
        ("f8", np.nan, np.nan),
        ("f4", np.nan, -1),
        ("f4", 99999.9, 99999.9),
        ("f8", 99999.9, np.float32(99999.9)),
        ("i4", -1, "-1"),
    ],
)
def test_a_missing_omx_cell_is_no_trips(town, tmp_path, kind, cell, mark):
    path = omx(tmp_path / "a.omx", {"all": np.array([[cell, 600], [300, 0]], kind)})
    with h5py.File(path, "a") as file:
        file["data/all"].attrs["NA"] = mark
    trips, notes = read(town, path)
    assert trips == EXPECTED and "1 missing cell" in said(notes, "assumed")


@pytest.mark.parametrize(
    ("text", "keys", "caveat"),
    [
        (",1,2\n1,0,600\n", {}, "no row for 1 zone (2)"),
        ("zone,2\n1,600\n2,0\n", {}, "no column for 1 zone (1)"),
        ("o,d,period,trips\n1,2,am,500\n1,2,pm,100\n", {}, "are added, whatever their period"),
        ("o,d,trips\n1,2,600\n", {"lookup": "taz"}, "demand.lookup is ignored"),
    ],
)
def test_a_doubtful_table_is_read_with_a_caveat(town, tmp_path, text, keys, caveat):
    trips, notes = read(town, write(tmp_path / "a.csv", text), **keys)
    assert trips == {("1", "2"): 600} and caveat in said(notes, "caveat")


def test_a_table_may_name_nodes_unless_they_could_be_taken_for_other_zones(tmp_path):
    def zoned(zones):
        rows = zip(NODES.splitlines(), ["zone_id", *zones], strict=True)
        return gmns(tmp_path, node="\n".join(map(",".join, rows)))

    path = write(tmp_path / "a.csv", "o,d,trips\nw,n,70\n")
    trips, notes = read(zoned("wweee"), path)
    assert trips == {("w", "n"): 70} and "taken as nodes" in said(notes, "caveat")
    crossed = zoned("eewww")
    with pytest.raises(InputError, match=r"not 'n'; demand\.zone_file"):
        read(crossed, path)
    write(path, "o_node_id,d_node_id,trips\nw,e,70\n")
    zones = MatrixDemand(str(path)).read(crossed)[0].zones
    assert [crossed.roads.nodes[node].id for zone in zones for node in zone.nodes] == ["w", "e"]


def test_several_omx_tables_or_lookups_need_a_choice(town, tmp_path):
    part = np.array([[0, 200], [100, 0]])
    path = omx(tmp_path / "a.omx", {"car": 2 * part, "van": part, "km": part}, a=[1, 2], b=[7, 8])
    with pytest.raises(InputError, match=r"car, km, van.*demand\.tables"):
        read(town, path)
    with pytest.raises(InputError, match=r"demand\.lookup"):
        read(town, path, tables=("car",))
    with pytest.raises(InputError, match="the zone '7' is not a zone of the network"):
        read(town, path, tables=("car",), lookup="b")
    assert read(town, path, tables=("car", "van"), lookup="a")[0] == EXPECTED
    with pytest.raises(InputError, match=r"-200\.0 trips from zone 1 to zone 2"):
        read(town, omx(path, {"car": -part}))


def test_a_huge_omx_is_refused_without_being_read(town, tmp_path):
    with h5py.File(tmp_path / "a.omx", "w") as file:
        file.create_dataset("data/all", (10**6, 10**6), "f4", chunks=(10, 10))
    with pytest.raises(InputError, match=f"the limit is {trip_tables.MAX_FILE_ZONES:,}"):
        read(town, tmp_path / "a.omx")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "o,d,trips\n1,2,5\n1,9,5\n", "line 3: d must be a zone of the network, not '9'"),
        ("a.csv", "o,d,trips\n1,2,-5\n", "line 2: trips must be at least 0"),
        ("a.csv", "o,d,trips\n1,2,\n2,1,\n1,1,1\n", "line 2: trips is blank, as in 2 of 3 rows"),
        ("a.csv", "o,d,am,pm\n1,2,5,6\n", r"it has am, pm.*demand\.tables"),
        ("a.csv", "o,d,trips\n1,2,0\n", "holds no trips"),
        ("a.csv", "a,b,c\n1,2,5\n", "neither columns origin"),
        ("a.csv", ",1,9\n1,0,5\n", "the heading '9' is not a zone"),
        ("a.csv", ",1,2\n1,0,x\n", "line 2: the trips to zone 2 must be a number"),
        ("a.tntp", "Origin 1\n2 : 5; 1 6;\n", "line 2: a trips file holds"),
        ("a.omx", "text", "cannot be read as OMX"),
    ],
)
def test_refusals(town, tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(town, write(tmp_path / name, text))


def test_a_tntp_table_that_misses_its_total_says_so(town, tmp_path):
    _, notes = read(town, write(tmp_path / "a.tntp", TRIPS.replace("1 : 300;", "")))
    assert "holds 600 trips but states 900" in said(notes, "caveat")


def test_trips_within_a_zone_or_with_no_path_are_counted(tmp_path):
    found = gmns(tmp_path, link="link_id,from_node_id,to_node_id\n1,w,c\n2,c,e\n")
    path = write(tmp_path / "od.csv", "o,d,trips\nw,e,70\ne,w,20\nw,w,10\n")
    notes = count_unserved(found.roads, MatrixDemand(str(path)).read(found)[0])
    assert "10.0 trips an hour (10.0%) stay inside" in said(notes, "dropped")
    assert "20.0 trips an hour (20.0%) have no path by car" in said(notes, "caveat")
    demand, _ = MatrixDemand(str(write(path, "o,d,trips\ne,w,20\n"))).read(found)
    with pytest.raises(InputError, match="no trip can be simulated"):
        count_unserved(found.roads, demand)


@pytest.mark.parametrize("form", ["points", "wkt", "geojson"])
def test_zones_as_points_or_polygons_load_the_roads_near_them(tmp_path, form):
    found = gmns(tmp_path)
    centres = {"2": (900, 0), "1": (-900, 50)}
    squares = {k: shapely.box(*box(x - 300, -300, x + 300, 300)) for k, (x, _) in centres.items()}
    features = [{"id": k, "geometry": square.__geo_interface__} for k, square in squares.items()]
    text = {
        "points": "TAZ,lon,lat\n"
        + "".join("{},{},{}\n".format(k, *lonlat(*point)) for k, point in centres.items()),
        "wkt": "zone_id,boundary\n" + "".join(f'{k},"{s.wkt}"\n' for k, s in squares.items()),
        "geojson": json.dumps({"type": "FeatureCollection", "features": features}),
    }[form]
    zone_file = str(write(tmp_path / f"zones.{'geojson' if form == 'geojson' else 'csv'}", text))
    path = str(write(tmp_path / "a.tntp", TRIPS))
    assert read(found, path, zone_file=zone_file)[0] == EXPECTED
    zones = MatrixDemand(path, zone_file=zone_file).read(found)[0].zones
    nodes = {zone.id: {found.roads.nodes[node].id for node in zone.nodes} for zone in zones}
    assert "w" in nodes["1"] and "e" in nodes["2"]


def test_zones_outside_the_area_use_the_gateway_on_their_side(tmp_path):
    found = gmns(tmp_path, {"bbox": box(-900, -1100, 900, 1100)})
    places = {"in": (0, 0), "west": (-9000, 0), "east": (9000, 0)}
    rows = "".join("{},{},{}\n".format(zone, *lonlat(*point)) for zone, point in places.items())
    trips, notes = read(
        found,
        write(tmp_path / "od.csv", "o,d,trips\nwest,in,100\nwest,east,100\n"),
        zone_file=str(write(tmp_path / "zones.csv", f"zone,lon,lat\n{rows}")),
    )
    assert sum(trips.values()) == pytest.approx(100) and trips["edge:c-w", "in"] > 95
    assert "100.0 trips of the table (50.0%) have both ends outside" in said(notes, "caveat")


def test_a_cut_keeps_the_stretch_of_each_trip_that_is_inside(tmp_path):
    tntp_folder(tmp_path)
    assert read(tntp(tmp_path, bbox=box(1500, -100, 2500, 100)))[0] == {
        ("edge:4-3", "edge:4-5"): 600,
        ("edge:4-5", "edge:4-3"): 300,
    }
    trips, _ = read(tntp(tmp_path, bbox=box(-100, -100, 2500, 100)))
    assert trips == {("1", "edge:4-5"): 600, ("edge:4-5", "1"): 300}
    with pytest.raises(InputError, match="none of the trips"):
        read(tntp(tmp_path, bbox=box(1500, 500, 2500, 900)))


def test_a_trip_that_leaves_the_area_and_returns_becomes_two(tmp_path):
    horseshoe = shapely.box(*box(-100, -100, 4100, 900)) - shapely.box(*box(1500, -200, 2500, 200))
    polygon = write(tmp_path / "area.geojson", shapely.to_geojson(horseshoe))
    table = write(tmp_path / "a.csv", "o,d,trips\n1,2,600\n")
    trips, _ = read(tntp(tntp_folder(tmp_path), polygon=str(polygon)), table)
    assert trips == {("1", "edge:3-4"): 600, ("edge:5-4", "2"): 600}


def test_a_zone_file_shares_the_networks_local_axes(tmp_path):
    feet = {node: (x / 0.3048, y / 0.3048) for node, (x, y) in PLACES.items()}
    found = tntp(tntp_folder(tmp_path, per_km=1 / 1.609344, places=feet))
    zone_file = write(tmp_path / "zones.csv", "zone_id,x,y\n1,3281,0\n2,9843,0\n")
    zones = MatrixDemand(zone_file=str(zone_file)).read(found)[0].zones
    assert [zone.x for zone in zones] == pytest.approx([1000, 3000], abs=1)

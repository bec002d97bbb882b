import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.geometry.geo import read_features
from dbl.inputs.plan import read_plan
from dbl.output.plan_files import write_plan
from dbl.output.records import plan_text
from dbl.scenario.grid import Grid, grid_scenario
from tests.inputs.tables.workbooks import workbook

PLAN = np.array([1, 0, 0, 1, 0, 0, 0, 1], dtype=bool)
NAMES = ("=1+1", 'Av. São João, "norte"', "@SUM(A1)", "-x")


@pytest.fixture(scope="module")
def town():
    """Eight one-way blocks on the globe, with awkward names and ids."""
    grid = grid_scenario(Grid(size=3, bus_streets=(1,)))
    links = tuple(
        replace(link, source_ids=(f"00{number // 2}",))
        for number, link in enumerate(grid.roads.links)
    )
    candidates = tuple(
        replace(candidate, id=f"0{candidate.id}", name=NAMES[number % 4])
        for number, candidate in enumerate(grid.candidates)
    )
    crs = "+proj=tmerc +lat_0=-30 +lon_0=-51 +datum=WGS84 +units=m"
    return replace(grid, roads=replace(grid.roads, links=links, crs=crs), candidates=candidates)


@pytest.fixture
def files(town, tmp_path):
    return write_plan(town, PLAN, tmp_path / "plan")


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def save(path, rows, encoding="utf-8", delimiter=","):
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.parametrize("seed", range(4))
def test_any_plan_comes_back_from_each_file_with_no_note(town, tmp_path, seed):
    plan = np.random.default_rng(seed).random(8) < seed / 3
    for scenario in (town, grid_scenario(Grid(size=3, bus_streets=(1,)))):
        for path in write_plan(scenario, plan, tmp_path / scenario.fingerprint / "plan"):
            assert (read_plan(path, scenario, pytest.fail) == plan).all()


def test_the_table_keeps_ids_as_typed_and_names_as_text(town, files):
    rows = rows_of(files[0])
    first = town.roads.links[town.candidates[0].links[0]]
    assert [row["name"] for row in rows[:4]] == ["'=1+1", NAMES[1], "'@SUM(A1)", "'-x"]
    assert (rows[0]["candidate_id"], rows[0]["lane_km"]) == ("01", "0.4")
    assert rows[0]["buses_per_hour"] == "10.0"
    assert rows[0]["source_ids"].split()[0] == first.source_ids[0]
    assert all("synthetic" in row["caveats"] for row in rows)


def test_the_features_lie_on_the_globe(files):
    collection = json.loads(files[1].read_text(encoding="utf-8"))
    start = collection["features"][0]["geometry"]["coordinates"][0][0]
    assert start == pytest.approx([-51, -30 + 400 / 110_852], abs=1e-5)
    assert len(collection["features"]) == 3
    assert "synthetic" in collection["caveats"][0]


def test_a_table_edited_in_a_spreadsheet(town, files):
    rows = rows_of(files[0])
    rows[0]["chosen"], rows[1]["chosen"], rows[2]["chosen"] = "", "Yes", "TRUE"
    del rows[3]
    for row in rows:  # The spreadsheet took the ids for numbers.
        row["candidate_id"] = row["candidate_id"].lstrip("0")
    path = save(files[0], rows[::-1], "utf-16", ";")
    assert plan_text(read_plan(path, town)) == "01100001"


def test_the_geopackage_holds_the_chosen_lanes(files):
    pytest.importorskip("pyogrio")
    table, lines = read_features(files[2])
    assert table.text("candidate_id") == ["01", "04", "08"]
    assert table.text("name")[0] == "=1+1"
    assert lines[0].geoms[0].coords[0] == pytest.approx((-51, -30 + 400 / 110_852), abs=1e-5)


def test_without_pyogrio_an_earlier_geopackage_goes(town, files, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    assert write_plan(town, ~PLAN, tmp_path / "plan") == files[:2]


@pytest.mark.parametrize(
    ("content", "bits", "warning"),
    [
        ("id,chosen\n01,1\n02,\n03,NA\n", "10000000", "blank on line 3, 4, which is taken as no"),
        ("id,chosen\n01,0\n02,\n", "01000000", "blank on line 3, which is taken as yes"),
        ("id,choosen\n01,0\n", "10000000", "did you mean 'chosen'?"),
        ("id,build\n01,0\n", "10000000", "every row counts as chosen"),
        ("id,chosen\n", "00000000", "there are no rows"),
        ("id,lane_km\n01,0.2\n", "10000000", "lane_km is not read, and differs"),
    ],
)
def test_what_is_assumed_or_not_read_is_said(town, tmp_path, content, bits, warning):
    (tmp_path / "plan.csv").write_text(content)
    warnings = []
    assert plan_text(read_plan(tmp_path / "plan.csv", town, warnings.append)) == bits
    assert warning in " ".join(warnings)


def test_a_plan_saved_as_a_workbook(town, tmp_path):
    path = tmp_path / "plan.xlsx"
    path.write_bytes(workbook([["candidate_id", "chosen"], ["01", False], ["02", True]]))
    assert plan_text(read_plan(path, town, pytest.fail)) == "01000000"


def test_an_edited_plan_in_a_runs_folder_is_named(town, files, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps({"plan": plan_text(PLAN)}))
    assert (read_plan(tmp_path, town, pytest.fail) == PLAN).all()
    save(files[0], [row | {"chosen": 1} for row in rows_of(files[0])])
    warnings = []
    assert (read_plan(tmp_path, town, warnings.append) == PLAN).all()
    (warning,) = warnings
    assert "was edited" in warning and f"plan={files[0]} uses yours" in warning


def test_a_bare_list_of_ids(town, tmp_path):
    path = save(tmp_path / "city.csv", [{"Candidate ID": "02"}, {"Candidate ID": "08"}])
    assert plan_text(read_plan(path, town)) == "01000001"


def test_features_deleted_and_drawn_in_a_gis(town, files):
    collection = json.loads(files[1].read_text(encoding="utf-8"))
    eastbound = collection["features"].pop(0)["geometry"]["coordinates"]
    westward = [[x, y + 5e-5] for x, y in (eastbound[-1][-1], eastbound[0][0])]
    drawn = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": westward}}
    collection["features"] = [collection["features"][1], drawn | {"properties": {}}]
    files[1].write_text(json.dumps(collection))
    assert plan_text(read_plan(files[1], town)) == "00010001"

    westward[:] = [[-50, -30], [-50, -31]]
    files[1].write_text(json.dumps(collection))
    with pytest.raises(InputError, match=r"feature 2: .* runs along no candidate"):
        read_plan(files[1], town)


def test_a_plan_follows_its_links_when_candidates_are_renumbered(town, files):
    ids = [candidate.id for candidate in town.candidates]
    turned = tuple(replace(c, id=name) for c, name in zip(town.candidates[::-1], ids, strict=True))
    assert (read_plan(files[0], replace(town, candidates=turned)) == PLAN[::-1]).all()


def test_a_plan_for_another_network_is_refused(files):
    other = grid_scenario(Grid(size=3, bus_streets=(0,)))
    same_ids = tuple(replace(c, id=f"0{c.id}") for c in other.candidates)
    with pytest.raises(InputError, match=r"plan\.csv is for another network"):
        read_plan(files[0], replace(other, candidates=same_ids))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("candidate_id,chosen\n01,1\n99,1\n", "line 3: grid7 has no candidate '99'"),
        ("candidate_id,chosen\n01,maybe\n", "line 2: chosen must be"),
        ("candidate_id,chosen\n01,1\n01,0\n", "line 3: candidate 01 is both"),
        ("street,chosen\nHigh,1\n", "no column candidate_id"),
        ("0101\n", "has 4 bits, and grid7 has 8"),
        ('{"plan": 101}', "holds no plan"),
        ('{"plan": "10010001", "layout": "other"}', "a plan for other candidates"),
        ('{"type": "Feat', "not valid JSON"),
        ("", "is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(town, tmp_path, content, message):
    (tmp_path / "plan.txt").write_text(content)
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "plan.txt", town)


@pytest.mark.parametrize("text", ["", "some", "012", "2" * 5000])
def test_text_that_is_no_plan_is_refused(town, text):
    with pytest.raises(InputError, match="plan must be none, all"):
        read_plan(text, town)

import shutil
from datetime import date

import numpy as np
import pytest

import dbl
from dbl.app.config import compose
from dbl.app.config.schema import plain
from dbl.app.tasks import init
from dbl.app.tasks.init import area
from dbl.errors import InputError
from dbl.inputs.gtfs.timetable import read_timetable
from tests.commands import ROOT

EXAMPLES = ROOT / "docs/examples"


def config_in(folder):
    return plain(compose(str(folder / "city.yaml")))


def test_the_example_uses_all_its_files_and_is_not_written_over(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    init.main(["--example"])
    assert "dbl quillford/city.yaml task=explore" in capsys.readouterr().out
    config = config_in(town := tmp_path / "quillford")
    network = config["network"]
    named = [network[key] for key in ("path", "gtfs", "ridership")] + network["observed"]
    named += [network["candidates"]["table"], config["demand"]["path"], str(town / "city.yaml")]
    assert sorted(named) == sorted(map(str, town.iterdir()))
    assert network["bbox"] is None
    with pytest.raises(InputError, match="exists already"):
        init.main(["quillford"])


def test_files_are_known_by_their_content_whatever_they_are_called(tmp_path, capsys):
    town, folder = EXAMPLES / "town", tmp_path / "Łódź: #1, 'new'"
    shutil.copytree(town / "gtfs", folder / "bus/feed")
    shutil.make_archive(str(folder / "bus/feed"), "zip", town / "gtfs")
    shutil.copy(town / "town.osm", folder / "map")
    (folder / "a, b #2.csv").write_text(
        "Longitude;Latitude;Residents\n" + "1;2;3\n" * 20_000, "utf-16"
    )
    (folder / "c.csv").write_text("link_id,volume\nw1,300\n")
    (folder / "avl").mkdir()
    for day in "12":
        (folder / f"avl/{day}.csv").write_text("vehicle_id,timestamp,lon,lat\n7,1747120000,1,2\n")
    (folder / "shopping.csv").write_text("item,price\ntea,2\n")
    init.main([str(folder)])
    assert "Not used     shopping.csv\n" in capsys.readouterr().out
    config = config_in(folder)
    network, demand = config["network"], config["demand"]
    day = date.fromisoformat(network["date"])
    assert day.weekday() < 5 and day.year == 2025 and day != date(2025, 1, 1)
    assert network["name"] == folder.name and network["observed"] == str(folder / "avl")
    assert [network["path"], network["gtfs"], demand["path"], demand["counts"]] == [
        str(folder / name) for name in ("map", "bus/feed", "a, b #2.csv", "c.csv")
    ]


def test_a_model_network_runs_with_its_lines_and_trips(tmp_path):
    shutil.copytree(EXAMPLES / "high_street", tmp_path / "model")
    init.main([str(tmp_path)])
    scenario = dbl.load_scenario(str(tmp_path / "city.yaml"))
    assert len(scenario.transit.lines) == 2 and not scenario.demand.synthetic


def test_observations_alone_make_a_project_with_the_operator_s_headings(tmp_path):
    rows = (EXAMPLES / "town/arrivals.csv").read_text().partition("\n")[2]
    (tmp_path / "avl.dsv").write_text("OPER_DATE,JOURNEY_NO,LINE_NO,HALT_CODE,ACT_ARR\n" + rows)
    init.main([str(tmp_path)])
    config = config_in(tmp_path)
    assert (config["task"]["name"], config["network"]["observed"]) == (
        "observe",
        str(tmp_path / "avl.dsv"),
    )
    assert {name: own for name, own in config["network"]["columns"].items() if own} == {
        **{"date": "OPER_DATE", "trip_id": "JOURNEY_NO", "route_id": "LINE_NO"},
        **{"stop_id": "HALT_CODE", "arrival_time": "ACT_ARR"},
    }
    with pytest.raises(InputError, match="there are no roads"):
        dbl.load_scenario(str(tmp_path / "city.yaml"))


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no roads"):
        init.main([str(tmp_path)])
    assert not list(tmp_path.iterdir())


def test_the_area_goes_by_buses_and_not_by_the_number_of_stops():
    stops = np.array([[0, 0], [0.1, 0], [0, 0.1], [0.1, 0.1], [9, 5], [9.8, 5.4]])
    centre = area.densest_square(stops, np.array([2, 2, 2, 2, 5, 5]), side=2)
    assert centre == pytest.approx([9.4, 5.2])


def test_a_larger_extract_gets_a_square_on_its_busiest_stops(monkeypatch):
    monkeypatch.setattr(area, "WHOLE_KM", 1)
    timetable = read_timetable(EXAMPLES / "town/gtfs", None, (7 * 3600, 8 * 3600))
    west, south, east, north = area.propose_area(EXAMPLES / "town/town.osm", timetable)
    # At 40 degrees north, a degree is 85.2 km wide and 111.2 km high.
    assert ((east - west) * 85.2, (north - south) * 111.2) == pytest.approx((2, 2), abs=0.02)
    assert west < -30 < east and south < 40 < north

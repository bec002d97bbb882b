import csv
import importlib.util
import json
import sys

import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.output.records import load_run

needs_sumo = pytest.mark.skipif(
    not importlib.util.find_spec("sumo"), reason="the extra `sumo` is not installed"
)
SHORT = ("task=verify", "threads=1", "ltm.window_start_s=360", "ltm.horizon_s=900")
GRID = ("network.size=3", "network.bus_streets=[1]", "demand.trips_per_hour=5000")
TOWN = (
    "network=osm",
    "network.path=docs/examples/town/town.osm",
    "network.gtfs=docs/examples/town/gtfs",
    "network.date=2025-05-13",
    "demand.path=docs/examples/town/population.csv",
    "demand.trips_per_hour=3000",
)


def verify(folder, *overrides):
    run_task(Context.create(*SHORT, *overrides, folder=folder))
    return json.loads((folder / "verification.json").read_text())


@needs_sumo
def test_a_quiet_grid_agrees_with_and_without_the_plan(tmp_path, capsys):
    record = verify(tmp_path, *GRID, "plan=all", "task.draws=2", "task.routes=engine")
    for case in (record["today"], record["plan"]):
        assert len(case["sumo"]) == 2
        for draw in case["sumo"]:
            assert draw["total_hours"] == pytest.approx(case["dbl"]["total_hours"], rel=0.08)
    assert record["verdict"] in capsys.readouterr().out
    run = load_run(tmp_path)
    assert run.outcome.car_hours == record["plan"]["dbl"]["car_hours"]
    assert run.baseline.car_hours == record["today"]["dbl"]["car_hours"]
    with (tmp_path / "bus_lines.csv").open() as stream:
        lines = list(csv.DictReader(stream))
    assert len(lines) == 4
    for line in lines:
        assert float(line["SUMO plan"]) == pytest.approx(float(line["dbl plan"]), abs=1)


@needs_sumo
def test_the_example_town_runs_with_no_plan(tmp_path):
    record = verify(tmp_path, *TOWN, "task.draws=1", "task.days=1", "task.model=ltm")
    assert record["plan"] is None
    assert "adds no lane" in record["verdict"]
    ours, (theirs,) = record["today"]["dbl"], record["today"]["sumo"]
    assert theirs["cars_left_over"] == 0
    assert theirs["bus_hours"] == pytest.approx(ours["bus_hours"], rel=0.1)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sumo", None)
    with pytest.raises(InputError, match=r"SUMO is not installed.*eclipse-sumo"):
        verify(tmp_path, *GRID)


@pytest.mark.parametrize("override", ["task.draws=0", "task.model=vissim", "task.routes=x"])
def test_a_bad_option_is_refused_by_name(tmp_path, override):
    with pytest.raises(InputError, match=override.partition("=")[0]):
        verify(tmp_path, *GRID, override)


@needs_sumo
def test_less_capacity_slows_sumo_alone(tmp_path):
    usual = verify(tmp_path / "usual", *GRID, "task.draws=1")
    narrow = verify(tmp_path / "narrow", *GRID, "task.draws=1", "task.capacity_factor=0.5")
    assert narrow["today"]["dbl"] == usual["today"]["dbl"]
    assert narrow["today"]["sumo"][0]["car_hours"] > usual["today"]["sumo"][0]["car_hours"]
    assert "0.5 times the capacity" in narrow["verdict"]

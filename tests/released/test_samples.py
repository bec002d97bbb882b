"""Runs that the release stored open, compare, report and resume. record.py made them."""

import csv
import gzip
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.output.records import find_runs, load_run, plan_text, write_run
from dbl.output.store import open_store
from dbl.output.trade_offs import load_trade_offs
from tests.released.upgrade import as_released

SAMPLES = Path(__file__).parent / "samples"
INDEX = json.loads((SAMPLES / "index.json").read_bytes())
FOLDERS = {name: Path(run["folder"]) for name, run in INDEX["runs"].items()}
SEARCHES = ("finished", "mean", "street", "street_mean")
QUIET = ("threads=1", "report.enabled=false", "tracking.enabled=false")
FEW = "robust.check_draws=3"
# Processors round differently, and the simulation magnifies that.
CLOSE = 1e-3


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    """Work in a copy of the folder in which the samples were made."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def context_of(name, *more):
    return Context.create(*as_released(INDEX["runs"][name]["command"]), *QUIET, *more)


def run(context):
    run_task(context)
    return context.folder


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def test_all_finished_runs_are_found():
    finished = {folder for name, folder in FOLDERS.items() if name != "unfinished"}
    assert {found.folder for found in find_runs("outputs")} == finished


@pytest.mark.parametrize("name", [*SEARCHES, "pareto"])
def test_a_result_opens_whole(name):
    path = FOLDERS[name] / "result.json"
    stored = json.loads(path.read_bytes())
    stored.pop("tried", None)  # A count that the release did not read back either.
    write_run(load_run(path))
    again = json.loads(path.read_bytes())
    assert {key: again.get(key) for key in stored} == stored


def test_the_trade_offs_open_whole():
    stored = json.loads((FOLDERS["pareto"] / "pareto.json").read_bytes())
    opened = json.loads(
        json.dumps(asdict(load_trade_offs(FOLDERS["pareto"]))),
        object_hook=lambda part: {key: value for key, value in part.items() if value is not None},
    )
    assert {"format_version": 1} | opened == stored


@pytest.mark.parametrize("name", ["finished", "street_mean"])
def test_each_form_of_a_plan_is_read(name):
    folder = FOLDERS[name]
    context, stored = Context.of_run(folder), load_run(folder)
    assert stored.plan.any()
    for source in (folder, folder / "result.json", folder / "plan.csv", folder / "plan.geojson"):
        assert plan_text(context.read_plan(source)) == plan_text(stored.plan)
    outcome = context.evaluator.evaluate(stored.plan)
    assert outcome.total_hours == pytest.approx(stored.outcome.total_hours, rel=CLOSE)


def test_the_plans_of_a_front_are_read():
    folder = FOLDERS["pareto"]
    context, front = Context.of_run(folder), load_trade_offs(folder).length
    files = sorted(folder.glob("plans/length-*.csv"))
    assert [plan_text(context.read_plan(file)) for file in files] == [p.plan for p in front]


@pytest.mark.parametrize("name", SEARCHES)
def test_a_finished_search_is_not_run_again(name, capsys):
    before = files_of(FOLDERS[name])
    assert run(context_of(name)) == FOLDERS[name]
    assert "finished already" in capsys.readouterr().out
    assert before.items() <= files_of(FOLDERS[name]).items()


def test_an_unfinished_search_resumes_to_the_released_result(capsys):
    log = FOLDERS["unfinished"] / "evaluations.log"
    before = log.read_bytes()
    assert run(context_of("unfinished")) == FOLDERS["unfinished"]
    assert "Continuing from the checkpoint" in capsys.readouterr().out
    assert log.read_bytes().startswith(before)
    ours, released = load_run(FOLDERS["unfinished"]), load_run("resumed.json")
    assert plan_text(ours.plan) == plan_text(released.plan)
    assert ours.outcome.total_hours == pytest.approx(released.outcome.total_hours, rel=CLOSE)
    for curve in ("unique_evaluations", "best_objective"):
        expected = pytest.approx(released.search.history[curve], rel=CLOSE)
        assert ours.search.history[curve] == expected


def test_a_pareto_study_goes_on_from_its_log(capsys):
    folder = FOLDERS["pareto"]
    released = load_trade_offs(folder)
    logged = len((folder / "outcomes.log").read_text().splitlines()) - 1
    assert run(context_of("pareto")) == folder
    assert f"Continuing with {logged} plans" in capsys.readouterr().out
    ours = load_trade_offs(folder)
    assert ours.chosen.plan == released.chosen.plan
    assert [stage.lanes for stage in ours.stages] == [stage.lanes for stage in released.stages]


@pytest.mark.parametrize("name", ["finished", "street_mean"])
def test_a_search_compares_with_a_new_one(name, capsys):
    new = run(context_of(name, "seed=2", FEW))
    places = f"task.runs=[{FOLDERS[name]},{new}]"
    folder = run(Context.create("task=compare", places, "task.figures=false"))
    assert "Compared 2 runs" in capsys.readouterr().out
    # One row: the keys that only the new run has do not make it another algorithm.
    rows = csv.DictReader((folder / "table4.csv").read_text("utf-8-sig").splitlines())
    assert [row["Runs"] for row in rows] == ["2"]


@pytest.mark.parametrize("name", ["pareto", "street_mean"])
def test_a_run_is_reported_and_left_as_it_was(name):
    source, before = FOLDERS[name], files_of(FOLDERS[name])
    few = "report.max_evaluations=0"
    folder = run(Context.create("task=report", f"task.run={source}", "threads=1", few))
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert 'id="corridors"' in page
    assert ('id="stages"' in page) == (name == "pareto")
    assert plan_text(load_run(folder).plan) == plan_text(load_run(source).plan)
    assert files_of(source) == before


def test_the_mlflow_store_opens_and_takes_more():
    uri = _restored_store()
    client = open_store(uri)
    experiment = [client.get_experiment_by_name("grid7").experiment_id]

    def runs():
        return sorted(client.search_runs(experiment), key=lambda found: found.info.run_name)

    assert [found.info.status for found in runs()] == ["FINISHED", "KILLED"]
    # The first is there already, the second ends under its old id, and the third is new.
    for name, *more in (["finished"], ["unfinished"], ["finished", "seed=2", FEW]):
        folder = run(context_of(name, *more, "tracking.enabled=true"))
        seed = (stored := load_run(folder)).search.seed
        found = runs()[seed]
        assert (found.info.run_name, found.info.status) == (f"pbil-seed{seed}", "FINISHED")
        assert found.data.tags["plan"] == plan_text(stored.plan)
        curve = client.get_metric_history(found.info.run_id, "unique_evaluations")
        assert sorted(point.step for point in curve) == stored.search.history["generation"]
    assert len(runs()) == 3


def _restored_store():
    """The store and the runs' receipts, as if they had been made in this folder."""
    here, place = Path.cwd(), INDEX["place"]
    dump = gzip.decompress(Path("mlflow.sql.gz").read_bytes()).decode()
    with closing(sqlite3.connect("outputs/mlflow.db")) as store:
        store.executescript(dump.replace(f"file://{place}", here.as_uri()))
    for receipt in here.rglob("tracking.json"):
        receipt.write_text(receipt.read_text().replace(place, here.as_posix()))
    uri = f"sqlite:///{here}/outputs/mlflow.db"
    if version("mlflow") != INDEX["mlflow"]:
        # A later MLflow asks for this of any store, whoever wrote it.
        subprocess.run([sys.executable, "-m", "mlflow", "db", "upgrade", uri], check=True)
    return uri

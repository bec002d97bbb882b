"""Runs that the releases stored open, compare, report and resume. record.py made them."""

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

import numpy as np
import pytest

from dbl.app.config import compose
from dbl.app.config.schema import plain
from dbl.app.runs.context import Context
from dbl.app.runs.enumerating import enumerate_plans
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.inputs.plan import link_ids
from dbl.output.migration import RETIRED_KEYS
from dbl.output.records import find_runs, load_run, plan_text, write_run
from dbl.output.store import open_store
from dbl.output.trade_offs import load_trade_offs
from dbl.paper.case import Case
from dbl.research.enumeration import BlockStore
from tests.commands import context_of_run

SAMPLES = Path(__file__).parent / "samples"
FIRST, SECOND = RELEASES = ("1c670bd", "bef3f85")
INDEX = {name: json.loads((SAMPLES / name / "index.json").read_bytes()) for name in RELEASES}
RUNS = {f"{name}/{key}": run for name in RELEASES for key, run in INDEX[name]["runs"].items()}
FOLDERS = {name: Path(run["folder"]) for name, run in RUNS.items()}
FINISHED = [name for name in RUNS if "unfinished" not in name]
ON_FILES = [f"{FIRST}/street", f"{FIRST}/street_mean", f"{SECOND}/town"]
GRID_SEARCHES = [n for n in FINISHED if "optimize/grid7" in RUNS[n]["folder"]]
PARETO, TOWN = f"{FIRST}/pareto", f"{SECOND}/town"
QUIET = ("threads=1", "report.enabled=false", "tracking.enabled=false")
FEW = ("robust.check_draws=3", "robust.corridor_draws=2")
# The upgrade step of CHANGELOG.md for a command that sets a key of the business case.
CASE_AS_BEFORE = ("case.measure=in_vehicle", "case.periods.evening.reverse=true")
# Processors round differently, and the simulation magnifies that.
CLOSE = 1e-3


@pytest.fixture(autouse=True)
def _study(name, tmp_path, monkeypatch):
    """Work in a copy of the folder in which the sample `name` was made."""
    shutil.copytree(SAMPLES / name.partition("/")[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for path in tmp_path.rglob("*.json"):
        text = path.read_text(encoding="utf-8").replace(INDEX[FIRST]["place"], tmp_path.as_posix())
        path.write_text(text, encoding="utf-8")


def samples(*names):
    return pytest.mark.parametrize("name", names)


def context_of(name, *more):
    command = RUNS[name]["command"]
    upgrade = CASE_AS_BEFORE if "case." in command else ()
    return Context.create(*command.split(), *upgrade, *QUIET, *more)


def run(context):
    run_task(context)
    return context.folder


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def leaves(config, prefix=""):
    for key, value in config.items():
        if f"{prefix}{key}" not in RETIRED_KEYS and key != "_target_":
            nested = isinstance(value, dict)
            yield from leaves(value, f"{prefix}{key}.") if nested else [(prefix + key, value)]


def chosen(folder):
    with (folder / "plan.csv").open(encoding="utf-8-sig") as file:
        return {row["link_ids"] for row in csv.DictReader(file) if row["chosen"] == "1"}


def links_of(plan, scenario):
    return {link_ids(scenario, scenario.candidates[lane]) for lane in np.flatnonzero(plan)}


@samples(*RELEASES)
def test_all_finished_runs_are_found(name):
    finished = {FOLDERS[each] for each in FINISHED if each.startswith(name)}
    assert {found.folder for found in find_runs("outputs")} == finished


@samples(*FINISHED)
def test_a_result_opens_whole(name):
    path = FOLDERS[name] / "result.json"
    stored = json.loads(path.read_bytes())
    stored.pop("tried", None)  # A count that the release did not read back either.
    write_run(load_run(path))
    again = json.loads(path.read_bytes())
    assert dict(leaves(again["config"])) == dict(leaves(stored.pop("config")))
    assert dict(leaves(stored)).items() <= dict(leaves(again)).items()


@samples(PARETO)
def test_the_trade_offs_open_whole(name):
    stored = json.loads((FOLDERS[name] / "pareto.json").read_bytes())
    opened = json.loads(
        json.dumps(asdict(load_trade_offs(FOLDERS[name]))),
        object_hook=lambda part: {key: value for key, value in part.items() if value is not None},
    )
    assert {"format_version": 1} | opened == stored


@samples(f"{FIRST}/finished", f"{FIRST}/street_mean", TOWN)
def test_each_form_of_a_plan_is_read(name):
    folder = FOLDERS[name]
    context = context_of_run(folder)
    assert chosen(folder)
    for source in (folder, folder / "result.json", folder / "plan.csv", folder / "plan.geojson"):
        assert links_of(context.read_plan(source), context.scenario) == chosen(folder)


@samples(f"{FIRST}/finished", f"{SECOND}/priced")
def test_a_plan_on_a_grid_scores_as_it_did(name):
    stored = load_run(FOLDERS[name])
    outcome = context_of_run(stored.folder).evaluator.evaluate(stored.plan)
    assert outcome.objective == pytest.approx(stored.outcome.objective, rel=CLOSE)


@samples(PARETO)
def test_the_plans_of_a_front_are_read(name):
    folder = FOLDERS[name]
    context, front = context_of_run(folder), load_trade_offs(folder).length
    files = sorted(folder.glob("plans/length-*.csv"))
    assert [plan_text(context.read_plan(file)) for file in files] == [p.plan for p in front]


@samples(*GRID_SEARCHES)
def test_a_finished_search_on_a_grid_is_not_run_again(name):
    folder = FOLDERS[name]
    before, stored = files_of(folder), load_run(folder)
    assert run(context_of(name)) == folder
    assert load_run(folder).search == stored.search
    # The draws are a cache, and a business case is priced afresh into the record.
    rewritten = ("draws.log", "result.json" * name.endswith("priced"))
    after = files_of(folder)
    assert all(after[path] == data for path, data in before.items() if path.name not in rewritten)


@samples(f"{FIRST}/finished")
def test_another_command_does_not_take_a_stored_run(name):
    others = ("algo.population=8", "ltm.theta=0.1", "min_stretch_m=1", "robust.jam_share=0.5")
    assert not any(context_of(name, other).folder.exists() for other in others)


@samples(f"{FIRST}/unfinished", f"{SECOND}/unfinished")
def test_an_unfinished_search_on_a_grid_resumes_to_the_released_result(name):
    log = FOLDERS[name] / "evaluations.log"
    before = log.read_bytes()
    assert run(context_of(name)) == FOLDERS[name]
    assert log.read_bytes().startswith(before)
    assert not (FOLDERS[name] / "earlier").exists()
    ours, released = load_run(FOLDERS[name]), load_run("resumed.json")
    assert ours.search.best_plan == released.search.best_plan
    for curve in ("unique_evaluations", "best_objective"):
        expected = pytest.approx(released.search.history[curve], rel=CLOSE)
        assert ours.search.history[curve] == expected


@samples(PARETO)
def test_a_pareto_study_goes_on_from_its_log(name):
    folder = FOLDERS[name]
    released, logged = load_trade_offs(folder), (folder / "outcomes.log").read_bytes()
    assert run(context_of(name)) == folder
    assert (folder / "outcomes.log").read_bytes().startswith(logged)
    ours = load_trade_offs(folder)
    assert ours.chosen.plan == released.chosen.plan
    assert [stage.lanes for stage in ours.stages] == [stage.lanes for stage in released.stages]


@samples(f"{SECOND}/enumeration")
def test_an_enumeration_is_not_computed_again(name, monkeypatch):
    monkeypatch.delattr(BlockStore, "compute")
    best = enumerate_plans(context_of(name)).values.min()
    assert best == pytest.approx(load_run(FOLDERS[name]).outcome.objective, rel=CLOSE)


@samples(f"{FIRST}/finished")
def test_the_paper_s_study_keeps_its_runs(name):
    shutil.copytree(FOLDERS[name], "study/pbil/seed0")
    before = files_of(Path("study"))
    case = Case(context_of(name), Path("study"), ())
    (found,) = case.search({"pbil": ()}, seeds=1)["pbil"]
    assert found.fingerprint == case.scenario.fingerprint
    assert files_of(Path("study")) == before


@samples(f"{SECOND}/unfinished_town")
def test_a_search_on_a_model_that_is_gone_starts_afresh_and_keeps_its_files(name, capsys):
    before = files_of(FOLDERS[name])
    folder = run(context_of(name, "max_evaluations=2"))
    assert load_run(folder).search.unique_evaluations == 2
    assert str(FOLDERS[name]) in capsys.readouterr().out
    assert files_of(FOLDERS[name]) == before


@samples(TOWN)
def test_a_run_on_a_model_that_is_gone_keeps_only_the_settings_that_its_user_chose(name):
    today = plain(compose("ltm=city", "ltm.car_occupancy=1.3").ltm)
    assert context_of_run(FOLDERS[name]).values["ltm"] == today


@samples(f"{FIRST}/finished", f"{FIRST}/mean")
def test_a_search_on_a_grid_compares_with_a_new_one(name):
    new = run(context_of(name, "seed=2", *(FEW if name.endswith("finished") else ())))
    places = f"task.runs=[{FOLDERS[name]},{new}]"
    folder = run(Context.create("task=compare", places, "task.figures=false"))
    # One row: the keys that only the new run has do not make it another algorithm.
    rows = csv.DictReader((folder / "table4.csv").read_text("utf-8-sig").splitlines())
    assert [row["Runs"] for row in rows] == ["2"]


@samples(*ON_FILES)
def test_a_search_on_files_compares_by_its_stored_figures(name):
    places = f"task.runs={FOLDERS[name]}"
    folder = run(Context.create("task=compare", places, "task.figures=false"))
    assert load_run(FOLDERS[name]).search.best_plan in (folder / "ranked.csv").read_text("utf-8")


@samples(PARETO, f"{FIRST}/street_mean", TOWN)
def test_a_run_is_reported_and_left_as_it_was(name):
    source, before = FOLDERS[name], files_of(FOLDERS[name])
    few = ("report.max_evaluations=0", "case.enabled=false")
    folder = run(Context.create("task=report", f"task.run={source}", "threads=1", *few))
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert ('id="stages"' in page) == (name == PARETO)
    assert chosen(folder) == chosen(source)
    # A plan that is simulated anew comes with the figure that the run itself gave.
    stored = f"{load_run(source).outcome.total_hours:,.1f} h"
    caveats = " ".join(load_run(folder).caveats)
    assert (stored in caveats and stored in page) == (name in ON_FILES)
    assert files_of(source) == before


@samples(TOWN)
def test_a_plan_follows_its_street_when_the_candidates_have_changed(name, capsys):
    def lanes(*overrides):
        context = context_of(name, "network.candidates.table=null", "forced=[]", *overrides)
        plan, scenario = context.read_plan(FOLDERS[name]), context.scenario
        assert len(plan) != len(load_run(FOLDERS[name]).plan)
        return links_of(plan, scenario)

    assert lanes("network.candidates.designs=[take]") == chosen(FOLDERS[name])
    assert lanes("network.candidates.min_buses_per_hour=1000") == set()
    # One warning each: the run's untouched plan.csv is not taken for an edit.
    assert len(capsys.readouterr().err.splitlines()) == 2
    (FOLDERS[name] / "plan.geojson").unlink()
    with pytest.raises(InputError, match=r"plan\.geojson"):
        lanes("network.candidates.designs=[take]")


@samples(f"{FIRST}/finished")
def test_the_mlflow_store_opens_and_takes_more(name):
    uri = _restored_store()
    client = open_store(uri)
    experiment = [client.get_experiment_by_name("grid7").experiment_id]

    def runs():
        return sorted(client.search_runs(experiment), key=lambda found: found.info.run_name)

    assert [found.info.status for found in runs()] == ["FINISHED", "KILLED"]
    # The first is there already, the second ends under its old id, and the third is new.
    for each, *more in ([name], [f"{FIRST}/unfinished"], [name, "seed=2", *FEW]):
        folder = run(context_of(each, *more, "tracking.enabled=true"))
        seed = (stored := load_run(folder)).search.seed
        found = runs()[seed]
        assert (found.info.run_name, found.info.status) == (f"pbil-seed{seed}", "FINISHED")
        assert found.data.tags["plan"] == plan_text(stored.plan)
        curve = client.get_metric_history(found.info.run_id, "unique_evaluations")
        assert sorted(point.step for point in curve) == stored.search.history["generation"]
    assert len(runs()) == 3


def _restored_store():
    """The store, as if it had been made in this folder."""
    here, place = Path.cwd(), INDEX[FIRST]["place"]
    dump = gzip.decompress(Path("mlflow.sql.gz").read_bytes()).decode()
    with closing(sqlite3.connect("outputs/mlflow.db")) as store:
        store.executescript(dump.replace(f"file://{place}", here.as_uri()))
    uri = f"sqlite:///{here}/outputs/mlflow.db"
    if version("mlflow") != INDEX[FIRST]["mlflow"]:
        # A later MLflow asks for this of any store, whoever wrote it.
        subprocess.run([sys.executable, "-m", "mlflow", "db", "upgrade", uri], check=True)
    return uri

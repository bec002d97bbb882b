import json
import shutil
from dataclasses import replace

import pytest
from filelock import FileLock

from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.app.tasks.dispatch import job_cores, run_task
from dbl.errors import InputError
from dbl.output.records import find_runs, load_run, plan_text
from tests.commands import TINY, UNTRACKED, context_of_run, course


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    context = Context.create(*UNTRACKED, folder=tmp_path_factory.mktemp("finished"))
    run_task(context)
    return context


def copy_of(finished, folder, *overrides):
    shutil.copytree(finished.folder, folder, dirs_exist_ok=True)
    return finished.variant(*overrides, folder=folder, quiet=False)


def never(plans):
    raise AssertionError("nothing should need evaluating")


def test_the_record_is_that_of_the_plan(finished):
    record = json.loads((finished.folder / "result.json").read_text())
    plan = finished.read_plan(record["plan"])
    outcome = finished.evaluator.evaluate(plan)
    for key in ("total_hours", "car_hours", "bus_hours", "door_to_door_hours", "bus_share"):
        assert record[key] == getattr(outcome, key)
    assert record["total_hours"] < record["baseline"]["total_hours"]
    assert record["lane_km"] == pytest.approx(0.4 * plan.sum())
    assert record["history"]["generation"] == [1, 2, 3, 4, 5, 6]
    assert record["history"]["best_total_hours"][-1] == record["total_hours"]
    assert record["history"]["unique_evaluations"][-1] == record["unique_evaluations"] <= 36
    assert record["caveats"] == list(finished.scenario.caveats)
    for name in ("", "result.json", "plan.csv", "plan.geojson"):
        assert (finished.read_plan(finished.folder / name) == plan).all()
    for name in ("map.png", "convergence.png"):
        assert (finished.folder / name).read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_search_goes_on_to_the_same_result(finished, tmp_path):
    context, batches = finished.variant(folder=tmp_path), []

    def interrupted_once(plans):
        batches.append(len(plans))
        if len(batches) == 4:
            raise KeyboardInterrupt
        return context.evaluator(plans)

    with pytest.raises(KeyboardInterrupt):
        search(context, interrupted_once)
    assert not (tmp_path / "result.json").exists()
    run = search(context, interrupted_once)
    assert course(run) == course(load_run(finished.folder))
    assert sum(batches) == run.search.unique_evaluations + batches[3]
    assert run.search.history["seconds"] == sorted(run.search.history["seconds"])


def test_a_finished_run_is_not_repeated_and_keeps_an_edited_plan(finished, tmp_path):
    context = copy_of(finished, tmp_path)
    (tmp_path / "plan.csv").write_text("candidate_id\n1\n")
    (tmp_path / "plan.geojson").unlink()
    assert course(search(context, never)) == course(load_run(finished.folder))
    assert (tmp_path / "plan.csv").read_text() == "candidate_id\n1\n"
    assert (tmp_path / "plan.geojson").exists()


@pytest.mark.parametrize("change", ["resume=false", "seed=1", "inputs", "engine"])
def test_another_search_in_the_folder_starts_afresh_and_keeps_the_old(finished, tmp_path, change):
    context = copy_of(finished, tmp_path, *([change] if "=" in change else []))
    if change == "inputs":
        context.scenario = replace(context.scenario, demand=context.scenario.demand.scaled(1.0001))
    if change == "engine":
        stored = json.loads((tmp_path / "checkpoint.json").read_text())
        (tmp_path / "checkpoint.json").write_text(json.dumps(stored | {"baseline": 1.0}))
    asked = []
    run = search(context, lambda plans: asked.extend(plans) or context.evaluator(plans))
    assert len(asked) == run.search.unique_evaluations
    assert course(load_run(tmp_path / "earlier" / "1")) == course(load_run(finished.folder))
    assert [found.folder for found in find_runs(tmp_path)] == [tmp_path]


def test_the_curve_is_in_vehicle_hours_whatever_the_objective(finished, tmp_path):
    context = finished.variant("objective=door_to_door", folder=tmp_path)
    record = search(context).search
    best = context.evaluator.evaluate(context.read_plan(record.best_plan))
    assert record.history["best_total_hours"][-1] == best.total_hours
    assert record.history["best_objective"][-1] == pytest.approx(best.door_to_door_hours)


def test_constraints_hold_through_pruning_and_a_robust_search(finished, tmp_path):
    limits = ("budget_km=1.2", "forced=[2]", "forbidden=[1]", "max_car_rise_percent=50")
    robust = ("robust=mean", "robust.draws=2", "robust.check_draws=3", "prune.enabled=true")
    run = search(finished.variant(*limits, *robust, folder=tmp_path))
    assert run.plan[:2].tolist() == [False, True]
    assert run.lane_km <= 1.2 + 1e-9
    assert load_run(tmp_path).extras["held_out"]["draws"] == 3
    assert load_run(tmp_path).search.constraints["budget_km"] == 1.2


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["network.bus_streets=[]"], "There is no candidate for a bus lane"),
        (["budget_km=0.1"], "No lane is left to choose"),
        (["ltm.bus_constant=-50"], "No plan helps"),
        (["prune.enabled=true", "prune.min_hours=1000"], "No lane saves enough"),
    ],
)
def test_no_lanes_are_explained_in_plain_words(finished, tmp_path, capsys, overrides, words):
    run_task(finished.variant("task.figures=false", *overrides, folder=tmp_path, quiet=False))
    shown = capsys.readouterr().out
    assert words in shown
    assert "Caveat: The grid and its demand are synthetic." in shown
    run = load_run(tmp_path)
    assert not run.plan.any()
    assert run.outcome == run.baseline


def test_a_plan_that_gridlocks_late_gives_way_to_the_next(finished, tmp_path):
    best = load_run(finished.folder).plan
    context = finished.variant(folder=tmp_path)

    class JamsLate(type(context.evaluator)):
        def evaluate(self, plan):
            return replace(super().evaluate(plan), gridlock=bool((plan == best).all()))

    context.evaluator = JamsLate(context.scenario)
    run = search(context)
    assert run.search.best_plan == plan_text(best) != plan_text(run.plan)
    assert not run.outcome.gridlock
    assert "ranked number 2" in run.extras["remarks"][0]


def test_evaluate_scores_a_runs_plan_as_the_run_did(finished, tmp_path, capsys):
    overrides = (*TINY, "task=evaluate", f"plan={finished.folder / 'plan.csv'}")
    run_task(Context.create(*overrides, folder=tmp_path))
    assert load_run(tmp_path).outcome == load_run(finished.folder).outcome
    assert "and saves" in capsys.readouterr().out
    with pytest.raises(InputError, match="holds a search"):
        run_task(Context.create(*overrides, folder=finished.folder))


def test_a_runs_scenario_is_rebuilt_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "city").mkdir()
    (tmp_path / "city" / "node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n")
    monkeypatch.chdir(tmp_path)
    context = Context.create(*TINY, "task=evaluate")
    run_task(context)
    assert context_of_run(context.folder).scenario.fingerprint == context.scenario.fingerprint

    path = tmp_path / context.folder / "result.json"
    path.write_text(path.read_text().replace('"network": {', '"network": {"path": "city", '))
    monkeypatch.chdir(tmp_path / "city")
    assert context_of_run(path).config.network.path == str(tmp_path / "city")


def test_two_processes_never_share_a_folder(finished):
    with FileLock(finished.folder / ".lock"), pytest.raises(InputError, match="another process"):
        run_task(finished)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "cannot be read"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "format is 9"),
        (lambda text: text.replace('"car_hours"', '"hours"'), "has no 'car_hours'"),
    ],
)
def test_a_damaged_record_is_refused_by_name(finished, tmp_path, damage, message):
    (tmp_path / "result.json").write_text(damage((finished.folder / "result.json").read_text()))
    with pytest.raises(InputError, match=rf"result\.json.*{message}"):
        find_runs(tmp_path)


def test_parallel_jobs_share_the_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    assert [job_cores({"n_jobs": jobs}) for jobs in (-1, -5, 1, 3, 20)] == [1, 2, 8, 2, 1]
    assert [job_cores({"cpus_per_task": cpus}) for cpus in (None, 4)] == [1, 4]
    assert job_cores({}) is None


def test_threads_do_not_change_a_search(finished, tmp_path):
    context = finished.variant("threads=2", folder=tmp_path)
    assert context.evaluator.threads == 2
    assert course(search(context)) == course(load_run(finished.folder))

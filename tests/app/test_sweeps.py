"""Sweeps through real launchers, into a real MLflow store and server."""

import os
import shutil
import signal
import socket
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

import pytest

from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.output import tracking
from dbl.output.records import find_runs, plan_text
from dbl.output.store import open_store
from tests.commands import (
    HELD,
    SHORT,
    TINY,
    UNTRACKED,
    course,
    dbl,
    ended,
    held_pids,
    started,
    wait_for,
)

ALGORITHMS = ("boa", "ga1", "ga2", "pbil")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """The folder of a parallel sweep that began with no store."""
    folder = tmp_path_factory.mktemp("swept")
    launcher = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "-m")
    status, output = dbl(folder, *TINY, "algo=ga1,ga2,boa,pbil", "algo.generations=3", *launcher)
    assert (status, "Warning" in output) == (0, False), output
    return folder


@pytest.fixture
def store(swept, tmp_path):
    """A store of this test's own, copied since making one takes seconds."""
    shutil.copyfile(swept / "outputs" / "mlflow.db", tmp_path / "own.db")
    return f"sqlite:///{tmp_path / 'own.db'}"


def assert_store_shows(uri, experiment, runs):
    client = open_store(uri)
    stored = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    by_name = {entry.info.run_name: entry for entry in stored}
    assert len(stored) == len(runs)
    for run in runs:
        entry = by_name[f"{run.search.algo}-seed{run.search.seed}"]
        assert entry.info.status == "FINISHED"
        assert entry.data.tags["plan"] == plan_text(run.plan)
        assert entry.data.tags["algo"] == entry.data.params["algo.name"] == run.search.algo
        assert "synthetic" in entry.data.tags["caveats"]
        assert entry.data.metrics["total_hours"] == run.outcome.total_hours
        for key in ("best_total_hours", "unique_evaluations"):
            curve = client.get_metric_history(entry.info.run_id, key)
            points = sorted((metric.step, metric.value) for metric in curve)
            assert points == list(enumerate(run.search.history[key], 1))
        files = {file.path for file in client.list_artifacts(entry.info.run_id)}
        assert files >= {"plan.csv", "plan.geojson", "result.json"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server(folder, store, port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def answers():
        assert process.poll() is None, process.communicate()[0]
        with suppress(OSError), direct.open(f"http://127.0.0.1:{port}/health", timeout=5):
            return True

    with started(folder, "task=ui", f"tracking.uri={store}", f"task.port={port}") as process:
        wait_for(answers)
        yield


def test_a_parallel_sweep_makes_its_store_and_fills_it(swept):
    runs = find_runs(swept / "outputs")
    assert tuple(run.search.algo for run in runs) == ALGORITHMS
    assert_store_shows(f"sqlite:///{swept}/outputs/mlflow.db", "grid7", runs)


def test_a_resumed_run_is_one_run_with_each_generation_once(store, tmp_path, monkeypatch):
    monkeypatch.setattr(tracking, "FLUSH_S", 0)
    overrides = (*SHORT, f"tracking.uri={store}", "tracking.experiment=resumed")
    context, batches = Context.create(*overrides, folder=tmp_path / "run", quiet=True), []

    def interrupted_once(plans):
        batches.append(plans)
        if len(batches) == 4:
            raise KeyboardInterrupt
        return context.evaluator(plans)

    with pytest.raises(KeyboardInterrupt):
        search(context, interrupted_once)
    client = open_store(store)
    (entry,) = client.search_runs([client.get_experiment_by_name("resumed").experiment_id])
    assert entry.info.status == "KILLED"
    assert len(client.get_metric_history(entry.info.run_id, "best_total_hours")) == 3
    assert_store_shows(store, "resumed", [search(context, interrupted_once)])

    client.delete_experiment(entry.info.experiment_id)
    assert_store_shows(store, "resumed", [search(context)])


def test_a_ruined_store_warns_and_loses_no_result(tmp_path, capsys):
    (tmp_path / "ruined.db").write_text("not a database " * 100)
    uri = f"tracking.uri=sqlite:///{tmp_path}/ruined.db"
    run = search(Context.create(*SHORT, uri, folder=tmp_path / "run", quiet=True))
    assert capsys.readouterr().err.count("Warning: MLflow at") == 1
    assert course(find_runs(tmp_path)[0]) == course(run)
    assert (tmp_path / "ruined.db").read_text().startswith("not a database")


def test_a_password_is_neither_shown_nor_recorded(tmp_path, capsys):
    uri = f"tracking.uri=nosuch://me:secret@127.0.0.1:{free_port()}"
    search(Context.create(*SHORT, uri, folder=tmp_path, quiet=True))
    warnings = capsys.readouterr().err
    assert "me:***@" in warnings
    assert "secret" not in warnings + (tmp_path / "result.json").read_text()


def test_a_cluster_loses_workers_and_its_server_but_no_result(store, tmp_path, monkeypatch):
    pytest.importorskip("submitit", reason="the cluster extra is not installed")
    monkeypatch.chdir(tmp_path)
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    job = (*SHORT, HELD, f"tracking.uri={uri}", "tracking.experiment=cluster")
    sync = Context.create("task=sync", f"tracking.uri={uri}", quiet=True)
    (tmp_path / "hold").touch()
    with ExitStack() as serving:
        serving.enter_context(server(tmp_path, store, port))
        with started(tmp_path, *job, "seed=0,1", "hydra/launcher=submitit_local", "-m") as sweep:
            pre_empted, killed = held_pids(tmp_path, sweep, 2)
            serving.close()
            os.kill(killed, signal.SIGKILL)
            os.kill(pre_empted, signal.SIGUSR2)  # Slurm's notice: submitit queues the job again.
            held_pids(tmp_path, sweep, 3)
            (tmp_path / "hold").unlink()
            status, output = ended(sweep)
    assert (status, "a worker stopped" in output) == (1, True), output
    assert [run.search.seed for run in find_runs("outputs")] == [0]
    logs = "".join(path.read_text() for path in tmp_path.glob("outputs/.submitit/*/*.err"))
    assert "task=sync sends it" in logs
    with pytest.raises(InputError, match="only 0 of 1 runs reached MLflow"):
        run_task(sync)

    with server(tmp_path, store, port):
        search(Context.create(*job, "seed=1", quiet=True))
        for _ in range(2):
            run_task(sync)
        runs = find_runs("outputs")
        assert_store_shows(uri, "cluster", runs)
    for seed, run in enumerate(runs):
        whole = Context.create(*UNTRACKED, f"seed={seed}", folder=tmp_path / str(seed), quiet=True)
        assert course(run) == course(search(whole))

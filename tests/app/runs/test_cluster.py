"""A run on a Dask cluster equals the local one, whatever becomes of the workers."""

import socket
import sys
import threading

import numpy as np
import pytest

from dbl.app.runs.cluster import Cluster
from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.evaluation.sampling import Sampler
from dbl.output.records import load_run
from tests.commands import TINY, context_of_run, course, wait_for
from tests.dask_cluster import HOST, scheduler, worker

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

QUICK = (
    *TINY,
    *("seed=3", "max_evaluations=40", "robust.check_draws=3", "robust.corridor_draws=2"),
    *("task.figures=false", "tracking.enabled=false"),
)


@pytest.fixture(scope="module")
def cluster():
    with scheduler() as running:
        running.scale(2)
        yield running


def ran(folder, *overrides):
    run_task(Context.create(*QUICK, *overrides, folder=folder, quiet=True))
    run = load_run(folder)
    return course(run), run.extras, (folder / "corridors.csv").read_text()


def context_on(address, *more):
    return Context.create(*QUICK, f"cluster.address={address}", *more, quiet=True)


def two_plans(context):
    return context.evaluator(np.eye(12, dtype=bool)[:2])


@pytest.mark.parametrize("search", ["algo=auto robust=expected", "robust=mean robust.draws=2"])
def test_plans_on_draws_give_the_local_result(cluster, tmp_path, monkeypatch, search):
    local = ran(tmp_path / "local", *search.split())
    simulate = Sampler.simulate

    def only_on_workers(sampler, batch):
        assert threading.current_thread() is not threading.main_thread()
        return simulate(sampler, batch)

    monkeypatch.setattr(Sampler, "simulate", only_on_workers)
    address = f"cluster.address={cluster.scheduler_address}"
    assert ran(tmp_path / "spread", *search.split(), address) == local
    assert all(each.state.executed_count for each in cluster.workers.values())
    assert context_of_run(tmp_path / "spread").cluster is None
    wait_for(lambda: not cluster.scheduler.tasks)


def test_a_worker_killed_with_work_in_hand_changes_nothing(tmp_path, monkeypatch):
    result, held = Cluster._result, []
    with scheduler() as running, worker(running.scheduler_address) as doomed:

        def kill_then_wait(self, future):
            if not held:
                (state,) = running.scheduler.workers.values()
                wait_for(lambda: any(t.prefix.name == "simulate" for t in [*state.processing]))
                held.append(doomed.kill())
                running.scale(1)
            return result(self, future)

        monkeypatch.setattr(Cluster, "_result", kill_then_wait)
        address = f"cluster.address={running.scheduler_address}"
        spread = ran(tmp_path / "spread", address, "cluster.timeout_s=300")
        assert doomed.wait(10) == -9
    assert spread == ran(tmp_path / "local")


def test_the_cluster_does_not_name_the_run():
    assert context_on(f"{HOST}:1", "cluster.timeout_s=5").folder == Context.create(*QUICK).folder


def test_no_worker_a_lost_scheduler_and_no_scheduler_are_each_explained():
    with scheduler() as running:
        context = context_on(running.scheduler_address, "cluster.timeout_s=0.5")
        # A busy machine may take longer than that to connect.
        context.cluster._client = distributed.Client(running, set_as_default=False)
        with pytest.raises(InputError, match="has had no worker"):
            two_plans(context)
    with pytest.raises(InputError, match="stopped answering"):
        two_plans(context)
    context.close()
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        context = context_on(f"tcp://{HOST}:{closed.getsockname()[1]}", "cluster.timeout_s=0.2")
        with pytest.raises(InputError, match="cannot reach"):
            two_plans(context)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask extra"):
        two_plans(context_on(f"{HOST}:1"))


@pytest.mark.parametrize("address", ["''", HOST, f"http://{HOST}:1", "8786"])
def test_an_address_that_is_no_schedulers_is_refused(address):
    with pytest.raises(InputError, match=r"cluster\.address must be"):
        context_on(address)

import csv
from itertools import product

import numpy as np
import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.output.records import RESULT, load_run
from dbl.research.enumeration import BlockStore
from tests.commands import TINY

# Five free lanes, in four blocks of eight plans.
COMMAND = ("task=enumerate", *TINY, "forced=[2]", "forbidden=[7,8,9,10,11,12]")


@pytest.fixture
def computed(monkeypatch, tmp_path):
    """The blocks that have been simulated."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dbl.research.enumeration.MIN_BLOCK", 8)
    blocks, compute = [], BlockStore.compute

    def counted(store, block, evaluate):
        blocks.append(block)
        compute(store, block, evaluate)

    monkeypatch.setattr(BlockStore, "compute", counted)
    return blocks


def enumerate_with(*overrides):
    context = Context.create(*COMMAND, "task.figures=false", *overrides)
    run_task(context)
    return context


def every_plan(context):
    plans = np.array([(a, 1, *rest, *[0] * 6) for a, *rest in product((0, 1), repeat=5)], bool)
    return plans, context.evaluator.outcomes(plans)


def test_shards_share_the_work_and_the_last_reports_the_optimum(computed):
    first = enumerate_with("task.shards=2", "task.shard=1")
    assert computed == [1, 3]
    assert not (first.folder / RESULT).exists()
    last = enumerate_with("task.shards=2", "task.figures=true")
    assert computed == [1, 3, 0, 2]
    plans, outcomes = every_plan(last)
    best = plans[np.argmin([outcome.objective for outcome in outcomes])]
    assert (load_run(last.folder).plan == best).all()
    with (last.folder / "table1.csv").open(newline="") as file:
        assert [row["Lane"] for row in csv.DictReader(file)] == ["1", "3", "4", "5", "6"]
    assert (last.folder / "interactions.pdf").exists()
    enumerate_with()
    assert len(computed) == 4
    enumerate_with("resume=false")
    assert len(computed) == 8


def test_the_optimum_keeps_to_the_constraints(computed):
    context = enumerate_with()
    free, (plans, outcomes) = load_run(context.folder), every_plan(context)
    hours = np.array([outcome.objective for outcome in outcomes])
    rises = np.array([o.car_trip_seconds / free.baseline.car_trip_seconds - 1 for o in outcomes])
    cap = 0.99 * rises[hours.argmin()]
    for limit, fits in (
        ("budget_km=0.4", plans.sum(axis=1) <= 1),
        (f"max_car_rise_percent={100 * cap}", rises <= cap),
    ):
        best = load_run(enumerate_with(limit).folder).outcome.objective
        assert best == pytest.approx(hours[fits].min())
        assert best > free.outcome.objective


@pytest.mark.parametrize(
    ("overrides", "message"),
    [((), "48 free candidates are too many"), (("task.shard=1",), "task.shard must be between")],
)
def test_impossible_requests_are_refused(computed, overrides, message):
    with pytest.raises(InputError, match=message):
        run_task(Context.create("task=enumerate", *overrides))

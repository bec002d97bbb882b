import json
import shutil

import numpy as np
import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.inputs.tables.table import read_table
from dbl.output.records import load_run
from tests.commands import TINY

QUICK = (
    *TINY,
    "task=pareto",
    "algo=local",
    "max_evaluations=25",
    "task.budgets=1",
    "task.balances=2",
    "task.evaluations=10",
    "task.polish=20",
    "task.stages=3",
    "robust.check_draws=2",
)
LIMITS = ("budget_km=2.4", "max_car_rise_percent=1", "forced=[1]", "forbidden=[3]")


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pareto")
    context = Context.create(*QUICK, *LIMITS, "report.enabled=true", folder=folder, quiet=True)
    run_task(context)
    return context


def test_each_point_is_a_plan_file_that_gives_its_figures_and_keeps_the_limits(done):
    table = read_table(done.folder / "pareto.csv")
    files = table.text("plan_file")
    assert {name.partition("-")[0] for name in files} == {
        f"plans/{x}" for x in ("length", "modes", "stage")
    }
    plans = np.array([done.read_plan(done.folder / name) for name in files])
    today, *outcomes = done.evaluator.outcomes([np.zeros(12, bool), *plans])
    saved = [today.objective - outcome.objective for outcome in outcomes]
    rise = np.array([100 * (o.car_trip_seconds / today.car_trip_seconds - 1) for o in outcomes])
    assert table.numbers("hours_saved") == pytest.approx(saved, abs=1e-3)
    assert table.numbers("car_trip_percent") == pytest.approx(rise, abs=1e-3)
    assert table.numbers("lane_km") == pytest.approx(0.4 * plans.sum(axis=1))
    assert plans[:, 0].all() and not plans[:, 2].any()
    assert plans.sum(axis=1).max() <= 6 and rise.max() <= 1


def test_the_stages_build_up_to_the_plan(done):
    order = read_table(done.folder / "build_order.csv")
    lanes, stages = order.integers("candidate_id") - 1, order.integers("stage")
    assert lanes[0] == 0 and stages.max() > 1
    for stage in set(stages):
        plan = done.read_plan(done.folder / f"plans/stage-{stage:02d}.csv")
        assert set(np.flatnonzero(plan)) == set(lanes[stages <= stage])
    assert set(lanes) == set(np.flatnonzero(load_run(done.folder).plan))


def test_the_report_shows_the_trade_offs_and_the_limits(done):
    page = (done.folder / "report.html").read_text()
    assert "Order of construction" in page and "at most 2.4 lane-km" in page
    assert (done.folder / "pareto.png").stat().st_size > 10_000


def test_an_interrupted_run_evaluates_only_the_rest_and_ends_the_same(done, tmp_path, monkeypatch):
    shutil.copytree(done.folder, tmp_path, dirs_exist_ok=True)
    lines = (tmp_path / "outcomes.log").read_text().splitlines(keepends=True)
    (tmp_path / "outcomes.log").write_text("".join(lines[:-7]))
    (tmp_path / "plans/length-99.csv").write_text("from an earlier run")
    evaluated, outcomes = [], Evaluator.outcomes
    monkeypatch.setattr(
        Evaluator, "outcomes", lambda self, plans: evaluated.extend(plans) or outcomes(self, plans)
    )
    run_task(done.variant("report.enabled=false", folder=tmp_path))
    assert len(evaluated) == 7
    records = [
        json.loads((folder / "pareto.json").read_text()) for folder in (tmp_path, done.folder)
    ]
    assert records[0] == records[1]
    assert not (tmp_path / "plans/length-99.csv").exists()


def test_a_given_plan_is_the_one_put_in_order(tmp_path):
    none = ("task.budgets=0", "task.balances=0", "task.polish=0", "max_evaluations=1")
    run_task(Context.create(*QUICK, *none, "plan=100100000001", folder=tmp_path, quiet=True))
    assert set(read_table(tmp_path / "build_order.csv").text("candidate_id")) == {"1", "4", "12"}


def test_a_given_plan_past_a_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="breaks a budget"):
        run_task(Context.create(*QUICK, "plan=all", "budget_km=1", folder=tmp_path, quiet=True))

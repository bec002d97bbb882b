"""What a run on files recommends and writes, on the example town with a short clock."""

import json
import re

import numpy as np
import pytest

from dbl.app.runs.advising import record_recommendation, with_corridors
from dbl.app.runs.context import DRAWS_LOG, Context
from dbl.app.runs.searching import problem_of
from dbl.app.tasks.dispatch import run_task
from dbl.app.tasks.report import report_run
from dbl.evaluation.draws import CHECK_STREAM, FRESH_STREAM
from dbl.evaluation.gain import Gain
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.held_out import check_plan
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.inputs.tables.table import read_table
from dbl.output.plan_files import write_run_plans
from dbl.output.records import load_run, plan_text
from dbl.output.store import open_store
from dbl.output.summary import summary
from tests.commands import ROOT, course

TOWN = ROOT / "docs/examples/town"
SMALL = (
    "network=osm",
    f"network.path={TOWN}/town.osm",
    f"network.gtfs={TOWN}/gtfs",
    # More cars come from the west than the bridge can carry, so it has a queue on every draw.
    *("demand=matrix", f"demand.path={ROOT}/tests/town_trips.csv"),
    # A fit to the timetable would put delay on empty roads.
    "fit=none",
    *("ltm.window_start_s=1200", "ltm.horizon_s=2100", "robust.od_spread=0.03"),
    *("robust.unknowns.level=0.03", "robust.unknowns.pattern=0.03"),
    *("robust.check_draws=24", "robust.corridor_draws=6", "max_evaluations=120", "threads=1"),
)
UNTRACKED = (*SMALL, "tracking.enabled=false")
BRIDGE = "w101.1f"


def ran(folder, *overrides):
    context = Context.create(*overrides, folder=folder, quiet=True)
    run_task(context)
    return context, load_run(folder)


def lanes(context, *ids):
    return np.array([candidate.id in ids for candidate in context.scenario.candidates])


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    return ran(folder / "run", *SMALL, f"tracking.uri=sqlite:///{folder}/mlflow.db")


def test_the_gain_is_that_of_draws_which_the_search_did_not_see(done):
    context, run = done
    assert run.extras["verdict"] == "pays" and run.plan[lanes(context, BRIDGE)].all()
    fresh = Sampler(context.scenario, context.robust)
    stored = json.loads((run.folder / "result.json").read_text())["held_out"]
    for kind, rerouting in (("fixed_routes", False), ("rerouted", True)):
        plans = [run.plan & False, run.plan]
        gain = Gain.between(*fresh.with_rerouting(rerouting).table(CHECK_STREAM, 24, plans))
        assert stored[kind]["hours"] == pytest.approx(gain.hours)
        assert stored[kind]["p10_hours"] == pytest.approx(np.percentile(gain.hours, 10))
    assert stored["mean_hours"] == min(
        stored[k]["mean_hours"] for k in ("fixed_routes", "rerouted")
    )
    assert json.loads(json.dumps(run.extras["held_out"])) == stored
    names = [json.loads(line)[0] for line in (run.folder / DRAWS_LOG).read_text().splitlines()[1:]]
    searched = [name for name in names if name.startswith("4 ")]
    assert len(searched) == run.search.unique_evaluations <= 120


def test_the_run_is_stored_as_noise_aware_and_sets_up_no_fixed_draw(done, monkeypatch):
    context, run = done
    assert run.noise_aware
    monkeypatch.delattr("dbl.evaluation.sampling.make_draw")
    assert problem_of(context)[1].benefits.any()


def test_another_seed_shares_all_draws_but_the_fresh_ones(done, tmp_path):
    context, run = done
    (tmp_path / DRAWS_LOG).write_bytes((run.folder / DRAWS_LOG).read_bytes())
    other, none = Context.create(*UNTRACKED, "seed=1", folder=tmp_path).sampler, [run.plan & False]
    known = len(other.store)
    assert other.table(CHECK_STREAM, 24, none) == context.sampler.table(CHECK_STREAM, 24, none)
    assert len(other.store) == known
    assert other.table(FRESH_STREAM, 1, none) != context.sampler.table(FRESH_STREAM, 1, none)


def test_every_output_gives_that_gain(done):
    context, run = done
    gain = run.extras["held_out"]["mean_hours"]
    assert read_table(run.folder / "plan.csv").numbers("gain_hours") == pytest.approx(
        gain, abs=1e-3
    )
    shapes = json.loads((run.folder / "plan.geojson").read_text())
    assert (shapes["verdict"], shapes["gain_hours"]) == ("pays", round(gain, 3))
    page = (run.folder / "report.html").read_text()
    said = float(re.search(r"travellers save ([\d.]+) hours", page)[1])
    assert said == pytest.approx(gain, abs=0.5) and "Every corridor, ranked" in page
    client = open_store(context.options.tracking.uri)
    (tracked,) = client.search_runs([client.get_experiment_by_name("town").experiment_id])
    assert tracked.data.tags["verdict"] == "pays"
    assert tracked.data.metrics["gain_hours"] == pytest.approx(gain)


def test_the_corridors_hold_every_candidate_once_in_order_of_gain(done):
    context, run = done
    table = read_table(run.folder / "corridors.csv")
    ids = " ".join(table.text("corridor_ids")).split()
    assert sorted(ids) == sorted(candidate.id for candidate in context.scenario.candidates)
    assert (np.diff(table.numbers("gain_hours")) <= 0).all()
    assert table.numbers("plan_km").sum() == pytest.approx(run.lane_km, abs=0.01)
    assert "the gain of the plan" in run.extras["measure_next"]


def test_a_run_cut_short_goes_on_to_the_same_result(done, tmp_path):
    _, run = done
    log = (run.folder / DRAWS_LOG).read_bytes()
    (tmp_path / DRAWS_LOG).write_bytes(log[: len(log) // 6])
    (tmp_path / "checkpoint.json").write_bytes((run.folder / "checkpoint.json").read_bytes())
    _, again = ran(tmp_path, *UNTRACKED, "report.enabled=false", "threads=2")
    assert course(again) == course(run) and again.extras == run.extras


def test_an_unproven_plan_is_only_a_shortlist_and_forced_lanes_stay(done, tmp_path):
    # Two draws leave an interval far too wide to prove anything.
    context = Context.create(*UNTRACKED, "robust.check_draws=2", folder=tmp_path, quiet=True)
    idle = "w101.1b"  # The way out of town, which has no queue.
    plan = lanes(context, BRIDGE, idle)
    for base in (plan & False, lanes(context, idle)):
        best = Recommendation(plan, context.evaluator.evaluate(plan))
        run = with_corridors(context, record_recommendation(context, best, base))
        assert (run.extras["verdict"], run.extras["shortlist"]) == ("unproven", plan_text(plan))
        assert (run.plan == base).all() and run.outcome == context.evaluator.evaluate(base)
        write_run_plans(context.scenario, run)
        assert (context.read_plan(tmp_path / "plan.csv") == base).all()
        assert (context.read_plan(tmp_path / "shortlist.csv") == plan).all()
        assert "shortlist.csv" in " ".join(summary(run, context.scenario))
        report_run(context, run)
        assert "closer look" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("search", ["robust=expected", "robust=none", "algo=local"])
def test_on_empty_roads_no_lane_is_recommended_and_the_corridors_are_still_ranked(tmp_path, search):
    quiet = ("demand.trips_per_hour=50", "robust.check_draws=4", "max_evaluations=20")
    known = [key for key in UNTRACKED if "unknowns" not in key]
    _, run = ran(tmp_path, *known, *quiet, search, "task.figures=false")
    assert run.extras["verdict"] != "pays" and not run.plan.any()
    assert len(read_table(tmp_path / "corridors.csv")) == 8
    assert "No new bus lane" in (tmp_path / "report.html").read_text()


def test_the_fronts_give_each_plans_gain_out_of_sample(tmp_path):
    few = ("task.budgets=1", "task.balances=1", "task.evaluations=5", "robust.check_draws=8")
    context, _ = ran(tmp_path, *UNTRACKED, "task=pareto", *few, "report.max_evaluations=0")
    table = read_table(tmp_path / "pareto.csv")
    plans = [context.read_plan(tmp_path / name) for name in table.text("plan_file")]
    fresh = Sampler(context.scenario, context.robust)
    gains = [check_plan(fresh, plan).gain.mean for plan in plans]
    assert max(gains) > 0 and table.numbers("hours_saved") == pytest.approx(gains, abs=1e-3)

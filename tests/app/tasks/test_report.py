import json
import re
import shutil

import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError
from dbl.inputs.tables.table import read_table
from dbl.output.records import load_run
from tests.commands import ROOT, TINY
from tests.draws import held_out_gain

CHEAP = ("robust.check_draws=2", "tracking.enabled=false", "threads=1")
TOWN = ROOT / "docs/examples/town"


def text_of(folder):
    """The page's words, without its code."""
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", (folder / "report.html").read_text())
    return " ".join(re.sub(r"<[^>]+>", "", page).replace("&nbsp;", " ").split())


def report(folder, *overrides):
    fixed = ("task=report", "report.max_evaluations=4", *CHEAP)
    run_task(Context.create(*fixed, *overrides, folder=folder, quiet=True))
    return text_of(folder)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    overrides = (*TINY, *CHEAP, "algo=local", "max_evaluations=40", "report.enabled=true")
    context = Context.create(*overrides, folder=tmp_path_factory.mktemp("searched"), quiet=True)
    run_task(context)
    return context


def test_a_search_ends_with_a_report_that_costs_little(searched):
    run, text = load_run(searched.folder), text_of(searched.folder)
    saved = held_out_gain(searched.scenario, run.plan, searched.robust).mean
    assert float(re.search(r"Time saved ([\d.]+)", text)[1]) == pytest.approx(saved, abs=0.5)
    assert "The search (local, seed 0) tried 40 plans" in text
    # Two traces, the plan and each of its lanes, a tenth of the search, and two plans on two days.
    assert f"from {2 + 1 + run.plan.sum() + 4 + 4} simulations" in text


def test_a_lanes_worth_is_what_removing_it_costs(searched):
    plan, lanes = load_run(searched.folder).plan, read_table(searched.folder / "lanes.csv")
    assert lanes.flags("in_plan", False).tolist() == plan.tolist()
    without = plan.copy()
    without[plan.argmax()] = False
    cost = searched.evaluator([without, plan]) @ [1, -1]
    assert lanes.numbers("worth_hours", 0)[plan.argmax()] == pytest.approx(cost, abs=0.005)


def test_a_finished_run_is_set_against_an_edited_copy_of_its_plan(searched, tmp_path):
    run = load_run(searched.folder)
    collection = json.loads((run.folder / "plan.geojson").read_text())
    collection["features"].pop(0)
    (tmp_path / "city.geojson").write_text(json.dumps(collection))
    text = report(tmp_path, f"task.run={run.folder}", f"report.against={tmp_path}/city.geojson")
    plans = (run.plan, searched.read_plan(tmp_path / "city.geojson"))
    ours, theirs = (held_out_gain(searched.scenario, plan, searched.robust).mean for plan in plans)
    lead = float(re.search(r"saves ([\d.]+) h more than the other, city.geojson", text)[1])
    assert lead == pytest.approx(ours - theirs, abs=0.5)
    assert "Only in the other" in text and "tried 40 plans" in text
    assert "minutes_other" in read_table(tmp_path / "bus_lines.csv")
    assert load_run(tmp_path).outcome == run.outcome


def test_a_run_is_not_reported_on_another_scenario(searched, tmp_path):
    with pytest.raises(InputError, match="brings its own scenario"):
        report(tmp_path, f"task.run={searched.folder}", "demand.seed=5")
    shutil.copytree(searched.folder, tmp_path / "run")
    record = tmp_path / "run/result.json"
    record.write_text(record.read_text().replace(searched.scenario.fingerprint, "older"))
    with pytest.raises(InputError, match="have changed since it ran"):
        report(tmp_path, f"task.run={record.parent}")


@pytest.mark.parametrize(
    ("overrides", "wanted", "unwanted"),
    [
        (("plan=none", "report.against=all"), "This plan adds no bus lane", "Who loses"),
        (("network.bus_streets=[]",), "No street here can take a new bus lane", "Who loses"),
        (("plan=all", "demand.trips_per_hour=0"), "no difference", "travellers save"),
        (
            ("plan=all", "demand.trips_per_hour=400000", "ltm.drain_s=60"),
            "even without it",
            "Together, travellers",
        ),
    ],
)
def test_with_nothing_to_claim_the_report_says_so(tmp_path, overrides, wanted, unwanted):
    text = report(tmp_path, *TINY, *overrides)
    assert wanted in text and unwanted not in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_a_town_from_openstreetmap_carries_its_credit_and_caveats(tmp_path):
    town = (
        "network=osm",
        f"network.path={TOWN}/town.osm",
        f"network.gtfs={TOWN}/gtfs",
        "network.date=2025-05-13",
        f"demand.path={TOWN}/population.csv",
        "demand.trips_per_hour=3000",
    )
    text = report(tmp_path, *town, "plan=all", "robust.corridor_draws=2")
    assert "OpenStreetMap contributors" in text
    assert "synthetic" in text.partition("What goes where")[0]


@pytest.mark.parametrize(
    ("address", "cause"),
    [("tiles", "must look like"), ("http://127.0.0.1/{z}/{x}/{y}.png", "place on the globe")],
)
def test_a_base_map_that_cannot_work_is_refused(tmp_path, address, cause):
    with pytest.raises(InputError, match=cause):
        report(tmp_path, *TINY, f"report.basemap='{address}'")

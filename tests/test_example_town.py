"""The walk-through of docs/your-city.md, on the town that ships with it."""

import json
from pathlib import Path

import numpy as np

import dbl
from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.inputs.tables.table import read_table
from dbl.output.records import load_run

ROOT = Path(__file__).parents[1]
TOWN = ROOT / "docs/examples/town"
CITY = (
    "network=osm",
    f"network.path={TOWN}/town.osm",
    f"network.gtfs={TOWN}/gtfs",
    "network.date=2025-05-13",
    f"network.ridership={TOWN}/ridership.csv",
)
PEOPLE = f"demand.path={TOWN}/population.csv"
# More cars come from the west than the bridge can carry.
QUEUING = ("demand=matrix", f"demand.path={ROOT}/tests/town_trips.csv", "fit=none")
EDITS = f"network.candidates.table={TOWN}/edits.csv"
QUIET = ("threads=1", "tracking.enabled=false", "report.enabled=false")
FEW_DRAWS = ("robust.check_draws=32", "robust.corridor_draws=2")
BRIDGE_APPROACH = "Westmarch Road eastbound, to Quill Bridge"


def test_the_town_is_imported_and_flows(tmp_path, capsys):
    inspect = ("task=inspect", "task.figures=false")
    run_task(Context.create(*CITY, PEOPLE, *QUIET, *inspect, folder=tmp_path))
    # By frequencies.txt, the four routes run 15, 10, 6 and 4 buses an hour each way.
    assert "70 of the 70" in capsys.readouterr().out
    assert not load_run(tmp_path).outcome.gridlock
    table = read_table(tmp_path / "candidates.csv")
    row = table.text("name").index(BRIDGE_APPROACH)
    assert (table.text("source_ids")[row], table.numbers("buses_per_hour")[row]) == ("101", 15)


def test_buses_pass_the_queue_for_the_bridge_while_cars_lose_only_the_merge():
    # With the town's signals timed as they are today, the bridge alone sets the cars' time.
    scenario = dbl.load_scenario(*CITY, *QUEUING, "ltm.retime=false")
    lane = np.array([candidate.name == BRIDGE_APPROACH for candidate in scenario.candidates])
    before, after = dbl.Evaluator(scenario, threads=1).outcomes([np.zeros_like(lane), lane])
    assert after.bus_hours < before.bus_hours - 1
    # The 1,050 cars from the west each merge into one lane, which takes a few seconds.
    assert 0 <= (after.car_hours - before.car_hours) * 3600 / 1050 < 10


def test_the_search_finds_that_lane_and_obeys_the_edits(tmp_path):
    context = Context.create(
        *CITY, *QUEUING, *QUIET, EDITS, "max_evaluations=40", *FEW_DRAWS, folder=tmp_path
    )
    run_task(context)
    run, candidates = load_run(tmp_path), context.scenario.candidates
    chosen = {candidate.id for candidate, bit in zip(candidates, run.plan, strict=True) if bit}
    assert "w101.1f" in chosen
    barred = [c.id for c in candidates if c.rule == "forbidden" and c.id not in chosen]
    assert barred == ["w106.1f", "w106.1f:setback"]
    assert run.outcome.objective < run.baseline.objective
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert BRIDGE_APPROACH in [feature["properties"]["name"] for feature in features]


def test_the_docs_quote_the_edits_that_ship():
    assert (TOWN / "edits.csv").read_text() in (ROOT / "docs/your-city.md").read_text("utf-8")

"""The tiny study, and task=compare on the runs that it leaves."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from dbl.app.config import load_scenario
from dbl.app.runs.context import Context
from dbl.app.tasks import paper
from dbl.app.tasks.dispatch import run_task
from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.output.records import RESULT, find_runs, load_run
from dbl.output.study.pool import pool
from dbl.output.tables import Table
from dbl.paper import claims, published
from dbl.paper.page import fill_page, read_page
from dbl.paper.study import SIZES, Study
from tests.commands import ROOT

PAGE = "Before\n<!-- table: table4 -->\nold\n<!-- end -->\n![Ranks](images/paper_ranked.png)\n"


@pytest.fixture(scope="module")
def png_only():
    """Drawing takes longer than the tiny study, and task=enumerate's tests cover PDF."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dbl.output.study.FORMATS", ("png",))
        yield


@pytest.fixture(scope="module")
def made(tmp_path_factory, png_only):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "page.md").write_text(PAGE)
    options = ("task.study=tiny", f"task.folder={folder}", f"task.docs={folder / 'page.md'}")
    context = Context.create("task=paper", *options, "threads=1", folder=folder, quiet=True)
    run_task(context)
    return context


@pytest.fixture
def copy(made, tmp_path):
    shutil.copytree(made.folder / "runs" / "grid7", tmp_path / "runs" / "grid7")
    return tmp_path


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def rerun(context, folder, size=SIZES["tiny"]):
    """The runs that the main comparison makes again."""
    before = {path: path.stat().st_mtime_ns for path in folder.glob(f"runs/*/*/*/{RESULT}")}
    pooled = Study(context, size, folder).main
    paths = (run.folder / RESULT for run in pooled.runs.values())
    changed = (path.parent for path in paths if before.get(path) != path.stat().st_mtime_ns)
    return sorted(f"{path.parent.name}/{path.name}" for path in changed)


def test_every_table_and_figure_is_written(made):
    tables = {f"{name}.{suffix}" for name in paper.TABLES for suffix in ("md", "csv", "tex")}
    figures = {f"{name}.png" for name in paper.FIGURES}
    assert {path.name for path in (made.folder / "tables").iterdir()} == tables
    assert {path.name for path in (made.folder / "figures").iterdir()} == figures


def test_table4_is_that_of_the_runs_with_published_rows_marked(made):
    *ours, gas, learners = rows_of(made.folder / "tables" / "table4.csv")
    for row in ours:
        runs = find_runs(made.folder / "runs" / "grid7" / row["Algorithm"].lower())
        hours = [run.search.best_objective for run in runs]
        assert (float(row["Best"]), float(row["Mean"])) == (min(hours), np.mean(hours))
    assert len(ours) == 4
    assert gas["Algorithm"].endswith("[P]") and learners["Algorithm"].endswith("[P]")


def test_the_page_gets_its_table_and_figure(made):
    text = (made.folder / "page.md").read_text()
    assert text.startswith("Before\n") and "\nold\n" not in text and "| PBIL |" in text
    figure = (made.folder / "figures" / "ranked.png").read_bytes()
    assert (made.folder / "images" / "paper_ranked.png").read_bytes() == figure


@pytest.mark.parametrize(
    ("page", "mark"), [("paper.md", "images/paper_"), ("paper-tables.md", "<!-- table: ")]
)
def test_the_docs_ask_only_for_what_the_study_makes(page, mark):
    assert mark in read_page(ROOT / "docs" / page, paper.TABLES, paper.FIGURES)


def test_an_unclosed_mark_costs_no_text(tmp_path):
    page, text = tmp_path / "page.md", "<!-- table: a -->\nProse\n<!-- table: a -->\n<!-- end -->"
    page.write_text(text)
    with pytest.raises(InputError, match="has no <!-- end -->"):
        fill_page(page, {"a": Table("A", (), ())}, {})
    assert page.read_text() == text


def test_only_missing_runs_are_made_and_sharing_changes_no_result(made, copy):
    assert rerun(made, copy) == []
    folder = copy / "runs" / "grid7" / "ga2" / "seed1"
    shared = load_run(folder).search
    shutil.rmtree(folder)
    (copy / "runs" / "grid7" / "boa" / "seed0" / RESULT).unlink()
    assert rerun(made, copy) == ["boa/seed0", "ga2/seed1"]
    alone = load_run(folder).search
    assert alone.best_plan == shared.best_plan
    assert alone.history["unique_evaluations"] == shared.history["unique_evaluations"]


@pytest.mark.parametrize("change", ["options", "scenario", "engine"])
def test_stale_runs_are_made_again(made, copy, monkeypatch, change):
    size = replace(SIZES["tiny"], seeds=1)
    if change == "options":
        size = replace(size, algo=("algo.generations=1",))
    elif change == "scenario":
        size = replace(size, large=(*size.large, "demand.seed=1"))
    else:
        outcomes = Evaluator.outcomes
        monkeypatch.setattr(
            Evaluator,
            "outcomes",
            lambda *args: [replace(o, objective=o.objective * 1.0005) for o in outcomes(*args)],
        )
    assert rerun(made, copy, size) == ["boa/seed0", "ga1/seed0", "ga2/seed0", "pbil/seed0"]


def test_the_centre_is_the_papers():
    small, large = load_scenario("network=grid5"), load_scenario()
    outer = zip(small.candidates, ~claims.central(small), strict=True)
    assert tuple(lane.id for lane, is_outer in outer if is_outer) == published.STEADY_LANES
    assert claims.central(large).tolist() == [0, 0, 1, 1, 0, 0] * 8


def test_compare_splits_an_algorithm_by_its_options(made, tmp_path):
    runs = f"task.runs='{made.folder}/runs/grid7/ga1*'"
    run_task(Context.create("task=compare", runs, folder=tmp_path))
    groups = {row["Algorithm"]: row["Runs"] for row in rows_of(tmp_path / "table4.csv")}
    assert groups["GA1 population=80 children=40 tournament=2 mutation=0.05"] == "2"
    assert len(groups) == 4
    assert (tmp_path / "frequency.png").exists()


def test_a_run_found_twice_counts_once(made, copy):
    assert (
        len(pool(find_runs(made.folder / "runs" / "grid7" / "pbil", copy / "*/*/pbil")).runs) == 2
    )


def test_different_problems_are_not_pooled(made):
    with pytest.raises(InputError, match="runs of different scenarios"):
        pool(find_runs(made.folder / "runs"))
    first, second = find_runs(made.folder / "runs" / "grid7" / "pbil")
    budgeted = replace(second.search, constraints={"budget_km": 1})
    with pytest.raises(InputError, match="differ in constraints"):
        pool([first, replace(second, search=budgeted)])
    with pytest.raises(InputError, match="the model changed"):
        pool([first, replace(second, baseline=replace(second.baseline, objective=1))])

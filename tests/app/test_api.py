"""The Python interface: its examples, and what it adds to the command."""

import doctest
import inspect
from dataclasses import replace

import numpy as np
import pytest

import dbl
from dbl.app.runs.context import Context
from tests.commands import ROOT, UNTRACKED, context_of_run, course
from tests.streets import street

QUICK = (
    *("robust=none", "robust.check_draws=2", "robust.corridor_draws=2", "threads=1"),
    "tracking.enabled=false",
)
PAGE = ROOT / "docs" / "usage.md"


@pytest.fixture(autouse=True, scope="module")
def _one_folder(tmp_path_factory):
    """The examples repeat one search, which is then only opened."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("examples"))
        yield


def test_every_public_name_is_on_the_page():
    assert [name for name in dbl.__all__ if f"| `{name}" not in PAGE.read_text()] == []


@pytest.mark.parametrize("name", dbl.__all__)
def test_a_public_name_has_its_arguments_and_a_working_example(name):
    public = getattr(dbl, name)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public, name, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures
    if name != "InputError":
        assert all(f"{key}:" in public.__doc__ for key in inspect.signature(public).parameters)


def test_the_page_runs():
    failed, tried = doctest.testfile(str(PAGE), module_relative=False)
    assert tried and not failed


def test_a_scenario_in_code_gives_what_its_config_gives():
    options = (*QUICK, "algo=pbil", "algo.generations=6", "algo.population=6")
    of_scenario = [text for text in UNTRACKED if text.startswith(("network", "demand", "ltm"))]
    by_config = dbl.optimize(*of_scenario, *options)
    in_code = dbl.optimize(*options, scenario=dbl.load_scenario(*of_scenario))
    assert course(in_code.record)[2:] == course(by_config.record)[2:]
    assert by_config.folder == Context.create(*of_scenario, *options).folder.absolute()
    assert by_config.plan.any()
    assert by_config.lanes()["chosen"].tolist() == by_config.plan.tolist()
    assert by_config.figures().loc["plan", "total_hours"] == by_config.outcome.total_hours
    with pytest.raises(dbl.InputError, match="built in Python"):
        _ = context_of_run(in_code.folder).scenario


def test_a_report_can_be_asked_for():
    result = dbl.optimize(*QUICK, "report.enabled=true", scenario=street(300, buses=True))
    assert (result.folder / "report.html").exists() and not (result.folder / "map.png").exists()


def test_a_changed_scenario_is_another_run():
    quiet, busy = (dbl.evaluate(scenario=street(cars)) for cars in (300, 900))
    assert quiet.folder != busy.folder
    assert busy.outcome.car_trips == pytest.approx(3 * quiet.outcome.car_trips)


def test_ids_and_names_stay_text_and_a_plan_file_may_have_any_name(tmp_path):
    scenario = street(300, buses=True)
    first, second = scenario.candidates
    named = (replace(first, id="007", name="=A1"), replace(second, id="1e3", name="NA"))
    scenario = replace(scenario, name="a ${b}", candidates=named)
    result = dbl.evaluate("robust=none", plan=[0, 1], scenario=scenario, folder=tmp_path / "a, b")
    assert result.lanes()["name"].to_dict() == {"007": "=A1", "1e3": "NA"}
    again = dbl.evaluate("robust=none", plan=result.folder / "plan.csv", scenario=scenario)
    assert again.plan.tolist() == [False, True]
    for table in (result.corridors, result.history):
        with pytest.raises(dbl.InputError, match="a, b"):
            table()


@pytest.mark.parametrize(
    ("overrides", "more", "message"),
    [
        (["task=pareto"], {}, "takes no task=pareto"),
        (["hydra.run.dir=here"], {}, "use folder="),
        ([["seed=1"]], {}, "an override is a string"),
        ([], {"plan": np.ones((2, 2))}, "one boolean for each candidate"),
        ([], {"scenario": "grid5"}, "must be a Scenario"),
        (["ltm.theta=1"], {"scenario": street(300)}, "ltm.theta cannot apply"),
    ],
)
def test_misuse_is_named(overrides, more, message):
    with pytest.raises(dbl.InputError, match=message):
        dbl.evaluate(*overrides, **more)

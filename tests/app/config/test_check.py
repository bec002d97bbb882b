import pytest

from dbl.app.config import check, compose
from dbl.app.config.check import unused_keys
from dbl.app.config.run import CONF
from dbl.app.config.schema import plain
from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import InputError


def findings(command):
    return unused_keys(plain(compose(*command.split())), command.split())


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (
            "plan=all",
            "plan is ignored by task=optimize; only task=evaluate, report, verify, pareto",
        ),
        ("task=inspect robust=mean robust.draws=3", "robust, robust.draws are ignored by task="),
        ("task=report budget_km=2 forced=[a]", "budget_km, forced are ignored by task=report"),
        ("task=evaluate seed=3", "seed is ignored by task=evaluate"),
        ("task=enumerate algo=ga1 max_evaluations=null", "algo is ignored by task=enumerate"),
        ("task=pareto tracking.experiment=x", "tracking.experiment is ignored by task=pareto"),
        ("robust=mean robust.tail=0.5", "robust.tail is ignored without robust=tail"),
    ],
)
def test_a_key_set_in_vain_is_named(command, expected):
    (finding,) = findings(command)
    assert finding.startswith(expected)


@pytest.mark.parametrize(
    "command",
    [
        "task=inspect threads=1 tracking.enabled=false report.enabled=false resume=false plan=none",
        "task=pareto plan=all seed=1 algo=local budget_km=1 robust=tail robust.tail=0.5",
    ],
)
def test_keys_that_are_used_or_only_switch_things_off_pass(command):
    assert findings(command) == []


def test_a_key_from_a_file_is_named_too():
    (finding,) = unused_keys(plain(compose()) | {"plan": "mine.csv"}, [])
    assert finding.startswith("plan is ignored")


def test_every_task_and_key_has_its_place_in_the_check():
    assert set(check._TASKS) == {path.stem for path in (CONF / "task").glob("*.yaml")}
    assert set(check._USERS) == set(compose()) - {"task", "threads"}


def test_the_warning_comes_before_the_task_runs(tmp_path, capsys):
    with pytest.raises(InputError, match="no finished run"):
        overrides = ("task=sync", f"task.runs={tmp_path}", "plan=all")
        run_task(Context.create(*overrides, folder=tmp_path))
    assert capsys.readouterr().err.startswith("Warning: plan is ignored by task=sync")

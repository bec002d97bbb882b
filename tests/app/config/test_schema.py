from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pytest

from dbl.app.config import typed
from dbl.app.config.schema import build
from dbl.errors import InputError


@dataclass(frozen=True)
class Inner:
    size: int = 1


@dataclass(frozen=True)
class Outer:
    path: Path
    share: float = 0.5
    label: str | None = None
    box: tuple[float, float] | None = None
    ids: tuple[str, ...] = ()
    either: str | int = 0
    side: Literal["left", "right"] = "right"
    on: bool = True
    inner: Inner = field(default_factory=Inner)
    by_class: dict[str, Inner] = field(default_factory=dict)


def test_values_take_their_declared_types():
    given = {"path": 2024, "share": 1, "box": [1, 2.5], "ids": [7, "007"], "either": 3}
    nested = {"inner": {"size": 4.0}, "by_class": {"a": {"size": 2}}, "name": "ignored"}
    built = build(Outer, given | nested)
    assert built == Outer(
        Path("2024"),
        1.0,
        None,
        (1.0, 2.5),
        ("7", "007"),
        3,
        "right",
        True,
        Inner(4),
        {"a": Inner(2)},
    )
    assert type(built.share) is float
    assert type(built.inner.size) is int


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"shares": 1}, "there is no key x.shares; did you mean x.share"),
        ({"share": "half"}, "x.share must be a number, not 'half'"),
        ({"share": True}, "x.share must be a number, not True"),
        ({"share": None}, "x.share must be a number, not null"),
        ({"label": 1.10}, "x.label must be text or null"),
        ({"box": [1, 2, 3]}, "x.box must be a list of 2 values or null"),
        ({"ids": "a"}, "x.ids must be a list, each item text"),
        ({"side": "up"}, "x.side must be one of left, right"),
        ({"on": 1}, "x.on must be true or false"),
        ({"inner": {"size": 1.5}}, "x.inner.size must be a whole number"),
        ({"by_class": {"a": {"sise": 1}}}, "there is no key x.by_class.a.sise"),
        ({"path": "???"}, "x.path is required"),
    ],
)
def test_a_bad_value_is_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        build(Outer, {"path": "a"} | values, "x")


def test_a_missing_key_is_refused_by_name():
    with pytest.raises(InputError, match=r"x\.path is required"):
        build(Outer, {}, "x")


@pytest.mark.parametrize("target", ["no_such_module.Algo", "dbl.nothing", "bare", "os.getcwd"])
def test_a_target_must_be_a_dataclass_that_exists(target):
    with pytest.raises(InputError, match=r"algo\._target_"):
        typed({"_target_": target}, "algo")

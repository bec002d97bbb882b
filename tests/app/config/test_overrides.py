from pathlib import Path

import pytest

from dbl.app.config import compose, typed
from dbl.app.config.overrides import protect, with_whole_box
from dbl.app.runs.context import Context
from dbl.errors import InputError


@pytest.mark.parametrize(
    "typed_box",
    [
        "-30.01,39.99,-29.99,40",
        "[-30.01, 39.99, -29.99, 40.0]",
        "-30.01 39.99 -29.99 40",
        "(\u221230.01; +39.99; \u221229.99; 40.)",
    ],
)
def test_a_box_is_read_as_map_sites_give_it(typed_box):
    arguments = with_whole_box(f"network.bbox={typed_box} -m seed=1".split())
    assert list(map(protect, arguments)) == [
        "network.bbox=[-30.01,39.99,-29.99,40]",
        "-m",
        "seed=1",
    ]


def test_a_box_of_three_numbers_is_not_offered_as_a_sweep():
    with pytest.raises(InputError, match=r"bbox must be four numbers.*not 1,2,3"):
        compose("network=osm", "network.bbox=1,2,3")


def test_shares_and_windows_paths_keep_their_backslashes():
    share, odd = r"\\server\share\town.osm", r"C:\Data (old)\São Paulo\lines.csv"
    network = compose(
        "network=osm",
        f"network.path={share}",
        f"network.lines={odd}",
        f"network.gtfs=[{share}, ~/b.zip]",
        r"network.polygon=\\\\server\\escaped",
        "network.ridership=[2024] riders.csv",
    ).network
    assert (network.path, network.lines, network.gtfs) == (share, odd, [share, "~/b.zip"])
    assert (network.polygon, network.ridership) == (r"\\server\escaped", "[2024] riders.csv")


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    context = Context.create("task=report", "task.run=~/run", "plan=~/a.csv", "report.against=~/b")
    assert typed(context.config.task).run == tmp_path / "run"
    assert Path(context.options.plan) == tmp_path / "a.csv"
    assert Path(typed(context.config.report).against) == tmp_path / "b"
    runs = typed(compose("task=compare", "task.runs=[~/a*,~$b]").task).runs
    assert runs == (f"{tmp_path}/a*", "~$b")
    assert protect("hydra.run.dir=~/out") == f"hydra.run.dir='{tmp_path}/out'"

"""The command in a process of its own."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dbl import __version__
from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.files import atomic_path, explain_failure
from dbl.output.records import find_runs
from tests.commands import (
    HELD,
    ROOT,
    SHORT,
    TINY,
    UNTRACKED,
    course,
    dbl,
    ended,
    held_pids,
    started,
)


def test_help_shows_examples_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dbl", "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "dbl task=evaluate plan=all" in done.stdout
    assert "grid5, grid7" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "hydra" in imported
    assert not imported & {"numba", "mlflow", "matplotlib", "scipy", "numpy"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["algo=ga1,gx2", "-m", "seed=0,1"], "Error: algo must be one of"),
        (["task=evaluate", "plan=0010"], "Error: plan has 4 bits, and grid7 has 48 candidates"),
        (["--config-dir", "mine"], "mine/algo/pbil.yaml would be ignored"),
    ],
)
def test_bad_input_is_one_line_and_a_failure(tmp_path, arguments, message):
    (tmp_path / "mine" / "algo").mkdir(parents=True)
    (tmp_path / "mine" / "algo" / "pbil.yaml").write_text("generations: 3\n")
    status, output = dbl(tmp_path, *arguments)
    assert status == 1
    assert message in output
    assert len(output.splitlines()) == 1


def test_the_version_is_our_own(tmp_path):
    assert dbl(tmp_path, "--version") == (0, f"dbl {__version__}\n")


@pytest.mark.parametrize("start", ["", "defaults: [config, {override network: osm}, _self_]\n"])
def test_a_project_file_can_be_named_as_hydra_names_a_config(tmp_path, start):
    (tmp_path / "town.osm").touch()
    (tmp_path / "city.yaml").write_text(f"{start}network:\n  path: town.osm\nbudget_km: 3\n")
    status, output = dbl(tmp_path, "--config-dir", ".", "--config-name", "city", "--cfg", "job")
    assert status == 0 and all(text in output for text in ("OsmNetwork", "town.osm", "km: 3"))


def test_a_project_is_swept_and_its_keys_for_other_tasks_get_no_warning(tmp_path):
    (tmp_path / "city.yaml").write_text("\n".join(SHORT).replace("=", ": ") + "\nbudget_km: 3\n")
    sweep = ("task=evaluate", "plan=all", "ltm.theta=0.08,0.09", "-m")
    status, output = dbl(tmp_path, "city.yaml", *sweep)
    assert status == 0 and "Warning" not in output
    configs = [run.config for run in find_runs(tmp_path)]
    assert sorted((c["ltm"]["theta"], c["network"]["size"]) for c in configs) == [
        (0.08, 4),
        (0.09, 4),
    ]


def test_a_console_in_a_code_page_shows_what_it_can(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    status, output = dbl(tmp_path, "network.name=Łódź", "--cfg", "job")
    assert status == 0 and "name: ??d?" in output


def test_a_working_folder_that_hydra_cannot_name_is_refused(tmp_path):
    (folder := tmp_path / "${city}").mkdir()
    status, output = dbl(folder)
    assert status == 1 and output.endswith("${city} for a variable: rename the folder\n")


def test_a_full_disk_is_named_by_path(tmp_path):
    full = OSError(errno.ENOSPC, "No space left on device")
    assert explain_failure(full, Path("run")).startswith("the disk is full at run:")
    with pytest.raises(OSError) as raised, atomic_path(tmp_path / "plan.csv") as scratch:
        scratch.touch()
        raise full
    assert f"full at {tmp_path / 'plan.csv'}:" in explain_failure(raised.value, Path("run"))
    assert not list(tmp_path.iterdir())


def test_a_bad_job_does_not_stop_a_sweep(tmp_path):
    status, output = dbl(tmp_path, *UNTRACKED, "ltm.theta=-1,0.1", "-m")
    assert status == 1
    assert output.endswith("Error: ltm.theta must be above 0, not -1.0\n")
    assert [run.config["ltm"]["theta"] for run in find_runs(tmp_path)] == [0.1]


def test_the_same_command_continues_after_a_kill_and_after_ctrl_c(tmp_path):
    (tmp_path / "hold").touch()
    for stop, expected in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)):
        with started(tmp_path, *UNTRACKED, HELD) as process:
            os.kill(held_pids(tmp_path, process)[0], stop)
            status, output = ended(process)
        assert status == expected
        (tmp_path / f"held-0-{process.pid}").unlink()
    assert "The same command continues" in output

    (tmp_path / "hold").unlink()
    status, output = dbl(tmp_path, *UNTRACKED, HELD)
    assert status == 0
    assert "generation 4" in output
    assert "generation 1," not in output
    uninterrupted = search(Context.create(*UNTRACKED, folder=tmp_path / "whole", quiet=True))
    assert course(find_runs(tmp_path / "outputs")[0]) == course(uninterrupted)


def test_the_manuals_own_algorithm_plugs_in(tmp_path):
    shutil.copytree(ROOT / "docs/examples/plugin", tmp_path, dirs_exist_ok=True)
    arguments = ("--config-dir", ".", *TINY, "algo=annealing", "tracking.enabled=false")
    assert dbl(tmp_path, *arguments, "algo.generations=10")[0] == 0
    (run,) = find_runs(tmp_path / "outputs")
    assert run.search.algo == "annealing"
    assert run.outcome.objective < run.baseline.objective

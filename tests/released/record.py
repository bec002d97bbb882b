"""Record what a release stores, for the tests beside this file.

To make a release's samples again, name a checkout of it and its commit:

    PYTHONPATH=/path/to/checkout python tests/released/record.py bef3f85
"""

import getpass
import gzip
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import dbl
from dbl.search.pbil import ProbabilityVector

HERE = Path(__file__).resolve().parent
RELEASE = Path(dbl.__file__).resolve().parents[1]
# Both releases have this module, which has moved since.
dispatch = import_module("dbl.tasks.dispatch")
# What the samples give as the folder in which they were made.
PLACE = "/study"

GRID = (
    "network.size=4 network.bus_streets=[1] demand.trips_per_hour=50000 ltm.theta=0.085 "
    "ltm.beta_in=0.0032 ltm.beta_out=0.0017 ltm.bus_constant=1 ltm.window_start_s=900 "
    "ltm.horizon_s=1500 algo.generations=6 algo.population=6"
)
STREET = "network=gmns network.path=high_street network.lines=high_street/lines.csv"
MEAN = "robust=mean robust.draws=2 robust.check_draws=3"
PARETO = (
    "task=pareto task.budgets=1 task.balances=1 task.evaluations=6 task.polish=4 task.points=2 "
    "task.stages=2 robust.check_draws=3"
)
PRICED = (
    "objective=net_benefit case.value_of_time=15 case.cost_per_km.take=1000 case.traced_draws=2 "
    "robust.check_draws=3 robust.corridor_draws=2"
)
EXPECTED = "robust=expected robust.check_draws=3 robust.corridor_draws=2"
SEARCH = "task.figures=false"
RUNS = {
    "1c670bd": {
        "finished": f"{GRID} {SEARCH}",
        "unfinished": f"{GRID} {SEARCH} seed=1",
        "mean": f"{GRID} {SEARCH} {MEAN}",
        "pareto": f"{GRID} {PARETO}",
        "street": f"{STREET} {SEARCH} robust=none",
        "street_mean": f"{STREET} {SEARCH} {MEAN} forced=[23]",
    },
    "bef3f85": {
        "finished": f"{GRID} {SEARCH} min_stretch_m=500",
        "unfinished": f"{GRID} {SEARCH} seed=1 {MEAN}",
        "priced": f"{GRID} {SEARCH} {PRICED}",
        "expected": f"{GRID} {SEARCH} {EXPECTED} case.enabled=false",
        "enumeration": f"{GRID} {SEARCH} task=enumerate network.candidates=two_way",
        "town": f"town/project.yaml {SEARCH}",
        "unfinished_town": f"town/project.yaml {SEARCH} seed=1",
    },
}
INPUTS = {"1c670bd": "high_street", "bef3f85": "town"}
TRACKED = {"1c670bd": ("finished", "unfinished"), "bef3f85": ()}
PROJECT = """\
network:
  use: osm
  name: Quillford
  path: town.osm
  gtfs: gtfs
  date: 2025-05-13
  ridership: ridership.csv
  candidates: {table: edits.csv}
demand: {path: population.csv, trips_per_hour: 9000}
ltm: {car_occupancy: 1.3, green_loss: 0}
fit: none
algo: {use: pbil, generations: 5, population: 4}
robust: {use: none, check_draws: 3, corridor_draws: 2}
case: {enabled: false}
forced: [w101.1f]
"""
# Files that no test reads, or that are made again from the others.
LEFT_OUT = ("*.png", "*.gpkg", "*.xlsx", "*.py", "*.md", "*.tex", ".lock", "arrivals.csv")


def main(release):
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        shutil.copytree(RELEASE / "docs/examples" / INPUTS[release], INPUTS[release])
        if INPUTS[release] == "town":
            Path("town/project.yaml").write_text(PROJECT)
        runs = {
            name: {"command": command, "folder": run(name, command, name in TRACKED[release])}
            for name, command in RUNS[release].items()
        }
        keep(HERE / "samples" / release, runs)
        os.chdir(HERE)


def run(name, command, tracked):
    context = context_of(command, tracked)
    if name.startswith("unfinished"):
        interrupt(context)
    else:
        dispatch.run_task(context)
    if name == "unfinished":
        shutil.copytree(context.folder, "resumed")
        dispatch.run_task(context_of(command, False, Path("resumed")))
        Path("resumed/result.json").rename("resumed.json")
        shutil.rmtree("resumed")
    return context.folder.as_posix()


def keep(folder, runs):
    """Copy the working folder, without the names of this machine's user and folders."""

    def neutral(data):
        user = f"'{getpass.getuser()}'".encode()
        return data.replace(bytes(Path.cwd()), PLACE.encode()).replace(user, b"'planner'")

    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(".", folder, ignore=shutil.ignore_patterns(*LEFT_OUT, "mlflow.*", "cache"))
    for path in folder.rglob("*.json"):
        path.write_bytes(neutral(path.read_bytes()))
    if Path("outputs/mlflow.db").exists():
        with closing(sqlite3.connect("outputs/mlflow.db")) as store:
            dump = neutral("\n".join(store.iterdump()).encode())
        (folder / "mlflow.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
    index = {"place": PLACE, "mlflow": version("mlflow"), "runs": runs}
    (folder / "index.json").write_text(json.dumps(index, indent=1) + "\n")


def context_of(command, tracked, folder=None):
    quiet = ("threads=1", "report.enabled=false", f"tracking.enabled={tracked}")
    return dispatch.Context.create(*command.split(), *quiet, folder=folder, quiet=True)


def interrupt(context):
    """Ctrl-C, as the search asks for its fourth generation."""
    ask, asked = ProbabilityVector.ask, []

    def ask_thrice(self):
        if len(asked) == 3:
            raise KeyboardInterrupt
        asked.append(ask(self))
        return asked[-1]

    with patch.object(ProbabilityVector, "ask", ask_thrice), suppress(KeyboardInterrupt):
        dispatch.run_task(context)


if __name__ == "__main__":
    main(sys.argv[1])

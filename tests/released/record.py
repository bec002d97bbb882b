"""Record what a release stores and offers, for the tests beside this file.

The files here are from commit 1c670bd. To make them again, name a checkout of it:

    PYTHONPATH=/path/to/checkout python tests/released/record.py
"""

import ast
import getpass
import gzip
import inspect
import json
import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from importlib import import_module
from importlib.metadata import version
from itertools import cycle
from pathlib import Path
from unittest.mock import patch

import dbl
from dbl.app.config import compose
from dbl.app.config.run import run_folder
from dbl.app.config.schema import plain
from dbl.app.tasks.dispatch import Context, run_task
from dbl.search.pbil import ProbabilityVector

HERE = Path(__file__).resolve().parent
RELEASE = Path(dbl.__file__).resolve().parents[1]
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
RUNS = {
    "finished": f"{GRID} task.figures=false",
    "unfinished": f"{GRID} task.figures=false seed=1",
    "mean": f"{GRID} task.figures=false {MEAN}",
    "pareto": f"{GRID} {PARETO}",
    "street": f"{STREET} task.figures=false robust=none",
    "street_mean": f"{STREET} task.figures=false {MEAN} forced=[23]",
}
TRACKED = ("finished", "unfinished")
# Networks from files have since got another default for `robust`.
FILES = "network.path=city robust=none"
COMMANDS = (
    "",
    "network=grid5 algo=ga1 seed=3",
    "network=grid7_dense algo=boa robust=tail",
    "network=grid5 ltm=grid5_calibrated algo=ga2 budget_km=5.0 forced=[a] objective=logsum",
    f"network=osm {FILES}",
    f"network=gmns {FILES} demand=gravity",
    f"network=tntp {FILES}",
)


def main():
    conf = RELEASE / "conf"
    options = sorted(path.relative_to(conf).as_posix() for path in conf.rglob("*.yaml"))
    tasks, algos = (sorted(p.stem for p in (conf / name).iterdir()) for name in ("task", "algo"))
    others = [f"task={task} algo={algo}" for task, algo in zip(tasks, cycle(algos))]
    folders, keys = {}, {}
    for command in (*COMMANDS, *others):
        config = plain(compose(*command.split()))
        folders[command] = run_folder(config)
        groups = {name: group for name, group in config.items() if name != "tracking"}
        groups = {name: group for name, group in groups.items() if isinstance(group, dict)}
        keys |= {group["_target_"]: " ".join(dotted(group)) for group in groups.values()}
        keys[""] = " ".join(dotted({k: v for k, v in config.items() if k not in groups}))
    makefile = (RELEASE / "Makefile").read_text()
    tables = re.search(r"^TABLES := (.*)", makefile, re.M)[1]
    targets = re.search(r"^\.PHONY: (.*)", makefile, re.M)[1].replace("$(TABLES)", tables)
    interface = {"make_targets": targets, "options": options, "keys": keys, "folders": folders}
    write_json(HERE / "interface.json", interface)
    (HERE / "names.txt").write_text("".join(f"{line}\n" for line in names()))
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        samples(Path.cwd(), HERE / "samples")
        os.chdir(HERE)


def dotted(group, prefix=""):
    for key, value in group.items():
        nested = isinstance(value, dict) and value
        yield from dotted(value, f"{prefix}{key}.") if nested else [f"{prefix}{key}"]


def names():
    """Each module, then the public names that it defines or exports, with their parameters."""
    for path in sorted((RELEASE / "dbl").rglob("*.py")):
        if path.stem == "__main__":
            continue
        name = ".".join(path.relative_to(RELEASE).with_suffix("").parts).removesuffix(".__init__")
        module, found = import_module(name), {}
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                found[node.name] = ""
                with suppress(ValueError):
                    parameters = inspect.signature(getattr(module, node.name)).parameters
                    found[node.name] = "".join(f" {parameter}" for parameter in parameters)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                parts = (part for target in targets for part in ast.walk(target))
                found |= {part.id: "" for part in parts if isinstance(part, ast.Name)}
        found = dict.fromkeys(getattr(module, "__all__", ()), "") | found
        yield name
        yield from (f"  {key}{rest}" for key, rest in found.items() if not key.startswith("_"))


def samples(scratch, folder):
    shutil.copytree(RELEASE / "docs/examples/high_street", "high_street")
    runs = {}
    for name, command in RUNS.items():
        tracked = name in TRACKED
        context = context_of(command, tracked)
        runs[name] = {"command": command, "folder": context.folder.as_posix()}
        if name == "unfinished":
            interrupt(context)
            shutil.copytree(context.folder, "resumed")
            run_task(context_of(command, False, Path("resumed")))
            Path("resumed/result.json").rename("resumed.json")
        else:
            run_task(context)

    def neutral(text):
        return text.replace(str(scratch), PLACE).replace(f"'{getpass.getuser()}'", "'planner'")

    shutil.rmtree(folder, ignore_errors=True)
    kept = [Path("resumed.json"), *Path("high_street").iterdir()]
    kept += [path for run in runs.values() for path in Path(run["folder"]).rglob("*.*")]
    for path in kept:
        if path.suffix != ".png" and path.name != ".lock":
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(neutral(path.read_bytes().decode()).encode())
    with closing(sqlite3.connect("outputs/mlflow.db")) as store:
        dump = neutral("\n".join(store.iterdump()))
    (folder / "mlflow.sql.gz").write_bytes(gzip.compress(dump.encode(), mtime=0))
    write_json(folder / "index.json", {"place": PLACE, "mlflow": version("mlflow"), "runs": runs})


def context_of(command, tracked, folder=None):
    quiet = ("threads=1", "report.enabled=false", f"tracking.enabled={tracked}")
    return Context.create(*command.split(), *quiet, folder=folder, quiet=True)


def interrupt(context):
    """Ctrl-C, as the search asks for its fourth generation."""
    ask, asked = ProbabilityVector.ask, []

    def ask_thrice(self):
        if len(asked) == 3:
            raise KeyboardInterrupt
        asked.append(ask(self))
        return asked[-1]

    with patch.object(ProbabilityVector, "ask", ask_thrice), suppress(KeyboardInterrupt):
        run_task(context)


def write_json(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


if __name__ == "__main__":
    main()

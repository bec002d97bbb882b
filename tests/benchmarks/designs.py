"""The best plan with all designs beside the best with `take` alone, on draws that neither saw."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

import dbl
from dbl.evaluation.gain import mean_with_interval
from dbl.output.records import load_run, plan_bits
from dbl.output.report.wording import by_design
from dbl.output.tables import Number, Table, write_table
from dbl.output.terminal import new_console
from tests.benchmarks import places
from tests.benchmarks.out_of_sample import Judging, interval_text

PLACES = ("sumo_bologna", *places.CENTRES)
# Each set's candidates begin with those of the one before, so all plans meet on the last's draws.
SETS = {
    "take": "[take]",
    "default": "[take,setback,kerb]",
    "all": "[take,setback,kerb,gate,priority]",
}
UNRANKED = ("robust.corridor_draws=2", "report.enabled=false", "task.figures=false")
COLUMNS = ("Place", "Designs", "Candidates", "Verdict", "Plan", "Saved h", "Lead over take, h")


def compare(name, overrides, options):
    """A row for each set of designs. Its plan is the search's best, whatever the verdict."""
    keys = [f"network.candidates.designs={designs}" for designs in SETS.values()]
    judging = Judging(dbl.load_scenario(*overrides, keys[-1]), options.store)
    scenario, runs = judging.scenario, []
    for label, key in zip(SETS, keys, strict=True):
        folder = options.store / f"{name}-{label}"
        where = (f"hydra.run.dir='{folder}'", "tracking.enabled=false")
        command = (sys.executable, "-m", "dbl", *overrides, key, *where, *UNRANKED, *options.set)
        subprocess.run(command, check=True)
        runs.append(load_run(folder))
    found = [plan_bits(run.extras["held_out"]["plan"]) for run in runs]
    plans = [np.pad(plan, (0, len(scenario.candidates) - len(plan))) for plan in found]
    gains = judging.gains(plans, options.draws)
    return [
        (
            *(name, label, Number(len(run.plan)), run.extras["verdict"]),
            by_design(scenario, np.flatnonzero(plan))
            or f"bus lane {scenario.lane_km(plan):.1f} km",
            interval_text(gain.interval),
            interval_text(mean_with_interval(np.subtract(gain.hours, gains[0].hours)))
            * (label != "take"),
        )
        for label, run, plan, gain in zip(SETS, runs, plans, gains, strict=True)
    ]


def overrides_of(folder):
    if folder.name == "sumo_bologna":
        return "network=sumo", f"network.path='{folder}'"
    if folder.name == "town":
        files = {"network.path": "town.osm", "network.gtfs": "gtfs"}
        files |= {"network.ridership": "ridership.csv", "demand.path": "population.csv"}
        named = (f"{key}='{folder / file}'" for key, file in files.items())
        return "network=osm", "network.date=2025-05-13", *named
    return places.overrides(folder)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.designs", description=__doc__)
    known = ", ".join((*PLACES, "town"))
    parser.add_argument("folders", nargs="+", type=Path, help=f"of data, named one of {known}")
    parser.add_argument("--draws", type=int, default=128, help="on which the plans are judged")
    parser.add_argument("--store", type=Path, default=Path("outputs/benchmarks/designs"))
    parser.add_argument("--set", nargs="+", default=[], help="keys for each search")
    options, rows = parser.parse_args(), []
    for folder in options.folders:
        rows += compare(folder.name, overrides_of(folder), options)
        note = f"Means and 95% intervals on {options.draws} draws that no search or verdict saw."
        table = Table("The best plan found, by the designs offered", COLUMNS, rows, note)
        write_table(table, options.store, "designs")
        new_console().print(table)


if __name__ == "__main__":
    main()

"""The command itself on the public cities: its verdicts, and how they fare on further draws."""

import os
import subprocess
import sys

import dbl
from dbl.inputs.tables.table import read_table
from dbl.output.records import RESULT, load_run, plan_bits
from dbl.output.tables import Number
from tests.benchmarks import places
from tests.benchmarks.out_of_sample import Judging, interval_text

ANSWER = (
    "Place",
    "Candidates",
    "Trips an hour",
    "Verdict",
    "First corridor",
    "Its gain, h",
    "CPU s",
)
VERDICT = ("Place", "Seed", "Verdict", "Lane-km", "The run's check, h", "64 further draws, h")
# Only seed 0 is timed and its corridors shown. They play no part in a verdict.
UNRANKED = ("robust.corridor_draws=2", "report.enabled=false", "task.figures=false")


def verdicts(folder, seeds, store):
    """One row on the whole answer for seed 0, and a row for each seed."""
    overrides = places.overrides(folder)
    judging = Judging(dbl.load_scenario(*overrides), store)
    scenario, rows = judging.scenario, []
    runs = [_run(judging.folder / f"run-{judging.code}-{k}", overrides, k) for k in range(seeds)]
    plans = [plan_bits(run.extras["held_out"]["plan"]) for run in runs]
    for seed, (run, plan, further) in enumerate(
        zip(runs, plans, judging.gains(plans, 64), strict=True)
    ):
        own = [run.extras["held_out"][f"{end}_hours"] for end in ("mean", "low", "high")]
        figures = (
            Number(scenario.lane_km(plan), ".1f"),
            *map(interval_text, (own, further.interval)),
        )
        rows.append([folder.name, Number(seed), run.extras["verdict"], *figures])
        print(*map(str, rows[-1]), flush=True)
    ranked = read_table(runs[0].folder / "corridors.csv")
    answer = [
        folder.name,
        *map(Number, (len(scenario.candidates), scenario.demand.trips_per_hour)),
        runs[0].extras["verdict"],
        f"{ranked.text('street')[0]} {ranked.text('direction')[0]}",
        interval_text(ranked.numbers(f"gain{end}_hours")[0] for end in ("", "_low", "_high")),
        Number(float((runs[0].folder / "seconds.txt").read_text())),
    ]
    return answer, rows


def _run(folder, overrides, seed):
    if not ((folder / RESULT).exists() and (folder / "seconds.txt").exists()):
        more = (f"seed={seed}", f"hydra.run.dir='{folder}'", "resume=false", *UNRANKED * bool(seed))
        untracked = ("tracking.enabled=false",) * bool(seed)
        began = _children_s()
        subprocess.run([sys.executable, "-m", "dbl", *overrides, *more, *untracked], check=True)
        (folder / "seconds.txt").write_text(f"{_children_s() - began:.0f}")
    return load_run(folder)


def _children_s():
    return os.times().children_user + os.times().children_system

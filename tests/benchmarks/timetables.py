"""Fit a centre to its timetable alone, and measure it on stretches in and out of the fit.

python -m tests.benchmarks.timetables FOLDER [KEY=VALUE ...]

FOLDER is one of those in docs/architecture.md. Each fold keeps another part of the stretches out.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import dbl
from dbl.calibration.fitting import calibrate
from dbl.calibration.observations import possible
from dbl.calibration.options import FitOptions, Freedom
from dbl.calibration.survey import survey
from dbl.output.tables import Number, Table
from dbl.output.terminal import new_console
from tests.benchmarks.places import overrides

RUNS = 12


def stretch_times(scenario, times):
    today, found = survey(scenario, RUNS, first=100), []
    for each in times:
        at_s = today.lines[each.line].call_times_s
        found.append(today.timed(at_s[:, each.from_call], at_s[:, each.to_call]).mean())
    return np.array(found)


def measure(scenario, times):
    """Each stretch's time, and what a lane all along it could recover.

    That is its time less that with next to no cars and only the friction that a lane leaves.
    """
    left = 1 - scenario.settings.friction_removed
    links = tuple(replace(k, friction_s=k.friction_s * left) for k in scenario.roads.links)
    roads = replace(scenario.roads, links=links)
    clear = replace(scenario, roads=roads, demand=scenario.demand.scaled(0.1))
    today_s = stretch_times(scenario, times)
    return np.array([today_s, today_s - stretch_times(clear, times)])


def row(label, measured, prior):
    (seconds, recoverable_s), times = measured, prior.evidence.bus_times
    planned_s = np.array([each.seconds for each in times])
    delays_s = planned_s - np.array([each.free_seconds for each in times], float)
    known = np.isfinite(delays_s)
    parts = (..., [possible(prior, each) for each in times], known)
    errors = (np.abs(seconds - planned_s)[k].sum() / planned_s[k].sum() for k in parts)
    pairs = recoverable_s[known], delays_s[known]
    correlations = stats.spearmanr(*pairs).statistic, stats.pearsonr(*pairs).statistic
    return [
        label,
        *(Number(100 * e, ".0f") for e in errors),
        *(Number(c, ".2f") for c in correlations),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("overrides", nargs="*", help="further keys for dbl")
    parser.add_argument("--folds", type=int, default=4)
    options = parser.parse_intermixed_args()
    prior = dbl.load_scenario(*overrides(options.folder), *options.overrides, "fit=none")
    times, freedom = prior.evidence.bus_times, Freedom()
    start_s = time.process_time()
    fitted = calibrate(prior, FitOptions(), freedom)
    spent_s = time.process_time() - start_s
    console = new_console()
    console.print(*(note.text for note in fitted.notes if note not in prior.notes), sep="\n")
    rows = [row("No fit", measure(prior, times), prior)]
    rows.append(row("Fitted, in sample", measure(fitted, times), prior))
    if options.folds:
        folds = np.random.default_rng(0).permutation(len(times)) % options.folds
        blind = np.zeros((2, len(times)))
        for fold in range(options.folds):
            shown = tuple(each for each, own in zip(times, folds, strict=True) if own != fold)
            part = replace(prior, evidence=replace(prior.evidence, bus_times=shown))
            part = calibrate(part, FitOptions(kept_out=0), freedom)
            blind[:, folds == fold] = measure(part, times)[:, folds == fold]
        rows.append(row("Fitted, kept out", blind, prior))
    title = f"{prior.name}: {len(times)} stretches, fitted in {spent_s:.0f} CPU-seconds"
    heads = ["", "Off, %: all", "Possible", "Timed at night too", "Rank correlation", "Pearson's"]
    console.print(Table(title, heads, rows))


if __name__ == "__main__":
    main()

"""Porto Alegre at three sizes from files to verdict, and what each shortcut costs in ranking."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from dbl.evaluation.screening import Neighbourhoods, promise, screen
from scipy.stats import spearmanr
from tests.benchmarks.city_bounds import WarmStart

import dbl
from dbl.evaluation.draws import CHECK_STREAM, CORRIDOR_STREAM, PARTS_STREAM, SCREEN_STREAM
from dbl.evaluation.gain import Gain
from dbl.evaluation.sampling import Sampler
from dbl.output.records import load_run
from tests.benchmarks.out_of_sample import EXPECTED, interval_text
from tests.benchmarks.scale import PEAK_OF_COMMAND

DRAWS = 16
OPENING_S = 1200


def whole_run(name, overrides):
    """The default command with an empty import cache, in a folder that is kept."""
    folder = Path("outputs/benchmarks", name).resolve()
    command = (sys.executable, "-m", "dbl", *overrides, f"hydra.run.dir='{folder}'", "resume=false")
    with tempfile.TemporaryDirectory() as cache:
        began_s = time.time()
        peak_kb = subprocess.check_output(
            (sys.executable, "-c", PEAK_OF_COMMAND, *command),
            env=os.environ | {"DBL_CACHE_DIR": cache},
        )
    minutes, run = (time.time() - began_s) / 60, load_run(folder)
    gain = (run.extras["held_out"][f"{end}_hours"] for end in ("mean", "low", "high"))
    print(
        f"Porto Alegre ({name}), {len(run.plan)} candidates: {minutes:.1f} min and "
        f"{int(peak_kb) / 2**20:.2f} GB. The verdict is {run.extras['verdict']}, "
        f"at {interval_text(gain)} h"
    )
    for file in ("screening.csv", "corridors.csv", "case.xlsx", "report.html"):
        if (path := folder / file).exists():
            print(f"  {file} after {(path.stat().st_mtime - began_s) / 60:.1f} min")


def shortcuts(overrides):
    """Each candidate alone, on a network small enough for the plain way to serve as the truth."""
    scenario, keys = dbl.load_scenario(*overrides), EXPECTED.screening
    plain = Sampler(scenario, EXPECTED, None)
    large = Sampler(scenario, replace(EXPECTED, screening=replace(keys, links=0)), None)
    every = np.ones(len(scenario.candidates), bool)

    def alone(sampler, stream):
        today, *others = sampler.table(stream, DRAWS, [~every, *np.diag(every)])
        return np.array([Gain.between(today, each).mean for each in others])

    def warm():
        gains = []
        for index in range(DRAWS):
            run = WarmStart(plain.draw(CORRIDOR_STREAM, index).scenario, OPENING_S)
            gains.append([run.outcome(plan) for plan in (~every, *np.diag(every))])
        today, *others = zip(*gains, strict=True)
        return np.array([Gain.between(today, each).mean for each in others])

    def screened():
        around = Neighbourhoods(large.thinned, keys.reach_m)
        draws = (large.draw(SCREEN_STREAM, k).scenario for k in range(keys.draws))
        return promise(np.array([screen(d, around, every, k) for k, d in enumerate(draws)]))

    truth = alone(plain, CHECK_STREAM)
    ways = {
        "the same way, on other draws": lambda: alone(plain, CORRIDOR_STREAM),
        f"on those, from a stored state at {OPENING_S} s": warm,
        "without back streets, in longer steps": lambda: alone(large, PARTS_STREAM),
        "screened": screened,
    }
    print(f"{scenario.name}: {len(truth)} candidates alone, beside their means on {DRAWS} draws")
    for name, way in ways.items():
        began_s, hours = time.process_time(), way()
        gains = np.maximum(truth, 0)[np.argsort(-hours)]
        print(
            f"  {name}: rank correlation {spearmanr(truth, hours).statistic:.2f}; the first "
            f"quarter holds {gains[: len(gains) // 4].sum() / gains.sum():.0%} of all gains; "
            f"{(hours > 0).sum()} gain, by {np.maximum(hours, 0).sum():.1f} h, and the rest lose "
            f"{-np.minimum(hours, 0).sum():.0f} h; "
            f"{time.process_time() - began_s:.0f} CPU s",
            flush=True,
        )

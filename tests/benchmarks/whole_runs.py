"""The default command from files to report, with an empty import cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dbl.output.records import load_run
from tests.benchmarks.scale import PEAK_OF_COMMAND

STORE = Path("outputs/benchmarks")


def whole_run(name, overrides):
    folder = (STORE / name).resolve()
    command = (sys.executable, "-m", "dbl", *overrides, f"hydra.run.dir='{folder}'", "resume=false")
    with tempfile.TemporaryDirectory() as cache:
        began_s, before = time.time(), os.times()
        peak_kb = subprocess.check_output(
            (sys.executable, "-c", PEAK_OF_COMMAND, *command),
            env=os.environ | {"DBL_CACHE_DIR": cache},
        )
    seconds, run = time.time() - began_s, load_run(folder)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    print(
        f"{name}, {len(run.plan)} candidates: {seconds:.0f} s, {cpu_s:.0f} CPU s and "
        f"{int(peak_kb) / 2**20:.2f} GB. The verdict is {run.extras['verdict']}"
    )


def example():
    with tempfile.TemporaryDirectory() as folder:
        command = (sys.executable, "-m", "dbl", "init", "--example")
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        whole_run("example", [str(next(Path(folder).glob("*/city.yaml")))])

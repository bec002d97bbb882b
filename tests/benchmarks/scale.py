"""Time and memory against links x zones x steps, each network in a process of its own."""

import multiprocessing
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import dbl
from tests.benchmarks.speed import evaluation_s

GRID_SIZES = (7, 10, 14, 22)
# Ten times the area of the centre.
INNER_CITY = "[-51.2400,-30.0740,-51.1742,-30.0170]"
# Run by a bare interpreter, since a child's peak counts its parent's size at the fork.
PEAK_OF_COMMAND = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _resident_mb(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def _measure(label, overrides):
    """Memory is what the process grows by, from a loaded scenario to having evaluated it."""
    tiny = dbl.load_scenario("network.size=2", "network.bus_streets=[1]")
    dbl.Evaluator(tiny).evaluate(np.zeros(len(tiny.candidates), bool))
    scenario = dbl.load_scenario(*overrides)
    before_mb = _resident_mb("VmRSS")
    evaluator, plans = dbl.Evaluator(scenario), np.zeros((5, len(scenario.candidates)), bool)
    seconds = evaluation_s(evaluator, plans)
    grown_mb = _resident_mb("VmRSS") - before_mb
    links, zones = len(scenario.roads.links), len(scenario.demand.zones)
    steps = scenario.settings.horizon_steps
    cells = links * zones * steps
    jam = ", in gridlock" if evaluator.outcomes(plans[:1])[0].gridlock else ""
    return (
        f"  {label}: {links:,} links x {zones} zones x {steps} steps{jam}: {seconds:.3f} s and "
        f"{grown_mb:.0f} MB, or {seconds / cells * 1e9:.2f} ns and "
        f"{grown_mb * 2**20 / cells:.2f} bytes each; process peak {_resident_mb('VmHWM'):.0f} MB"
    )


def growth():
    # Trips lengthen with the side and roads grow with its square, so this keeps the load level.
    cases = {
        f"grid{size}": (
            f"network.size={size}",
            f"network.bus_streets=[1,{size - 2}]",
            f"demand.trips_per_hour={40_000 * size / 7:.0f}",
        )
        for size in GRID_SIZES
    }
    print("One evaluation on one thread")
    for case in cases.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(_measure, *case).result())


def run_memory():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", PEAK_OF_COMMAND, sys.executable, "-m", "dbl"]
        peak_kb = int(subprocess.check_output(command, cwd=folder))
    print(f"Peak memory of `dbl` on grid7, with tracking and its report: {peak_kb / 1024:.0f} MB")

"""A tiny problem, and ways to run `dbl` on it as a user would."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from omegaconf import OmegaConf

from dbl.app.config.files import config_of_run
from dbl.app.runs.context import Context
from dbl.output.records import load_run
from dbl.search.pbil import PBIL, ProbabilityVector

ROOT = Path(__file__).resolve().parents[1]
# Two bus streets on a 4 x 4 grid, busy enough that some of the 12 candidates help and some harm.
TINY = (
    "network.size=4",
    "network.bus_streets=[1]",
    "demand.trips_per_hour=50000",
    "ltm.theta=0.085",
    "ltm.beta_in=0.0032",
    "ltm.beta_out=0.0017",
    "ltm.bus_constant=1",
    "ltm.window_start_s=900",
    "ltm.horizon_s=1500",
    "report.enabled=false",
    "threads=1",
)
SHORT = (*TINY, "algo.generations=6", "algo.population=6")
UNTRACKED = (*SHORT, "tracking.enabled=false")
HELD = "algo._target_=tests.commands.HeldPBIL"
PATIENCE_S = 400


@dataclass(frozen=True)
class HeldPBIL(PBIL):
    """PBIL that waits before its fourth generation for as long as there is a file called `hold`."""

    def start(self, space, rng):
        run = _Held(self, space, rng)
        run.seed = rng.bit_generator.seed_seq.entropy
        return run


class _Held(ProbabilityVector):
    asked = 0

    def ask(self):
        self.asked += 1
        if self.asked == 4 and Path("hold").exists():
            Path(f"held-{self.seed}-{os.getpid()}").touch()
            wait_for(lambda: not Path("hold").exists())
        return super().ask()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def held_pids(folder, process, count=1):
    """Wait until so many searches are being held, and return their processes by seed."""

    def pids():
        assert process.poll() is None, process.communicate()[0]
        found = [int(path.name.rpartition("-")[2]) for path in sorted(folder.glob("held-*"))]
        return found if len(found) >= count else None

    return wait_for(pids)


@contextmanager
def started(folder, *arguments):
    """`dbl` in the background. It and its workers end with the block."""
    with subprocess.Popen(
        [sys.executable, "-m", "dbl", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def ended(process):
    """The exit status and all the output."""
    output = process.communicate(timeout=PATIENCE_S)[0]
    assert "Traceback" not in output, output
    return process.returncode, output


def dbl(folder, *arguments):
    with started(folder, *arguments) as process:
        return ended(process)


def course(run):
    """All of a search that must not depend on how it was run."""
    history = {key: values for key, values in run.search.history.items() if key != "seconds"}
    return run.plan.tolist(), run.outcome, run.search.best_plan, history


def context_of_run(folder):
    """The context in which a finished run was made, on today's model."""
    run = load_run(folder)
    return Context(OmegaConf.create(config_of_run(run)), run.folder)

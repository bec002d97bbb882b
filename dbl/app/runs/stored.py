"""What earlier runs stored: whether it holds for today's scenario, and under which key."""

from dataclasses import replace
from pathlib import Path

from dbl.app.config.run import digest, earlier_digest
from dbl.app.runs.context import Context
from dbl.output.migration import EARLIER_GRID
from dbl.output.records import Run
from dbl.output.released import RELEASED_MODEL, released_fingerprint, released_repr
from dbl.scenario import Scenario


def is_run_of(run: Run, scenario: Scenario) -> bool:
    """Whether a run's figures are those of this scenario, on its model of today."""
    if run.model == EARLIER_GRID and scenario.model == RELEASED_MODEL:
        return run.fingerprint == released_fingerprint(scenario)
    return run.fingerprint == scenario.fingerprint


def renamed(run: Run, scenario: Scenario) -> Run:
    """A run of this scenario under today's fingerprint, so that it pools with new ones."""
    if not is_run_of(run, scenario):
        return run
    return replace(run, fingerprint=scenario.fingerprint, model=scenario.model)


def earlier_key(key: str, context: Context) -> str:
    """A key that is made of digests, as 1c670bd and bef3f85 spelled it for the same problem."""
    scenario, robust = context.scenario, context.robust
    if scenario.model != RELEASED_MODEL:
        return key
    key = key.replace(scenario.fingerprint, released_fingerprint(scenario))
    key = key.replace(digest(context.values), earlier_digest(context.values))
    return key if robust.unknowns else key.replace(robust.key, released_repr(robust))


def stored_key(path: Path, key: str, context: Context) -> str:
    """The key under which to continue a checkpoint or a log, whose first line has its own."""
    if not (context.options.resume and path.is_file()):
        return key
    with path.open(encoding="utf-8", errors="replace") as file:
        header = file.readline()
    if f'"{key}"' in header:
        return key
    earlier = earlier_key(key, context)
    return earlier if f'"{earlier}"' in header else key

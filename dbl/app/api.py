"""The command's two main tasks as functions. They write the same folder, and resume alike."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dbl.app.config.project import quoted
from dbl.app.runs.context import Context
from dbl.app.runs.in_code import context_with
from dbl.app.tasks.dispatch import run_task
from dbl.errors import require
from dbl.output.records import plan_text
from dbl.output.result import Result, load_result
from dbl.scenario import Scenario


def optimize(
    *overrides: str,
    scenario: Scenario | None = None,
    folder: str | Path | None = None,
    quiet: bool = True,
) -> Result:
    """Search for the best plan, as `dbl` does. A run that has finished is opened, not repeated.

    Like a sweep's job, it draws nothing unless given report.enabled=true or task.figures=true.

    Args:
        overrides: the command's, each a string such as "budget_km=5". One may be a project file.
        scenario: one built or changed in code, in place of the network, demand, ltm and objective.
            The defaults are then those of a city, algo=auto and robust=expected.
        folder: where the run is written. By default it is named by its config, below outputs/.
        quiet: False shows the command's progress and tables.

    >>> import dbl
    >>> small = "network=grid5", "ltm=grid5_calibrated"
    >>> result = dbl.optimize(*small, "algo=greedy", "tracking.enabled=false")
    >>> int(result.plan.sum()), result.verdict
    (9, 'pays')
    """
    return _run(
        "optimize",
        ("report.enabled=false", "task.figures=false", *overrides),
        scenario,
        folder,
        quiet,
    )


def evaluate(
    *overrides: str,
    plan: str | Path | ArrayLike | None = None,
    scenario: Scenario | None = None,
    folder: str | Path | None = None,
    quiet: bool = True,
) -> Result:
    """Simulate one plan beside the city as it is. Unless robust=none, it also gets a verdict.

    Args:
        overrides: as for `optimize`.
        plan: a boolean for each candidate, or "none", "all", a bit string, a plan file or a
            run's folder.
        scenario: as for `optimize`.
        folder: as for `optimize`.
        quiet: as for `optimize`.

    >>> import dbl
    >>> dbl.evaluate("network=grid5", plan=[True] + [False] * 15).lane_km
    0.8
    """
    if not (plan is None or isinstance(plan, str | Path)):
        lanes = np.asarray(plan)
        sound = lanes.ndim == 1 and np.isin(lanes, (0, 1)).all()
        require(sound, "plan must hold one boolean for each candidate")
        plan = plan_text(lanes)
    given = () if plan is None else (f"plan={quoted(str(plan))}",)
    return _run("evaluate", (*overrides, *given), scenario, folder, quiet)


def _run(
    task: str,
    overrides: Sequence[str],
    scenario: Scenario | None,
    folder: str | Path | None,
    quiet: bool,
) -> Result:
    for text in overrides:
        require(isinstance(text, str), f'an override is a string like "seed=1", not {text!r:.60}')
        require(not text.startswith("task="), f"dbl.{task} runs task={task}, and takes no {text}")
        require(not text.startswith("hydra"), f"{text} is for the command; here, use folder=")
    overrides, path = (f"task={task}", *overrides), Path(folder).expanduser() if folder else None
    if scenario is None:
        context = Context.create(*overrides, folder=path, quiet=quiet)
    else:
        context = context_with(scenario, overrides, path, quiet)
    run_task(context)
    return load_result(context.folder)

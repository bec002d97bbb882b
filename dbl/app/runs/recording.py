"""The record of a run, from its context."""

import os
from pathlib import Path
from typing import Any

from dbl.app.runs.context import Context
from dbl.engine import Outcome
from dbl.evaluation.memory import Plan
from dbl.inputs.plan import layout_of
from dbl.output.records import Run
from dbl.output.store import without_password


def new_record(context: Context, plan: Plan, outcome: Outcome, **more: Any) -> Run:
    """A record with a plan and its outcome. `more` are further fields of `Run`."""
    scenario, values = context.scenario, context.values
    tracking = values["tracking"] | {"uri": without_password(context.options.tracking.uri)}
    return Run(
        context.folder,
        values["task"].get("name", ""),
        scenario.name,
        scenario.fingerprint,
        scenario.objective,
        plan,
        scenario.lane_km(plan),
        outcome,
        layout=layout_of(scenario),
        model=scenario.model,
        caveats=scenario.caveats,
        credits=scenario.credits,
        working_folder=_working_folder(context.folder),
        config=values | {"tracking": tracking},
        **more,
    )


def _working_folder(run_folder: Path) -> str:
    try:
        return os.path.relpath(Path.cwd(), run_folder.resolve())
    except ValueError:  # On Windows, no relative path leads to another drive.
        return str(Path.cwd())

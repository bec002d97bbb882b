"""task=compare: set finished searches side by side."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dbl.app.config.files import config_of_run, current_scenario
from dbl.app.config.run import run_folder
from dbl.app.runs.context import Context
from dbl.app.runs.stored import renamed
from dbl.errors import InputError, require
from dbl.inputs.plan import layout_of
from dbl.output.migration import EARLIER_GRID
from dbl.output.records import Run, find_runs
from dbl.output.study import write_figure
from dbl.output.study.comparison_figures import comparison_figures
from dbl.output.study.comparison_tables import comparison_tables
from dbl.output.study.pool import pool
from dbl.output.tables import write_table
from dbl.scenario import Scenario


@dataclass(frozen=True)
class Compare:
    runs: str | tuple[str, ...] | None = None
    figures: bool = True

    def __post_init__(self) -> None:
        require(self.runs is None or self.runs, "task.runs names no folder")


def run(options: Compare, context: Context) -> None:
    places = options.runs or _searches_folder(context.values)
    found = find_runs(*((places,) if isinstance(places, str) else places))
    if options.runs is None:
        # A network's folder may hold searches under several `robust`, which cannot be pooled.
        measure = context.robust.measure
        own = [run for run in found if run.config["robust"]["measure"] == measure]
        if 0 < len(own) < len(found):
            context.say(f"Only the runs with robust={measure} are compared.")
        found = own or found
    runs = pool(_under_one_name(found, context.threads))
    for name, table in comparison_tables(runs).items():
        caveated = table.with_caveats(runs.first.caveats)
        write_table(caveated, context.folder, name)
        if name != "ranked" and table.rows:
            context.console.print(table)
    if options.figures:
        for name, figure in comparison_figures(runs, _scenario_of(runs.first, context)).items():
            write_figure(figure, context.folder, name, runs.first.caveats)
    for caveat in runs.first.caveats:
        context.say(f"Caveat: {caveat}")
    context.say(f"Compared {len(runs.runs)} runs. Results: {context.shown_folder}")


def _searches_folder(config: dict[str, Any]) -> str:
    return str(Path("outputs", run_folder({**config, "task": {"name": "optimize"}})).parent)


def _under_one_name(runs: list[Run], threads: int | None) -> list[Run]:
    """Runs of one scenario have different fingerprints if an earlier version stored some."""
    newer = [run for run in runs if run.model != EARLIER_GRID]
    if not 0 < len(newer) < len(runs):
        return runs
    scenario = current_scenario(config_of_run(newer[0]), threads)
    return [renamed(run, scenario) for run in runs]


def _scenario_of(record: Run, context: Context) -> Scenario | None:
    try:
        scenario = current_scenario(config_of_run(record), context.threads)
        require(layout_of(scenario) == record.layout, "its candidates have changed since")
    except InputError as error:
        context.say(f"No maps, as the scenario of {record.folder} cannot be rebuilt: {error}")
        return None
    return scenario
